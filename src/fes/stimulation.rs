//! The controller on a link. With a real port, counts are answered on the thread that received them, and a
//! thread of the stimulation's own reads the stimulator and watches the clock. Neither waits for Python.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use serde::Serialize;

use super::approval::Approval;
use super::controller::Search;
use super::protocol::BAUD;
use super::signals;
use super::wire::{InProcess, Wire};
use super::{Controller, FrontEnd, Log, Plan, Program, RawSource, State, Stimulator, Update};
use crate::device::transport::Link;
use crate::device::transport::serial::Serial;
use crate::device::{Device, Heard, clock, lock};
use crate::error::ensure;
use crate::{Error, Job, Result};

const CLOSED: &str = "the stimulation is closed";
/// The longest that the controller goes without looking at the clock.
const TICK: Duration = Duration::from_millis(4);

struct Core {
    controller: Controller,
    wire: Wire,
    /// For each board, where the source sends raw signal.
    front_ends: Vec<FrontEnd>,
    /// How many signals had come when it last looked.
    signals: u64,
}

impl Core {
    fn flush(&mut self) {
        let bytes = self.controller.outbox();
        if !bytes.is_empty()
            && let Err(error) = self.wire.write(&bytes)
        {
            self.controller.disconnect(self.wire.now(), &error.to_string());
        }
    }

    fn take(&mut self, heard: Heard, columns: usize) -> Result<()> {
        let Heard::Rows { board, arrived, values } = heard else {
            return Err(Error::Device("the link to the source dropped".into()));
        };
        self.count(board, values, columns, clock() - arrived.elapsed().as_secs_f64())
    }

    fn count(
        &mut self,
        board: usize,
        values: Vec<f64>,
        columns: usize,
        arrived: f64,
    ) -> Result<()> {
        let counts = match self.front_ends.get_mut(board) {
            Some(front_end) => front_end.push(&values)?.1,
            None => values,
        };
        for (i, &count) in counts.iter().enumerate() {
            self.controller.count(arrived, board * columns + i % columns, count);
        }
        Ok(())
    }

    /// Does something to the controller, lets it act, and sends what it has to say.
    fn step<T>(&mut self, act: impl FnOnce(&mut Self, f64) -> T) -> T {
        let (now, logged) = (self.wire.now(), self.controller.log.updates.len());
        let result = act(self, now);
        let ticked = self.wire.now();
        self.controller.tick(ticked);
        self.flush();
        if let Some(update) = self.controller.log.updates.get_mut(logged) {
            update.latency += self.wire.now() - now.max(ticked);
        }
        result
    }

    /// Virtual time passes, tick by tick.
    fn pass_time(&mut self, until: f64) {
        while let Wire::InProcess(link) = &mut self.wire
            && link.now() < until
        {
            let bytes = link.receive_at(until.min(link.now() + TICK.as_secs_f64()));
            self.step(|core, now| core.controller.hear(now, &bytes));
        }
    }

    fn check_signals(&mut self, now: f64) {
        let count = signals::count();
        if std::mem::replace(&mut self.signals, count) != count {
            self.controller.stop(now, "interrupted");
        }
    }
}

/// How a stimulation stands at one moment.
#[derive(Clone, Debug, Serialize)]
pub struct Snapshot {
    /// What the controller is doing.
    pub state: State,
    /// Whether a program may be started.
    pub armed: bool,
    /// Why it stopped, if something went wrong.
    pub fault: Option<String>,
    /// The last step of the run.
    pub latest: Option<Update>,
    /// The channels that have been on for too long, and wait for rest.
    pub cut: Vec<u8>,
}

/// How far the calibration of the currents has come.
pub(crate) struct Standing {
    pub approvals: Vec<Approval>,
    pub search: Option<Search>,
}

struct Shared {
    core: Mutex<Core>,
    changed: Condvar,
    closed: Job,
}

impl Shared {
    fn new(plan: Plan, wire: Wire, source: &Device) -> Result<Arc<Self>> {
        let controller = Controller::new(plan, source.settings_lock().clone())?;
        let core = Core { controller, wire, front_ends: Vec::new(), signals: signals::count() };
        let (changed, closed) = (Condvar::new(), Job::default());
        Ok(Arc::new(Self { core: Mutex::new(core), changed, closed }))
    }
}

/// A [`Controller`] on a thread of its own, between a source and a stimulator.
pub struct Stimulation {
    shared: Arc<Shared>,
    /// The source's boards, and the columns of each.
    shape: (usize, usize),
    thread: Mutex<Option<JoinHandle<()>>>,
    process: u32,
}

impl Stimulation {
    /// Connects to the stimulator at `port`. With `raw`, the source's signal is counted here.
    pub fn open(port: &str, plan: Plan, raw: Option<RawSource>, source: &Device) -> Result<Self> {
        plan.check()?;
        let mut reader = Serial::new(port, BAUD).with_even_parity();
        reader.connect(&Job::default())?;
        let shared = Shared::new(plan.clone(), Wire::Port(reader.twin()?), source)?;
        let (for_thread, columns) = (shared.clone(), source.tracks()[0].columns());
        let thread = std::thread::Builder::new().name("myocross-fes".into()).spawn(move || {
            let ended = catch_unwind(AssertUnwindSafe(|| watch(&for_thread, &mut reader)));
            let why = ended.unwrap_or_else(|_| "an internal error, please report it".into());
            let mut core = lock(&for_thread.core);
            core.step(|core, now| core.controller.fail(now, &why));
            core.controller.disconnect(clock(), &why);
            core.wire.disconnect();
            for_thread.changed.notify_all();
        });
        let thread = Mutex::new(Some(
            thread.map_err(|e| Error::Device(format!("cannot start a thread: {e}")))?,
        ));
        let stimulation =
            Self { shared, shape: (source.boards(), columns), thread, process: std::process::id() };
        stimulation.configure(plan, raw)?;
        let shared = Arc::downgrade(&stimulation.shared);
        source.listen(move |heard| {
            let Some(shared) = shared.upgrade() else { return false };
            lock(&shared.core).step(|core, now| {
                if let Err(error) = core.take(heard, columns) {
                    core.controller.fail(now, &error.to_string());
                }
            });
            true
        });
        Ok(stimulation)
    }

    /// In virtual time, from `now` on. Nothing happens, and nothing is read from the source, but
    /// through `pass_time` and `feed`.
    pub(crate) fn in_process(
        stimulator: Arc<Mutex<Stimulator>>,
        now: f64,
        plan: Plan,
        source: &Device,
    ) -> Result<Self> {
        let wire = Wire::InProcess(InProcess::new(stimulator, now));
        Ok(Self {
            shared: Shared::new(plan, wire, source)?,
            shape: (source.boards(), source.tracks()[0].columns()),
            thread: Mutex::new(None),
            process: std::process::id(),
        })
    }

    /// In virtual time, goes on to `until`. With a real port, it does nothing.
    pub(crate) fn pass_time(&self, until: f64) {
        lock(&self.shared.core).pass_time(until);
    }

    /// In virtual time: rows of the source, with all its boards side by side, arrive now.
    pub(crate) fn feed(&self, rows: &[f64]) -> Result<()> {
        let (boards, columns) = self.shape;
        self.with(|core, now| {
            ensure!(matches!(core.wire, Wire::InProcess(_)), "a real port follows its own source");
            (0..boards).try_for_each(|board| {
                let values = rows.chunks(columns).skip(board).step_by(boards).flatten();
                core.count(board, values.copied().collect(), columns, now)
            })
        })
    }

    /// Does something to the controller, at the present time.
    pub(crate) fn control<T>(
        &self,
        act: impl FnOnce(&mut Controller, f64) -> Result<T>,
    ) -> Result<T> {
        self.with(|core, now| act(&mut core.controller, now))
    }

    pub(crate) fn standing(&self) -> Result<Standing> {
        self.control(|controller, _| {
            let approvals = controller.approvals().to_vec();
            Ok(Standing { approvals, search: controller.search().cloned() })
        })
    }

    fn with<T>(&self, act: impl FnOnce(&mut Core, f64) -> Result<T>) -> Result<T> {
        ensure!(
            self.process == std::process::id(),
            "a stimulation cannot cross a fork; use it, and stop it, in the process that made it"
        );
        lock(&self.shared.core).step(act)
    }

    /// `raw` is given where the source sends raw signal. New settings disarm it.
    pub fn configure(&self, plan: Plan, raw: Option<RawSource>) -> Result<()> {
        let front_ends = self.front_ends(&plan, raw)?;
        self.with(|core, _| core.controller.configure(plan).map(|()| core.front_ends = front_ends))
    }

    pub(crate) fn configure_approved(
        &self,
        plan: Plan,
        raw: Option<RawSource>,
        approvals: Vec<Approval>,
    ) -> Result<()> {
        let front_ends = self.front_ends(&plan, raw)?;
        self.with(|core, _| {
            core.controller.configure_approved(plan, approvals)?;
            core.front_ends = front_ends;
            Ok(())
        })
    }

    fn front_ends(&self, plan: &Plan, raw: Option<RawSource>) -> Result<Vec<FrontEnd>> {
        plan.check()?;
        let (boards, columns) = self.shape;
        let sources = boards * columns;
        ensure!(
            plan.channels.iter().all(|c| c.source < sources),
            "the source has only {sources} channels"
        );
        let mut front_ends = Vec::new();
        if let Some(RawSource { fs, thresholds }) = raw {
            ensure!(
                thresholds.len() == sources,
                "give a threshold for each of the source's channels"
            );
            for of_board in thresholds.chunks(columns) {
                let board = RawSource { fs, thresholds: of_board.to_vec() };
                front_ends.push(FrontEnd::new(&board, plan.window, plan.period())?);
            }
        }
        Ok(front_ends)
    }

    /// Lowers a channel's maximum current at once, also during a run.
    pub fn lower(&self, number: u8, max_current: f64) -> Result<()> {
        self.with(|core, now| core.controller.lower(now, number, max_current))
    }

    /// From now until it is disarmed, the source's gain and threshold cannot change.
    pub fn arm(&self) -> Result<()> {
        self.with(|core, now| {
            // A signal from before this must not count against it.
            core.check_signals(now);
            core.controller.arm(now)
        })
    }

    /// Starts a program. One that is `watched` stops unless [`Self::beat`] keeps being called.
    pub fn start(&self, program: Program, watched: bool) -> Result<()> {
        self.with(|core, now| core.controller.start(now, program, watched))
    }

    /// Tells that whoever watches the run is still there.
    pub fn beat(&self) {
        let _ = self.with(|core, now| {
            core.controller.beat(now);
            Ok(())
        });
    }

    /// Stops any current, and notes why.
    pub fn stop(&self, why: &str) {
        let _ = self.with(|core, now| {
            core.controller.stop(now, why);
            Ok(())
        });
    }

    /// Waits up to `limit` while the state is one of `states`.
    pub fn wait_while(&self, states: &[State], limit: Duration) -> Snapshot {
        let waiting = |core: &mut Core| states.contains(&core.controller.state());
        let waited =
            self.shared.changed.wait_timeout_while(lock(&self.shared.core), limit, waiting);
        let controller = &waited.unwrap_or_else(PoisonError::into_inner).0.controller;
        Snapshot {
            state: controller.state(),
            armed: controller.is_armed(),
            fault: controller.fault.clone(),
            latest: controller.log.updates.last().cloned(),
            cut: controller.cut_channels(),
        }
    }

    /// The latest run's, once it has ended: copying it would hold up one that goes on.
    pub fn log(&self) -> Result<Log> {
        self.with(|core, _| {
            ensure!(
                core.controller.state() != State::Running,
                "the log is ready when the run ends"
            );
            Ok(core.controller.log.clone())
        })
    }

    /// Stops, and lets go of the port.
    pub fn close(&self) {
        let thread = lock(&self.thread).take();
        if self.process != std::process::id() {
            return std::mem::forget(thread);
        }
        self.stop("closed");
        if thread.is_some() {
            self.wait_while(&[State::Stopping], Duration::from_millis(1500));
        } else {
            let mut core = lock(&self.shared.core);
            core.step(|core, now| core.controller.disconnect(now, CLOSED));
        }
        self.shared.closed.cancel();
        thread.into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Drop for Stimulation {
    fn drop(&mut self) {
        self.close();
    }
}

/// Runs until the stimulation is closed or its port is gone, and tells which.
fn watch(shared: &Shared, reader: &mut Serial) -> String {
    while shared.closed.check().is_ok() {
        let bytes = match reader.receive(TICK) {
            Ok(packet) => packet.map_or(Vec::new(), |packet| packet.bytes),
            Err(error) => return error.to_string(),
        };
        lock(&shared.core).step(|core, now| {
            core.check_signals(now);
            core.controller.hear(now, &bytes);
        });
        shared.changed.notify_all();
    }
    CLOSED.into()
}
