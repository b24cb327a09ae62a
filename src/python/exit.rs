//! Keeping our threads out of Python while the interpreter ends.
//!
//! Python ends a thread that asks for the GIL by then, and that aborts the process if the thread
//! has Rust's frames on its stack.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// The exit waits so long for calls of Python that are under way.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// The process is gone sooner than this, unless a later exit handler needs the call that waits.
const LONGEST_EXIT: Duration = Duration::from_secs(10);
const BETWEEN_LOOKS: Duration = Duration::from_millis(1);

static VISITS: AtomicUsize = AtomicUsize::new(0);
static EXIT_BEGAN: OnceLock<Instant> = OnceLock::new();

/// Is held while Rust calls Python.
pub struct Visit(());

impl Visit {
    /// Must be called without the GIL.
    pub fn begin() -> Self {
        VISITS.fetch_add(1, SeqCst);
        if let Some(began) = EXIT_BEGAN.get() {
            VISITS.fetch_sub(1, SeqCst);
            std::thread::sleep(LONGEST_EXIT.saturating_sub(began.elapsed()));
            VISITS.fetch_add(1, SeqCst);
        }
        Self(())
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        VISITS.fetch_sub(1, SeqCst);
    }
}

#[pyfunction]
fn end_visits(py: Python<'_>) {
    let began = EXIT_BEGAN.get_or_init(Instant::now);
    py.detach(|| {
        while VISITS.load(SeqCst) > 0 && began.elapsed() < LONGEST_WAIT {
            std::thread::sleep(BETWEEN_LOOKS);
        }
    });
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let handler = wrap_pyfunction!(end_visits, module)?;
    module.py().import("atexit")?.call_method1("register", (handler,)).map(drop)
}
