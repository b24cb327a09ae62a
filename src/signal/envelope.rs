//! Trends, spikes and envelopes of one channel. A gap stays a gap.

use super::{bridge, moving_median};
use crate::numeric::{finite, mean, median, quantile};
use crate::samples::stretches;

/// Less its least-squares line.
pub fn detrend(x: &[f64]) -> Vec<f64> {
    let (times, values): (Vec<f64>, Vec<f64>) =
        x.iter().enumerate().filter(|(_, v)| v.is_finite()).map(|(i, &v)| (i as f64, v)).unzip();
    let (middle, level) = (mean(&times), mean(&values));
    let spread: f64 = times.iter().map(|t| (t - middle).powi(2)).sum();
    let slope = times.iter().zip(&values).map(|(t, v)| (t - middle) * (v - level)).sum::<f64>()
        / spread.max(0.5);
    x.iter().enumerate().map(|(i, v)| v - level - slope * (i as f64 - middle)).collect()
}

/// The RMS of the `length` samples round each one; at an end or a gap, of those there are.
pub fn moving_rms(x: &[f64], length: usize) -> Vec<f64> {
    let mut out = vec![f64::NAN; x.len()];
    for stretch in stretches(x) {
        // Sums restart every `length` samples, so that a loud past leaves no rounding error.
        let squares: Vec<f64> = x[stretch.clone()].iter().map(|v| v * v).collect();
        let (mut heads, mut tails) = (squares.clone(), squares);
        for (head, tail) in heads.chunks_mut(length).zip(tails.chunks_mut(length)) {
            (1..head.len()).for_each(|i| head[i] += head[i - 1]);
            (1..tail.len()).rev().for_each(|i| tail[i - 1] += tail[i]);
        }
        for (i, rms) in out[stretch].iter_mut().enumerate() {
            let (first, last) =
                (i.saturating_sub(length / 2), (i + (length - 1) / 2).min(heads.len() - 1));
            let sum = match (first % length == 0, first / length == last / length) {
                (true, _) => heads[last],
                (false, true) => tails[first],
                (false, false) => tails[first] + heads[last],
            };
            *rms = (sum / (last - first + 1) as f64).sqrt();
        }
    }
    out
}

fn without(x: &[f64], spikes: &[bool]) -> Vec<f64> {
    let mut out: Vec<f64> =
        x.iter().zip(spikes).map(|(&v, &spike)| if spike { f64::NAN } else { v }).collect();
    for stretch in
        stretches(x).into_iter().filter(|stretch| spikes[stretch.clone()].contains(&false))
    {
        bridge(&mut out[stretch], 0);
    }
    out
}

/// Bridges the samples that lie over `sigmas` robust deviations from the local median. The
/// deviation is that of the louder side, so that a burst's first samples are not taken for spikes.
pub fn despike(x: &[f64], half: usize, sigmas: f64) -> Vec<f64> {
    let mut spikes = vec![false; x.len()];
    for stretch in stretches(x) {
        let own = &x[stretch.clone()];
        let distances: Vec<f64> = own
            .iter()
            .zip(moving_median(own, half))
            .map(|(v, centre)| (v - centre).abs())
            .collect();
        // On a coarse converter most distances are zero, so its step is the least deviation.
        let mut steps: Vec<f64> = distances.iter().copied().filter(|&d| d > 0.0).collect();
        let least = if steps.len() > own.len() / 20 { quantile(&mut steps, 0.1) } else { 0.0 };
        let spread = moving_median(&distances, half);
        for (i, spike) in spikes[stretch].iter_mut().enumerate() {
            let louder = spread[i.saturating_sub(half)]
                .max(spread[i])
                .max(spread[(i + half).min(own.len() - 1)]);
            *spike = distances[i] > sigmas * 1.4826 * louder.max(least);
        }
    }
    without(x, &spikes)
}

/// Bridges the given share of the samples: those furthest from the median.
pub fn despike_share(x: &[f64], share: f64) -> Vec<f64> {
    let centre = median(&mut finite(x));
    let distances: Vec<f64> = x.iter().map(|v| (v - centre).abs()).collect();
    let limit = quantile(&mut finite(&distances), 1.0 - share);
    without(x, &distances.iter().map(|&d| d.is_finite() && d > limit).collect::<Vec<_>>())
}
