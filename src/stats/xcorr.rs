//! Normalised cross-correlation.

use crate::Result;
use crate::error::{ensure, positive};
use crate::numeric::{argmax, dot, mean, variance};
use crate::signal::{correlate, interpolate};

/// One channel with its timing.
#[derive(Clone, Debug)]
pub struct Trace {
    pub values: Vec<f64>,
    pub fs: f64,
    /// Whether each value sums up the interval that follows its time, as a count does.
    pub windowed: bool,
}

impl Trace {
    /// The value at a time in seconds.
    pub fn at(&self, time: f64) -> f64 {
        interpolate(&self.values, time * self.fs - if self.windowed { 0.5 } else { 0.0 })
    }

    pub fn duration(&self) -> f64 {
        self.values.len() as f64 / self.fs
    }

    /// The values at another rate, from `start` up to `end` seconds.
    pub fn sampled(&self, fs: f64, start: f64, end: f64) -> Vec<f64> {
        (0..((end - start) * fs).round() as usize).map(|i| self.at(start + i as f64 / fs)).collect()
    }
}

#[derive(Clone, Debug)]
pub struct CrossCorrelation {
    /// The largest value, and its lag in seconds: positive where the second signal follows.
    pub rho: f64,
    pub lag: f64,
    /// The values from `first_lag` on, `1 / fs` apart.
    pub curve: Vec<f64>,
    pub first_lag: f64,
    pub fs: f64,
}

/// Divided by the zero-lag energies. The slower signal is interpolated to the faster one's rate.
pub fn xcorr(a: &Trace, b: &Trace, demean: bool, max_lag: Option<f64>) -> Result<CrossCorrelation> {
    let fs = positive("fs", a.fs)?.max(positive("fs", b.fs)?);
    let prepare = |name: &str, trace: &Trace| {
        ensure!(trace.values.len() >= 2, "the {name} signal is empty, or has only one sample");
        let at = trace.values.iter().take_while(|v| v.is_finite()).count();
        ensure!(
            at == trace.values.len(),
            "the {name} signal has a gap (NaN) at sample {at}; crop or bridge it first"
        );
        ensure!(
            variance(&trace.values, 0) > 0.0,
            "the {name} signal is constant, so it has no shape to match"
        );
        ensure!(trace.duration() * fs < 1e9, "the two rates are too far apart; check fs");
        let same_clock =
            trace.fs == fs && (!trace.windowed || (a.windowed && b.windowed && a.fs == b.fs));
        let mut values = if same_clock {
            trace.values.clone()
        } else {
            trace.sampled(fs, 0.0, trace.duration())
        };
        let level = if demean { mean(&values) } else { 0.0 };
        // Scaling first keeps the energies within range.
        let size = values.iter().fold(0.0, |size: f64, v| size.max((v - level).abs()));
        values.iter_mut().for_each(|v| *v = (*v - level) / size);
        Ok(values)
    };
    let (a, b) = (prepare("first", a)?, prepare("second", b)?);
    let norm = (dot(&a, &a) * dot(&b, &b)).sqrt();
    let mut curve: Vec<f64> =
        correlate(&a, &b).iter().map(|v| (v / norm).clamp(-1.0, 1.0)).collect();
    let mut zero = a.len() - 1;
    if let Some(max_lag) = max_lag {
        let reach =
            (crate::error::not_negative("max_lag", max_lag)? * fs).round().min(1e15) as usize;
        curve.truncate(zero + reach + 1);
        zero -= curve.drain(..zero.saturating_sub(reach)).len();
    }
    let best = argmax(&curve);
    Ok(CrossCorrelation {
        rho: curve[best],
        lag: (best as f64 - zero as f64) / fs,
        first_lag: -(zero as f64) / fs,
        curve,
        fs,
    })
}
