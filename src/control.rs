//! Gestures as commands: only steady decisions count, and silence means stop.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crate::device::Role;
use crate::device::transport::Link;
use crate::device::transport::serial::Serial;
use crate::{Error, Job, Result};

/// The last stop is sent this often, this far apart, since nothing will follow to make up for a loss.
const LAST_STOPS: usize = 3;
const BETWEEN_LAST_STOPS: Duration = Duration::from_millis(20);

/// One window's command, or `None` for idle or no decision.
type Decision = Option<Vec<u8>>;

/// What the robot's thread keeps.
struct Driver {
    port: Serial,
    stop: Vec<u8>,
    silence: Duration,
    repeat: Option<Duration>,
    /// The command in force, when it was last decided, and when it was last sent.
    doing: Vec<u8>,
    confirmed: Instant,
    sent: Instant,
    previous: Decision,
}

impl Driver {
    fn send(&mut self, command: Vec<u8>) -> Result<()> {
        self.doing = command;
        self.sent = Instant::now();
        self.port.write(Role::Line, &self.doing)
    }

    /// A move needs two equal decisions; a stop needs one.
    fn decide(&mut self, decision: Decision) -> Result<()> {
        let command = decision.clone().unwrap_or_else(|| self.stop.clone());
        let is_steady = command == self.stop || decision == self.previous;
        self.previous = decision;
        if is_steady && command != self.doing {
            self.send(command.clone())?;
        }
        if command == self.doing {
            self.confirmed = Instant::now();
        }
        Ok(())
    }

    /// The time left until silence stops the robot, or until its command is repeated.
    fn patience(&self) -> Duration {
        let until_stop = self.silence.saturating_sub(self.confirmed.elapsed());
        let until_repeat = self.repeat.map(|repeat| repeat.saturating_sub(self.sent.elapsed()));
        until_repeat.map_or(until_stop, |until_repeat| until_repeat.min(until_stop))
    }

    fn run(mut self, decisions: &Receiver<Decision>) -> Result<()> {
        loop {
            match decisions.recv_timeout(self.patience()) {
                Ok(decision) => self.decide(decision)?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return self.finish(),
            }
            if self.confirmed.elapsed() >= self.silence {
                self.decide(None)?;
            }
            if self.repeat.is_some_and(|repeat| self.sent.elapsed() >= repeat) {
                self.send(self.doing.clone())?;
            }
        }
    }

    fn finish(&mut self) -> Result<()> {
        let stops = if self.repeat.is_some() { LAST_STOPS } else { 1 };
        self.send(self.stop.clone())?;
        for _ in 1..stops {
            std::thread::sleep(BETWEEN_LAST_STOPS);
            self.send(self.stop.clone())?;
        }
        Ok(())
    }
}

/// A robot on a serial port. Its thread sends the stop command by itself when decisions cease.
pub struct Robot {
    decisions: Option<Sender<Decision>>,
    thread: Option<JoinHandle<Result<()>>>,
    process: u32,
}

impl Robot {
    /// With `repeat`, the command in force is sent again that often. That reaches a robot which
    /// has lost a byte, or was restarting, as many do when their port is opened.
    pub fn open(
        port: &str,
        baud: u32,
        stop: Vec<u8>,
        silence: Duration,
        repeat: Option<Duration>,
    ) -> Result<Self> {
        let mut port = Serial::new(port, baud);
        port.connect(&Job::default())?;
        port.write(Role::Line, &stop)?;
        let driver = Driver {
            port,
            doing: stop.clone(),
            stop,
            silence,
            repeat,
            confirmed: Instant::now(),
            sent: Instant::now(),
            previous: None,
        };
        let (sender, decisions) = mpsc::channel();
        let drive = move || driver.run(&decisions);
        let thread = std::thread::Builder::new().name("myocross-robot".into()).spawn(drive);
        let thread = thread.map_err(|e| Error::Device(format!("cannot start a thread: {e}")))?;
        Ok(Self { decisions: Some(sender), thread: Some(thread), process: std::process::id() })
    }

    /// Takes one window's command, or `None` for idle or no decision.
    pub fn decide(&mut self, command: Decision) -> Result<()> {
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
