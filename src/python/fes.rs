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
use crate::fes::{self, Change, Log, Mishap, Plan, Program, RawSource, Snapshot, State, protocol};

super::exports!(fes_encode, fes_decode, fes_table, fes_max_atc, fes_check_channel, fes_check, signal_pipe, fes_simulate; FesFrontEnd, Stimulation, Stimulator);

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

/// Refuses a plan that is out of range. Gives, for each channel, why its calibration does not hold.
#[pyfunction]
fn fes_check(plan: Plain<Plan>) -> PyResult<Vec<Option<String>>> {
    let plan = plan.0;
    guard(|| plan.check())?;
    Ok(plan.channels.iter().map(|channel| plan.outdated(channel)).collect())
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

    fn configure(&self, plan: Plain<Plan>, raw: Plain<Option<RawSource>>) -> PyResult<()> {
        guard(|| self.0.configure(plan.0, raw.0))
    }

    fn lower(&self, number: u8, max_current: f64) -> PyResult<()> {
        guard(|| self.0.lower(number, max_current))
    }

    fn arm(&self) -> PyResult<()> {
        guard(|| self.0.arm())
    }

    /// Gives the clock's time.
    fn start(&self, program: Plain<Program>, watched: bool) -> PyResult<f64> {
        let now = clock();
        guard(|| self.0.start(program.0, watched).map(|()| now))
    }

    fn beat(&self) {
        self.0.beat();
    }

    fn stop(&self, why: &str) {
        self.0.stop(why);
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

    fn suffer(&self, mishap: Plain<Mishap>) {
        lock(&self.0).suffer(clock(), mishap.0);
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
