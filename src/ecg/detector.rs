//! From one lead to the peaks of its QRS energy, and from those that are beats back to R peaks.

use super::band::QrsBand;
use super::judge::{AHEAD, BEHIND, Judge, Peak};
use crate::Result;
use crate::error::ensure;
use crate::simd::{Simd, arch};

/// In seconds: the least distance between beats, the smoothing, and the lag of the energy's peak.
const REFRACTORY: f64 = 0.2;
const SMOOTHING: f64 = 0.13;
const LAG: f64 = 0.1;

/// The end of a signal, by the numbers of its samples.
#[derive(Default)]
struct Tail {
    start: usize,
    values: Vec<f64>,
}

impl Tail {
    fn end(&self) -> usize {
        self.start + self.values.len()
    }

    /// What there is from `before` samples before `at` to `after` samples after it.
    fn around(&self, at: usize, before: usize, after: usize) -> &[f64] {
        let index = |i: usize| i.clamp(self.start, self.end()) - self.start;
        &self.values[index(at.saturating_sub(before))..index(at + after + 1)]
    }

    fn keep(&mut self, count: usize) {
        if self.values.len() > 2 * count {
            self.start += self.values.drain(..self.values.len() - count).len();
        }
    }
}

/// Chunks of any size give the same beats, each about 2.3 s after it happened.
pub struct Detector {
    fs: f64,
    band: QrsBand,
    taps: Vec<f64>,
    raw: Tail,
    slow: Tail,
    squares: Vec<f64>,
    energy: Tail,
    /// How far the energy has been searched for peaks.
    searched: usize,
    judge: Judge,
    /// Above zero where the R waves have pointed up.
    polarity: f64,
    last: Option<usize>,
}

impl Detector {
    pub fn new(fs: f64) -> Result<Self> {
        ensure!(
            (100.0..=1e6).contains(&fs),
            "finding beats needs a rate of at least 100 Hz, not {fs}"
        );
        let band = QrsBand::new(fs)?;
        let count = (SMOOTHING * band.rate).round() as usize;
        Ok(Self {
            fs,
            band,
            taps: (1..count).map(|i| i.min(count - i) as f64).collect(),
            raw: Tail::default(),
            slow: Tail::default(),
            squares: vec![0.0; count - 2],
            energy: Tail::default(),
            searched: 1,
            judge: Judge::default(),
            polarity: 0.0,
            last: None,
        })
    }

    fn steps(&self, seconds: f64) -> usize {
        (seconds * self.band.rate).round() as usize
    }

    /// The beats that this chunk confirms, by their samples since the first.
    pub fn push(&mut self, chunk: &[f64]) -> Vec<usize> {
        let mut beats = Vec::new();
        for piece in chunk.chunks(1024 * self.band.block) {
            self.raw.values.extend(piece);
            self.advance(piece);
            self.decide(self.searched as f64 / self.band.rate - AHEAD, &mut beats);
            self.raw.keep((BEHIND * self.fs) as usize);
            self.slow.keep(self.steps(BEHIND));
            self.energy.keep(self.steps(BEHIND));
        }
        beats
    }

    /// The signal has ended: gives the beats that were waiting.
    pub fn finish(mut self) -> Vec<usize> {
        let mut beats = Vec::new();
        self.advance(&vec![f64::NAN; ((2.0 * REFRACTORY + LAG) * self.fs) as usize]);
        self.decide(f64::INFINITY, &mut beats);
        beats
    }

    fn advance(&mut self, piece: &[f64]) {
        self.band.push(piece, &mut self.slow.values, &mut self.squares);
        let count = self.squares.len() + 1 - self.taps.len();
        smooth(&self.squares, &self.taps, &mut self.energy.values);
        self.squares.drain(..count);

        let reach = self.steps(REFRACTORY);
        let ends = self.energy.end().saturating_sub(reach).max(self.searched);
        let around = self.energy.around(self.searched, 1, ends - self.searched);
        for (at, near) in (self.searched..ends).zip(around.windows(3)) {
            if (near[1] > near[0]) & (near[1] >= near[2])
                && self
                    .energy
                    .around(at, reach, reach)
                    .iter()
                    .fold(true, |all, &e| all & (e <= near[1]))
            {
                let (time, height) = (at as f64 / self.band.rate, near[1].sqrt());
                self.judge.add(Peak { time, height, size: self.size(at) });
            }
        }
        self.searched = ends;
    }

    /// How far the wave behind a peak stands from the line between its ends.
    fn size(&self, peak: usize) -> f64 {
        let reach = self.steps(0.09);
        let x = self.slow.around(peak.saturating_sub(self.steps(SMOOTHING / 2.0)), reach, reach);
        let slope = (x[x.len() - 1] - x[0]) / (x.len().max(2) - 1) as f64;
        range(x.iter().enumerate().map(|(i, v)| v - slope * i as f64))
    }

    fn decide(&mut self, until: f64, beats: &mut Vec<usize>) {
        while let Some(peak) = self.judge.next(until) {
            if !self.judge.may_be_beat(peak) {
                continue;
            }
            let (at, second) = (self.steps(peak.time), self.steps(1.0));
            let sides = [self.energy.around(at, second, 0), self.energy.around(at, 0, second)];
            // Whether it is so many times as tall as the quietest 30% of the seconds before and after.
            let stands_out = |times: f64, from_each: bool| {
                let level = (peak.height / times).powi(2);
                let quiet = sides.map(|x| {
                    10 * x.iter().filter(|&&e| e <= level).count() as isize - 3 * x.len() as isize
                });
                let is_cut = sides.iter().any(|x| x.len() < second);
                if from_each && !is_cut {
                    quiet[0].min(quiet[1]) >= 0
                } else {
                    quiet[0] + quiet[1] >= 0
                }
            };
            if self.judge.is_beat(peak, stands_out)
                && let Some(sample) = self.locate(peak)
            {
                self.judge.accept(peak);
                self.last = Some(sample);
                beats.push(sample);
            }
        }
    }

    /// The R peak, unless the signal there has no QRS's shape.
    fn locate(&mut self, peak: Peak) -> Option<usize> {
        let (centre, samples) =
            (peak.time - LAG, |seconds: f64| (seconds * self.fs).round() as usize);
        if centre < 0.03 || samples(centre + 0.02) >= self.raw.end() {
            return None;
        }
        let (at, reach) = (samples(centre), samples(0.08));
        let x = self.raw.around(at, reach, reach);
        if !self.has_shape(at, reach) {
            return None;
        }
        let ends = [x.iter().find(|v| v.is_finite())?, x.iter().rfind(|v| v.is_finite())?];
        let slope = (ends[1] - ends[0]) / x.len() as f64;
        let (mut high, mut low) = ((0, 0.0), (0, 0.0));
        for (i, level) in (0..x.len()).map(|i| (i, x[i] - ends[0] - slope * i as f64)) {
            high = if level > high.1 { (i, level) } else { high };
            low = if -level > low.1 { (i, -level) } else { low };
        }
        // Where R and S are about as tall, keeping to one of them keeps the intervals steady.
        let up = high.1 * (0.4 * self.polarity).exp() >= low.1;
        self.polarity += 0.2 * (if up { 1.0 } else { -1.0 } - self.polarity);
        let sample = at.saturating_sub(reach) + if up { high.0 } else { low.0 };
        self.last.is_none_or(|last| sample > last).then_some(sample)
    }

    fn has_shape(&self, at: usize, reach: usize) -> bool {
        let x = self.raw.around(at, reach, reach);
        let span = range(x.iter().copied());
        let steps = || x.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        // A converter that only flickers takes two or three values.
        let mut seen = Vec::with_capacity(4);
        let varied = x.iter().filter(|v| v.is_finite()).any(|v| {
            seen.extend((!seen.contains(v)).then_some(*v));
            seen.len() > 3
        });
        if !varied {
            return false;
        }
        // An electrode that comes off, or back on, makes a step: at once, or beside a dead line.
        let side = (0.15 * self.fs) as usize;
        let sides = [at.saturating_sub(reach + side), at + reach + side]
            .map(|i| self.raw.around(i, side, side));
        let level = |x: &[f64]| x.iter().step_by(4).sum::<f64>() / x.len().div_ceil(4) as f64;
        let shifts = (level(sides[0]) - level(sides[1])).abs() > 0.6 * span;
        !(shifts
            && (sides.iter().any(|x| range(x.iter().copied()) < 0.05 * span)
                || steps().any(|step| step > 0.65 * span)))
    }
}

/// From the least to the greatest of the values that are not NaN.
fn range(x: impl Iterator<Item = f64>) -> f64 {
    let widen = |(low, high), v| (if v < low { v } else { low }, if v > high { v } else { high });
    let (low, high) = x.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
    high - low
}

/// Appends the sum of `taps` times each run of as many `squares`.
#[pulp::with_simd(smooth = arch())]
#[inline(always)]
fn smooth_with<'a, S: Simd>(_simd: S, squares: &'a [f64], taps: &'a [f64], out: &'a mut Vec<f64>) {
    let first = out.len();
    out.resize(first + squares.len() + 1 - taps.len(), 0.0);
    for (i, tap) in taps.iter().enumerate() {
        for (sum, square) in out[first..].iter_mut().zip(&squares[i..]) {
            *sum += tap * square;
        }
    }
}
