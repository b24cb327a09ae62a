//! TCP: a main socket, and for some devices one more for each stream.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::Link;
use crate::device::{Packet, Reach, Role, Settings, clock};
use crate::{Error, Job, Result};

/// The sockets are looked at in turn, this often while all are empty.
const POLL: Duration = Duration::from_millis(1);
/// A device that loses its power closes nothing. So a stream that stops for this long has dropped.
const SILENCE: Duration = Duration::from_secs(3);
/// A host in the same lab answers far sooner than this. Closing can wait as long.
const ONE_ATTEMPT: Duration = Duration::from_secs(1);
const LARGEST_READ: usize = 1 << 16;

/// A link by TCP, whichever side connects.
pub struct Tcp {
    settings: Settings,
    /// Those that the name stands for. The one that answered comes first.
    addresses: Vec<SocketAddr>,
    patience: Duration,
    listener: Option<TcpListener>,
    sockets: Vec<(Role, TcpStream)>,
    last_sample: Option<Instant>,
    scratch: Vec<u8>,
}

impl Tcp {
    /// `patience` is how long it waits for the device.
    pub fn new(settings: Settings, host: &str, port: u16, patience: Duration) -> Result<Self> {
        let unknown =
            |why: String| Error::Device(format!("cannot find {host:?} ({why}); check it"));
        let found = (host, port).to_socket_addrs().map_err(|error| unknown(error.to_string()))?;
        let mut addresses: Vec<SocketAddr> = found.collect();
        // These devices speak IPv4, also where a name has both.
        addresses.sort_by_key(SocketAddr::is_ipv6);
        if addresses.is_empty() {
            return Err(unknown("it has no address".into()));
        }
        let (listener, sockets, scratch) = (None, Vec::new(), vec![0; LARGEST_READ]);
        Ok(Self { settings, addresses, patience, listener, sockets, last_sample: None, scratch })
    }

    fn title(&self) -> &'static str {
        self.settings.kind.title()
    }

    fn lost(&self, why: impl std::fmt::Display) -> Error {
        Error::Device(format!("the link to the {} has dropped ({why})", self.title()))
    }

    fn unreachable(&self, address: SocketAddr, why: &std::io::Error) -> Error {
        Error::Device(format!(
            "the {} does not answer at {address} ({why}); check that it is running, and the \
             address and the firewall",
            self.title()
        ))
    }

    fn keep(&mut self, role: Role, socket: TcpStream) -> Result<()> {
        socket.set_nonblocking(true).and(socket.set_nodelay(true)).map_err(|e| self.lost(e))?;
        self.sockets.push((role, socket));
        Ok(())
    }

    fn dial(&mut self, stop: &Job) -> Result<TcpStream> {
        let (started, mut tried) = (Instant::now(), 0);
        loop {
            stop.check()?;
            let error = match TcpStream::connect_timeout(&self.addresses[0], ONE_ATTEMPT) {
                Ok(socket) => return Ok(socket),
                Err(error) => error,
            };
            tried += 1;
            self.addresses.rotate_left(1);
            let may_wake = error.kind() == ErrorKind::TimedOut && started.elapsed() < self.patience;
            if tried % self.addresses.len() == 0 && !may_wake {
                return Err(self.unreachable(self.addresses[0], &error));
            }
        }
    }

    fn accept(&mut self, stop: &Job) -> Result<TcpStream> {
        let (address, started) = (self.addresses[0], Instant::now());
        let refuse = |error: std::io::Error| {
            Error::Device(match error.kind() {
                ErrorKind::AddrInUse => {
                    format!("{address} is in use; close the program or notebook that listens there")
                }
                _ => format!(
                    "cannot listen on {address} ({error}); give this computer's own address on the \
                     device's network"
                ),
            })
        };
        if self.listener.is_none() {
            let listener = TcpListener::bind(address).map_err(refuse)?;
            listener.set_nonblocking(true).map_err(refuse)?;
            self.listener = Some(listener);
        }
        while started.elapsed() < self.patience {
            stop.check()?;
            match self.listener.as_ref().map(TcpListener::accept) {
                Some(Ok((socket, _))) => return Ok(socket),
                _ => std::thread::sleep(10 * POLL),
            }
        }
        Err(Error::Timeout(format!(
            "no {} has connected to {address}; switch it on, join its network, let the port through \
             the firewall, or raise timeout=",
            self.title()
        )))
    }

    /// What one of the sockets holds. One that has ended is reported once all others are empty.
    fn poll(&mut self) -> Result<Option<Packet>> {
        let mut ended = self.sockets.is_empty().then(|| "it is closed".to_owned());
        for _ in 0..self.sockets.len() {
            self.sockets.rotate_left(1);
            let (role, socket) = &mut self.sockets[0];
            match socket.read(&mut self.scratch) {
                Ok(0) => ended = Some("it has hung up".into()),
                Ok(size) => {
                    let bytes = self.scratch[..size].to_vec();
                    return Ok(Some(Packet { role: *role, time: clock(), bytes }));
                }
                Err(e) if matches!(e.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(error) => ended = Some(error.to_string()),
            }
        }
        ended.map_or(Ok(None), |why| Err(self.lost(why)))
    }
}

impl Link for Tcp {
    fn connect(&mut self, stop: &Job) -> Result<()> {
        if !self.sockets.is_empty() {
            return Ok(());
        }
        let listens = self.settings.kind.about().reach == Reach::Listen;
        let socket = if listens { self.accept(stop) } else { self.dial(stop) }?;
        self.keep(Role::Line, socket)
    }

    fn subscribe(&mut self, role: Role) -> Result<()> {
        let Some(offset) = self.settings.kind.port_offset(&self.settings, role) else {
            return Ok(());
        };
        let mut address = self.addresses[0];
        address.set_port(address.port().saturating_add(offset));
        let socket = TcpStream::connect_timeout(&address, ONE_ATTEMPT);
        self.keep(role, socket.map_err(|error| self.unreachable(address, &error))?)
    }

    fn offers(&self, role: Role) -> bool {
        self.settings.kind.port_offset(&self.settings, role).is_some()
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>> {
        let started = Instant::now();
        loop {
            if let Some(packet) = self.poll()? {
                if packet.role != Role::Line || !self.offers(Role::Emg) {
                    self.last_sample = Some(Instant::now());
                }
                return Ok(Some(packet));
            }
            if self.last_sample.is_some_and(|last| last.elapsed() > SILENCE) {
                return Err(self.lost("it has fallen silent"));
            }
            if started.elapsed() >= wait {
                return Ok(None);
            }
            std::thread::sleep(POLL);
        }
    }

    fn write(&mut self, _: Role, bytes: &[u8]) -> Result<()> {
        let main = self.sockets.iter_mut().find(|(role, _)| *role == Role::Line);
        let written = main.map(|(_, socket)| socket.write_all(bytes));
        written.unwrap_or(Err(ErrorKind::NotConnected.into())).map_err(|error| self.lost(error))
    }

    /// Closing with unread bytes resets the connection, and the device could then miss its last
    /// command. So it first gets a moment to stop.
    fn disconnect(&mut self) {
        let started = Instant::now();
        self.last_sample = None;
        while started.elapsed() < ONE_ATTEMPT / 4 && matches!(self.receive(50 * POLL), Ok(Some(_)))
        {
        }
        self.sockets.clear();
        self.last_sample = None;
    }
}
