//! Asking for memory before it is needed, since Rust ends the process when an allocation fails.

use crate::{Error, Result};

/// Less than this many bytes are not asked about. So many are also added, for small needs beside.
const SMALL: usize = 4 << 20;
/// Linux grants memory that it does not have. From this many bytes on, we ask what it has.
const LARGE: usize = 256 << 20;
/// No one computation may take more bytes than this, which is 64 GiB.
const LIMIT: f64 = (1_u64 << 36) as f64;

/// The bytes of memory and swap that Linux could still give.
fn available() -> Option<usize> {
    let table = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kilobytes = |name: &str| -> Option<usize> {
        table
            .lines()
            .find_map(|line| line.strip_prefix(name))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    Some(1024 * (kilobytes("MemAvailable:")? + kilobytes("SwapFree:")?))
}

/// Fails unless `copies` times so many `f64` values could be allocated now.
pub fn require(values: usize, copies: f64) -> Result<()> {
    let bytes = values as f64 * copies * size_of::<f64>() as f64;
    crate::error::ensure!(
        bytes <= LIMIT,
        "that would take {:.0} GiB of memory, over the limit of 64; check the sizes, and that times \
         are in seconds",
        bytes / (1 << 30) as f64
    );
    require_room(bytes as usize)
}

/// Fails unless so many bytes could be allocated now.
pub fn require_room(bytes: usize) -> Result<()> {
    let can_allocate = || {
        let mut trial = Vec::<u8>::new();
        let granted = trial.try_reserve_exact(bytes + SMALL).is_ok();
        // An allocation that nothing uses may be optimised away.
        std::hint::black_box(trial);
        granted
    };
    if bytes < SMALL || (can_allocate() && (bytes < LARGE || available().is_none_or(|a| bytes < a)))
    {
        return Ok(());
    }
    Err(Error::Memory(format!(
        "this needs about {} MB more memory than is in use, and there is not so much; work on a \
         part of the signal, or on fewer trials",
        bytes >> 20
    )))
}

/// Fails unless every thread could allocate `copies` times so many `f64` values now.
pub fn require_on_each_thread(values: usize, copies: f64) -> Result<()> {
    require(values, copies * rayon::current_num_threads() as f64)
}
