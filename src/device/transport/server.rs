//! The thread behind a virtual device.

use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use super::Pty;
use crate::device::lock;
use crate::{Error, Job, Result};

/// A thread that answers on a pseudo-terminal or a socket until it is closed or dropped.
pub struct Server {
    /// Where it is reached.
    pub port: String,
    stop: Arc<Job>,
    thread: Mutex<Option<JoinHandle<()>>>,
    process: u32,
}

impl Server {
    /// Calls `step` again and again. It should wait on the terminal for a few milliseconds at most.
    pub fn start(mut step: impl FnMut(&Pty) + Send + 'static) -> Result<Self> {
        let refuse = |error| Error::Device(format!("cannot make a pseudo-terminal: {error}"));
        let pty = Pty::open().map_err(refuse)?;
        Self::spawn(pty.name.clone(), move || step(&pty))
    }

    /// As `start`, for a `step` that has a port of its own.
    pub fn spawn(port: String, mut step: impl FnMut() + Send + 'static) -> Result<Self> {
        let stop = Arc::new(Job::default());
        let stopped = stop.clone();
        let thread = std::thread::Builder::new().name("myocross-pty".into()).spawn(move || {
            while stopped.check().is_ok() {
                step();
            }
        });
        let refuse = |error| Error::Device(format!("cannot start a thread: {error}"));
        let thread = Mutex::new(Some(thread.map_err(refuse)?));
        Ok(Self { port, stop, thread, process: std::process::id() })
    }

    /// Ends its thread.
    pub fn close(&self) {
        self.stop.cancel();
        match lock(&self.thread).take() {
            Some(thread) if self.process == std::process::id() => drop(thread.join()),
            other => std::mem::forget(other),
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.close();
    }
}
