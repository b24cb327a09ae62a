//! One link's thread: it connects, starts the stream, decodes, and reconnects.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use super::drivers::Decoder;
use super::stream::{Shared, State};
use super::timeline::Timeline;
use super::transport::Link;
use super::{Block, Heard, Packet, Role, lock};
use crate::{Error, Result};

/// Work that another thread wants done on the link.
pub type Errand = Box<dyn FnOnce(&mut dyn Link) + Send>;

const TICK: Duration = Duration::from_millis(20);
/// A radio can hold packets back for most of a second. After this long, the device is silent.
const SILENCE: Duration = Duration::from_millis(1500);

/// When to send the byte that switches a device's stream on, or off if it is on already.
///
/// The byte can be lost, and a node whose data is only delayed is switched off by it. So it is sent
/// again for as long as the node is silent, with more patience each time.
struct Toggle {
    since: Instant,
    patience: Duration,
}

impl Toggle {
    /// A node that is streaming is heard within this time of opening its port.
    const FIRST: Duration = Duration::from_millis(300);
    /// What each unanswered byte adds to the wait, and the longest wait.
    const MORE: Duration = Duration::from_millis(700);
    const LONGEST: Duration = Duration::from_secs(3);

    fn after(patience: Duration) -> Self {
        Self { since: Instant::now(), patience }
    }

    fn is_due(&mut self) -> bool {
        let is_due = self.since.elapsed() > self.patience;
        if is_due {
            *self = Self::after((self.patience + Self::MORE).min(Self::LONGEST));
        }
        is_due
    }
}

pub struct Pump<'a> {
    shared: &'a Shared,
    index: usize,
    link: Box<dyn Link>,
    decoder: Box<dyn Decoder>,
    timelines: Vec<Timeline>,
    /// For each track, what was just decoded, and what has found its place.
    fresh: Vec<Block>,
    placed: Vec<Block>,
    /// The last packet's stamp, and whether any has come on this connection.
    stamp: f64,
    streaming: bool,
    /// When the main track last got a sample, or else when the link came up.
    last_sample: Instant,
}

impl<'a> Pump<'a> {
    pub fn new(shared: &'a Shared, index: usize, link: Box<dyn Link>) -> Self {
        let (serial, aligned) =
            (shared.settings.kind.is_byte_stream(), lock(&shared.state).boards.len() > 1);
        let blocks: Vec<_> =
            shared.tracks.iter().map(|track| Block::new(track.columns())).collect();
        Self {
            shared,
            index,
            link,
            decoder: shared.settings.kind.decoder(&shared.settings),
            timelines: shared.tracks.iter().map(|t| Timeline::new(t, serial, aligned)).collect(),
            fresh: blocks.clone(),
            placed: blocks,
            stamp: f64::NAN,
            streaming: false,
            last_sample: Instant::now(),
        }
    }

    pub fn run(mut self, errands: &Receiver<Errand>) -> Result<()> {
        let ended = self.connect().and_then(|()| self.stay_connected(errands));
        self.settle(true);
        self.stop_stream();
        self.link.disconnect();
        ended
    }

    fn stay_connected(&mut self, errands: &Receiver<Errand>) -> Result<()> {
        while let Some(mut problem) = self.listen(errands)? {
            self.settle(true);
            self.decoder = self.shared.settings.kind.decoder(&self.shared.settings);
            self.timelines.iter_mut().zip(&mut self.placed).for_each(|(t, out)| t.interrupt(out));
            loop {
                self.link.disconnect();
                self.update(|state, index| {
                    state.listeners.retain(|listener| listener(Heard::Dropped));
                    state.boards[index].status.connected = false;
                    state.boards[index].status.problem = Some(problem.to_string());
                });
                for _ in 0..5 {
                    // Dropping an errand tells its sender that the link is down.
                    errands.try_iter().for_each(drop);
                    self.shared.stop.check()?;
                    std::thread::sleep(TICK);
                }
                match self.connect() {
                    Ok(()) => break,
                    Err(error) => problem = error,
                }
            }
        }
        Ok(())
    }

    fn connect(&mut self) -> Result<()> {
        let settings = &self.shared.settings;
        self.streaming = false;
        self.link.connect(&self.shared.stop)?;
        let again = lock(&self.shared.state).boards[self.index].settings.clone();
        for (role, bytes) in again {
            self.link.write(role, &bytes)?;
        }
        settings.kind.prepare(settings, &mut *self.link, &self.shared.stop)?;
        self.link.streams_with(settings)?;
        for role in settings.streams() {
            if role != Role::Imu || self.link.offers(role) {
                self.link.subscribe(role)?;
            }
        }
        settings.kind.start(settings, &mut *self.link)?;
        let rssi = self.link.rssi();
        self.last_sample = Instant::now();
        self.update(|state, index| {
            let board = &mut state.boards[index];
            (board.ready, board.status.connected) = (true, true);
            (board.status.rssi, board.status.problem) = (rssi, None);
        });
        Ok(())
    }

    /// The device may be gone already, so failures here mean nothing.
    fn stop_stream(&mut self) {
        let settings = &self.shared.settings;
        if lock(&self.shared.state).boards[self.index].ready {
            let _ = settings.kind.stop(settings, &mut *self.link);
        }
        let is_on = self.streaming && self.last_sample.elapsed() < SILENCE;
        if let Some(toggle) = settings.kind.toggle().filter(|_| is_on) {
            let _ = self.link.write(Role::Line, toggle);
        }
    }

    /// Runs until the device is closed, or else gives what ended the connection.
    fn listen(&mut self, errands: &Receiver<Errand>) -> Result<Option<Error>> {
        let (mut last, mut settled) = (Instant::now(), 0);
        let mut toggle = Toggle::after(Toggle::FIRST);
        while self.shared.stop.check().is_ok() {
            errands.try_iter().for_each(|errand| errand(&mut *self.link));
            if !self.link.is_paced() && self.streaming && self.is_ahead() {
                last = Instant::now();
                self.last_sample = last;
                continue;
            }
            if self.last_sample.elapsed() > SILENCE {
                lock(&self.shared.state).boards[self.index].status.silent = true;
            }
            let sent = match self.link.receive(TICK) {
                Ok(Some(packet)) => {
                    (last, settled) = (Instant::now(), 0);
                    toggle = Toggle::after(SILENCE);
                    self.take(&packet)?;
                    let reply = self.decoder.reply();
                    if reply.is_empty() { Ok(()) } else { self.link.write(Role::Line, &reply) }
                }
                Ok(None) => {
                    let quiet = last.elapsed().as_secs_f64();
                    // A serial decoder waits for the next packet to confirm the last.
                    let first = if self.shared.settings.kind.is_byte_stream() { 0.1 } else { 0.5 };
                    let due = u8::from(quiet > first) + u8::from(quiet > 0.9);
                    if due > settled {
                        settled = due;
                        self.settle(due == 2);
                    }
                    let nudge = self.shared.settings.kind.toggle().filter(|_| toggle.is_due());
                    nudge.map_or(Ok(()), |bytes| self.link.write(Role::Line, bytes))
                }
                Err(error) => Err(error),
            };
            if let Err(error) = sent {
                return Ok(Some(error));
            }
        }
        Ok(None)
    }

    /// Whether no reader waits for this board. If so, it has waited a little for one.
    fn is_ahead(&self) -> bool {
        let (shared, state) = (self.shared, lock(&self.shared.state));
        let board = &state.boards[self.index];
        let ahead = board.start.is_some()
            && board.buffers.iter().zip(&state.wanted).enumerate().all(|(t, (buffer, &wanted))| {
                buffer.end() >= wanted + shared.head_start(&state, self.index, t).unwrap_or(0)
            });
        if ahead {
            drop(shared.changed.wait_timeout(state, TICK));
        }
        ahead
    }

    fn take(&mut self, packet: &Packet) -> Result<()> {
        if packet.role == Role::Status {
            self.update(|state, index| {
                let codes = &mut state.boards[index].codes;
                codes.drain(..codes.len().saturating_sub(64));
                codes.extend(packet.bytes.first());
            });
            return Ok(());
        }
        let arrived = self.link.arrival(packet);
        self.decoder.push(packet.role, &packet.bytes, &mut self.fresh)?;
        (self.stamp, self.streaming) = (packet.time, true);
        self.publish(packet.bytes.len(), arrived, false);
        self.decoder.arrived(packet.time)
    }

    /// Passes on what the decoder holds, and with `all`, what the timelines hold.
    fn settle(&mut self, all: bool) {
        self.decoder.flush(&mut self.fresh);
        self.publish(0, Instant::now(), all);
    }

    fn publish(&mut self, bytes: usize, arrived: Instant, all: bool) {
        let mut state = lock(&self.shared.state);
        let (board, values) = (self.index, &self.fresh[0].values);
        if !values.is_empty() {
            state
                .listeners
                .retain(|hear| hear(Heard::Rows { board, arrived, values: values.clone() }));
        }
        let board = &mut state.boards[self.index];
        board.status.bytes += bytes as u64;
        let rows = values.iter().step_by(self.fresh[0].columns).filter(|v| !v.is_nan()).count();
        board.status.rows += rows as u64;
        if rows > 0 {
            board.status.silent = false;
            self.last_sample = Instant::now();
        }
        for (t, timeline) in self.timelines.iter_mut().enumerate() {
            timeline.push(self.stamp, &mut self.fresh[t], &mut self.placed[t]);
            if all {
                timeline.flush(&mut self.placed[t]);
            }
            board.buffers[t].append(&mut self.placed[t]);
        }
        board.start = self.timelines[0].start;
        board.status.replayed = self.timelines[0].replayed || !self.link.is_paced();
        drop(state);
        self.shared.changed.notify_all();
    }

    fn update(&self, change: impl FnOnce(&mut State, usize)) {
        change(&mut lock(&self.shared.state), self.index);
        self.shared.changed.notify_all();
    }
}
