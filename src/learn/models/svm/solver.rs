//! The default solver, by decomposition.
//!
//! The dual is written in βᵢ = yᵢαᵢ, which lies in [0, C] or [−C, 0] and sums to zero. Its gradient
//! is Σⱼ βⱼ K(xᵢ, xⱼ) − yᵢ. Each round takes the rows that break the optimality conditions most,
//! solves for those alone, and then updates every gradient in one sweep. So the only kernel held is
//! the working set's, whatever the number of rows.

use super::kernel::{BLOCK, Change, Panel, apply_change};
use super::smo::{Variable, WorkingSet};
use super::{Solution, SvmParams};
use crate::{Job, Result, parallel};

/// The working set's kernel then fits the processor's second-level cache.
const WORKING_SET: usize = 256;

pub fn solve(x: &[f32], first: &[bool], params: &SvmParams, job: &Job) -> Result<Solution> {
    let (rows, width) = (first.len(), x.len() / first.len());
    let panel = Panel::new(x, width);
    let mut variables: Vec<_> = first.iter().map(|&first| Variable::new(first, params.c)).collect();
    let mut gradient: Vec<f64> =
        first.iter().map(|&first| if first { -1.0 } else { 1.0 }).collect();
    gradient.resize(panel.len(), 0.0);
    let mut working = WorkingSet::default();
    let mut chosen = Vec::new();
    let mut budget = (1000 * rows).max(10_000_000);
    let converged = loop {
        job.check()?;
        let (lowest, highest) = extremes(&variables, &gradient);
        if highest - lowest < params.tolerance {
            break true;
        }
        choose(&mut chosen, &variables, &gradient, (lowest, highest));
        let (changes, steps) = working.solve(x, &chosen, &mut variables, &gradient, params);
        budget = budget.saturating_sub(steps);
        let change = Change::new(params.kernel, x, width, &changes);
        let size = 128 * BLOCK;
        parallel::fill(&mut gradient, size, |piece, gradient| {
            apply_change(&change, &panel, piece * size, gradient);
            Ok(())
        })?;
        if changes.is_empty() || budget == 0 {
            break false;
        }
    };

    let free: Vec<f64> =
        (0..rows).filter(|&i| variables[i].is_free()).map(|i| gradient[i]).collect();
    let (lowest, highest) = extremes(&variables, &gradient);
    let level =
        if free.is_empty() { (lowest + highest) / 2.0 } else { crate::numeric::mean(&free) };
    Ok(Solution { beta: variables.iter().map(|v| v.beta).collect(), bias: -level, converged })
}

/// The lowest gradient where β can rise, and the highest where it can fall. At the optimum the
/// first is not below the second.
fn extremes(variables: &[Variable], gradient: &[f64]) -> (f64, f64) {
    let (mut lowest, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
    for (variable, &slope) in variables.iter().zip(gradient) {
        lowest = if variable.can_rise() & (slope < lowest) { slope } else { lowest };
        highest = if variable.can_fall() & (slope > highest) { slope } else { highest };
    }
    (lowest, highest)
}

/// Keeps up to half of the last working set, which stops the rounds from zigzagging, and fills the
/// rest with the worst offenders of both directions.
fn choose(
    chosen: &mut Vec<usize>,
    variables: &[Variable],
    gradient: &[f64],
    (lowest, highest): (f64, f64),
) {
    if variables.len() <= WORKING_SET {
        *chosen = (0..variables.len()).collect();
        return;
    }
    chosen.retain(|&i| variables[i].is_free());
    chosen.drain(..chosen.len().saturating_sub(WORKING_SET / 2));
    let mut taken = vec![false; variables.len()];
    chosen.iter().for_each(|&i| taken[i] = true);
    let each = (WORKING_SET - chosen.len()) / 2;
    let mut offenders = Vec::with_capacity(variables.len());
    for rising in [true, false] {
        offenders.clear();
        for (i, (variable, &slope)) in variables.iter().zip(gradient).enumerate() {
            let (movable, excess) = if rising {
                (variable.can_rise(), highest - slope)
            } else {
                (variable.can_fall(), slope - lowest)
            };
            if movable & (excess > 0.0) & !taken[i] {
                // Positive floats order as their bits do, so one integer sorts worst first.
                offenders.push(u64::from(!(excess as f32).to_bits()) << 32 | i as u64);
            }
        }
        if offenders.len() > each {
            offenders.select_nth_unstable(each);
            offenders.truncate(each);
        }
        offenders.sort_unstable();
        for &key in &offenders {
            taken[key as u32 as usize] = true;
            chosen.push(key as u32 as usize);
        }
    }
}
