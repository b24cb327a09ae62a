//! Cross-correlation, through the FFT.

use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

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
        let last = || LAST_PLAN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(plan) = last().clone().filter(|plan| plan.size() == size) {
            return Ok(plan);
        }
        let mut planner = RealFftPlanner::new();
        let plan = Self {
            forward: planner.plan_fft_forward(size),
            inverse: planner.plan_fft_inverse(size),
        };
        if size <= LARGEST_KEPT {
            *last() = Some(plan.clone());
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

/// Σ a[n] · b[n + lag], for each lag from 1 − `a.len()` to `b.len()` − 1. Neither may be empty.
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
            let own = &a[start..(start + block).min(a.len())];
            let other = &b[start.saturating_sub(before)..(start + block + after).min(b.len())];
            let (own, other) =
                (plan.transform(own, 0), plan.transform(other, before.saturating_sub(start)));
            sum.iter_mut()
                .zip(own.0.iter().zip(other.0))
                .for_each(|(s, (a, b))| *s += a.conj() * b);
        }
        Ok(sum)
    })?;
    let total = |k: usize| sums.iter().map(|sum| sum[k]).sum::<Complex64>() / plan.size() as f64;
    Ok(plan.lags((0..sums[0].len()).map(total).collect(), plan.inverse.make_output_vec(), count))
}
