//! Gestures as commands: only steady decisions count, and silence means stop.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::device::Role;
use crate::device::transport::Link;
use crate::device::transport::serial::Serial;
use crate::{Error, Job, Result};

/// A robot on a serial port. Its thread sends the stop command by itself when decisions cease.
pub struct Robot {
    decisions: Option<Sender<Option<Vec<u8>>>>,
    thread: Option<JoinHandle<Result<()>>>,
    process: u32,
}

impl Robot {
    pub fn open(port: &str, baud: u32, stop: Vec<u8>, silence: Duration) -> Result<Self> {
        let mut port = Serial::new(port, baud);
        port.connect(&Job::default())?;
        port.write(Role::Line, &stop)?;
        let (sender, decisions) = mpsc::channel::<Option<Vec<u8>>>();
        let drive = move || {
            let (mut last, mut doing, mut confirmed) = (None, stop.clone(), Instant::now());
            loop {
                let decision = match decisions.recv_timeout(silence) {
                    Err(RecvTimeoutError::Disconnected) => return port.write(Role::Line, &stop),
                    received => received.ok().flatten(),
                };
                // A move needs two equal decisions; a stop needs one.
                let wanted = match &decision {
                    None => &stop,
                    Some(command) if decision == last || *command == stop => command,
                    Some(_) if confirmed.elapsed() > silence => &stop,
                    Some(_) => &doing,
                };
                if *wanted != doing {
                    doing = wanted.clone();
                    port.write(Role::Line, &doing)?;
                }
                confirmed =
                    if decision.as_ref() == Some(&doing) { Instant::now() } else { confirmed };
                last = decision;
            }
        };
        let thread = std::thread::Builder::new().name("myocross-robot".into()).spawn(drive);
        let thread = thread.map_err(|e| Error::Device(format!("cannot start a thread: {e}")))?;
        Ok(Self { decisions: Some(sender), thread: Some(thread), process: std::process::id() })
    }

    /// One window's command, or `None` for idle or no decision.
    pub fn decide(&mut self, command: Option<Vec<u8>>) -> Result<()> {
        match &self.decisions {
            Some(sender) if sender.send(command).is_ok() => Ok(()),
            _ => self.close().and(Err(Error::Input("the robot is closed".into()))),
        }
    }

    /// Sends the stop command, and lets go of the port.
    pub fn close(&mut self) -> Result<()> {
        if self.process != std::process::id() {
            // After a fork, the thread is the parent's.
            std::mem::forget((self.decisions.take(), self.thread.take()));
        }
        self.decisions = None;
        self.thread.take().and_then(|thread| thread.join().ok()).unwrap_or(Ok(()))
    }
}

impl Drop for Robot {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
