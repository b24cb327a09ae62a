//! Running the core on Python's behalf: errors, panics, the GIL, Ctrl-C and progress.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError};
use pyo3::prelude::*;

use super::exit::Visit;
use crate::job::Stop;
use crate::{Error, Job, Result, parallel};

super::exports!(set_threads, threads, simd_lanes; Interrupt);

pyo3::import_exception!(myocross._errors, MyocrossError);
pyo3::import_exception!(myocross._errors, InputError);
pyo3::import_exception!(myocross._errors, TooShortError);
pyo3::import_exception!(myocross._errors, FormatError);
pyo3::import_exception!(myocross._errors, FileError);
pyo3::import_exception!(myocross._errors, MissingFileError);
pyo3::import_exception!(myocross._errors, DeviceError);
pyo3::import_exception!(myocross._errors, DeviceTimeoutError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Input(_) if error.is_too_short() => TooShortError::new_err(message),
            Error::Input(_) => InputError::new_err(message),
            Error::Format(_) => FormatError::new_err(message),
            Error::Io { source, .. } if source.kind() == std::io::ErrorKind::NotFound => {
                MissingFileError::new_err(message)
            }
            Error::Io { .. } => FileError::new_err(message),
            Error::Device(_) => DeviceError::new_err(message),
            Error::Timeout(_) => DeviceTimeoutError::new_err(message),
            Error::Memory(_) => PyMemoryError::new_err(message),
            Error::Foreign(error) => match error.downcast::<PyErr>() {
                Ok(raised) => *raised,
                Err(_) => MyocrossError::new_err(message),
            },
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

/// For what a user's own Python code raised. It comes back out unchanged.
pub fn raised(py: Python<'_>, error: PyErr) -> Error {
    if error.is_instance_of::<InputError>(py) {
        Error::Input(error.value(py).to_string())
    } else {
        Error::Foreign(Box::new(error))
    }
}

/// Runs short work on this thread. A panic becomes an ordinary exception.
pub fn guard<T>(work: impl FnOnce() -> Result<T>) -> PyResult<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => Ok(result?),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Err(MyocrossError::new_err(format!("internal error, please report it: {text}")))
        }
    }
}

/// Runs short work without the GIL, and turns its errors and panics into exceptions.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    py.detach(|| guard(work))
}

/// Runs long work on the pool, while this thread watches for Ctrl-C and shows progress.
pub fn watched<T: Send>(
    py: Python<'_>,
    title: &str,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    watched_on(&*parallel::pool()?, py, title, work)
}

/// As [`watched`] for work on so many values, but [`detached`] where they are too few to wait for.
pub fn watched_if_long<T: Send>(
    py: Python<'_>,
    title: &str,
    values: usize,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    const LONG: usize = 1 << 19;
    if values < LONG { detached(py, || work(&Job::default())) } else { watched(py, title, work) }
}

/// As [`watched`], on the given pool.
pub fn watched_on<T: Send>(
    pool: &rayon::ThreadPool,
    py: Python<'_>,
    title: &str,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    let job = Job::default();
    if rayon::current_thread_index().is_some() {
        // A user's code has called back in from a fold. The thread that began it does the watching.
        return detached(py, || work(&job));
    }
    let (sender, receiver) = mpsc::channel();
    let receiver = Mutex::new(receiver);
    let started = Instant::now();
    pool.in_place_scope(|scope| {
        let job = &job;
        scope.spawn(move |_| drop(sender.send(guard(|| Stop::of(job).run(|| work(job))))));
        let (mut bar, mut stopped) = (None, None);
        let result = loop {
            let wait = || {
                receiver
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .recv_timeout(Duration::from_millis(50))
            };
            if let Ok(result) = py.detach(wait) {
                break result;
            }
            if stopped.is_none() {
                let _visit = py.detach(Visit::begin);
                stopped =
                    attend(py, title, job, started, &mut bar).inspect_err(|_| job.cancel()).err();
            }
        };
        if let Some(bar) = bar {
            bar.call_method0("close")?;
        }
        stopped.map_or(result, Err)
    })
}

fn attend<'py>(
    py: Python<'py>,
    title: &str,
    job: &Job,
    started: Instant,
    bar: &mut Option<Bound<'py, PyAny>>,
) -> PyResult<()> {
    py.check_signals()?;
    if let Some(interrupt) = INTERRUPT.with_borrow(Option::clone) {
        return Ok(interrupt.check()?);
    }
    if bar.is_none() && started.elapsed() > Duration::from_secs(1) {
        *bar = Some(py.import("myocross._display.progress")?.call_method1("Bar", (title,))?);
    }
    bar.as_ref().map_or(Ok(()), |bar| bar.call_method1("show", job.progress()).map(drop))
}

thread_local! {
    static INTERRUPT: RefCell<Option<Arc<Job>>> = const { RefCell::new(None) };
}

/// Passes Ctrl-C on to worker threads, which Python gives no signals.
#[pyclass(frozen, module = "myocross._core")]
struct Interrupt(Arc<Job>);

#[pymethods]
impl Interrupt {
    #[new]
    fn new() -> Self {
        Self(Arc::default())
    }

    /// Makes this thread's long calls stop once `trigger` is called, and show no bar of their own.
    /// `alone`, it does its short calls without the pool.
    #[pyo3(signature = (alone = false))]
    fn follow(&self, alone: bool) {
        INTERRUPT.set(Some(self.0.clone()));
        if alone {
            parallel::work_alone();
        }
    }

    fn trigger(&self) {
        self.0.cancel();
    }
}

#[pyfunction]
fn set_threads(count: Option<usize>) -> PyResult<()> {
    guard(|| parallel::set_threads(count))
}

#[pyfunction]
fn threads() -> PyResult<usize> {
    Ok(parallel::pool()?.current_num_threads())
}

#[pyfunction]
fn simd_lanes() -> usize {
    crate::simd::lanes()
}
