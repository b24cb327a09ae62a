//! A serial port within this program, for systems that have no pseudo-terminals.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::device::lock;

/// As a terminal's buffer does, it holds so many bytes that the host has not read.
const ROOM: usize = 4096;

static PORTS: Mutex<BTreeMap<String, Arc<Wire>>> = Mutex::new(BTreeMap::new());
static MADE: AtomicUsize = AtomicUsize::new(0);

#[derive(Default)]
struct State {
    to_host: Vec<u8>,
    to_device: Vec<u8>,
    has_host: bool,
    is_gone: bool,
}

#[derive(Default)]
struct Wire {
    state: Mutex<State>,
    changed: Condvar,
}

impl Wire {
    fn change<T>(&self, how: impl FnOnce(&mut State) -> T) -> T {
        let result = how(&mut lock(&self.state));
        self.changed.notify_all();
        result
    }

    /// Gives `take` the state once it is `ready`, or after `wait`.
    fn when<T>(&self, wait: Duration, ready: fn(&State) -> bool, take: fn(&mut State) -> T) -> T {
        let waited = self.changed.wait_timeout_while(lock(&self.state), wait, |now| !ready(now));
        take(&mut waited.unwrap_or_else(PoisonError::into_inner).0)
    }
}

/// The device's end. It works as a pseudo-terminal does.
#[cfg_attr(unix, allow(dead_code))]
pub struct Pty {
    /// The port's name, by which this program opens the other end.
    pub name: String,
    wire: Arc<Wire>,
}

#[cfg_attr(unix, allow(dead_code))]
impl Pty {
    /// A new port, which only this process can open.
    pub fn open() -> Result<Self, &'static str> {
        let name = format!("myocross-port-{}", MADE.fetch_add(1, Ordering::Relaxed));
        let wire = Arc::new(Wire::default());
        lock(&PORTS).insert(name.clone(), wire.clone());
        Ok(Self { name, wire })
    }

    /// `None` while no host has the port open.
    pub fn receive(&self, wait: Duration) -> Option<Vec<u8>> {
        let take = |now: &mut State| {
            let heard = std::mem::take(&mut now.to_device);
            (now.has_host || !heard.is_empty()).then_some(heard)
        };
        self.wire.when(wait, |now| !now.to_device.is_empty(), take)
    }

    /// What finds no room stays in `bytes`.
    pub fn send(&self, bytes: &mut Vec<u8>) {
        self.wire.change(|now| {
            let count = bytes.len().min(ROOM - now.to_host.len());
            now.to_host.extend(bytes.drain(..count));
        });
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        lock(&PORTS).remove(&self.name);
        self.wire.change(|now| now.is_gone = true);
    }
}

/// The end of the program that has opened the port.
pub struct Host(Arc<Wire>);

impl Host {
    /// `None` if there is no such port, and within that if it is open already.
    pub fn open(name: &str) -> Option<Option<Self>> {
        let wire = lock(&PORTS).get(name)?.clone();
        let was_open = wire.change(|now| std::mem::replace(&mut now.has_host, true));
        Some((!was_open).then(|| Self(wire)))
    }

    /// `None` once the device has gone.
    pub fn read(&self, wait: Duration) -> Option<Vec<u8>> {
        let take = |now: &mut State| (!now.is_gone).then(|| std::mem::take(&mut now.to_host));
        self.0.when(wait, |now| now.is_gone || !now.to_host.is_empty(), take)
    }

    /// Whether the device is still there.
    pub fn write(&self, bytes: &[u8]) -> bool {
        self.0.change(|now| {
            now.to_device.extend(bytes);
            !now.is_gone
        })
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.0.change(|now| {
            now.has_host = false;
            now.to_host.clear();
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_go_both_ways_while_both_ends_are_there() {
        let (device, wait) = (Pty::open().unwrap(), Duration::ZERO);
        assert_eq!(device.receive(wait), None);
        let host = Host::open(&device.name).flatten().unwrap();
        assert!(Host::open(&device.name).is_some_and(|second| second.is_none()));
        assert!(host.write(b"ask"));
        assert_eq!(device.receive(wait).unwrap(), b"ask");
        let mut answer = vec![7; ROOM + 3];
        device.send(&mut answer);
        assert_eq!((host.read(wait).unwrap().len(), answer.len()), (ROOM, 3));
        drop(device);
        assert_eq!(host.read(wait), None);
    }
}
