//! A device against a reference that recorded the same muscles, once both are on one clock.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::agreement::limits_of;
use super::icc::{Icc, icc};
use super::measure::frequencies;
use super::quality::decibels;
use crate::error::{ensure, not_negative};
use crate::matrix::all_finite;
use crate::numeric::{dot, max, mean, median, pearson, variance};
use crate::signal::{Windows, correlate_near, each_channel, rms_envelope};
use crate::{Job, Result, Rows, Samples};

/// The share of the windows that is taken as rest, and as contraction.
const EXTREME_SHARE: f64 = 0.2;
/// A window is active above this many times the RMS at rest. At rest, a difference in percent
/// would compare only the devices' noise.
const ACTIVE: f64 = 3.0;
const CONFIDENCE: f64 = 0.95;
/// The place of ICC(2,1) among the forms that [`icc`] gives.
const ABSOLUTE_AGREEMENT: usize = 1;

/// How [`validate`] compares. Times are in seconds.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct ValidationRules {
    /// The windows whose RMS is compared.
    pub window: f64,
    /// A channel needs so many of them, and so many active ones.
    pub fewest_windows: usize,
    /// The window of the RMS envelopes.
    pub envelope: f64,
    /// The longest lag at which the waveforms may match.
    pub reach: f64,
}

/// One channel's comparison. Each pair is of the reference, and then of the device.
#[derive(Clone, Debug, Serialize)]
pub struct Validation {
    /// The correlation of the waveforms, at their best lag.
    pub rho: f64,
    /// The correlation of the RMS envelopes.
    pub envelope_r: f64,
    /// The device's RMS over the reference's.
    pub gain: f64,
    /// Of the reference's loudest windows against its quietest, in dB.
    pub snr: [f64; 2],
    /// Why an SNR is NaN.
    pub why_no_snr: [Option<String>; 2],
    /// The median frequency in Hz.
    pub mdf: [f64; 2],
    /// The absolute agreement of the windows' RMS.
    pub icc: Icc,
    /// The bias of the active windows' RMS in percent, and its lower and upper limit of agreement.
    pub limits: [f64; 3],
    /// The RMS in those windows.
    pub active: [Vec<f64>; 2],
    /// Whether it has both rest and contraction. If not, its louder half counts as active.
    pub shows_both: bool,
    /// The share of the samples that either has lost.
    pub lost: f64,
}

/// The normalised correlation at each lag up to `reach` seconds either way. What either signal
/// has lost is silenced in both, so that it adds nothing.
pub fn likeness(a: &[f64], b: &[f64], fs: f64, reach: f64, job: &Job) -> Result<Vec<f64>> {
    ensure!(a.len() == b.len() && !a.is_empty(), "the two signals must have one length");
    let silenced = |x: &[f64], other: &[f64]| {
        let kept = |(x, other): (&f64, &f64)| if (x + other).is_finite() { *x } else { 0.0 };
        Cow::Owned(x.iter().zip(other).map(kept).collect())
    };
    let (a, b): (Cow<'_, [f64]>, Cow<'_, [f64]>) = match all_finite(a) && all_finite(b) {
        true => (a.into(), b.into()),
        false => (silenced(a, b), silenced(b, a)),
    };
    let lags = ((not_negative("reach", reach)? * fs).round() as usize).min(a.len() - 1) as isize;
    let scale = dot(&a, &a).sqrt() * dot(&b, &b).sqrt();
    let products = correlate_near(&a, &b, -lags..=lags, job)?;
    Ok(products.iter().map(|product| (product / scale).clamp(-1.0, 1.0)).collect())
}

fn envelope_correlation(pair: [&[f64]; 2], window: usize, job: &Job) -> Result<f64> {
    let [mut a, mut b] = pair.map(|x| vec![0.0; x.len()]);
    rms_envelope(Samples::single(pair[0]), window, &mut a, job)?;
    rms_envelope(Samples::single(pair[1]), window, &mut b, job)?;
    if !(all_finite(&a) && all_finite(&b)) {
        (a, b) = a.into_iter().zip(b).filter(|(a, b)| (a + b).is_finite()).unzip();
    }
    Ok(pearson(&a, &b))
}

/// A window in which neither has a gap.
struct Window<'a> {
    samples: [&'a [f64]; 2],
    rms: [f64; 2],
}

fn whole_windows(pair: [&[f64]; 2], length: usize) -> Vec<Window<'_>> {
    let cut = pair[0].chunks_exact(length).zip(pair[1].chunks_exact(length));
    let window = |(a, b)| {
        let rms = [a, b].map(|x: &[f64]| (dot(x, x) / length as f64).sqrt());
        all_finite(&rms).then_some(Window { samples: [a, b], rms })
    };
    cut.filter_map(window).collect()
}

fn joined<'a>(windows: impl Iterator<Item = &'a Window<'a>>, side: usize) -> Vec<f64> {
    windows.map(|window| window.samples[side]).collect::<Vec<_>>().concat()
}

fn of_channel(
    pair: [&[f64]; 2],
    fs: f64,
    rules: ValidationRules,
    job: &Job,
) -> Result<Option<Validation>> {
    let length = Windows::samples("window", rules.window, fs)?;
    let windows = whole_windows(pair, length);
    let levels = [0, 1].map(|side| Vec::from_iter(windows.iter().map(|window| window.rms[side])));
    if windows.len() < rules.fewest_windows.max(3) || levels.iter().any(|rms| max(rms) == 0.0) {
        return Ok(None);
    }
    let mut rising: Vec<&Window<'_>> = windows.iter().collect();
    rising.sort_by(|a, b| a.rms[0].total_cmp(&b.rms[0]));
    let extreme = (EXTREME_SHARE * windows.len() as f64).round() as usize;
    let (quiet, loud) = (&rising[..extreme], &rising[windows.len() - extreme..]);
    let power = |windows: &[&Window<'_>], side| variance(&joined(windows.iter().copied(), side), 0);
    let snr = [0, 1].map(|side| decibels(power(loud, side), power(quiet, side)));
    let median_frequency = |side: usize| match windows.len() == pair[side].len() / length {
        true => frequencies(&pair[side][..windows.len() * length], fs).map(|found| found.0),
        false => frequencies(&joined(windows.iter(), side), fs).map(|found| found.0),
    };

    let rest = mean(&Vec::from_iter(quiet.iter().map(|window| window.rms[0])));
    let shows_both =
        levels[0].iter().filter(|&&rms| rms > ACTIVE * rest).count() >= rules.fewest_windows;
    let middle = median(&mut levels[0].clone());
    let is_active = |rms: &[f64; 2]| match shows_both {
        true => rms[0] > ACTIVE * rest,
        false => rms[0] >= middle && rms[0] + rms[1] > 0.0,
    };
    let (of_reference, of_device): (Vec<f64>, Vec<f64>) =
        windows.iter().map(|window| window.rms).filter(is_active).map(<(f64, f64)>::from).unzip();
    let percent =
        |(device, reference): (&f64, &f64)| 200.0 * (device - reference) / (device + reference);
    let differences: Vec<f64> = of_device.iter().zip(&of_reference).map(percent).collect();
    let limits = limits_of(&differences);

    let table: Vec<f64> = windows.iter().flat_map(|window| window.rms).collect();
    let lost = pair[0].iter().zip(pair[1]).filter(|(a, b)| (*a + *b).is_nan()).count();
    Ok(Some(Validation {
        rho: max(&likeness(pair[0], pair[1], fs, rules.reach, job)?),
        envelope_r: envelope_correlation(
            pair,
            Windows::samples("envelope", rules.envelope, fs)?,
            job,
        )?,
        gain: (dot(&levels[1], &levels[1]) / dot(&levels[0], &levels[0])).sqrt(),
        snr: snr.map(|snr| snr.unwrap_or(f64::NAN)),
        why_no_snr: snr.map(|snr| snr.err().map(|why| why.to_string())),
        mdf: [median_frequency(0)?, median_frequency(1)?],
        icc: icc(Rows::new(&table, 2)?, CONFIDENCE)?[ABSOLUTE_AGREEMENT],
        limits: limits.map(|limit| limit.value),
        active: [of_reference, of_device],
        shows_both,
        lost: lost as f64 / pair[0].len() as f64,
    }))
}

/// Compares two aligned and filtered recordings of one shape, channel by channel. A channel that is
/// flat, or has too few windows with no gap, gives `None`.
pub fn validate(
    reference: Samples<'_>,
    device: Samples<'_>,
    fs: f64,
    rules: ValidationRules,
    job: &Job,
) -> Result<Vec<Option<Validation>>> {
    ensure!(
        (reference.rows(), reference.channels()) == (device.rows(), device.channels()),
        "the two recordings must have one shape; align them first"
    );
    each_channel(reference, 3.0, |channel, of_reference| {
        of_channel([of_reference, &device.channel(channel)], fs, rules, job)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn a_device_with_another_gain_is_alike_in_all_but_size() -> Result<()> {
        let loudness = |i: usize| if i % 2000 < 1000 { 0.1 } else { 1.0 };
        let a: Vec<f64> = noise(40_000, 0).iter().zip(0..).map(|(v, i)| v * loudness(i)).collect();
        let mut b: Vec<f64> = a.iter().map(|value| 1.5 * value).collect();
        b[5000..5400].fill(f64::NAN);
        let rules =
            ValidationRules { window: 0.25, fewest_windows: 10, envelope: 0.1, reach: 0.05 };
        let found = of_channel([&a, &b], 1000.0, rules, &Job::default())?.expect("it has windows");
        assert_near(found.rho, 1.0, 1e-9);
        assert_near(found.gain, 1.5, 1e-9);
        assert_near(found.limits[0], 40.0, 1e-9);
        assert_near(found.snr[1], 20.0, 1.0);
        assert_near(found.mdf[1], 250.0, 5.0);
        assert_eq!(found.lost, 0.01);
        Ok(())
    }
}
