//! Splits, folds and scores.

use numpy::{PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;

use super::arguments::{NumberedDataset, Options, watched_with};
use crate::dataset::Trial;
use crate::learn::evaluation::continuous::{self, Moment, StreamScores};
use crate::learn::evaluation::metrics::{self, Scores};
use crate::learn::evaluation::{self, Answers, Split, Task};
use crate::python::arrays::{
    Array2, Plain, Signal, Table, Vector, all_samples, decisions, rows, slice, to_array,
};
use crate::python::call::{guard, raised, watched};

crate::python::exports!(
    folds,
    run_folds,
    overlaps,
    votes,
    confusions,
    scores,
    regression_scores,
    stream_scores
);

type Numbers = Py<PyArray1<u32>>;
/// Whose trials are tested, the training trials, and the test trials.
type Sides = (u32, Vec<usize>, Vec<usize>);

#[derive(FromPyObject)]
struct Fold {
    subject: u32,
    train: Vec<usize>,
    test: Vec<usize>,
    share: Option<(u32, u32)>,
    calibration: Option<(Vec<usize>, bool)>,
}

/// An outcome as arrays. Those of labels are `None` for a regression, and those of values otherwise.
#[derive(IntoPyObject)]
pub struct Outcome {
    trials: Numbers,
    numbers: Numbers,
    cued: Option<Numbers>,
    relabelled: Option<Numbers>,
    decided: Option<Py<PyArray1<i64>>>,
    truth: Option<Py<PyArray2<f64>>>,
    estimated: Option<Py<PyArray2<f64>>>,
    gaps: usize,
    short: Vec<usize>,
    notes: Vec<String>,
}

impl Outcome {
    pub fn new(py: Python<'_>, outcome: evaluation::Outcome) -> PyResult<Self> {
        let evaluation::Outcome { origins, answers, left_out, notes } = outcome;
        let numbers = |values: Vec<u32>| PyArray1::from_vec(py, values).unbind();
        let mut arrays = Self {
            trials: numbers(origins.iter().map(|origin| origin.trial).collect()),
            numbers: numbers(origins.iter().map(|origin| origin.number).collect()),
            cued: None,
            relabelled: None,
            decided: None,
            truth: None,
            estimated: None,
            gaps: left_out.gaps,
            short: left_out.short,
            notes,
        };
        match answers {
            Answers::Labels { cued, relabelled, decided } => {
                arrays.cued = Some(numbers(cued));
                arrays.relabelled = Some(numbers(relabelled));
                arrays.decided = Some(decisions(py, &decided).unbind());
            }
            Answers::Values { truth, estimated } => {
                arrays.truth = Some(to_array(py, truth)?.unbind());
                arrays.estimated = Some(to_array(py, estimated)?.unbind());
            }
        }
        Ok(arrays)
    }
}

#[pyfunction]
fn folds(
    trials: Plain<Vec<Trial>>,
    split: Plain<Split>,
    most: Option<usize>,
) -> PyResult<Vec<Sides>> {
    let folds = guard(|| Ok(evaluation::folds(&trials.0, split.0, most)))?;
    Ok(folds.into_iter().map(|fold| (fold.subject, fold.train, fold.test)).collect())
}

/// Each task is a place in `options` and one in `folds`. `done` gets its number, and its outcome or
/// the message of its error.
#[pyfunction]
fn run_folds(
    py: Python<'_>,
    dataset: NumberedDataset<'_>,
    options: Vec<Options<'_>>,
    folds: Vec<Fold>,
    tasks: Vec<(usize, usize)>,
    title: &str,
    done: Py<PyAny>,
) -> PyResult<()> {
    let settings: Vec<_> =
        options.iter().map(|each| dataset.settings(each)).collect::<PyResult<_>>()?;
    let to_core = |Fold { subject, train, test, share, calibration }| evaluation::Fold {
        subject,
        train,
        test,
        share,
        calibration,
    };
    let folds: Vec<_> = folds.into_iter().map(to_core).collect();
    let dataset = dataset.to_core()?;
    let report = |task: usize, outcome: crate::Result<evaluation::Outcome>| {
        Python::attach(|py| {
            let called = match outcome {
                Ok(outcome) => {
                    Outcome::new(py, outcome).and_then(|outcome| done.call1(py, (task, outcome)))
                }
                Err(error) => done.call1(py, (task, error.to_string())),
            };
            called.map(drop).map_err(|error| raised(py, error))
        })
    };
    watched_with(py, title, options.iter().any(Options::calls_python), |job| {
        let task = |&(setting, fold): &(usize, usize)| Task {
            settings: &settings[setting],
            fold: &folds[fold],
        };
        evaluation::run(&tasks.iter().map(task).collect::<Vec<_>>(), &dataset, job, report)
    })
}

#[pyfunction]
fn overlaps(py: Python<'_>, signals: Vec<Signal<'_>>) -> PyResult<Vec<(usize, usize, usize)>> {
    let signals = all_samples(&signals)?;
    watched(py, "comparing trials", |_| evaluation::overlaps(&signals))
}

#[pyfunction]
fn votes<'py>(
    py: Python<'py>,
    of_windows: PyReadonlyArray1<'py, u32>,
    classes: PyReadonlyArray1<'py, i64>,
    groups: usize,
) -> PyResult<Bound<'py, PyArray1<i64>>> {
    let classes: Vec<_> = slice(&classes)?.iter().map(|&class| u32::try_from(class).ok()).collect();
    Ok(decisions(py, &metrics::votes(slice(&of_windows)?, &classes, groups)))
}

#[pyfunction]
fn confusions<'py>(
    py: Python<'py>,
    groups: PyReadonlyArray1<'py, u32>,
    truth: PyReadonlyArray1<'py, u32>,
    decided: PyReadonlyArray1<'py, i64>,
    classes: usize,
) -> PyResult<Array2<'py>> {
    let decided: Vec<_> = slice(&decided)?.iter().map(|&class| u32::try_from(class).ok()).collect();
    let (groups, truth) = (slice(&groups)?, slice(&truth)?);
    to_array(py, guard(|| metrics::confusions(groups, truth, &decided, classes))?)
}

#[pyfunction]
fn scores(counts: Table<'_>) -> PyResult<Plain<Scores>> {
    let counts = rows(&counts)?;
    guard(|| metrics::scores(counts)).map(Plain)
}

#[pyfunction]
fn regression_scores(truth: Vector<'_>, predicted: Vector<'_>) -> PyResult<(f64, f64)> {
    Ok(metrics::regression_scores(slice(&truth)?, slice(&predicted)?))
}

/// `windows` has a row for each: its stream, its cue, the seconds since that, the cued label, and
/// the decided one or −1.
#[pyfunction]
fn stream_scores(
    windows: Table<'_>,
    rest: Option<u32>,
    step: f64,
) -> PyResult<Plain<StreamScores>> {
    let moment = |row: &[f64]| match *row {
        [stream, cue, since, cued, decided] => Some(Moment {
            stream: stream as u32,
            cue: cue as u32,
            since,
            cued: cued as u32,
            decided: (decided >= 0.0).then_some(decided as u32),
        }),
        _ => None,
    };
    let moments: Vec<Moment> = rows(&windows)?.iter().filter_map(moment).collect();
    guard(|| continuous::stream_scores(&moments, rest, step)).map(Plain)
}
