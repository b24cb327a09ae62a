//! Forward and backward filtering, with the edges treated as by SciPy's `sosfiltfilt`.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::{Cascade, Filter, Start};
use crate::error::ensure_length;
use crate::samples::stretches;
use crate::{Result, Samples, memory, parallel};

/// A short stretch is mirrored at most so often, so that many gaps cost no more than the signal.
const MOST_MIRRORS: usize = 8;

/// Filters `x` into `out`, which has the same size. Each stretch between gaps is filtered as a
/// signal of its own.
pub fn zero_phase(cascade: &Cascade, x: Samples<'_>, out: &mut [f64]) -> Result<()> {
    x.check_room(out)?;
    filtered(cascade, x, Ends::Turned, out)
}

/// The same for a rectified signal, whose level holds up to its ends and beside a gap.
pub fn smooth(cascade: &Cascade, x: Samples<'_>, out: &mut [f64]) -> Result<()> {
    x.check_room(out)?;
    filtered(cascade, x, Ends::Mirrored, out)
}

/// How a signal is continued beyond its ends.
#[derive(Clone, Copy, PartialEq)]
enum Ends {
    /// Turned about the last sample, so that the result goes through that sample.
    Turned,
    /// As in a mirror, for as long as the filter remembers.
    Mirrored,
}

/// How many samples are added at each end, and how.
type Edge = (usize, Ends);

fn filtered(cascade: &Cascade, x: Samples<'_>, ends: Ends, out: &mut [f64]) -> Result<()> {
    let edge = 3 * (cascade.order() + 1);
    ensure_length!(
        x.rows() > edge,
        ": it has {} samples and this zero-phase filter needs {}. Lower \
         the order or pass zero_phase=False, and check that the shape is (samples, channels)",
        x.rows(),
        edge + 1
    );
    let channels = x.channels();
    let edge_of = |rows: usize| match ends {
        Ends::Turned => (edge.min(rows - 1), ends),
        Ends::Mirrored => (cascade.memory().min(rows.saturating_mul(MOST_MIRRORS)), ends),
    };
    let broken = both_ways(cascade, x, edge_of(x.rows()), out)?;
    let each_stretch = |column: &[f64], filtered: &mut [f64]| {
        filtered.fill(f64::NAN);
        stretches(column).into_iter().try_for_each(|stretch| {
            let edge = edge_of(stretch.len());
            let part = Samples::single(&column[stretch.clone()]);
            both_ways(cascade, part, edge, &mut filtered[stretch]).map(drop)
        })
    };
    for channel in (0..channels).filter(|&c| broken[c]) {
        if let Some(only) = x.as_single() {
            return each_stretch(only, out);
        }
        memory::require(x.rows(), 2.0)?;
        let mut filtered = vec![0.0; x.rows()];
        each_stretch(&x.column(channel), &mut filtered)?;
        out[channel..].iter_mut().step_by(channels).zip(filtered).for_each(|(o, v)| *o = v);
    }
    Ok(())
}

/// Tells which channels had a gap, and so were not filtered rightly.
///
/// A long signal is cut into pieces, each with margins over which the filter forgets how it
/// started. They run in parallel, and each stays in the cache between its two passes.
fn both_ways(cascade: &Cascade, x: Samples<'_>, edge: Edge, out: &mut [f64]) -> Result<Vec<bool>> {
    let (channels, margin) = (x.channels(), cascade.memory().max(edge.0));
    let size = margin.saturating_mul(16).max((1 << 17) / channels).min(x.rows());
    memory::require(margin.min(x.rows()) * channels, 8.0)?;
    let broken = Mutex::new(vec![false; channels]);
    parallel::fill(out, size * channels, |piece, out| {
        let rows = piece * size..piece * size + out.len() / channels;
        let gaps = filter_piece(cascade, x, rows, edge, margin, out)?;
        let mut broken = broken.lock().unwrap_or_else(PoisonError::into_inner);
        broken.iter_mut().zip(gaps).for_each(|(any, here)| *any |= here);
        Ok(())
    })?;
    Ok(broken.into_inner().unwrap_or_else(PoisonError::into_inner))
}

fn filter_piece(
    cascade: &Cascade,
    x: Samples<'_>,
    rows: Range<usize>,
    (edge, ends): Edge,
    margin: usize,
    out: &mut [f64],
) -> Result<Vec<bool>> {
    let (last, channels) = (x.rows() - 1, x.channels());
    let mirror = |pivot: usize, distance: usize| {
        // A signal that is shorter than its edge is mirrored to and fro.
        let folded = distance % (2 * last).max(1);
        let inward = folded.min(2 * last - folded);
        let row = if pivot == 0 { inward } else { last - inward };
        (0..channels).map(move |c| match ends {
            Ends::Turned => 2.0 * x.get(pivot, c) - x.get(row, c),
            Ends::Mirrored => x.get(row, c),
        })
    };
    let (mut before, mut after) = (Vec::new(), Vec::new());
    if rows.start <= margin {
        before.extend((1..=edge).rev().flat_map(|i| mirror(0, i)));
    }
    x.slice(rows.start.saturating_sub(margin)..rows.start).append_to(&mut before);
    let end = rows.end.saturating_add(margin).min(x.rows());
    x.slice(rows.end..end).append_to(&mut after);
    if end == x.rows() {
        after.extend((1..=edge).flat_map(|i| mirror(last, i)));
    }

    let mut forward = Filter::new(cascade, channels, Start::Steady);
    let mut spare = vec![0.0; before.len()];
    forward.push(Samples::new(&before, channels)?, &mut spare)?;
    forward.push(x.slice(rows), out)?;
    spare.resize(after.len(), 0.0);
    forward.push(Samples::new(&after, channels)?, &mut spare)?;

    let mut backward = Filter::new(cascade, channels, Start::Steady);
    backward.push_backward(&mut spare)?;
    backward.push_backward(out)?;
    Ok(forward.had_gap())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, tone};

    #[test]
    fn a_tone_in_the_band_is_not_delayed_where_pieces_meet() -> Result<()> {
        let cascade =
            Cascade::butterworth(crate::signal::Band(Some(20.0), Some(450.0)), 4, 1000.0)?;
        let (x, mut out) = (tone(300_000, 7.3), vec![0.0; 300_000]);
        zero_phase(&cascade, Samples::single(&x), &mut out)?;
        (2000..298_000).for_each(|i| assert_near(out[i], x[i], 1e-5));
        Ok(())
    }
}
