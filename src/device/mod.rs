//! Wearables and amplifiers: their wire formats, the links to them, and virtual ones.
//!
//! A [`transport::Link`] gives stamped packets, a [`drivers::Decoder`] turns them into samples, a
//! timeline puts those in their place on the host's clock, and a [`Device`] keeps the latest for any
//! number of readers. Each link has a thread of its own, which never waits for a reader.

mod block;
mod buffer;
mod commands;
pub mod drivers;
mod framing;
mod layout;
mod pump;
mod settings;
mod settings_lock;
#[doc(hidden)]
pub mod simulated;
mod stream;
mod timeline;
pub mod transport;

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

pub use block::{Block, Cause, Incident};
pub use drivers::Reach;
pub use layout::{Group, Track};
pub use settings::{ByteOrder, Kind, Mode, Profile, Role, Settings};
pub use settings_lock::{Change, Hold, SettingsLock};
pub use stream::{Device, Heard, Status};
pub use timeline::decode;

/// What came over a link at one moment.
#[derive(Clone, Debug)]
pub struct Packet {
    /// The characteristic or line that it came by.
    pub role: Role,
    /// When it arrived, in seconds. NaN where a capture has no times.
    pub time: f64,
    /// Its content.
    pub bytes: Vec<u8>,
}

/// The host's clock, in seconds from an arbitrary start.
pub fn clock() -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}

/// Locks, whether or not another thread has panicked.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
