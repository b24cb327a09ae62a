//! Keeping all that passes over a link, so that it can be decoded again elsewhere.
//!
//! The file is lines of JSON. The first has the format's version. One with `settings` says how the
//! lines after it are decoded. The others are `[seconds, what, role, hex]`, where `what` is "got" or
//! "sent", or "closed" with no bytes.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::Link;
use crate::device::{Packet, Role, Settings, clock};
use crate::{Error, Job, Result};

const VERSION: u32 = 1;

/// A link that also writes all that it sends and receives to a file.
pub struct Capture {
    link: Box<dyn Link>,
    file: File,
}

impl Capture {
    /// Wraps `link`, and creates the file.
    pub fn new(link: Box<dyn Link>, path: &Path) -> Result<Self> {
        let refuse = |error| {
            let path = path.display();
            Error::Input(format!("the capture {path} cannot be made ({error}); name a new file"))
        };
        let mut capture = Self { link, file: File::create_new(path).map_err(refuse)? };
        capture.keep(&json!({"myocross_capture": VERSION}))?;
        Ok(capture)
    }

    fn keep(&mut self, line: &Value) -> Result<()> {
        let written = self.file.write_all(format!("{line}\n").as_bytes());
        written.map_err(|error| Error::Device(format!("the capture cannot be written: {error}")))
    }

    fn keep_bytes(&mut self, time: f64, what: &str, role: Role, bytes: &[u8]) -> Result<()> {
        let digit = |value: u8| char::from(b"0123456789abcdef"[usize::from(value)]);
        let hex: String =
            bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect();
        self.keep(&json!([time, what, role, hex]))
    }
}

impl Link for Capture {
    fn connect(&mut self, stop: &Job) -> Result<()> {
        self.link.connect(stop)
    }

    fn streams_with(&mut self, settings: &Settings) -> Result<()> {
        self.keep(&json!({"settings": settings}))
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>> {
        let packet = self.link.receive(wait)?;
        if let Some(Packet { role, time, bytes }) = &packet {
            self.keep_bytes(*time, "got", *role, bytes)?;
        }
        Ok(packet)
    }

    fn write(&mut self, role: Role, bytes: &[u8]) -> Result<()> {
        self.link.write(role, bytes)?;
        self.keep_bytes(clock(), "sent", role, bytes)
    }

    fn read(&mut self, role: Role) -> Result<Vec<u8>> {
        self.link.read(role)
    }

    fn offers(&self, role: Role) -> bool {
        self.link.offers(role)
    }

    fn subscribe(&mut self, role: Role) -> Result<()> {
        self.link.subscribe(role)
    }

    fn rssi(&self) -> Option<i16> {
        self.link.rssi()
    }

    fn is_paced(&self) -> bool {
        self.link.is_paced()
    }

    fn arrival(&self, packet: &Packet) -> Instant {
        self.link.arrival(packet)
    }

    fn disconnect(&mut self) {
        self.link.disconnect();
        // The link is gone either way.
        let _ = self.keep_bytes(clock(), "closed", Role::Line, &[]);
    }
}
