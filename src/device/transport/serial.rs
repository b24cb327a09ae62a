//! A serial port, with 8 data bits and one stop bit.

use std::io::{ErrorKind, Read, Write};
use std::time::Duration;

use serialport::{Parity, SerialPort, SerialPortType};

use super::Link;
use crate::device::{Packet, Role, clock};
use crate::{Error, Job, Result};

pub struct Serial {
    name: String,
    baud: u32,
    parity: Parity,
    port: Option<Box<dyn SerialPort>>,
}

/// Each port's name, and what is known of the device behind it.
pub fn ports() -> Vec<(String, String)> {
    // The library panics where Linux has no /sys/class/tty, as in some containers.
    if cfg!(target_os = "linux") && !std::path::Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    let describe = |port: serialport::SerialPortInfo| match port.port_type {
        SerialPortType::UsbPort(usb) => (port.port_name, usb.product.unwrap_or_default()),
        _ => (port.port_name, String::new()),
    };
    serialport::available_ports().unwrap_or_default().into_iter().map(describe).collect()
}

fn explain(name: &str, error: &serialport::Error) -> Error {
    use serialport::ErrorKind::{Io, NoDevice};
    let listed = || ports().iter().any(|port| port.0.eq_ignore_ascii_case(name));
    Error::Device(match error.kind() {
        Io(ErrorKind::PermissionDenied) => format!(
            "there is no permission to open {name}; on Linux, join the group that owns it (usually \
             dialout) and log in again"
        ),
        // Windows gives one kind of error for a port that is busy and one that is absent.
        NoDevice if cfg!(unix) || listed() => {
            format!("the port {name} is busy; close the program or notebook that has it open")
        }
        Io(ErrorKind::NotFound) | NoDevice => {
            format!("there is no port {name}; plug the device in, and see `myocross scan`")
        }
        _ => format!("{name} cannot be opened as a serial port ({error}); see `myocross scan`"),
    })
}

impl Serial {
    pub fn new(name: &str, baud: u32) -> Self {
        Self { name: name.into(), baud, parity: Parity::None, port: None }
    }

    pub fn with_even_parity(self) -> Self {
        Self { parity: Parity::Even, ..self }
    }

    /// A second handle on the open port, so that one thread can write while another reads.
    pub fn twin(&self) -> Result<Self> {
        let port = self
            .port
            .as_ref()
            .map(|port| port.try_clone())
            .transpose()
            .map_err(|e| self.lost(e))?;
        Ok(Self { name: self.name.clone(), port, ..*self })
    }

    fn lost(&self, why: impl std::fmt::Display) -> Error {
        Error::Device(format!("the port {} is gone ({why})", self.name))
    }
}

impl Link for Serial {
    fn connect(&mut self, _: &Job) -> Result<()> {
        // macOS sets no rate on a pseudo-terminal.
        let baud = if cfg!(target_os = "macos") && self.name.starts_with("/dev/ttys") {
            0
        } else {
            self.baud
        };
        let opened = serialport::new(&self.name, baud).parity(self.parity).open();
        self.port = Some(opened.map_err(|error| explain(&self.name, &error))?);
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>> {
        let Some(port) = &mut self.port else { return Err(self.lost("it is closed")) };
        let mut bytes = [0; 4096];
        let _ = port.set_timeout(wait);
        match port.read(&mut bytes) {
            Ok(0) => Err(self.lost("it has ended")),
            Ok(n) => Ok(Some(Packet { role: Role::Line, time: clock(), bytes: bytes[..n].into() })),
            Err(e) if matches!(e.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => Ok(None),
            Err(e) => Err(self.lost(e)),
        }
    }

    fn write(&mut self, _: Role, bytes: &[u8]) -> Result<()> {
        let Some(port) = &mut self.port else { return Err(self.lost("it is closed")) };
        let _ = port.set_timeout(Duration::from_millis(100));
        port.write_all(bytes).map_err(|e| self.lost(e))
    }

    fn disconnect(&mut self) {
        self.port = None;
    }
}
