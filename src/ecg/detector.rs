//! From one lead to the peaks of its QRS energy, and from those that are beats back to R peaks.

use std::sync::mpsc::sync_channel;

use super::band::{Energy, Filtered, SMOOTHING};
use super::judge::{AHEAD, BEHIND, Judge, Peak};
use crate::error::ensure;
use crate::{Result, parallel};

/// In seconds: the least distance between beats, and the lag of the energy's peak.
const REFRACTORY: f64 = 0.2;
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
    energy: Energy,
    search: Search,
}

struct Search {
    fs: f64,
    /// Of the slow part and the energy.
    rate: f64,
    raw: Tail,
    slow: Tail,
    energy: Tail,
    /// How far the energy has been searched for peaks.
    searched: usize,
    judge: Judge,
    /// Above zero where the R waves have pointed up.
    polarity: f64,
    last: Option<usize>,
}

impl Detector {
    /// For an ECG at `fs`, before any sample.
    pub fn new(fs: f64) -> Result<Self> {
        ensure!(
            (100.0..=1e6).contains(&fs),
            "finding beats needs a rate of at least 100 Hz, not {fs}"
        );
        let energy = Energy::new(fs)?;
        let search = Search {
            fs,
            rate: energy.band.rate,
            raw: Tail::default(),
            slow: Tail::default(),
            energy: Tail::default(),
            searched: 1,
            judge: Judge::default(),
            polarity: 0.0,
            last: None,
        };
        Ok(Self { energy, search })
    }

    /// The beats that this chunk confirms, by their samples since the first.
    pub fn push(&mut self, chunk: &[f64]) -> Vec<usize> {
        let (Self { energy, search }, mut beats) = (self, Vec::new());
        let mut pieces = chunk.chunks(2048 * energy.band.block);
        // A long signal is filtered on a second thread, ahead of the search.
        if pieces.len() > 16 && parallel::pool().is_ok_and(|pool| pool.current_num_threads() > 1) {
            std::thread::scope(|scope| {
                let (sender, receiver) = sync_channel(8);
                let (mut ahead, energy) = (pieces.clone(), &mut *energy);
                let filter = move || ahead.all(|piece| sender.send(energy.push(piece)).is_ok());
                // If no thread can be had, nothing is received, and the loop below does it all.
                drop(std::thread::Builder::new().spawn_scoped(scope, filter));
                for (filtered, piece) in receiver.iter().zip(&mut pieces) {
                    search.push(piece, filtered, &mut beats);
                }
            });
        }
        pieces.for_each(|piece| search.push(piece, energy.push(piece), &mut beats));
        beats
    }

    /// The signal has ended: gives the beats that were waiting.
    pub fn finish(self) -> Vec<usize> {
        let (Self { mut energy, mut search }, mut beats) = (self, Vec::new());
        let gap = vec![f64::NAN; ((2.0 * REFRACTORY + LAG) * search.fs) as usize];
        search.advance(energy.push(&gap));
        search.decide(f64::INFINITY, &mut beats);
        beats
    }
}

impl Search {
    fn steps(&self, seconds: f64) -> usize {
        (seconds * self.rate).round() as usize
    }

    fn push(&mut self, piece: &[f64], filtered: Filtered, beats: &mut Vec<usize>) {
        self.raw.values.extend(piece);
        self.advance(filtered);
        self.decide(self.searched as f64 / self.rate - AHEAD, beats);
        self.raw.keep((BEHIND * self.fs) as usize);
        self.slow.keep(self.steps(BEHIND));
        self.energy.keep(self.steps(BEHIND));
    }

    fn advance(&mut self, filtered: Filtered) {
        self.slow.values.extend(filtered.slow);
        self.energy.values.extend(filtered.energy);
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
                let (time, height) = (at as f64 / self.rate, near[1].sqrt());
                self.judge.add(Peak { time, height, size: self.size(at), slope: self.slope(time) });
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

    /// The largest change within a hundredth of a second, in the wave behind a peak.
    fn slope(&self, time: f64) -> f64 {
        let samples = |seconds: f64| (seconds * self.fs).round() as usize;
        let x = self.raw.around(samples(time - LAG), samples(0.08), samples(0.08));
        let later = x.iter().skip(samples(0.01));
        x.iter().zip(later).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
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
