//! An open device: one or more boards, read side by side.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::buffer::Buffer;
use super::pump::{Errand, Pump};
use super::transport::Link;
use super::{Block, Incident, Role, Settings, SettingsLock, Track, lock};
use crate::error::{ensure, positive};
use crate::{Error, Job, Result};

/// What a listener is told at once, before any packet is held to see whether it was late.
#[derive(Clone, Debug)]
pub enum Heard {
    /// New rows of a board's main track.
    Rows {
        /// The board's place.
        board: usize,
        /// When their packet reached this program.
        arrived: Instant,
        /// Row after row.
        values: Vec<f64>,
    },
    /// A link has dropped.
    Dropped,
}

/// How one board is doing.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Status {
    /// Whether its link is up.
    pub connected: bool,
    /// The bytes that came.
    pub bytes: u64,
    /// The rows of the main track that they made.
    pub rows: u64,
    /// In dBm, as last advertised.
    pub rssi: Option<i16>,
    /// Why the link is down.
    pub problem: Option<String>,
    /// Whether samples come faster than in real time.
    pub replayed: bool,
    /// Whether it is connected, and yet has sent no sample for longer than a link ever stalls.
    pub silent: bool,
}

pub(super) struct Board {
    pub status: Status,
    pub buffers: Vec<Buffer>,
    /// The host's time of its first sample.
    pub start: Option<f64>,
    /// Whether it has ever been connected.
    pub ready: bool,
    /// What ended its thread.
    pub failure: Option<Error>,
    /// The codes notified since the last command.
    pub codes: Vec<u8>,
    /// Settings to write again after reconnecting, in case the board has restarted.
    pub settings: Vec<(Role, Vec<u8>)>,
}

type Listener = Box<dyn Fn(Heard) -> bool + Send>;

pub(super) struct State {
    pub boards: Vec<Board>,
    /// For each track, the row that a reader waits for. Only an unpaced virtual device cares.
    pub wanted: Vec<u64>,
    pub listeners: Vec<Listener>,
}

pub(super) struct Shared {
    pub settings: Settings,
    pub tracks: Vec<Track>,
    pub state: Mutex<State>,
    pub changed: Condvar,
    pub stop: Job,
}

impl Shared {
    /// The rows that a board took before the last of them began.
    pub fn head_start(&self, state: &State, board: usize, track: usize) -> Option<u64> {
        let mut starts = state.boards.iter().map(|board| board.start);
        let latest = starts.try_fold(f64::MIN, |latest, start| Some(latest.max(start?)))?;
        Some(((latest - state.boards[board].start?) * self.tracks[track].fs).round() as u64)
    }

    fn ends(&self, state: &State, track: usize) -> Vec<u64> {
        let end = |(i, board): (usize, &Board)| {
            board.buffers[track].end().saturating_sub(self.head_start(state, i, track).unwrap_or(0))
        };
        state.boards.iter().enumerate().map(end).collect()
    }
}

/// One or several boards, whose samples threads receive and keep for any number of readers.
pub struct Device {
    pub(super) shared: Arc<Shared>,
    pub(super) errands: Vec<Sender<Errand>>,
    settings_lock: SettingsLock,
    threads: Mutex<Vec<JoinHandle<()>>>,
    process: u32,
}

impl Device {
    /// Starts to connect, and returns at once; see [`Device::ready`]. `buffer` is in seconds.
    pub fn open(settings: Settings, links: Vec<Box<dyn Link>>, buffer: f64) -> Result<Self> {
        let tracks = settings.tracks()?;
        ensure!((1..=8).contains(&links.len()), "name 1 to 8 boards, not {}", links.len());
        let buffer = positive("buffer", buffer)?;
        let board = |_| Board {
            status: Status::default(),
            buffers: tracks
                .iter()
                .map(|t| {
                    Buffer::new(t.columns(), ((buffer * t.fs).min(1e9) as usize).max(t.packet))
                })
                .collect(),
            start: None,
            ready: false,
            failure: None,
            codes: Vec::new(),
            settings: Vec::new(),
        };
        let boards = (0..links.len()).map(board).collect();
        let state =
            Mutex::new(State { boards, wanted: vec![0; tracks.len()], listeners: Vec::new() });
        let shared = Arc::new(Shared {
            settings,
            tracks,
            state,
            changed: Condvar::new(),
            stop: Job::default(),
        });
        let mut device = Self {
            shared,
            errands: Vec::new(),
            settings_lock: SettingsLock::default(),
            threads: Mutex::default(),
            process: std::process::id(),
        };
        for (index, link) in links.into_iter().enumerate() {
            let (sender, errands) = mpsc::channel();
            let shared = device.shared.clone();
            let work = move || {
                let ended = catch_unwind(AssertUnwindSafe(|| {
                    Pump::new(&shared, index, link).run(&errands)
                }));
                let bug = || Err(Error::Device("internal error, please report it".into()));
                let mut state = lock(&shared.state);
                state.listeners.retain(|listener| listener(Heard::Dropped));
                state.boards[index].status.connected = false;
                state.boards[index].failure = ended.unwrap_or_else(|_| bug()).err();
                shared.changed.notify_all();
            };
            let thread = std::thread::Builder::new().name("myocross-link".into()).spawn(work);
            lock(&device.threads)
                .push(thread.map_err(|e| Error::Device(format!("cannot start a thread: {e}")))?);
            device.errands.push(sender);
        }
        Ok(device)
    }

    /// What it was opened with.
    pub fn settings(&self) -> &Settings {
        &self.shared.settings
    }

    /// What keeps gains and thresholds as they are, while a stimulation depends on them.
    pub fn settings_lock(&self) -> &SettingsLock {
        &self.settings_lock
    }

    /// Its sets of columns, each with a rate. The first is the main one.
    pub fn tracks(&self) -> &[Track] {
        &self.shared.tracks
    }

    /// How many boards it has.
    pub fn boards(&self) -> usize {
        self.errands.len()
    }

    /// How each board is doing.
    pub fn status(&self) -> Vec<Status> {
        lock(&self.shared.state).boards.iter().map(|board| board.status.clone()).collect()
    }

    /// Waits up to `limit` for `done`. A board's failure is an error, unless `done` holds anyway.
    pub(super) fn until(&self, limit: Duration, done: impl Fn(&State) -> bool) -> Result<bool> {
        ensure!(self.process == std::process::id(), "a device cannot cross a fork; open it here");
        let failure = |state: &State| {
            state.boards.iter().find_map(|b| b.failure.as_ref().map(Error::to_string))
        };
        let waiting = |state: &mut State| {
            !done(state) && failure(state).is_none() && self.shared.stop.check().is_ok()
        };
        let waited =
            self.shared.changed.wait_timeout_while(lock(&self.shared.state), limit, waiting);
        let state = waited.unwrap_or_else(PoisonError::into_inner).0;
        if done(&state) {
            return Ok(true);
        }
        ensure!(self.shared.stop.check().is_ok(), "the device is closed; open it again");
        failure(&state).map_or(Ok(false), |why| Err(Error::Device(why)))
    }

    /// Whether every board has connected, after waiting up to `limit`.
    pub fn ready(&self, limit: Duration) -> Result<bool> {
        self.until(limit, |state| state.boards.iter().all(|board| board.ready))
    }

    /// Waits up to `limit` for a track to have `rows` rows, and tells how many it has.
    pub fn wait(&self, track: usize, rows: u64, limit: Duration) -> Result<u64> {
        ensure!(track < self.tracks().len(), "there is no track {track}");
        let mut state = lock(&self.shared.state);
        state.wanted[track] = state.wanted[track].max(rows);
        drop(state);
        self.shared.changed.notify_all();
        self.until(limit, |state| self.shared.ends(state, track).iter().all(|&end| end >= rows))?;
        Ok(self.ends(track).0)
    }

    /// The rows that every board has, and that the furthest has.
    pub fn ends(&self, track: usize) -> (u64, u64) {
        let ends = self.shared.ends(&lock(&self.shared.state), track);
        ends.iter().fold((u64::MAX, 0), |(least, most), &end| (least.min(end), most.max(end)))
    }

    /// Each board's columns in turn, and each one's incidents.
    pub fn read(&self, track: usize, rows: Range<u64>) -> (Vec<f64>, Vec<Vec<Incident>>) {
        let state = lock(&self.shared.state);
        let read = |(i, board): (usize, &Board)| {
            let early = self.shared.head_start(&state, i, track).unwrap_or(0);
            board.buffers[track].read(rows.start + early..rows.end + early)
        };
        let blocks: Vec<Block> = state.boards.iter().enumerate().map(read).collect();
        drop(state);
        let columns = blocks[0].columns;
        let mut values = Vec::with_capacity(blocks.len() * blocks[0].values.len());
        for row in 0..blocks[0].rows() {
            blocks
                .iter()
                .for_each(|block| values.extend(&block.values[row * columns..][..columns]));
        }
        (values, blocks.into_iter().map(|block| block.incidents).collect())
    }

    /// Calls `listener` on the links' threads, until it returns false. It must not block.
    pub fn listen(&self, listener: impl Fn(Heard) -> bool + Send + 'static) {
        lock(&self.shared.state).listeners.push(Box::new(listener));
    }

    /// Stops the streams and lets go of the boards. What has come can still be read.
    pub fn close(&self) {
        self.shared.stop.cancel();
        let threads = std::mem::take(&mut *lock(&self.threads));
        if self.process != std::process::id() {
            // After a fork, the threads are the parent's.
            return std::mem::forget(threads);
        }
        self.shared.changed.notify_all();
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.close();
    }
}
