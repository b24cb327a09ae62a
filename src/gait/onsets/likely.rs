//! The default rule, which needs no marked rest.
//!
//! The resting power is found from the quietest stretches. The bursts' cores are the most likely
//! path through two states, off and on, where each switch has a price that noise cannot pay. Each
//! edge then moves to where the variance most likely changes, and on down a slow swell.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::high_pass::HighPass;
use super::swell;
use crate::error::{ensure, ensure_length};
use crate::numeric::{argmax, dot, mean, quantile};
use crate::samples::stretches;
use crate::simd::{Simd, arch};
use crate::{Job, Result};

/// A muscle is on above this many times the resting power.
const OVER_REST: f64 = 3.0;
/// The price of a switch, in seconds at twice that threshold, for a signal 200 Hz wide.
const PRICE: f64 = 0.014;
/// A stretch is dead where its steps are under this share of the signal's RMS. Padding with zeros
/// is not exactly flat once it has been filtered.
const DEAD: f64 = 1e-5;

/// The most thresholds that a sample counts for, so that a lone spike is no burst.
const CAP: f64 = 6.0;
/// A swell and its burst are judged by at most this many seconds on each side of an edge.
const LONGEST_JUDGED: f64 = 120.0;

/// The runs of at least `shortest` samples whose steps are all within `still`.
fn dead_runs(x: &[f64], still: f64, shortest: usize) -> Vec<Range<usize>> {
    let is_still = |pair: &&[f64]| (pair[1] - pair[0]).abs() <= still;
    // Every such run has one of the steps that are looked at first.
    let (mut dead, mut place) = (Vec::new(), 0);
    while place < x.len() {
        let onward = x[place..].windows(2).take_while(is_still).count();
        if onward > 0 {
            let back = x[..=place].windows(2).rev().take_while(is_still).count();
            let run = place - back..place + onward + 1;
            dead.extend((run.len() >= shortest).then_some(run));
        }
        place += onward + shortest - 1;
    }
    dead
}

/// The least change from one sample to the next, or zero if there is none.
#[pulp::with_simd(least_step = arch())]
#[inline(always)]
fn least_step_with<S: Simd>(_simd: S, x: &[f64]) -> f64 {
    // The bits of numbers above zero rise with them. Less one, a step of zero becomes the greatest.
    let mut least = f64::INFINITY.to_bits() - 1;
    for (earlier, later) in x.iter().zip(&x[1..]) {
        least = least.min((later - earlier).abs().to_bits().wrapping_sub(1));
    }
    let least = f64::from_bits(least + 1);
    if least.is_finite() { least } else { 0.0 }
}

/// The power above which a burst has its core, and the power of rest.
fn on_level(
    x: &[f64],
    signal: &[f64],
    whole: &[Range<usize>],
    fs: f64,
    floor: f64,
) -> Option<(f64, f64)> {
    let energy = |part: Range<usize>| dot(&signal[part.clone()], &signal[part]);
    let window = ((0.1 * fs) as usize).max(40);
    let shortest = (window / 5).max(20);
    let hop = window / 4;
    let of_hops: Vec<f64> = signal.chunks_exact(hop).map(|part| dot(part, part)).collect();
    let mut total = of_hops.iter().sum::<f64>() + energy(hop * of_hops.len()..x.len());
    if total.is_nan() {
        total = whole.iter().cloned().map(energy).sum();
    }
    let still = DEAD * (total / x.len() as f64).sqrt();
    // Rest on a coarse converter is flat, but for single steps.
    let (dead, step) = (dead_runs(x, still, shortest), least_step(x));
    let (mut live, mut all) = (Vec::new(), Vec::new());
    for (start, hops) in (0..=x.len() - window).step_by(hop).zip(of_hops.windows(4)) {
        let end = start + window;
        let power = (hops.iter().sum::<f64>() + energy(start + 4 * hop..end)) / window as f64;
        let near = dead[dead.partition_point(|run| run.end < start + shortest)..].first();
        let is_dead = near.is_some_and(|run| run.start + shortest <= end);
        all.extend(power.is_finite().then_some(power));
        live.extend((power.is_finite() && !is_dead).then_some(power));
    }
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
    let is_mostly_live = 4 * live.len() > 3 * all.len();
    let (rest, strong, peak) = Some(level(live))
        .filter(|found| is_mostly_live || found.2 > OVER_REST * found.0)
        .unwrap_or_else(|| level(all));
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
    let energy = dot(&y, &y);
    let alike = |lag: usize| (dot(&y[lag..], &y) / energy).powi(2);
    fs / (1.0 + 2.0 * (1..((0.015 * fs) as usize).min(y.len())).map(alike).sum::<f64>())
}

/// The runs of the path with the best total score, where each switch costs `price`.
///
/// The scores that speak for a switch are added up. Once their total has risen by the price of a
/// switch there and back, the path has switched where that total was least.
fn best_path(scores: impl Iterator<Item = f64>, price: f64) -> Vec<Range<usize>> {
    let (mut scores, mut switches) = (scores, Vec::new());
    // The path may begin on for half of that.
    let (mut total, mut least) = (0.0, -price);
    let (mut count, mut settled) = (0, 0);
    // 1 while the settled path is off and −1 while it is on, so that one test finds either switch.
    // The search calls nothing, so that its numbers stay in registers.
    let mut towards_switch = 1.0;
    while scores.any(|score| {
        total += score * towards_switch;
        count += 1;
        settled = select_unpredictable(total < least, count, settled);
        least = if total < least { total } else { least };
        total - least > 2.0 * price
    }) {
        switches.push(settled);
        (total, least, settled, towards_switch) = (0.0, 0.0, count, -towards_switch);
    }
    let lead = (total - least - price) * towards_switch;
    let (was_on, ends_on) = (towards_switch < 0.0, lead > 0.0);
    if was_on != ends_on {
        switches.push(settled);
    }
    if ends_on {
        switches.push(count);
    }
    switches.chunks_exact(2).map(|pair| pair[0]..pair[1]).collect()
}

/// Where, in samples that go from rest into a burst, the change most likely lies.
fn change(samples: impl Iterator<Item = f64>, rest: f64, burst: f64) -> usize {
    let (of_silence, per_power) = ((burst / rest).ln(), 1.0 / rest - 1.0 / burst);
    let mut total = 0.0;
    let still_resting = samples.map(|v| {
        total += of_silence - v * v * per_power;
        total
    });
    argmax(&[0.0].into_iter().chain(still_resting).collect::<Vec<_>>())
}

pub fn bursts(x: &[f64], fs: f64, floor: f64, job: &Job) -> Result<Vec<Range<usize>>> {
    ensure!(
        (100.0..=1e6).contains(&fs),
        "finding bursts needs raw EMG at 100 Hz or more, up to 1 MHz, not {fs} Hz"
    );
    ensure_length!(x.len() as f64 >= (0.25 * fs).max(80.0), " to tell rest from bursts");
    let (filter, whole, mut forward) =
        (HighPass::new(fs)?, stretches(x), Vec::with_capacity(x.len()));
    for stretch in &whole {
        forward.resize(stretch.start, f64::NAN);
        forward.extend_from_slice(&x[stretch.clone()]);
        filter.run(&mut forward[stretch.start..]);
    }
    forward.resize(x.len(), f64::NAN);
    job.check()?;
    let Some((threshold, true_rest)) = on_level(x, &forward, &whole, fs, floor) else {
        return Ok(Vec::new());
    };
    let rest = threshold / OVER_REST;
    let price = (PRICE * fs * (400.0 / freedom(&forward, threshold, fs)).clamp(0.5, 3.0)).max(12.0);
    let (reach, mut bursts) = ((0.1 * fs) as usize, Vec::new());
    let longest = (LONGEST_JUDGED * fs) as usize;
    for stretch in whole {
        let per_threshold = threshold.recip();
        let score = |v: &f64| {
            let power = v * v * per_threshold;
            (if power < CAP { power } else { CAP }) - 1.0
        };
        let found: Vec<_> = best_path(forward[stretch.clone()].iter().map(score), price)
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
            job.check()?;
            let backward = filter.backward(x, tail, stretch.end);
            let fall =
                change(backward.iter().copied(), rest, power(&backward[latest - burst.end..]));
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
            job.check()?;
            let (earliest, judged) =
                (earliest.max(core.start.saturating_sub(longest)), core.len().min(longest));
            let before: Vec<f64> = forward[earliest..core.start].iter().rev().copied().collect();
            let rise =
                swell::reach(&before, &forward[core.start..][..judged], true_rest, price / 2.0, fs);
            let latest = latest.min(core.end + longest);
            let mut after = filter.backward(x, core.end - judged..latest, stretch.end);
            let (after, inside) = after.split_at_mut(latest - core.end);
            after.reverse();
            let fall = swell::reach(after, inside, true_rest, price / 2.0, fs);
            bursts.push(core.start - rise..core.end + fall);
        }
    }
    Ok(bursts)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::noise;

    #[test]
    fn the_path_is_the_best_of_all_that_there_are() {
        for seed in 0..200 {
            let (scores, price) = (noise(10, seed), 0.8);
            let worth = |path: u32| {
                let switches = ((path ^ path >> 1) & 0x1FF).count_ones();
                let on = (0..10).filter(|i| path >> i & 1 == 1).map(|i| scores[i]);
                on.sum::<f64>() - price * f64::from(switches)
            };
            let best = (0..1024).max_by(|&a, &b| worth(a).total_cmp(&worth(b)));
            let found = best_path(scores.iter().copied(), price).into_iter().flatten();
            assert_eq!(Some(found.map(|i| 1 << i).sum()), best);
        }
    }

    #[test]
    fn a_dead_run_is_found_wherever_it_lies() {
        for start in 0..60 {
            let mut x = noise(100, 0);
            x[start..start + 20].fill(3.0);
            x[start + 21..start + 40].fill(4.0);
            assert_eq!(dead_runs(&x, 0.0, 20), Vec::from_iter(Some(start..start + 20)));
        }
    }
}
