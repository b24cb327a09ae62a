//! Foot strikes, in seconds, from one leg's knee angle or accelerometer.

use crate::error::ensure;
use crate::numeric::{argmax, finite, max, mean, min, quantile};
use crate::samples::stretches;
use crate::signal::{Band, Cascade, correlate, zero_phase};
use crate::{Result, Samples};

/// Below `cutoff` Hz, with the bottom and the top of its range.
fn smoothed(x: &[f64], fs: f64, cutoff: f64) -> Result<(Vec<f64>, f64, f64)> {
    ensure!(fs >= 20.0, "finding strides needs a rate of at least 20 Hz, not {fs}");
    let cascade = Cascade::butterworth(Band(None, Some(cutoff.min(0.4 * fs))), 2, fs)?;
    let mut out = vec![0.0; x.len()];
    zero_phase(&cascade, Samples::single(x), &mut out)?;
    let mut values = finite(&out);
    let (low, high) = (quantile(&mut values, 0.02), quantile(&mut values, 0.99));
    Ok((out, low, high))
}

/// The knee is straightest just before the foot lands, so a strike is where it stops extending
/// after each swing. Flexion may go either way: swings are the briefer extreme.
pub fn strikes_from_knee(angle: &[f64], fs: f64) -> Result<Vec<f64>> {
    let (mut x, mut low, mut high) = smoothed(angle, fs, 8.0)?;
    let sign = if mean(&finite(&x)) > (low + high) / 2.0 { -1.0 } else { 1.0 };
    if sign < 0.0 {
        x.iter_mut().for_each(|v| *v = -*v);
        (low, high) = (-high, -low);
    }
    // Noise alone has swings too, but smoothing takes much of it away.
    let removed: Vec<f64> =
        finite(&angle.iter().zip(&x).map(|(raw, smooth)| raw - sign * smooth).collect::<Vec<_>>());
    if high - low < 8.0 * crate::numeric::variance(&removed, 0).sqrt() {
        return Ok(Vec::new());
    }
    let (level, mut strikes) = (|share: f64| low + share * (high - low), Vec::new());
    for stretch in stretches(&x) {
        let (mut bent, mut fastest) = (None, 0.0_f64);
        for i in stretch.start + 1..stretch.end {
            let speed = x[i - 1] - x[i];
            bent = if x[i] > level(0.55) { Some(i) } else { bent };
            fastest = if bent.is_some() { fastest.max(speed) } else { 0.0 };
            let straight = x[i] < level(0.4) && speed < 0.03 * fastest;
            // No knee straightens as fast as a goniometer's glitch.
            if bent.take_if(|_| straight).is_some_and(|bent| (i - bent) as f64 > 0.07 * fs) {
                strikes.push(i as f64 / fs);
            }
        }
    }
    Ok(strikes)
}

/// For a sensor on the shank or the foot: the steepest fall after each stride's largest
/// acceleration, which is where the leg has been braked.
pub fn strikes_from_acceleration(axes: Samples<'_>, fs: f64) -> Result<Vec<f64>> {
    let columns: Vec<Vec<f64>> = (0..axes.channels()).map(|c| axes.column(c)).collect();
    // Gravity points whichever way the sensor was strapped on, and is the mean over a walk.
    let centres: Vec<f64> = columns.iter().map(|column| mean(&finite(column))).collect();
    let size = |i: usize| {
        columns
            .iter()
            .zip(&centres)
            .map(|(column, centre)| (column[i] - centre).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    let (x, low, high) = smoothed(&(0..axes.rows()).map(size).collect::<Vec<_>>(), fs, 12.0)?;
    let level = mean(&finite(&x));
    let centred: Vec<f64> = x.iter().map(|v| if v.is_finite() { v - level } else { 0.0 }).collect();
    let likeness = &correlate(&centred, &centred)?[x.len() - 1..];
    let lags = (0.6 * fs) as usize..((2.5 * fs) as usize).min(likeness.len());
    if lags.is_empty() || max(&likeness[lags.clone()]) < 0.25 * likeness[0] {
        return Ok(Vec::new());
    }
    let reach = (lags.start + argmax(&likeness[lags])) * 6 / 10;
    let is_strike = |&i: &usize| {
        let near = &x[i.saturating_sub(reach)..x.len().min(i + reach)];
        x[i] > low + 0.5 * (high - low)
            && x[i] > x[i - 1]
            && x[i] >= x[i + 1]
            && x[i] >= max(near)
            && min(near) < x[i]
    };
    let landing = |peak: usize| {
        let after = &x[peak..x.len().min(peak + (0.1 * fs) as usize + 1)];
        let falls: Vec<f64> = after.windows(2).map(|pair| pair[0] - pair[1]).collect();
        ((peak + argmax(&falls)) as f64 + 0.5) / fs
    };
    Ok((1..x.len() - 1).filter(is_strike).map(landing).collect())
}
