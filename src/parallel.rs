//! The crate's thread pool.
//!
//! Rayon's global pool is never used: its size cannot change, and its threads do not survive a
//! `fork`. Work is always cut into pieces that do not depend on the number of threads, so
//! results do not either.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::ensure;
use crate::job::Stop;
use crate::{Error, Result};

struct Shared {
    process: u32,
    pool: Arc<ThreadPool>,
}

static SHARED: Mutex<Option<Shared>> = Mutex::new(None);

fn build(threads: usize) -> Result<Arc<ThreadPool>> {
    let pool =
        ThreadPoolBuilder::new().num_threads(threads).thread_name(|i| format!("myocross-{i}"));
    pool.build().map(Arc::new).map_err(|e| Error::Input(format!("cannot start threads: {e}")))
}

/// joblib and Dask tell their workers how many cores to take through `OMP_NUM_THREADS`.
fn default_threads() -> usize {
    ["MYOCROSS_THREADS", "RAYON_NUM_THREADS", "OMP_NUM_THREADS"]
        .iter()
        .find_map(|name| std::env::var(name).ok()?.trim().parse().ok())
        .unwrap_or(0)
}

/// `None` where the lock is held for good, by a thread of the parent at the moment of a `fork`.
fn lock_shared() -> Option<MutexGuard<'static, Option<Shared>>> {
    const LONGEST_HELD: Duration = Duration::from_millis(250);
    let began = Instant::now();
    while began.elapsed() < LONGEST_HELD {
        match SHARED.try_lock() {
            Ok(shared) => return Some(shared),
            Err(TryLockError::Poisoned(shared)) => return Some(shared.into_inner()),
            Err(TryLockError::WouldBlock) => std::thread::yield_now(),
        }
    }
    None
}

fn pool_with(threads: Option<usize>) -> Result<Arc<ThreadPool>> {
    let Some(mut shared) = lock_shared() else {
        return build(threads.unwrap_or_else(default_threads));
    };
    let process = std::process::id();
    let size = match (&*shared, threads) {
        (Some(old), None) if old.process == process => return Ok(old.pool.clone()),
        (_, Some(threads)) => threads,
        (Some(old), None) => old.pool.current_num_threads(),
        (None, None) => default_threads(),
    };
    let pool = build(size)?;
    let old = shared.replace(Shared { process, pool: pool.clone() });
    // A parent's pool would wait on locks that no thread of this process will release.
    std::mem::forget(old.filter(|old| old.process != process));
    Ok(pool)
}

/// The shared pool, which is started at its first use.
pub fn pool() -> Result<Arc<ThreadPool>> {
    pool_with(None)
}

/// A new pool of the same size. Work that calls a user's code runs there, since that code may wait
/// for work of its own on the shared pool.
pub fn pool_apart() -> Result<Arc<ThreadPool>> {
    build(pool()?.current_num_threads())
}

/// Sets how many threads later calls use. `None` restores the default, one for each core.
pub fn set_threads(threads: Option<usize>) -> Result<()> {
    ensure!(
        threads.is_none_or(|n| (1..=1024).contains(&n)),
        "the number of threads must be from 1 to 1024, or None for all cores"
    );
    pool_with(Some(threads.unwrap_or_else(default_threads))).map(drop)
}

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// From now on this thread does its pieces itself. That is quicker where every core has such a
/// thread, each with many small jobs.
#[cfg(feature = "python")]
pub(crate) fn work_alone() {
    IS_ALONE.set(true);
}

/// Runs `work` where rayon's parallel iterators use our pool, or the pool of a Rust caller.
pub fn install<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if rayon::current_thread_index().is_some() {
        return work();
    }
    let stop = Stop::of_this_thread();
    pool()?.install(|| stop.run(work))
}

/// `work(0)` to `work(count - 1)`, in parallel, with the results in order.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    if count <= 1 || IS_ALONE.get() {
        return (0..count).map(work).collect();
    }
    let stop = Stop::of_this_thread();
    let work = |number| stop.run(|| work(number));
    // Collecting every result first makes the error that is reported the same on every run.
    let results: Vec<_> =
        install(|| Ok((0..count).into_par_iter().with_max_len(1).map(&work).collect()))?;
    results.into_iter().collect()
}

/// Fills `out` in pieces of `size`. A single piece runs on the calling thread, with no wake-up.
pub fn fill<T: Send>(
    out: &mut [T],
    size: usize,
    work: impl Fn(usize, &mut [T]) -> Result<()> + Sync,
) -> Result<()> {
    if out.len() <= size || IS_ALONE.get() {
        let mut pieces = out.chunks_mut(size.max(1)).enumerate();
        return pieces.try_for_each(|(number, piece)| work(number, piece));
    }
    let stop = Stop::of_this_thread();
    let work = |(number, piece)| stop.run(|| work(number, piece));
    install(|| out.par_chunks_mut(size).enumerate().try_for_each(work))
}

/// `values` cut into consecutive parts of these sizes.
pub fn split<T>(mut values: &mut [T], sizes: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    sizes.map(|size| values.split_off_mut(..size).unwrap_or_default()).collect()
}

/// `work` on each item with its number, in parallel.
pub fn each<T: Send>(items: Vec<T>, work: impl Fn(usize, T) -> Result<()> + Sync) -> Result<()> {
    if items.len() <= 1 || IS_ALONE.get() {
        return items.into_iter().enumerate().try_for_each(|(number, item)| work(number, item));
    }
    let stop = Stop::of_this_thread();
    let work = |(number, item)| stop.run(|| work(number, item));
    let results: Vec<_> =
        install(|| Ok(items.into_par_iter().with_max_len(1).enumerate().map(work).collect()))?;
    results.into_iter().collect()
}

/// `work(0)` to `work(count - 1)` in order, with no more under way at once than there are threads.
///
/// [`map`] does not promise that: a thread that waits inside one piece starts another, and then both
/// hold their memory. After an error nothing more is started, and the earliest error is given.
pub fn queue(count: usize, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    if IS_ALONE.get() {
        return (0..count).try_for_each(work);
    }
    let (next, stop) = (AtomicUsize::new(0), Stop::of_this_thread());
    let lane = |_| {
        loop {
            let turn = next.fetch_add(1, Relaxed);
            if turn >= count {
                return Ok(None);
            }
            if let Err(error) = stop.run(|| work(turn)) {
                next.store(count, Relaxed);
                return Ok(Some((turn, error)));
            }
        }
    };
    let failures = install(|| map(rayon::current_num_threads().min(count), lane))?;
    let earliest = failures.into_iter().flatten().min_by_key(|(turn, _)| *turn);
    earliest.map_or(Ok(()), |(_, error)| Err(error))
}

/// Two jobs, side by side where a thread is free.
pub(crate) fn both<A: Send, B: Send>(
    first: impl FnOnce() -> Result<A> + Send,
    second: impl FnOnce() -> Result<B> + Send,
) -> Result<(A, B)> {
    if IS_ALONE.get() {
        return Ok((first()?, second()?));
    }
    let stop = Stop::of_this_thread();
    install(|| {
        let (first, second) = rayon::join(|| stop.run(first), || stop.run(second));
        Ok((first?, second?))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Job;

    #[test]
    fn work_that_has_no_job_stops_with_the_one_it_runs_for() {
        let (job, done) = (Job::default(), AtomicUsize::new(0));
        let piece = |_| {
            done.fetch_add(1, Relaxed);
            job.cancel();
            Ok(())
        };
        let ended = Stop::of(&job).run(|| map(10_000, piece));
        assert!(matches!(ended, Err(Error::Interrupted)));
        assert!(done.into_inner() < 10_000);
        assert_eq!(map(3, Ok).ok(), Some(vec![0, 1, 2]));
    }
}
