//! Normalised cross-correlation.

use crate::error::{ensure, not_negative, positive};
use crate::matrix::all_finite;
use crate::numeric::{dot, mean};
use crate::signal::{correlate, correlate_near, interpolate};
use crate::{Job, Result, memory};

/// One channel with its timing.
#[derive(Clone, Debug)]
pub struct Trace {
    /// Its samples.
    pub values: Vec<f64>,
    /// Their rate in Hz.
    pub fs: f64,
    /// Whether each value sums up the interval that follows its time, as a count does.
    pub windowed: bool,
}

impl Trace {
    /// The value at a time in seconds.
    pub fn at(&self, time: f64) -> f64 {
        interpolate(&self.values, time * self.fs - if self.windowed { 0.5 } else { 0.0 })
    }

    /// In seconds.
    pub fn duration(&self) -> f64 {
        self.values.len() as f64 / self.fs
    }

    /// The values at another rate, from `start` up to `end` seconds.
    pub fn sampled(&self, fs: f64, start: f64, end: f64) -> Vec<f64> {
        (0..((end - start) * fs).round() as usize).map(|i| self.at(start + i as f64 / fs)).collect()
    }
}

/// How alike two signals are at each lag.
#[derive(Clone, Debug)]
pub struct CrossCorrelation {
    /// The largest value.
    pub rho: f64,
    /// Its lag in seconds: positive where the second signal follows.
    pub lag: f64,
    /// The values from `first_lag` on, `1 / fs` apart.
    pub curve: Vec<f64>,
    /// In seconds.
    pub first_lag: f64,
    /// The rate at which they were compared.
    pub fs: f64,
}

/// Divided by the zero-lag energies. The slower signal is interpolated to the faster one's rate.
pub fn xcorr(
    a: Trace,
    b: Trace,
    demean: bool,
    max_lag: Option<f64>,
    job: &Job,
) -> Result<CrossCorrelation> {
    let fs = positive("fs", a.fs)?.max(positive("fs", b.fs)?);
    let are_alike = a.windowed && b.windowed && a.fs == b.fs;
    let a = normalised("first", a, fs, are_alike, demean)?;
    let b = normalised("second", b, fs, are_alike, demean)?;
    let reach = max_lag.map(|seconds| not_negative("max_lag", seconds)).transpose()?;
    let reach = reach.map_or(usize::MAX, |seconds| (seconds * fs).round() as usize);
    let zero = reach.min(a.len() - 1);
    let mut curve = match max_lag {
        None => correlate(&a, &b)?,
        Some(_) => correlate_near(&a, &b, -(zero as isize)..=reach.min(b.len() - 1) as isize, job)?,
    };
    let (mut best, mut rho) = (0, f64::NEG_INFINITY);
    for (place, value) in curve.iter_mut().enumerate() {
        *value = value.clamp(-1.0, 1.0);
        if *value > rho {
            (best, rho) = (place, *value);
        }
    }
    let (lag, first_lag) = ((best as f64 - zero as f64) / fs, -(zero as f64) / fs);
    Ok(CrossCorrelation { rho, lag, first_lag, curve, fs })
}

/// The values at `fs`, with an energy of one. Two traces that `are_alike` need no shift in time.
fn normalised(
    name: &str,
    trace: Trace,
    fs: f64,
    are_alike: bool,
    demean: bool,
) -> Result<Vec<f64>> {
    let given = &trace.values;
    ensure!(given.len() >= 2, "the {name} signal is empty, or has only one sample");
    ensure!(
        all_finite(given),
        "the {name} signal has a gap (NaN) at sample {}; crop or bridge it first",
        given.iter().take_while(|v| v.is_finite()).count()
    );
    ensure!(
        given.iter().any(|&value| value != given[0]),
        "the {name} signal is constant, so it has no shape to match"
    );
    ensure!(trace.duration() * fs < 1e9, "the two rates are too far apart; check fs");
    let mut values = if trace.fs == fs && (!trace.windowed || are_alike) {
        trace.values
    } else {
        memory::require((trace.duration() * fs) as usize, 1.0)?;
        trace.sampled(fs, 0.0, trace.duration())
    };
    let level = if demean { mean(&values) } else { 0.0 };
    // Scaling first keeps the energy within range.
    let larger =
        |size: f64, v: &f64| if (v - level).abs() > size { (v - level).abs() } else { size };
    let size = values.iter().fold(0.0, larger);
    values.iter_mut().for_each(|v| *v = (*v - level) / size);
    let factor = dot(&values, &values).sqrt().recip();
    values.iter_mut().for_each(|v| *v *= factor);
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn a_later_copy_has_a_positive_lag() -> Result<()> {
        let x = noise(1000, 0);
        let trace = |values: &[f64]| Trace { values: values.to_vec(), fs: 100.0, windowed: false };
        let found = xcorr(trace(&x[7..]), trace(&x), false, None, &Job::default())?;
        assert_eq!(found.lag, 0.07);
        assert_near(found.rho, 1.0, 0.01);
        Ok(())
    }
}
