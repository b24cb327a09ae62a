//! The link to a stimulator, with its clock. The two come as one, so a real port has real time.

use std::sync::{Arc, Mutex};

use super::Stimulator;
use crate::Result;
use crate::device::transport::Link;
use crate::device::transport::serial::Serial;
use crate::device::{Role, clock, lock};

/// A virtual stimulator in this process, and a time that passes only when it is told to.
pub struct InProcess {
    stimulator: Arc<Mutex<Stimulator>>,
    now: f64,
    /// What the stimulator has said, and the controller has yet to hear.
    said: Vec<u8>,
}

impl InProcess {
    pub fn new(stimulator: Arc<Mutex<Stimulator>>, now: f64) -> Self {
        Self { stimulator, now, said: Vec::new() }
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    fn send(&mut self, bytes: &[u8]) {
        self.said.extend(lock(&self.stimulator).exchange(self.now, bytes));
    }

    /// Lets time pass, and gives what the stimulator has said by then.
    pub fn receive_at(&mut self, time: f64) -> Vec<u8> {
        self.now = time;
        self.send(&[]);
        std::mem::take(&mut self.said)
    }
}

pub enum Wire {
    Port(Serial),
    InProcess(InProcess),
}

impl Wire {
    pub fn now(&self) -> f64 {
        match self {
            Self::Port(_) => clock(),
            Self::InProcess(link) => link.now,
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Port(port) => port.write(Role::Line, bytes)?,
            Self::InProcess(link) => link.send(bytes),
        }
        Ok(())
    }

    pub fn disconnect(&mut self) {
        if let Self::Port(port) = self {
            port.disconnect();
        }
    }
}
