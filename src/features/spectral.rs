//! Features of a window's spectrum. A window of zeros has no frequencies, and gives NaN for them.

use super::{Batch, Definition, Layout, Output, Parameter};
use crate::numeric::{dot, mean};
use crate::signal::Periodogram;

pub const DEFINITIONS: &[Definition] = &[
    Definition::from_windows("mdf", median_frequency),
    Definition::from_windows("mnf", |b, _, out| {
        let frequencies = frequencies(b, 1);
        out.each(|w, c| dot(b.spectrum(w, c), &frequencies) / b.spectrum(w, c).iter().sum::<f64>());
    }),
    Definition::from_windows("mnp", |b, _, out| out.each(|w, c| mean(b.spectrum(w, c)))),
    Definition::from_windows("sm", |b, p, out| {
        let frequencies = frequencies(b, p[0] as i32);
        out.each(|w, c| dot(b.spectrum(w, c), &frequencies));
    })
    .with(&[Parameter::whole("order", 2, 0, 8)]),
    Definition::from_windows("dftr", band_amplitudes)
        .needs(8)
        .laid_out(Layout::Several(|_, fs| bands(fs).len())),
    Definition::from_windows("finsm", dimitrov).with(&[Parameter::whole("order", 5, 2, 5)]),
];

/// The frequency of each bin of [`Batch::spectrum`], raised to `power`.
fn frequencies(batch: &Batch<'_>, power: i32) -> Vec<f64> {
    let padded = batch.windows.length().next_power_of_two();
    (0..padded / 2).map(|k| (k as f64 * batch.fs / padded as f64).powi(power)).collect()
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

/// Those that end below half the rate.
fn bands(fs: f64) -> Vec<&'static [f64]> {
    [20.0, 92.0, 163.0, 235.0, 305.0, 378.0, 450.0]
        .windows(2)
        .filter(|band| band[1] < fs / 2.0)
        .collect()
}

fn band_amplitudes(batch: &Batch<'_>, _: &[f64], out: &mut Output<'_>) {
    let frequencies = frequencies(batch, 1);
    let bin = |edge: f64| frequencies.partition_point(|&f| f < edge);
    let spans: Vec<_> = bands(batch.fs).iter().map(|band| bin(band[0])..bin(band[1])).collect();
    out.several(spans.len(), |w, c, values| {
        for (value, span) in values.iter_mut().zip(&spans) {
            let total: f64 =
                batch.spectrum(w, c)[span.clone()].iter().map(|power| power.sqrt()).sum();
            *value = (total / span.len() as f64).powf(2.0 / 3.0);
        }
    });
}

/// The spectral moment of order −1 over that of order k. It takes no padding, which would leak an
/// offset into the lowest bins, where this is most sensitive.
fn dimitrov(batch: &Batch<'_>, parameters: &[f64], out: &mut Output<'_>) {
    let length = batch.windows.length();
    let powers = |power: i32| -> Vec<f64> {
        (1..=length / 2).map(|k| (k as f64 * batch.fs / batch.n()).powi(power)).collect()
    };
    let (low, high, mut periodogram) =
        (powers(-1), powers(parameters[0] as i32), Periodogram::new(length));
    out.each(|w, c| {
        let (dc, power) = periodogram.power(batch.window(w, c)).split_at(1);
        // Beside the offset of a flat window there is only the transform's rounding.
        let flat = power.iter().sum::<f64>() <= 1e-28 * dc[0];
        if flat { f64::NAN } else { dot(power, &low) / dot(power, &high) }
    });
}
