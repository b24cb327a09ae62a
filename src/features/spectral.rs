//! Features of a window's periodogram. A window of zeros has no spectrum, and gives NaN.

use super::{Batch, Definition, Output, Parameter};
use crate::numeric::dot;

pub const DEFINITIONS: &[Definition] = &[
    Definition::from_windows("mdf", median_frequency),
    Definition::from_windows("mnf", mean_frequency),
    Definition::from_windows("finsm", dimitrov).with(&[Parameter::whole("order", 5, 2, 5)]),
];

/// The frequency of each bin, raised to `power`.
fn frequencies(batch: &Batch<'_>, power: i32) -> Vec<f64> {
    (0..=batch.windows.length() / 2)
        .map(|k| (k as f64 * batch.fs / batch.n()).powi(power))
        .collect()
}

fn median_frequency(batch: &Batch<'_>, _: &[f64], out: &mut Output<'_>) {
    let frequencies = frequencies(batch, 1);
    out.each(|w, c| {
        let power = batch.spectrum(w, c);
        let half = power.iter().sum::<f64>() / 2.0;
        let mut below = 0.0;
        let passed = power.iter().position(|p| {
            below += p;
            below > half
        });
        passed.map_or(f64::NAN, |k| frequencies[k])
    });
}

fn mean_frequency(batch: &Batch<'_>, _: &[f64], out: &mut Output<'_>) {
    let frequencies = frequencies(batch, 1);
    out.each(|w, c| {
        let power = batch.spectrum(w, c);
        dot(power, &frequencies) / power.iter().sum::<f64>()
    });
}

/// The spectral moment of order −1 over that of order k, without the bin at 0 Hz.
fn dimitrov(batch: &Batch<'_>, parameters: &[f64], out: &mut Output<'_>) {
    let (low, high) = (frequencies(batch, -1), frequencies(batch, parameters[0] as i32));
    out.each(|w, c| {
        let (dc, power) = batch.spectrum(w, c).split_at(1);
        // Beside the offset of a flat window there is only the transform's rounding.
        let flat = power.iter().sum::<f64>() <= 1e-28 * dc[0];
        if flat { f64::NAN } else { dot(power, &low[1..]) / dot(power, &high[1..]) }
    });
}
