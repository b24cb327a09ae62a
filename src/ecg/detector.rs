//! From one lead to the peaks of its QRS energy, and from those that are beats back to R peaks.

use super::judge::{AHEAD, BEHIND, Judge, Peak};
use crate::error::ensure;
use crate::numeric::{argmax, max, mean, min, quantile};
use crate::signal::{Band, Cascade, Filter, Start};
use crate::{Result, Samples};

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
    /// Samples are averaged in blocks of this many, down to `rate`.
    block: usize,
    rate: f64,
    filter: Filter,
    taps: Vec<f64>,
    raw: Tail,
    /// The last value that was no gap, and what is added so that a gap's end makes no step.
    held: f64,
    offset: Option<f64>,
    unblocked: Vec<f64>,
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
        let block = ((fs / 125.0) as usize).max(1);
        let rate = fs / block as f64;
        let cascade = Cascade::butterworth(Band(Some(8.0), None), 2, rate)?
            .then(Cascade::butterworth(Band(None, Some(24.0)), 4, rate)?);
        let count = (SMOOTHING * rate).round() as usize;
        Ok(Self {
            fs,
            block,
            rate,
            filter: Filter::new(&cascade, 1, Start::Steady),
            taps: (1..count).map(|i| i.min(count - i) as f64).collect(),
            raw: Tail::default(),
            held: 0.0,
            offset: None,
            unblocked: Vec::new(),
            squares: vec![0.0; count - 2],
            energy: Tail::default(),
            searched: 1,
            judge: Judge::default(),
            polarity: 0.0,
            last: None,
        })
    }

    fn steps(&self, seconds: f64) -> usize {
        (seconds * self.rate).round() as usize
    }

    /// The beats that this chunk confirms, by their samples since the first.
    pub fn push(&mut self, chunk: &[f64]) -> Result<Vec<usize>> {
        let mut beats = Vec::new();
        for piece in chunk.chunks(2048 * self.block) {
            self.raw.values.extend(piece);
            self.advance(piece)?;
            self.decide(self.searched as f64 / self.rate - AHEAD, &mut beats);
            self.raw.keep((BEHIND * self.fs) as usize);
            self.energy.keep(self.steps(BEHIND));
        }
        Ok(beats)
    }

    /// The signal has ended: gives the beats that were waiting.
    pub fn finish(mut self) -> Result<Vec<usize>> {
        let mut beats = Vec::new();
        self.advance(&vec![f64::NAN; ((2.0 * REFRACTORY + LAG) * self.fs) as usize])?;
        self.decide(f64::INFINITY, &mut beats);
        Ok(beats)
    }

    fn advance(&mut self, piece: &[f64]) -> Result<()> {
        match self.offset {
            Some(offset) if crate::matrix::all_finite(piece) => {
                self.unblocked.extend(piece.iter().map(|v| v + offset));
                self.held = piece[piece.len() - 1] + offset;
            }
            _ => {
                for &value in piece {
                    self.offset =
                        value.is_finite().then(|| self.offset.unwrap_or(self.held - value));
                    self.held = self.offset.map_or(self.held, |offset| value + offset);
                    self.unblocked.push(self.held);
                }
            }
        }
        let sums: Vec<f64> =
            self.unblocked.chunks_exact(self.block).map(|block| block.iter().sum()).collect();
        self.unblocked.drain(..sums.len() * self.block);
        let (mut band, mut energy) = (vec![0.0; sums.len()], vec![0.0; sums.len()]);
        self.filter.push(Samples::single(&sums), &mut band)?;
        self.squares.extend(band.iter().map(|v| v * v));
        for (i, tap) in self.taps.iter().enumerate() {
            energy.iter_mut().zip(&self.squares[i..]).for_each(|(e, square)| *e += tap * square);
        }
        self.squares.drain(..sums.len());
        self.energy.values.extend(energy);

        let reach = self.steps(REFRACTORY);
        let ends = self.energy.end().saturating_sub(reach).max(self.searched);
        for at in self.searched..ends {
            let near = &self.energy.values[at - self.energy.start - 1..][..3];
            if near[1] > near[0]
                && near[1] >= near[2]
                && self.energy.around(at, reach, reach).iter().all(|&e| e <= near[1])
            {
                self.judge.add(Peak { time: at as f64 / self.rate, height: near[1].sqrt() });
            }
        }
        self.searched = ends;
        Ok(())
    }

    fn decide(&mut self, until: f64, beats: &mut Vec<usize>) {
        while let Some(peak) = self.judge.next(until) {
            if !self.judge.may_be_beat(peak) {
                continue;
            }
            let (at, second) = (self.steps(peak.time), self.steps(1.0));
            let mut around: Vec<f64> =
                self.energy.around(at, second, second).iter().copied().step_by(4).collect();
            let contrast = peak.height / quantile(&mut around, 0.3).sqrt();
            if self.judge.is_beat(peak, contrast)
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
        let span = max(x) - min(x);
        // A converter that only flickers.
        let least_step = x
            .windows(2)
            .map(|p| (p[1] - p[0]).abs())
            .filter(|&d| d > 0.0)
            .fold(f64::INFINITY, f64::min);
        // An electrode that comes off, or back on, makes a step: at once, or beside a dead line.
        let sides = [at.saturating_sub(reach + samples(0.15)), at + reach + samples(0.15)]
            .map(|side| self.raw.around(side, samples(0.15), samples(0.15)));
        let is_dead = sides.iter().any(|side| max(side) - min(side) < 0.05 * span);
        let is_sudden = x.windows(2).any(|pair| (pair[1] - pair[0]).abs() > 0.65 * span);
        let is_step =
            (mean(sides[0]) - mean(sides[1])).abs() > 0.6 * span && (is_dead || is_sudden);
        if is_step || span.is_nan() || span < 2.5 * least_step {
            return None;
        }
        let ends = [x.iter().find(|v| v.is_finite())?, x.iter().rfind(|v| v.is_finite())?];
        let slope = (ends[1] - ends[0]) / x.len() as f64;
        let level = |i: usize| {
            Some(x[i] - ends[0] - slope * i as f64).filter(|v| v.is_finite()).unwrap_or(0.0)
        };
        let up: Vec<f64> = (0..x.len()).map(level).collect();
        let (high, low) = (max(&up), -min(&up));
        // Where R and S are about as tall, keeping to one of them keeps the intervals steady.
        let sign = if high * 1.5_f64.powf(self.polarity) >= low { 1.0 } else { -1.0 };
        self.polarity += 0.2 * (sign - self.polarity);
        let sample =
            at.saturating_sub(reach) + argmax(&up.iter().map(|v| sign * v).collect::<Vec<_>>());
        self.last.is_none_or(|last| sample > last).then_some(sample)
    }
}
