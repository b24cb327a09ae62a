//! The crate's thread pool.
//!
//! Rayon's global pool is never used: its size cannot change, and its threads do not survive a
//! `fork`. Work is always cut into pieces that do not depend on the number of threads, so
//! results do not either.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::ensure;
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

fn pool_with(threads: Option<usize>) -> Result<Arc<ThreadPool>> {
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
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

pub fn pool() -> Result<Arc<ThreadPool>> {
    pool_with(None)
}

/// Sets how many threads later calls use. `None` restores the default, one for each core.
pub fn set_threads(threads: Option<usize>) -> Result<()> {
    ensure!(
        threads.is_none_or(|n| (1..=1024).contains(&n)),
        "the number of threads must be from 1 to 1024, or None for all cores"
    );
    pool_with(Some(threads.unwrap_or_else(default_threads))).map(drop)
}

/// Runs `work` where rayon's parallel iterators use our pool, or the pool of a Rust caller.
pub fn install<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if rayon::current_thread_index().is_some() { work() } else { pool()?.install(work) }
}

/// `work(0)` to `work(count - 1)`, in parallel, with the results in order.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    if count <= 1 {
        return (0..count).map(work).collect();
    }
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
    match out.len() {
        0 => Ok(()),
        n if n <= size => work(0, out),
        _ => install(|| out.par_chunks_mut(size).enumerate().try_for_each(|(i, o)| work(i, o))),
    }
}
