//! A serial port, with 8 data bits and one stop bit.

use std::io::{ErrorKind, Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serialport::{Parity, SerialPort, SerialPortType};

use super::Link;
use super::inner_port::Host;
use crate::device::{Packet, Role, clock};
use crate::{Error, Job, Result};

/// How often Windows is asked for bytes: as often as a USB adapter can bring them.
const POLL: Duration = Duration::from_millis(1);

/// A link by a serial port.
pub struct Serial {
    name: String,
    baud: u32,
    parity: Parity,
    port: Option<Box<dyn SerialPort>>,
    /// In place of `port`, where a virtual device is served within this program.
    inner: Option<Arc<Host>>,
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

fn busy(name: &str) -> String {
    format!("the port {name} is busy; close the program or notebook that has it open")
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
        NoDevice if cfg!(unix) || listed() => busy(name),
        Io(ErrorKind::NotFound) | NoDevice => {
            format!("there is no port {name}; plug the device in, and see `myocross scan`")
        }
        _ => format!("{name} cannot be opened as a serial port ({error}); see `myocross scan`"),
    })
}

/// On Windows a write waits behind a pending read, and a stop must not. So nothing is read before
/// it has come. An error is left for that read to report.
fn has_bytes_within(port: &dyn SerialPort, wait: Duration) -> bool {
    let start = Instant::now();
    while port.bytes_to_read().is_ok_and(|count| count == 0) {
        if start.elapsed() >= wait {
            return false;
        }
        std::thread::sleep(POLL);
    }
    true
}

impl Serial {
    /// For the port of this name, which is opened by `connect`.
    pub fn new(name: &str, baud: u32) -> Self {
        Self { name: name.into(), baud, parity: Parity::None, port: None, inner: None }
    }

    /// The same, with a bit of even parity in each byte.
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
        Ok(Self { name: self.name.clone(), port, inner: self.inner.clone(), ..*self })
    }

    fn lost(&self, why: impl std::fmt::Display) -> Error {
        Error::Device(format!("the port {} is gone ({why})", self.name))
    }
}

impl Link for Serial {
    fn connect(&mut self, _: &Job) -> Result<()> {
        if let Some(host) = Host::open(&self.name) {
            self.inner = Some(Arc::new(host.ok_or_else(|| Error::Device(busy(&self.name)))?));
            return Ok(());
        }
        // macOS sets no rate on a pseudo-terminal.
        let baud = if cfg!(target_os = "macos") && self.name.starts_with("/dev/ttys") {
            0
        } else {
            self.baud
        };
        let mut settings = serialport::new(&self.name, baud).parity(self.parity);
        if cfg!(windows) {
            // Other systems raise it by themselves. A Leonardo or a Pico sends nothing until then.
            settings = settings.dtr_on_open(true);
        }
        let opened = settings.open();
        self.port = Some(opened.map_err(|error| explain(&self.name, &error))?);
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>> {
        if let Some(host) = &self.inner {
            let bytes = host.read(wait).ok_or_else(|| self.lost("it has ended"))?;
            return Ok((!bytes.is_empty()).then(|| Packet {
                role: Role::Line,
                time: clock(),
                bytes,
            }));
        }
        let Some(port) = &mut self.port else { return Err(self.lost("it is closed")) };
        if cfg!(windows) && !has_bytes_within(port.as_ref(), wait) {
            return Ok(None);
        }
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
        if let Some(host) = &self.inner {
            return host.write(bytes).then_some(()).ok_or_else(|| self.lost("it has ended"));
        }
        let Some(port) = &mut self.port else { return Err(self.lost("it is closed")) };
        let _ = port.set_timeout(Duration::from_millis(100));
        port.write_all(bytes).map_err(|e| self.lost(e))
    }

    fn disconnect(&mut self) {
        (self.port, self.inner) = (None, None);
    }
}
