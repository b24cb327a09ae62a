//! The ways to reach a device.

pub mod ble;
mod capture;
pub(super) mod gatt;
mod inner_port;
#[cfg(unix)]
mod pty;
pub mod serial;
mod server;
mod tcp;

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::{Packet, Role, Settings, clock};
use crate::{Error, Job, Result};
pub use capture::Capture;
#[cfg(not(unix))]
pub use inner_port::Pty;
#[cfg(unix)]
pub use pty::Pty;
pub use server::Server;
pub use tcp::Tcp;

/// A way to one device, for bytes in both directions.
pub trait Link: Send {
    /// Also after a `disconnect`. Gives up when `stop` is cancelled.
    fn connect(&mut self, stop: &Job) -> Result<()>;

    /// Is told that what comes from now on is the stream, and how it is decoded.
    fn streams_with(&mut self, _settings: &Settings) -> Result<()> {
        Ok(())
    }

    /// The next packet, if one comes within `wait`. An error means that the link has dropped.
    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>>;

    /// Sends bytes to the characteristic or line of this role.
    fn write(&mut self, role: Role, bytes: &[u8]) -> Result<()>;

    /// The present value of a characteristic.
    fn read(&mut self, role: Role) -> Result<Vec<u8>> {
        Err(Error::Input(format!("this device has no {}", role.name())))
    }

    /// Whether it has a characteristic of this role.
    fn offers(&self, _role: Role) -> bool {
        false
    }

    /// Asks a characteristic to send its values as they come.
    fn subscribe(&mut self, _role: Role) -> Result<()> {
        Ok(())
    }

    /// The strength of a radio's signal, in dBm.
    fn rssi(&self) -> Option<i16> {
        None
    }

    /// False for a virtual device that runs as fast as it is read.
    fn is_paced(&self) -> bool {
        true
    }

    /// When a packet reached this program.
    fn arrival(&self, packet: &Packet) -> Instant {
        let (now, age) = (Instant::now(), Duration::try_from_secs_f64(clock() - packet.time));
        age.ok().and_then(|age| now.checked_sub(age)).unwrap_or(now)
    }

    /// Closes the link. It can be connected again.
    fn disconnect(&mut self) {}
}

/// Packets that another library has received, stamped by its own clock.
pub struct Fed(pub Receiver<Packet>);

impl Link for Fed {
    fn connect(&mut self, _: &Job) -> Result<()> {
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>> {
        match self.0.recv_timeout(wait) {
            Err(RecvTimeoutError::Disconnected) => {
                Err(Error::Device("the stream has ended".into()))
            }
            received => Ok(received.ok()),
        }
    }

    fn write(&mut self, _: Role, _: &[u8]) -> Result<()> {
        Err(Error::Input("this stream takes no commands".into()))
    }

    fn arrival(&self, _: &Packet) -> Instant {
        Instant::now()
    }
}
