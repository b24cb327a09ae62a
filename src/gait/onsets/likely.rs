//! The default rule, which needs no marked rest.
//!
//! The resting power is found from the quietest stretches. The bursts' cores are the most likely
//! path through two states, off and on, where each switch has a price that noise cannot pay. Each
//! edge then moves to where the variance most likely changes, and on down a slow swell.

use std::ops::Range;

use super::swell;
use crate::error::ensure;
use crate::numeric::{argmax, dot, finite, mean, quantile};
use crate::samples::{runs, stretches};
use crate::signal::{Band, Cascade, Filter, Start};
use crate::{Result, Samples};

/// A muscle is on above this many times the resting power.
const OVER_REST: f64 = 3.0;
/// The price of a switch, in seconds at twice that threshold, for a signal 200 Hz wide.
const PRICE: f64 = 0.014;
/// A stretch is dead where its steps are under this share of the signal's RMS. Padding with zeros
/// is not exactly flat once it has been filtered.
const DEAD: f64 = 1e-5;

/// Above 20 Hz. The filter is causal, so that no burst reaches back before its start.
fn high_passed(x: &[f64], fs: f64) -> Result<Vec<f64>> {
    let (cascade, mut out) =
        (Cascade::butterworth(Band(Some(20.0), None), 2, fs)?, vec![0.0; x.len()]);
    Filter::new(&cascade, 1, Start::Steady).push(Samples::single(x), &mut out)?;
    Ok(out)
}

/// The power above which a burst has its core, and the power of rest.
fn on_level(x: &[f64], signal: &[f64], fs: f64, floor: f64) -> Option<(f64, f64)> {
    let squares = signal.iter().filter(|v| v.is_finite()).map(|v| v * v);
    let still = DEAD * (squares.sum::<f64>() / signal.len() as f64).sqrt();
    let window = ((0.1 * fs) as usize).max(40);
    let blocks = |keep_dead: bool| {
        let pairs = x.windows(window).zip(signal.windows(window)).step_by(window / 4);
        let kept = pairs.filter(|(raw, _)| {
            keep_dead
                || raw
                    .chunk_by(|a, b| (a - b).abs() <= still)
                    .all(|run| run.len() < (window / 5).max(20))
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
    let silence = if rest > 1e-9 * peak { 0.0 } else { 1e-3 * peak };
    let lowest = (OVER_REST * rest).max(step * step / 2.0).max(silence);
    (peak > 0.0).then(|| (lowest.max(floor * floor * strong), lowest / OVER_REST))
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

pub fn bursts(x: &[f64], fs: f64, floor: f64) -> Result<Vec<Range<usize>>> {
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
    let Some((threshold, true_rest)) = on_level(x, &forward, fs, floor) else {
        return Ok(Vec::new());
    };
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
        let mut cores = Vec::new();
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
            cores.push(
                if start <= stretch.start + near { stretch.start } else { start }
                    ..if end + near >= stretch.end { stretch.end } else { end },
            );
        }
        cores.retain(|core| !core.is_empty());
        let cores = swell::absorb_fragments(&forward, cores, fs);
        for (i, core) in cores.iter().enumerate() {
            let earliest = i.checked_sub(1).map_or(stretch.start, |i| cores[i].end).min(core.start);
            let latest = cores.get(i + 1).map_or(stretch.end, |next| next.start).max(core.end);
            let reversed = |part: &[f64]| part.iter().rev().copied().collect::<Vec<_>>();
            let before = reversed(&forward[earliest..core.start]);
            let rise = swell::reach(&before, &forward[core.clone()], true_rest, price / 2.0, fs);
            let inside = reversed(&backward[core.clone()]);
            let fall =
                swell::reach(&backward[core.end..latest], &inside, true_rest, price / 2.0, fs);
            bursts.push(core.start - rise..core.end + fall);
        }
    }
    Ok(bursts)
}
