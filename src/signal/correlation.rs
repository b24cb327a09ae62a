//! Cross-correlation, through the FFT.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex};

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::job::Stop;
use crate::numeric::{dot, mean};
use crate::{Job, Result, memory, parallel};

/// Planning costs as much as transforming, so the last plan is kept, up to this size (30 MB).
const LARGEST_KEPT: usize = 1 << 21;
/// The transforms, their plans and their scratch take about this many values for each sample.
const COPIES: f64 = 9.0;
/// For few lags, the signals are cut into blocks of at least this size, and threads take runs of them.
const SMALLEST_BLOCK: usize = 4096;
const RUNS: usize = 8;

#[derive(Clone)]
struct Plan {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

static LAST_PLAN: Mutex<Option<Plan>> = Mutex::new(None);

impl Plan {
    /// For the next size that is a power of two, or three or nine times one.
    fn new(at_least: usize) -> Result<Self> {
        let sizes =
            [2, 6, 18].map(|factor: usize| factor * at_least.div_ceil(factor).next_power_of_two());
        let size = sizes.into_iter().min().unwrap_or(2);
        memory::require(size, COPIES)?;
        // Nobody waits for the lock, since after a `fork` its holder may be gone.
        let last = LAST_PLAN.try_lock().ok().and_then(|last| last.clone());
        if let Some(plan) = last.filter(|plan| plan.size() == size) {
            return Ok(plan);
        }
        let mut planner = RealFftPlanner::new();
        let plan = Self {
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
        };
        if size <= LARGEST_KEPT
            && let Ok(mut last) = LAST_PLAN.try_lock()
        {
            *last = Some(plan.clone());
        }
        Ok(plan)
    }

    fn size(&self) -> usize {
        self.forward.len()
    }

    /// The spectrum of `x` after `delay` zeros, and the array that held them, for use again.
    fn transform(&self, x: &[f64], delay: usize) -> (Vec<Complex64>, Vec<f64>) {
        let (mut padded, mut bins) =
            (self.forward.make_input_vec(), self.forward.make_output_vec());
        padded[delay..][..x.len()].copy_from_slice(x);
        self.forward.process(&mut padded, &mut bins).expect("the sizes are the plan's");
        (bins, padded)
    }

    /// From a cross-spectrum to its first `count` lags.
    fn lags(&self, mut bins: Vec<Complex64>, mut out: Vec<f64>, count: usize) -> Vec<f64> {
        (bins[0].im, bins[self.size() / 2].im) = (0.0, 0.0);
        self.inverse.process(&mut bins, &mut out).expect("the sizes are the plan's");
        out.truncate(count);
        out
    }
}

/// Σ `a[n]` · `b[n + lag]`, for each lag from 1 − `a.len()` to `b.len()` − 1. Neither may be empty.
pub fn correlate(a: &[f64], b: &[f64]) -> Result<Vec<f64>> {
    let count = a.len() + b.len() - 1;
    let plan = Plan::new(count)?;
    let transform = |which: usize| Ok(plan.transform([a, b][which], which * (a.len() - 1)));
    let mut both = match count > 4 * SMALLEST_BLOCK {
        true => parallel::map(2, transform)?,
        false => vec![transform(0)?, transform(1)?],
    };
    let ((second, _), (mut bins, out)) = (both.swap_remove(1), both.swap_remove(0));
    let scale = 1.0 / plan.size() as f64;
    bins.iter_mut().zip(second).for_each(|(a, b)| *a = a.conj() * b * scale);
    Ok(plan.lags(bins, out, count))
}

/// [`correlate`] at only these lags, which include zero. Its cost follows their number.
pub fn correlate_near(
    a: &[f64],
    b: &[f64],
    lags: RangeInclusive<isize>,
    job: &Job,
) -> Result<Vec<f64>> {
    let (before, after) = (lags.start().unsigned_abs(), lags.end().unsigned_abs());
    let count = before + after + 1;
    if 4 * count > a.len() + b.len() {
        return Ok(correlate(a, b)?[a.len() - 1 - before..][..count].to_vec());
    }
    let plan = Plan::new((4 * count).max(SMALLEST_BLOCK))?;
    memory::require(plan.size(), COPIES + RUNS as f64)?;
    let block = plan.size() - count + 1;
    let starts: Vec<usize> = (0..a.len().min(b.len() + before)).step_by(block).collect();
    let runs: Vec<&[usize]> = starts.chunks(starts.len().div_ceil(RUNS)).collect();
    let sums = parallel::map(runs.len(), |run| {
        let mut sum = plan.forward.make_output_vec();
        for &start in runs[run] {
            job.check()?;
            let part = &a[start..(start + block).min(a.len())];
            let other = &b[start.saturating_sub(before)..(start + block + after).min(b.len())];
            let (part, other) =
                (plan.transform(part, 0), plan.transform(other, before.saturating_sub(start)));
            sum.iter_mut()
                .zip(part.0.iter().zip(other.0))
                .for_each(|(s, (a, b))| *s += a.conj() * b);
        }
        Ok(sum)
    })?;
    let total = |k: usize| sums.iter().map(|sum| sum[k]).sum::<Complex64>() / plan.size() as f64;
    Ok(plan.lags((0..sums[0].len()).map(total).collect(), plan.inverse.make_output_vec(), count))
}

/// One over the root of the sum of squares about its mean, for each window of `length` samples.
/// It is zero for a window that varies by no more than the rounding of the others.
fn weights(x: &[f64], length: usize) -> Vec<f64> {
    const ROUNDING: f64 = 1e-12;
    let floor = ROUNDING * dot(x, x);
    let mut sums = (x[..length - 1].iter().sum::<f64>(), dot(&x[..length - 1], x));
    let weight = |(&leaving, &coming): (&f64, &f64)| {
        let (sum, squares) = (sums.0 + coming, sums.1 + coming * coming);
        sums = (sum - leaving, squares - leaving * leaving);
        let spread = squares - sum * sum / length as f64;
        if spread > floor { spread.sqrt().recip() } else { 0.0 }
    };
    x.iter().zip(&x[length - 1..]).map(weight).collect()
}

/// Where in `x` each probe starts, by the largest Pearson's correlation, which with `either_sign`
/// may be negative. The probes have one length, and `x` at least that.
pub(crate) fn best_matches(probes: &[&[f64]], x: &[f64], either_sign: bool) -> Result<Vec<usize>> {
    let Some(length) = probes.first().map(|probe| probe.len()) else { return Ok(Vec::new()) };
    let plan = Plan::new((4 * length).max(SMALLEST_BLOCK).next_power_of_two())?;
    memory::require(plan.size(), probes.len() as f64)?;
    let spectrum = |probe: &&[f64]| {
        let level = mean(probe);
        plan.transform(&Vec::from_iter(probe.iter().map(|value| value - level)), 0).0
    };
    let spectra: Vec<_> = probes.iter().map(spectrum).collect();
    let starts: Vec<usize> = (0..=x.len() - length).step_by(plan.size() - length + 1).collect();
    let runs: Vec<&[usize]> = starts.chunks(starts.len().div_ceil(RUNS)).collect();
    let stop = Stop::of_this_thread();
    let bests = parallel::map(runs.len(), |run| {
        let mut best = vec![(f64::NEG_INFINITY, 0); probes.len()];
        let (mut bins, mut scratch) =
            (plan.inverse.make_input_vec(), plan.inverse.make_scratch_vec());
        for &start in runs[run] {
            stop.check()?;
            let block = &x[start..x.len().min(start + plan.size())];
            let (weights, (of_block, mut products)) =
                (weights(block, length), plan.transform(block, 0));
            for (of_probe, best) in spectra.iter().zip(&mut best) {
                for ((bin, probe), block) in bins.iter_mut().zip(of_probe).zip(&of_block) {
                    *bin = probe.conj() * block;
                }
                (bins[0].im, bins[plan.size() / 2].im) = (0.0, 0.0);
                let done =
                    plan.inverse.process_with_scratch(&mut bins, &mut products, &mut scratch);
                done.expect("the sizes are the plan's");
                for (place, (product, weight)) in products.iter().zip(&weights).enumerate() {
                    let likeness = if either_sign { product.abs() } else { *product } * weight;
                    if likeness > best.0 {
                        *best = (likeness, start + place);
                    }
                }
            }
        }
        Ok(best)
    })?;
    let best_of_all = |probe: usize| {
        let found = bests.iter().map(|best| best[probe]);
        found.reduce(|best, next| if next.0 > best.0 { next } else { best }).map_or(0, |b| b.1)
    };
    Ok((0..probes.len()).map(best_of_all).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn both_ways_give_the_sums_of_products() -> Result<()> {
        let (a, b) = (noise(9000, 0), noise(9500, 1));
        let (all, near) = (correlate(&a, &b)?, correlate_near(&a, &b, -3..=5, &Job::default())?);
        for lag in -3..=5_isize {
            let right = dot(&a[(-lag).max(0) as usize..], &b[lag.max(0) as usize..]);
            assert_near(all[(8999 + lag) as usize], right, 1e-8);
            assert_near(near[(3 + lag) as usize], right, 1e-8);
        }
        Ok(())
    }

    #[test]
    fn a_probe_is_found_at_any_size_and_sign() -> Result<()> {
        let x = noise(20_000, 0);
        let places = [0, 3896, 3897, 19_800];
        let probes = places.map(|at| Vec::from_iter(x[at..at + 200].iter().map(|v| 7.0 - 3.0 * v)));
        assert_eq!(best_matches(&probes.each_ref().map(Vec::as_slice), &x, true)?, places);
        Ok(())
    }
}
