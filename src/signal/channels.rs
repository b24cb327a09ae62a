//! Work that takes one channel at a time, done on all of them side by side.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use crate::{Result, Samples, memory, parallel};

/// Fewer values than this are not worth waking the threads for.
const WORTH_THREADS: usize = 1 << 14;
/// Taking a channel out reads all of the signal, so up to this many are taken in one pass.
const TOGETHER: usize = 3;
/// The most values that a thread takes out for that, which are 16 MB.
const MOST_GATHERED: usize = 1 << 21;

/// Some channels, one after another.
fn apart(x: Samples<'_>, channels: Range<usize>) -> Cow<'_, [f64]> {
    if channels.len() == 1 {
        return x.channel(channels.start);
    }
    let mut columns = vec![0.0; channels.len() * x.rows()];
    for tile in x.tiles() {
        for (column, channel) in columns.chunks_exact_mut(x.rows()).zip(channels.clone()) {
            x.slice(tile.clone()).copy_column(channel, &mut column[tile.clone()]);
        }
    }
    columns.into()
}

/// `work` on each channel with its number. It may allocate `copies` times a channel's size.
pub fn each_channel<T: Send>(
    x: Samples<'_>,
    copies: f64,
    work: impl Fn(usize, &[f64]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let on_channel = |channel: usize| work(channel, &x.channel(channel));
    if x.rows() * x.channels() < WORTH_THREADS {
        return (0..x.channels()).map(on_channel).collect();
    }
    let at_once = parallel::pool()?.current_num_threads().min(x.channels());
    let together = (MOST_GATHERED / x.rows()).clamp(1, TOGETHER);
    let groups = x.channels().div_ceil(together).next_multiple_of(at_once).min(x.channels());
    let gathered = if x.as_single().is_some() { 0 } else { x.channels().div_ceil(groups) };
    memory::require(x.rows() * at_once, copies + gathered as f64)?;
    let results = Mutex::new(Vec::new());
    parallel::queue(groups, |group| {
        let channels = group * x.channels() / groups..(group + 1) * x.channels() / groups;
        let columns = apart(x, channels.clone());
        for (channel, values) in channels.zip(columns.chunks_exact(x.rows())) {
            let result = work(channel, values)?;
            results.lock().unwrap_or_else(PoisonError::into_inner).push((channel, result));
        }
        Ok(())
    })?;
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_by_key(|(channel, _)| *channel);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

/// Fills `out`, which has the size of `x`, by `work` from each channel to its new values.
pub fn map_channels(
    x: Samples<'_>,
    out: &mut [f64],
    copies: f64,
    work: impl Fn(&[f64], &mut [f64]) -> Result<()> + Sync,
) -> Result<()> {
    map_numbered_channels(x, out, copies, |_, column, out| work(column, out))
}

/// As [`map_channels`], where `work` is also given the channel's number.
pub fn map_numbered_channels(
    x: Samples<'_>,
    out: &mut [f64],
    copies: f64,
    work: impl Fn(usize, &[f64], &mut [f64]) -> Result<()> + Sync,
) -> Result<()> {
    x.check_room(out)?;
    if let Some(only) = x.as_single() {
        memory::require(only.len(), copies)?;
        return work(0, only, out);
    }
    let out = Mutex::new(out);
    let on_channel = |channel: usize, column: &[f64]| {
        let mut changed = vec![0.0; column.len()];
        work(channel, column, &mut changed)?;
        let mut out = out.lock().unwrap_or_else(PoisonError::into_inner);
        out.chunks_exact_mut(x.channels())
            .zip(changed)
            .for_each(|(row, value)| row[channel] = value);
        Ok(())
    };
    each_channel(x, copies + 1.0, on_channel).map(drop)
}
