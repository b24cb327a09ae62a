//! The device's end of a pseudo-terminal, for virtual serial devices.

use std::os::fd::OwnedFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::FdFlags;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};

/// A pseudo-terminal: the device's end of a virtual serial port.
pub struct Pty {
    master: OwnedFd,
    /// The port's name, by which a program opens the other end.
    pub name: String,
}

impl Pty {
    /// A new one, which passes bytes on as they are.
    pub fn open() -> rustix::io::Result<Self> {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&master, FdFlags::CLOEXEC)?;
        grantpt(&master)?;
        unlockpt(&master)?;
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
        let name = ptsname(&master, Vec::new())?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let other = rustix::fs::open(name.as_c_str(), flags, Mode::empty())?;
        let mut settings = tcgetattr(&other)?;
        settings.make_raw();
        tcsetattr(&other, OptionalActions::Now, &settings)?;
        Ok(Self { master, name: name.to_string_lossy().into() })
    }

    /// What the host sends within `wait`. `None`, after the wait, while no host has the port open.
    pub fn receive(&self, wait: Duration) -> Option<Vec<u8>> {
        let mut watched = [PollFd::new(&self.master, PollFlags::IN)];
        let _ = poll(&mut watched, Timespec::try_from(wait).ok().as_ref());
        let mut bytes = [0; 1024];
        match rustix::io::read(&self.master, &mut bytes) {
            Ok(n @ 1..) => Some(bytes[..n].into()),
            _ if watched[0].revents().contains(PollFlags::HUP) => {
                std::thread::sleep(wait);
                None
            }
            _ => Some(Vec::new()),
        }
    }

    /// Sends what there is room for, and takes it from `bytes`.
    pub fn send(&self, bytes: &mut Vec<u8>) {
        if !bytes.is_empty() {
            bytes.drain(..rustix::io::write(&self.master, bytes).unwrap_or(0));
        }
    }
}
