//! How a caller follows a long computation, and stops it.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::{Error, Result};

/// Shared between a computation and whoever waits for it. `Job::default()` just runs.
#[derive(Debug, Default)]
pub struct Job {
    cancelled: Arc<AtomicBool>,
    done: AtomicUsize,
    total: AtomicUsize,
}

impl Job {
    /// A job that is cancelled with this one, but whose steps do not count towards its progress.
    pub fn quiet(&self) -> Self {
        Self { cancelled: self.cancelled.clone(), ..Self::default() }
    }

    /// Asks the computation to stop, which it does at its next check.
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Fails with [`Error::Interrupted`] once the job is cancelled.
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Announces more steps of work.
    pub fn expect(&self, steps: usize) {
        self.total.fetch_add(steps, Relaxed);
    }

    /// Marks one step as done, and checks for cancellation.
    pub fn step(&self) -> Result<()> {
        self.done.fetch_add(1, Relaxed);
        self.check()
    }

    /// Steps done, and steps announced.
    pub fn progress(&self) -> (usize, usize) {
        (self.done.load(Relaxed), self.total.load(Relaxed))
    }
}

thread_local! {
    static WORKING_FOR: RefCell<Stop> = const { RefCell::new(Stop(None)) };
}

/// Lets work that was handed no [`Job`] stop with the one that its thread works for. The functions
/// of [`crate::parallel`] pass it on to their threads, and look at it before each piece.
#[derive(Clone)]
pub(crate) struct Stop(Option<Arc<AtomicBool>>);

impl Stop {
    #[cfg(any(test, feature = "python"))]
    pub fn of(job: &Job) -> Self {
        Self(Some(job.cancelled.clone()))
    }

    pub fn of_this_thread() -> Self {
        WORKING_FOR.with_borrow(Self::clone)
    }

    pub fn is_asked(&self) -> bool {
        self.0.as_ref().is_some_and(|cancelled| cancelled.load(Relaxed))
    }

    pub fn check(&self) -> Result<()> {
        if self.is_asked() { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Does `work` on this thread, unless a stop is asked for already.
    pub fn run<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        struct Restore(Stop);
        impl Drop for Restore {
            fn drop(&mut self) {
                WORKING_FOR.set(self.0.clone());
            }
        }
        self.check()?;
        let _restore = Restore(WORKING_FOR.replace(self.clone()));
        work()
    }
}
