//! Forward and backward filtering, with the edges treated as by SciPy's `sosfiltfilt`.

use super::{Cascade, Filter, Start};
use crate::error::ensure;
use crate::samples::stretches;
use crate::{Result, Samples};

/// Filters `x` into `out`, which has the same size. Each stretch between gaps is filtered as a
/// signal of its own.
pub fn zero_phase(cascade: &Cascade, x: Samples<'_>, out: &mut [f64]) -> Result<()> {
    let edge = 3 * (cascade.order() + 1);
    ensure!(
        x.rows() > edge,
        "the signal is too short: it has {} samples and this zero-phase filter needs {}. Lower \
         the order or pass zero_phase=False, and check that the shape is (samples, channels)",
        x.rows(),
        edge + 1
    );
    let channels = x.channels();
    let broken = both_ways(cascade, x, edge, out)?;
    for channel in (0..channels).filter(|&c| broken[c]) {
        let column = x.column(channel);
        let mut filtered = vec![f64::NAN; column.len()];
        for stretch in stretches(&column) {
            let edge = edge.min(stretch.len() - 1);
            let part = Samples::single(&column[stretch.clone()]);
            both_ways(cascade, part, edge, &mut filtered[stretch])?;
        }
        out[channel..].iter_mut().step_by(channels).zip(filtered).for_each(|(o, v)| *o = v);
    }
    Ok(())
}

/// Tells which channels had a gap, and so were not filtered rightly.
fn both_ways(cascade: &Cascade, x: Samples<'_>, edge: usize, out: &mut [f64]) -> Result<Vec<bool>> {
    let (last, channels) = (x.rows() - 1, x.channels());
    let mirror = |pivot: usize, row: usize| {
        (0..channels).map(move |c| 2.0 * x.get(pivot, c) - x.get(row, c))
    };
    let before: Vec<f64> = (1..=edge).rev().flat_map(|i| mirror(0, i)).collect();
    let after: Vec<f64> = (1..=edge).flat_map(|i| mirror(last, last - i)).collect();
    let mut margin = vec![0.0; edge * channels];

    let mut forward = Filter::new(cascade, channels, Start::Steady);
    forward.push(Samples::new(&before, channels)?, &mut margin)?;
    forward.push(x, out)?;
    forward.push(Samples::new(&after, channels)?, &mut margin)?;

    let mut backward = Filter::new(cascade, channels, Start::Steady);
    backward.push_backward(&mut margin)?;
    backward.push_backward(out)?;
    Ok(forward.had_gap())
}
