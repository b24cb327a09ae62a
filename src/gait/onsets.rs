//! The bursts in one channel of EMG.
//!
//! By default the resting power is found from the quietest stretches. The bursts are the most
//! likely path through two states, off and on, where each switch has a price that noise cannot pay.
//! Each edge then moves to where the variance most likely changes, given that burst's own power.

use std::ops::Range;

use serde::Deserialize;

use crate::error::{ensure, not_negative, positive};
use crate::numeric::{argmax, dot, finite, mean, quantile};
use crate::samples::{runs, stretches};
use crate::signal::{Band, Cascade, Filter, Start, moving_rms};
use crate::{Result, Samples};

/// A muscle is on above this many times the resting power.
const OVER_REST: f64 = 3.0;
/// The price of a switch, in seconds at twice that threshold, for a signal 200 Hz wide.
const PRICE: f64 = 0.014;

/// Times are in seconds.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Rule {
    /// A level of the RMS over `window`, in place of the default.
    pub threshold: Option<f64>,
    pub window: f64,
    /// By default it is also off below this share of its strong bursts' amplitude.
    pub floor: f64,
    pub min_duration: f64,
    pub min_gap: f64,
}

/// The bursts as ranges of samples. A gap ends one.
pub fn onsets(x: &[f64], fs: f64, rule: Rule) -> Result<Vec<Range<usize>>> {
    let samples =
        |name, seconds| Ok::<_, crate::Error>((not_negative(name, seconds)? * fs).round() as usize);
    let (shortest, least_gap) =
        (samples("min_duration", rule.min_duration)?, samples("min_gap", rule.min_gap)?);
    let found = match rule.threshold {
        Some(level) => {
            let level = positive("threshold", level)?;
            runs(
                &moving_rms(x, crate::signal::Windows::samples("window", rule.window, fs)?),
                |&rms| rms > level,
            )
        }
        None => likely_bursts(x, fs, not_negative("floor", rule.floor)?)?,
    };
    let mut bursts: Vec<Range<usize>> = Vec::new();
    for burst in found {
        match bursts.last_mut() {
            Some(last)
                if burst.start <= last.end
                    || (burst.start - last.end < least_gap
                        && x[last.end..burst.start].iter().all(|v| v.is_finite())) =>
            {
                last.end = burst.end.max(last.end)
            }
            _ => bursts.push(burst),
        }
    }
    bursts.retain(|burst| burst.len() >= shortest.max(1));
    Ok(bursts)
}

/// Above 20 Hz. The filter is causal, so that no burst reaches back before its start.
fn high_passed(x: &[f64], fs: f64) -> Result<Vec<f64>> {
    let (cascade, mut out) =
        (Cascade::butterworth(Band(Some(20.0), None), 2, fs)?, vec![0.0; x.len()]);
    Filter::new(&cascade, 1, Start::Steady).push(Samples::single(x), &mut out)?;
    Ok(out)
}

/// The power above which a muscle is on.
fn on_level(x: &[f64], signal: &[f64], fs: f64, floor: f64) -> Option<f64> {
    let window = ((0.1 * fs) as usize).max(40);
    let blocks = |keep_dead: bool| {
        let pairs = x.windows(window).zip(signal.windows(window)).step_by(window / 4);
        let kept = pairs.filter(|(raw, _)| {
            keep_dead || raw.chunk_by(|a, b| a == b).all(|run| run.len() < (window / 5).max(20))
        });
        finite(&kept.map(|(_, block)| dot(block, block) / window as f64).collect::<Vec<_>>())
    };
    let level = |mut powers: Vec<f64>| {
        let mut rest = quantile(&mut powers, 0.05);
        for _ in 0..10 {
            rest = mean(&powers.iter().copied().filter(|&p| p <= 1.6 * rest).collect::<Vec<_>>());
        }
        // An artefact is over within a block or two, and a strong burst is not.
        let mut lasting: Vec<f64> = powers.windows(7).map(crate::numeric::min).collect();
        (
            rest,
            quantile(&mut lasting, 0.98).max(crate::numeric::max(&lasting) / 10.0),
            crate::numeric::max(&powers),
        )
    };
    // A dead stretch is no measure of rest, unless there is much of it and no other rest.
    let (live, all) = (blocks(false), blocks(true));
    let is_mostly_live = 4 * live.len() > 3 * all.len();
    let (rest, strong, peak) = Some(level(live))
        .filter(|found| is_mostly_live || found.2 > OVER_REST * found.0)
        .unwrap_or_else(|| level(all));
    // Rest on a coarse converter is flat, but for single steps.
    let step = x
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .filter(|&d| d > 0.0)
        .fold(f64::NAN, f64::min);
    let least = (step * step / 2.0).max(floor * floor * strong).max(if rest > 1e-9 * peak {
        0.0
    } else {
        1e-3 * peak
    });
    (peak > 0.0).then(|| (OVER_REST * rest).max(least))
}

/// The independent samples in a second, from how far the signal resembles itself.
fn freedom(signal: &[f64], threshold: f64, fs: f64) -> f64 {
    let limit = 2.0 * threshold.sqrt();
    let y: Vec<f64> = signal
        .iter()
        .filter(|v| v.is_finite())
        .take(1 << 16)
        .map(|v| v.clamp(-limit, limit))
        .collect();
    let alike = |lag: usize| (dot(&y[lag..], &y) / dot(&y, &y)).powi(2);
    fs / (1.0 + 2.0 * (1..((0.015 * fs) as usize).min(y.len())).map(alike).sum::<f64>())
}

/// The runs of the path with the best total score, where each switch costs `price`.
fn best_path(scores: &[f64], price: f64) -> Vec<Range<usize>> {
    // How much better the best path that ends on is than the best that ends off.
    let mut lead = 0.0_f64;
    let step = |score: &f64| {
        lead = lead.clamp(-price, price) + score;
        lead
    };
    let leads: Vec<f64> = scores.iter().map(step).collect();
    let (mut on, mut path) = (lead > 0.0, vec![false; scores.len()]);
    for (state, &lead) in path.iter_mut().zip(&leads).rev() {
        on = if lead.abs() > price { lead > 0.0 } else { on };
        *state = on;
    }
    runs(&path, |&on| on)
}

/// Where, in samples that go from rest into a burst, the change most likely lies.
fn change(samples: impl Iterator<Item = f64>, rest: f64, burst: f64) -> usize {
    let mut total = 0.0;
    let still_resting = samples.map(|v| {
        total += (burst / rest).ln() - v * v * (1.0 / rest - 1.0 / burst);
        total
    });
    argmax(&[0.0].into_iter().chain(still_resting).collect::<Vec<_>>())
}

fn likely_bursts(x: &[f64], fs: f64, floor: f64) -> Result<Vec<Range<usize>>> {
    ensure!(
        (100.0..=1e6).contains(&fs),
        "finding bursts needs raw EMG at 100 Hz or more, not {fs} Hz"
    );
    ensure!(
        x.len() as f64 >= (0.25 * fs).max(80.0),
        "the signal is too short to tell rest from bursts"
    );
    let forward = high_passed(x, fs)?;
    let mut backward = high_passed(&x.iter().rev().copied().collect::<Vec<_>>(), fs)?;
    backward.reverse();
    let Some(threshold) = on_level(x, &forward, fs, floor) else { return Ok(Vec::new()) };
    let rest = threshold / OVER_REST;
    let price = (PRICE * fs * (400.0 / freedom(&forward, threshold, fs)).clamp(0.5, 3.0)).max(12.0);
    let (reach, mut bursts) = ((0.1 * fs) as usize, Vec::new());
    for stretch in stretches(x) {
        // The cap keeps a lone spike from counting as a burst.
        let scores: Vec<f64> =
            forward[stretch.clone()].iter().map(|v| (v * v / threshold).min(6.0) - 1.0).collect();
        let found: Vec<_> = best_path(&scores, price)
            .into_iter()
            .map(|r| r.start + stretch.start..r.end + stretch.start)
            .collect();
        for (i, burst) in found.iter().enumerate() {
            let inside = reach.min(burst.len() / 2);
            let power = |part: &[f64]| (dot(part, part) / part.len() as f64).max(threshold);
            let earliest = i
                .checked_sub(1)
                .map_or(stretch.start, |i| found[i].end)
                .max(burst.start.saturating_sub(reach));
            let latest =
                found.get(i + 1).map_or(stretch.end, |next| next.start).min(burst.end + reach);
            let (head, tail) = (earliest..burst.start + inside, burst.end - inside..latest);
            let rise = change(
                forward[head.clone()].iter().copied(),
                rest,
                power(&forward[burst.start..head.end]),
            );
            let fall = change(
                backward[tail.clone()].iter().rev().copied(),
                rest,
                power(&backward[tail.start..burst.end]),
            );
            // So near an end, the burst was on there: a filter's first samples are small.
            let (start, end, near) = (earliest + rise, latest - fall, reach / 10);
            bursts.push(
                if start <= stretch.start + near { stretch.start } else { start }
                    ..if end + near >= stretch.end { stretch.end } else { end },
            );
        }
    }
    Ok(bursts)
}
