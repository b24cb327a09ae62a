//! Reaching a virtual device: directly, or through a pseudo-terminal or a socket.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Event, Player};
use crate::device::transport::{Link, Server};
use crate::device::{Packet, Reach, Role, lock};
use crate::error::ensure;
use crate::{Error, Job, Result};

fn check_speed(speed: f64) -> Result<()> {
    ensure!(speed > 0.0, "speed must be above 0, where 1 is real time; it is {speed}");
    Ok(())
}

/// A link within this program. Packets bear the device's own time, whatever the speed.
pub struct Direct {
    player: Arc<Mutex<Player>>,
    /// Times real time. At infinity it runs as fast as it is read.
    speed: f64,
    /// A moment, and the device's time then.
    origin: Option<(Instant, f64)>,
}

impl Direct {
    pub fn new(player: Arc<Mutex<Player>>, speed: f64) -> Result<Self> {
        check_speed(speed)?;
        Ok(Self { player, speed, origin: None })
    }

    /// The device's time. An unpaced one may run up to `ahead` seconds on.
    fn now(&mut self, ahead: f64) -> f64 {
        let time = lock(&self.player).time();
        let (moment, then) = *self.origin.get_or_insert((Instant::now(), time));
        if self.is_paced() {
            then + moment.elapsed().as_secs_f64() * self.speed
        } else {
            time + ahead
        }
    }
}

impl Link for Direct {
    fn connect(&mut self, _: &Job) -> Result<()> {
        let ahead = if self.origin.is_some() { 1.0 } else { 0.0 };
        let now = self.now(ahead);
        lock(&self.player).connect(now)
    }

    fn receive(&mut self, wait: Duration) -> Result<Option<Packet>> {
        let started = Instant::now();
        loop {
            let now = self.now(2.0);
            let mut player = lock(&self.player);
            match player.next(now) {
                Some(Event::Packet(packet)) => return Ok(Some(packet)),
                Some(Event::Drop) => {
                    return Err(Error::Device("the virtual link has dropped".into()));
                }
                None => {}
            }
            let left = wait.saturating_sub(started.elapsed());
            let due = if self.is_paced() { (player.due() - now) / self.speed } else { 1.0 };
            drop(player);
            if left.is_zero() {
                return Ok(None);
            }
            std::thread::sleep(Duration::from_secs_f64(due.clamp(0.0, left.as_secs_f64())));
        }
    }

    fn write(&mut self, role: Role, bytes: &[u8]) -> Result<()> {
        lock(&self.player).write(role, bytes);
        Ok(())
    }

    fn read(&mut self, role: Role) -> Result<Vec<u8>> {
        lock(&self.player).read(role)
    }

    fn offers(&self, _: Role) -> bool {
        true
    }

    fn subscribe(&mut self, role: Role) -> Result<()> {
        lock(&self.player).subscribe(role, true);
        Ok(())
    }

    fn is_paced(&self) -> bool {
        self.speed.is_finite()
    }

    fn arrival(&self, _: &Packet) -> Instant {
        Instant::now()
    }

    fn disconnect(&mut self) {
        lock(&self.player).disconnect();
    }
}

/// Starts its stream as a host would.
pub fn switch_on(player: &Arc<Mutex<Player>>) -> Result<()> {
    let settings = lock(player).settings().clone();
    let mut link = Direct::new(player.clone(), f64::INFINITY)?;
    settings.streams().into_iter().try_for_each(|role| link.subscribe(role))?;
    settings.kind.start(&settings, &mut link)?;
    settings.kind.toggle().map_or(Ok(()), |toggle| link.write(Role::Line, toggle))
}

/// Offers a virtual device on a loopback port, or if it is serial on a pseudo-terminal. There it
/// waits while no host has the port open.
/// A terminal cannot be unplugged, so a disconnection is a second of silence.
pub fn serve(player: Arc<Mutex<Player>>, speed: f64) -> Result<Server> {
    check_speed(speed)?;
    if lock(&player).settings().kind.about().reach != Reach::Serial {
        return super::network::serve(player, speed);
    }
    let (mut unsent, mut now, mut last) = (Vec::new(), 0.0, Instant::now());
    Server::start(move |pty| {
        let heard = pty.receive(Duration::from_millis(1));
        let elapsed = std::mem::replace(&mut last, Instant::now()).elapsed().as_secs_f64();
        let Some(heard) = heard else { return unsent.clear() };
        let mut player = lock(&player);
        if !heard.is_empty() {
            player.write(Role::Line, &heard);
        }
        if unsent.len() < 4096 {
            now += if speed.is_finite() { (elapsed * speed).min(10.0) } else { 0.5 };
            while let Some(event) = player.next(now) {
                if let Event::Packet(packet) = event {
                    unsent.extend(packet.bytes);
                }
            }
        }
        pty.send(&mut unsent);
    })
}
