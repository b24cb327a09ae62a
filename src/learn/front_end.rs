//! From signal to a row of features for each window.

use serde::{Deserialize, Serialize};

use crate::atc::{Counter, Noise, rest_noise};
use crate::error::{ensure, positive};
use crate::features::{FeatureSet, Reference};
use crate::matrix::all_finite;
use crate::signal::{Cascade, Filter, Start, Windower, Windows};
use crate::{Job, Matrix, Result, Samples, parallel};

/// What is taken from the filtered signal.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    Features(FeatureSet),
    /// Crossing counts. Each level has a threshold for each channel.
    Atc {
        levels: Vec<Vec<f64>>,
        hysteresis: Vec<f64>,
    },
    /// The window's samples as they are, for a board's own counts.
    Samples,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FrontEnd {
    pub fs: f64,
    pub channels: usize,
    pub filter: Cascade,
    pub windows: Windows,
    pub stage: Stage,
    /// For the set `tangent`.
    pub reference: Option<Reference>,
    /// How many places each channel is moved on, for an armband that has been turned.
    pub rotation: usize,
}

impl FrontEnd {
    /// The number of values for each window.
    pub fn width(&self) -> usize {
        match &self.stage {
            Stage::Features(set) => set.width(self.channels, self.fs),
            Stage::Atc { levels, .. } => levels.len() * self.channels,
            Stage::Samples => self.windows.length() * self.channels,
        }
    }

    pub fn stream(&self) -> Result<FrontStream> {
        positive("fs", self.fs)?;
        ensure!(
            (1..=65_536).contains(&self.channels) && self.width() > 0,
            "the chain has no features"
        );
        ensure!(
            self.rotation < self.channels
                && self.reference.as_ref().is_none_or(|r| r.fits(self.channels)),
            "the chain does not fit its channels"
        );
        let mut counters = Vec::new();
        match &self.stage {
            Stage::Features(set) => set.check(self.channels, self.windows, self.fs)?,
            Stage::Atc { levels, hysteresis } => {
                for thresholds in levels {
                    counters.push(Counter::new(
                        self.channels,
                        thresholds,
                        hysteresis,
                        self.windows,
                    )?);
                }
            }
            Stage::Samples => {}
        }
        Ok(FrontStream {
            filter: Filter::new(&self.filter, self.channels, Start::Steady),
            windower: Windower::new(self.windows, self.channels),
            front: self.clone(),
            counters,
            filtered: Vec::new(),
            counts: Vec::new(),
        })
    }

    /// The rows of every trial, one trial after another. Each trial starts afresh.
    pub fn extract(&self, trials: &[Samples<'_>], job: &Job) -> Result<Matrix> {
        job.expect(trials.len());
        let rows = parallel::map(trials.len(), |trial| {
            let mut rows =
                Vec::with_capacity(self.windows.count(trials[trial].rows()) * self.width());
            self.stream()?.push(trials[trial], job, &mut rows)?;
            job.step().map(|()| rows)
        })?;
        Matrix::new(rows.concat(), self.width())
    }

    /// The signal as the stage sees it.
    pub fn filtered(&self, x: Samples<'_>) -> Result<Matrix> {
        let mut out = Matrix::zeros(x.rows(), x.channels());
        Filter::new(&self.filter, self.channels, Start::Steady).push(x, out.values_mut())?;
        self.rotate(out.values_mut());
        Ok(out)
    }

    fn rotate(&self, x: &mut [f64]) {
        if self.rotation > 0 {
            x.chunks_exact_mut(self.channels).for_each(|row| row.rotate_right(self.rotation));
        }
    }

    /// The typical covariance of these trials, from windows that abut.
    pub fn reference(&self, trials: &[Samples<'_>], job: &Job) -> Result<Option<Reference>> {
        let windows = Windows::new(self.windows.length(), self.windows.length())?;
        let stage = Stage::Features(FeatureSet::parse(&["logcov(1)"])?);
        let logs = Self { stage, windows, reference: None, ..self.clone() }.extract(trials, job)?;
        // A silent window has no logarithm, and was given zeros.
        let sound: Vec<usize> = (0..logs.rows())
            .filter(|&i| all_finite(logs.row(i)) && logs.row(i)[0] != 0.0)
            .collect();
        (!sound.is_empty())
            .then(|| Reference::new(&logs.view().select(&sound).view().means(), self.channels))
            .transpose()
    }

    /// The noise of resting trials, after the filter.
    pub fn noise(&self, rest: &[Samples<'_>]) -> Result<Vec<Noise>> {
        let filtered = parallel::map(rest.len(), |trial| self.filtered(rest[trial]))?;
        let parts: Result<Vec<_>> =
            filtered.iter().map(|x| Samples::new(x.values(), x.columns())).collect();
        rest_noise(&parts?)
    }

    /// For each channel, the threshold that the `active` trials cross half as often as they cross
    /// 1.5 σ of rest. Lower thresholds count nearly every wave, and higher ones hardly any, so
    /// counts tell efforts apart best about here.
    pub fn half_rate_thresholds(
        &self,
        noise: &[Noise],
        active: &[Samples<'_>],
        job: &Job,
    ) -> Result<Vec<f64>> {
        const LEVELS: usize = 11;
        let sigmas = |level: f64| 1.5 * 1.5_f64.powf(level);
        let levels = (0..LEVELS)
            .map(|level| noise.iter().map(|n| n.threshold(sigmas(level as f64))).collect());
        let stage = Stage::Atc { levels: levels.collect(), hysteresis: vec![0.0] };
        let windows = Windows::new(self.windows.length(), self.windows.length())?;
        let counts = Self { stage, windows, ..self.clone() }.extract(active, job)?;
        let threshold = |(channel, noise): (usize, &Noise)| {
            let total = |level: usize| -> f64 {
                let column = counts.view().iter().map(|row| row[level * self.channels + channel]);
                column.filter(|count| count.is_finite()).sum()
            };
            let half = total(0) / 2.0;
            let level = (1..LEVELS)
                .find(|&level| total(level) < half)
                .map_or((LEVELS - 1) as f64, |level| {
                    level as f64 - (half - total(level)) / (total(level - 1) - total(level))
                });
            noise.threshold(sigmas(if half > 0.0 { level } else { 0.0 }))
        };
        Ok(noise.iter().enumerate().map(threshold).collect())
    }
}

/// A front end with its state.
#[derive(Clone, Debug)]
pub struct FrontStream {
    front: FrontEnd,
    filter: Filter,
    windower: Windower,
    counters: Vec<Counter>,
    filtered: Vec<f64>,
    counts: Vec<f64>,
}

impl FrontStream {
    pub fn front(&self) -> &FrontEnd {
        &self.front
    }

    /// Appends a row for each window that the chunk completes. A gap leaves NaN in its rows.
    pub fn push(&mut self, chunk: Samples<'_>, job: &Job, rows: &mut Vec<f64>) -> Result<()> {
        let channels = self.front.channels;
        ensure!(
            chunk.channels() == channels,
            "the signal has {} channels, and the recogniser was trained on {channels}; the shape \
             must be (samples, channels)",
            chunk.channels()
        );
        // In pieces, so that the filtered copy of a long recording stays small.
        let piece = ((1 << 19) / channels).max(1);
        for start in (0..chunk.rows()).step_by(piece) {
            job.check()?;
            self.push_piece(chunk.slice(start..chunk.rows().min(start + piece)), job, rows)?;
        }
        Ok(())
    }

    fn push_piece(&mut self, chunk: Samples<'_>, job: &Job, rows: &mut Vec<f64>) -> Result<()> {
        let FrontEnd { fs, channels, windows, ref stage, ref filter, ref reference, rotation } =
            self.front;
        let x = if filter.sections().is_empty() && rotation == 0 {
            chunk
        } else {
            self.filtered.resize(chunk.rows() * channels, 0.0);
            self.filter.push(chunk, &mut self.filtered)?;
            self.front.rotate(&mut self.filtered);
            Samples::new(&self.filtered, channels)?
        };
        let (start, width) = (rows.len(), self.front.width());
        match stage {
            Stage::Features(set) => {
                let held = self.windower.push(x)?;
                rows.resize(start + windows.count(held.rows()) * width, 0.0);
                set.extract(held, windows, fs, reference.as_ref(), job, &mut rows[start..])?;
                set.fill_undefined(held, windows, fs, &mut rows[start..]);
            }
            Stage::Atc { .. } => {
                for (level, counter) in self.counters.iter_mut().enumerate() {
                    self.counts.clear();
                    counter.push(x, &mut self.counts)?;
                    rows.resize(start + self.counts.len() / channels * width, 0.0);
                    for (row, counts) in rows[start..]
                        .chunks_exact_mut(width)
                        .zip(self.counts.chunks_exact(channels))
                    {
                        row[level * channels..][..channels].copy_from_slice(counts);
                    }
                }
            }
            Stage::Samples => {
                let held = self.windower.push(x)?;
                (0..windows.count(held.rows()))
                    .for_each(|w| held.slice(windows.span(w, 1)).append_to(rows));
            }
        }
        Ok(())
    }
}
