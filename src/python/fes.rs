//! Stimulation.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use numpy::PyArray1;
use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Plain, Table, Vector, rows, slice, to_array};
use super::call::{detached, guard, watched};
use super::device::{Device, Terminal, seconds};
use crate::device::transport::Server;
use crate::device::{clock, lock};
use crate::error::ensure;
use crate::fes::approval::{self, Entry, Sensing, Subject};
use crate::fes::offer::{self, Offer};
use crate::fes::{self, Change, Log, Mishap, Plan, Program, RawSource, Snapshot, State, protocol};

super::exports!(fes_encode, fes_decode, fes_table, fes_max_atc, fes_check_channel, fes_settle, signal_pipe, fes_simulate; Approval, FesFrontEnd, Stimulation, Stimulator);

#[pyfunction]
fn fes_encode(number: u8, command: u8, payload: &[u8]) -> PyResult<Vec<u8>> {
    guard(|| protocol::encode(number, command, payload))
}

#[pyfunction]
fn fes_decode(bytes: &[u8]) -> Vec<(u8, u8, Vec<u8>, bool)> {
    let frames = protocol::Reader::default().push(bytes);
    frames.into_iter().map(|f| (f.number, f.command, f.payload, f.intact)).collect()
}

#[pyfunction]
fn fes_table<'py>(
    py: Python<'py>,
    counts: Vector<'py>,
    max_atc: f64,
    max_current: f64,
) -> PyResult<Array1<'py>> {
    let counts = slice(&counts)?;
    Ok(PyArray1::from_vec(py, guard(|| fes::Table::new(max_atc)?.apply(counts, max_current))?))
}

#[pyfunction]
fn fes_max_atc(counts: Vector<'_>, fs: f64) -> PyResult<f64> {
    let counts = slice(&counts)?;
    guard(|| fes::max_atc(counts, fs))
}

#[pyfunction]
fn fes_check_channel(channel: Plain<fes::Channel>) -> PyResult<()> {
    guard(|| channel.0.check())
}

/// What a channel may give, and to whom.
#[pyclass(frozen, eq, from_py_object, module = "myocross._core")]
#[derive(Clone, PartialEq)]
struct Approval(approval::Approval);

fn unwrapped(approvals: Vec<Approval>) -> Vec<approval::Approval> {
    approvals.into_iter().map(|approval| approval.0).collect()
}

#[pymethods]
impl Approval {
    #[new]
    fn new(fields: Plain<approval::Approval>) -> Self {
        Self(fields.0)
    }

    fn __getnewargs__(&self) -> (Plain<approval::Approval>,) {
        (self.fields(),)
    }

    /// A copy of its content, as a study keeps it.
    fn fields(&self) -> Plain<approval::Approval> {
        Plain(self.0.clone())
    }

    fn refusal(&self) -> Option<String> {
        self.0.refusal()
    }

    fn subjects(&self) -> Plain<Vec<Subject>> {
        Plain(self.0.subjects().cloned().collect())
    }

    fn claimed(&self, subject: Plain<Subject>, binds: bool) -> PyResult<Self> {
        guard(|| self.0.claimed(&subject.0, binds)).map(Self)
    }

    fn count_outlives(&self, threshold: Plain<Entry<Sensing>>, rest: f64) -> bool {
        offer::count_outlives(&self.0, &threshold.0, rest)
    }
}

/// The channels' approvals, why any value was dropped, and what is in doubt.
#[pyfunction]
fn fes_settle(
    plan: Plain<Plan>,
    offers: Plain<Vec<Offer>>,
) -> PyResult<(Vec<Approval>, Vec<String>, Vec<String>)> {
    let settled = guard(|| offer::settle(&plan.0, &offers.0))?;
    Ok((settled.approvals.into_iter().map(Approval).collect(), settled.dropped, settled.doubts))
}

/// The front end that a stimulation with this plan puts raw signal through.
#[pyclass(module = "myocross._core")]
struct FesFrontEnd(fes::FrontEnd);

#[pymethods]
impl FesFrontEnd {
    #[new]
    fn new(plan: Plain<Plan>, raw: Plain<RawSource>) -> PyResult<Self> {
        guard(|| {
            plan.0.check()?;
            fes::FrontEnd::new(&raw.0, plan.0.window, plan.0.period()).map(Self)
        })
    }

    /// The samples as the comparator sees them, and the rows of counts that they complete.
    fn push<'py>(
        &mut self,
        py: Python<'py>,
        chunk: Table<'py>,
    ) -> PyResult<(Array2<'py>, Array2<'py>)> {
        let chunk = rows(&chunk)?;
        let (cleaned, counts) = detached(py, || self.0.push(chunk.values()))?;
        let table = |values| to_array(py, crate::Matrix::new(values, chunk.columns())?);
        Ok((table(cleaned)?, table(counts)?))
    }
}

/// A file descriptor for `signal.set_wakeup_fd`. `None` on Windows.
#[pyfunction]
fn signal_pipe() -> PyResult<Option<i32>> {
    #[cfg(unix)]
    return Ok(Some(std::os::fd::IntoRawFd::into_raw_fd(fes::signals::pipe()?)));
    #[cfg(not(unix))]
    Ok(None)
}

/// The log, and each channel's limb.
#[pyfunction]
fn fes_simulate(
    py: Python<'_>,
    plan: Plain<Plan>,
    counts: Table<'_>,
) -> PyResult<(Plain<Log>, Vec<Vec<f64>>)> {
    let counts = rows(&counts)?;
    watched(py, "simulating", |job| {
        let (log, history) = fes::simulate(plan.0.clone(), counts, job)?;
        let duration = log.ended.as_ref().map_or(0.0, |end| end.0);
        let limb = |c: &fes::Channel| fes::limb(&history, usize::from(c.number) - 1, 0.0, duration);
        Ok((Plain(log), plan.0.channels.iter().map(limb).collect()))
    })
}

#[pyclass(frozen, module = "myocross._core")]
struct Stimulation(fes::Stimulation);

#[pymethods]
impl Stimulation {
    #[new]
    fn new(
        py: Python<'_>,
        port: &str,
        plan: Plain<Plan>,
        raw: Plain<Option<RawSource>>,
        source: &Device,
    ) -> PyResult<Self> {
        detached(py, || fes::Stimulation::open(port, plan.0, raw.0, &source.0)).map(Self)
    }

    #[staticmethod]
    fn in_process(
        stimulator: &Stimulator,
        now: f64,
        plan: Plain<Plan>,
        source: &Device,
    ) -> PyResult<Self> {
        guard(|| fes::Stimulation::in_process(stimulator.0.clone(), now, plan.0, &source.0))
            .map(Self)
    }

    fn pass_time(&self, until: f64) {
        self.0.pass_time(until);
    }

    fn feed(&self, chunk: Table<'_>) -> PyResult<()> {
        let chunk = rows(&chunk)?;
        guard(|| self.0.feed(chunk.values()))
    }

    fn configure(
        &self,
        plan: Plain<Plan>,
        raw: Plain<Option<RawSource>>,
        approvals: Vec<Approval>,
    ) -> PyResult<()> {
        guard(|| self.0.configure_approved(plan.0, raw.0, unwrapped(approvals)))
    }

    /// Each channel's approval, and the search that is going on.
    fn standing(&self) -> PyResult<(Vec<Approval>, Plain<Option<fes::Search>>)> {
        let standing = guard(|| self.0.standing())?;
        Ok((standing.approvals.into_iter().map(Approval).collect(), Plain(standing.search)))
    }

    /// The approvals as they are once `subject` has them saved. It stays armed.
    fn claim(&self, subject: Plain<Subject>, searches: Vec<Approval>) -> PyResult<()> {
        guard(|| self.0.control(|controller, _| controller.claim(&subject.0, &unwrapped(searches))))
    }

    fn lower(&self, number: u8, max_current: f64) -> PyResult<()> {
        guard(|| self.0.lower(number, max_current))
    }

    fn arm(&self) -> PyResult<()> {
        guard(|| self.0.arm())
    }

    /// For each channel: its source's name, its gain, and its gain at step 1. A refusal disarms.
    fn check_gains(&self, gains: Vec<(String, u8, Option<u8>)>) -> PyResult<()> {
        let check = |controller: &mut fes::Controller, now| {
            let checked = (controller.approvals().iter().zip(&gains)).try_for_each(
                |(approval, (input, gain, then))| approval.check_gain(input, *gain, *then),
            );
            checked.inspect_err(|_| controller.stop(now, "the gain had changed"))
        };
        guard(|| self.0.control(check))
    }

    /// Gives the clock's time, as the next two do.
    fn start(&self, program: Plain<Program>, watched: bool) -> PyResult<f64> {
        guard(|| self.0.control(|c, now| c.start(now, program.0, watched).map(|()| now)))
    }

    fn begin_search(&self, channel: u8, start: f64, seconds: f64, watched: bool) -> PyResult<f64> {
        let first = (channel, start, seconds);
        guard(|| self.0.control(|c, now| c.begin_search(now, first, watched).map(|()| now)))
    }

    fn answer(&self, is_yes: bool, watched: bool) -> PyResult<f64> {
        guard(|| self.0.control(|c, now| c.answer(now, is_yes, watched).map(|()| now)))
    }

    fn beat(&self) {
        self.0.beat();
    }

    fn stop(&self, why: &str) -> PyResult<()> {
        let stop = |controller: &mut fes::Controller, now| {
            controller.stop(now, why);
            Ok(())
        };
        guard(|| self.0.control(stop))
    }

    fn fail(&self, why: &str) -> PyResult<()> {
        let fail = |controller: &mut fes::Controller, now| {
            controller.fail(now, why);
            Ok(())
        };
        guard(|| self.0.control(fail))
    }

    /// Waits up to `limit` for it to be idle, or with `connected` false, for a run to end.
    fn wait(&self, py: Python<'_>, connected: bool, limit: f64) -> Plain<Snapshot> {
        let states = [State::Stopping, if connected { State::Unconnected } else { State::Running }];
        Plain(py.detach(|| self.0.wait_while(&states, seconds(limit))))
    }

    fn log(&self) -> PyResult<Plain<Log>> {
        guard(|| self.0.log()).map(Plain)
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| self.0.close());
    }
}

#[pyclass(frozen, module = "myocross._core")]
struct Stimulator(Arc<Mutex<fes::Stimulator>>);

#[pymethods]
impl Stimulator {
    #[new]
    fn new() -> Self {
        Self(Arc::new(Mutex::new(fes::Stimulator::new(0.003))))
    }

    fn serve(&self) -> PyResult<Terminal> {
        let stimulator = self.0.clone();
        let server = Server::start(move |pty| {
            let heard = pty.receive(Duration::from_millis(1));
            let mut said =
                lock(&stimulator).exchange(clock(), heard.as_deref().unwrap_or_default());
            if heard.is_some() {
                pty.send(&mut said);
            }
        });
        Ok(Terminal(server?))
    }

    /// `now` is given in virtual time.
    fn suffer(&self, mishap: Plain<Mishap>, now: Option<f64>) {
        lock(&self.0).suffer(now.unwrap_or_else(clock), mishap.0);
    }

    /// In virtual time: lets its watchdog run, with no host on the line.
    fn idle(&self, now: f64) {
        lock(&self.0).watch(now);
    }

    /// The clock's time, the changes from number `first` on, and the refusals.
    fn history(&self, first: usize) -> (f64, Plain<Vec<Change>>, Vec<String>) {
        let stimulator = lock(&self.0);
        let changes = stimulator.history.get(first..).unwrap_or_default().to_vec();
        (clock(), Plain(changes), stimulator.refusals.clone())
    }

    fn limb(&self, channel: usize, start: f64, seconds: f64) -> PyResult<Vec<f64>> {
        let history = lock(&self.0).history.clone();
        guard(|| {
            ensure!((1..=8).contains(&channel) && seconds < 1e5, "there is no such limb");
            Ok(fes::limb(&history, channel - 1, start, seconds))
        })
    }
}
