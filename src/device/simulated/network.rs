//! A virtual device on this computer's loopback address, speaking real TCP.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Event, Player};
use crate::device::transport::Server;
use crate::device::{Reach, Role, lock};
use crate::{Error, Result};

const PAUSE: Duration = Duration::from_millis(1);
/// Like a real device, it drops what it has no room for. At full speed it waits above the second.
const ROOM: usize = 16 << 20;
const ROOM_AT_FULL_SPEED: usize = 1 << 16;
/// The seconds that it makes at a time at full speed.
const STRIDE: f64 = 0.1;
/// A prime number of bytes, so that writes end inside rows as they do on a network.
const LARGEST_WRITE: usize = 16_381;
/// Neighbouring ports may be taken, so this many sets are tried.
const ATTEMPTS: usize = 50;

/// One of the device's sockets. The first takes the commands.
struct Port {
    role: Role,
    listener: Option<TcpListener>,
    socket: Option<TcpStream>,
    unsent: VecDeque<u8>,
}

impl Port {
    /// False once the host has gone.
    fn send(&mut self) -> bool {
        while let (Some(socket), [_, ..]) = (&mut self.socket, self.unsent.as_slices().0) {
            let front = self.unsent.as_slices().0;
            match socket.write(&front[..front.len().min(LARGEST_WRITE)]) {
                Ok(sent) => drop(self.unsent.drain(..sent)),
                Err(error) => return error.kind() == ErrorKind::WouldBlock,
            }
        }
        true
    }

    /// `None` once the host has gone.
    fn receive(&mut self) -> Option<Vec<u8>> {
        let mut bytes = [0; 1024];
        match self.socket.as_mut().map(|socket| socket.read(&mut bytes)) {
            Some(Ok(size)) => (size > 0).then(|| bytes[..size].to_vec()),
            Some(Err(error)) if error.kind() != ErrorKind::WouldBlock => None,
            _ => Some(Vec::new()),
        }
    }
}

/// Free ports at the offsets that the device's streams need, and the address of the first.
fn bind(offsets: &[(Role, u16)]) -> std::io::Result<(SocketAddr, Vec<Port>)> {
    let (mut address, mut ports) = (SocketAddr::from((Ipv4Addr::LOCALHOST, 0)), Vec::new());
    for &(role, offset) in offsets {
        let listener = TcpListener::bind((address.ip(), address.port().saturating_add(offset)))?;
        listener.set_nonblocking(true)?;
        if ports.is_empty() {
            address = listener.local_addr()?;
        }
        ports.push(Port { role, listener: Some(listener), socket: None, unsent: VecDeque::new() });
    }
    Ok((address, ports))
}

struct Station {
    player: Arc<Mutex<Player>>,
    speed: f64,
    address: SocketAddr,
    ports: Vec<Port>,
    /// The device's time, and when that was.
    now: f64,
    last: Instant,
}

impl Station {
    fn meet_host(&mut self) {
        for port in self.ports.iter_mut().filter(|port| port.socket.is_none()) {
            let socket = match &port.listener {
                Some(listener) => listener.accept().map(|(socket, _)| socket),
                None => TcpStream::connect_timeout(&self.address, 100 * PAUSE),
            };
            // A socket that dials a free port of its own computer can reach itself.
            let is_usable = |socket: &TcpStream| {
                socket.local_addr().ok() != socket.peer_addr().ok()
                    && socket.set_nonblocking(true).and(socket.set_nodelay(true)).is_ok()
            };
            port.socket = socket.ok().filter(is_usable);
        }
    }

    fn hang_up(&mut self, player: &mut Player) {
        for port in &mut self.ports {
            port.send();
            port.socket = None;
            port.unsent.clear();
        }
        player.disconnect();
    }

    fn step(&mut self) {
        let shared = self.player.clone();
        let mut player = lock(&shared);
        let elapsed = std::mem::replace(&mut self.last, Instant::now()).elapsed().as_secs_f64();
        let waiting: usize = self.ports.iter().map(|port| port.unsent.len()).sum();
        let is_connected = self.ports[0].socket.is_some();
        if self.speed.is_finite() {
            self.now += (elapsed * self.speed).min(10.0);
        } else if waiting < ROOM_AT_FULL_SPEED && (is_connected || !player.is_in_reach(self.now)) {
            self.now += STRIDE;
        }
        let heard = self.ports[0].receive();
        if player.is_in_reach(self.now) {
            self.meet_host();
        }
        match heard {
            Some(command) if command.is_empty() => {}
            Some(command) => player.write(Role::Line, &command),
            None => self.hang_up(&mut player),
        }
        while let Some(event) = player.next(self.now) {
            let Event::Packet(packet) = event else {
                self.hang_up(&mut player);
                continue;
            };
            let place = self.ports.iter().position(|port| port.role == packet.role).unwrap_or(0);
            let port = &mut self.ports[place];
            if port.socket.is_some() && port.unsent.len() < ROOM {
                port.unsent.extend(packet.bytes);
            }
        }
        if !self.ports.iter_mut().all(Port::send) {
            self.hang_up(&mut player);
        }
    }
}

/// Offers the device at a free port. One that dials its host keeps dialling that port.
pub fn serve(player: Arc<Mutex<Player>>, speed: f64) -> Result<Server> {
    let settings = lock(&player).settings().clone();
    let with_offset = |role| Some((role, settings.kind.port_offset(&settings, role)?));
    let mut offsets = vec![(Role::Line, 0)];
    offsets.extend(settings.streams().into_iter().filter_map(with_offset));
    let bound = (0..ATTEMPTS).find_map(|_| bind(&offsets).ok());
    let (address, mut ports) =
        bound.ok_or_else(|| Error::Device("there is no free port".into()))?;
    if settings.kind.about().reach == Reach::Listen {
        ports[0].listener = None;
    }
    let mut station = Station { player, speed, address, ports, now: 0.0, last: Instant::now() };
    Server::spawn(address.to_string(), move || {
        station.step();
        std::thread::sleep(PAUSE);
    })
}
