//! Bursts, cycles and fatigue.

use std::ops::Range;

use pyo3::prelude::*;

use super::arrays::{Array1, Array2, Plain, Signal, Table, Vector, mapped, rows, slice, to_array};
use super::call::{detached, guard, watched, watched_if_long};
use crate::Matrix;
use crate::error::ensure;
use crate::gait::{self, Cycle, Events, Method, Rule, Trend};
use crate::signal::{Windows, each_channel};

/// In Hz. Below lies movement, which must not count towards a median frequency.
const LOWEST_FREQUENCY: f64 = 10.0;

super::exports!(
    onsets,
    envelope_onsets,
    knee_strikes,
    acceleration_strikes,
    gait_cycles,
    over_cycles,
    median_frequencies,
    trend,
    delay,
    cocontraction,
    rudolph,
    synergies,
    tilt
);

#[pyfunction]
fn onsets(
    py: Python<'_>,
    x: Signal<'_>,
    fs: f64,
    methods: Plain<Vec<Method>>,
    rule: Plain<Rule>,
) -> PyResult<Plain<Vec<Vec<Range<usize>>>>> {
    let x = x.samples()?;
    let found = watched_if_long(py, "finding bursts", x.rows() * x.channels(), |job| {
        ensure!(methods.0.len() == x.channels(), "each channel needs a method");
        each_channel(x, 1.5, |channel, x| gait::onsets(x, fs, &methods.0[channel], rule.0, job))
    });
    found.map(Plain)
}

#[pyfunction]
fn envelope_onsets(
    py: Python<'_>,
    x: Vector<'_>,
    fs: f64,
    floor: f64,
    rule: Plain<Rule>,
) -> PyResult<Plain<Vec<Range<usize>>>> {
    let x = slice(&x)?;
    detached(py, || gait::envelope_onsets(x, fs, floor, rule.0)).map(Plain)
}

#[pyfunction]
fn knee_strikes<'py>(x: Vector<'py>, fs: f64) -> PyResult<Array1<'py>> {
    mapped(&x, |x| gait::strikes_from_knee(x, fs))
}

#[pyfunction]
fn acceleration_strikes(py: Python<'_>, x: Signal<'_>, fs: f64) -> PyResult<Vec<f64>> {
    let x = x.samples()?;
    detached(py, || gait::strikes_from_acceleration(x, fs))
}

#[pyfunction]
fn gait_cycles(events: Plain<Events>) -> PyResult<Plain<(Vec<Cycle>, usize)>> {
    guard(|| Ok(Plain(gait::cycles(&events.0))))
}

#[pyfunction]
fn over_cycles<'py>(
    x: Vector<'py>,
    fs: f64,
    spans: Vec<(f64, f64)>,
    points: usize,
) -> PyResult<Array1<'py>> {
    mapped(&x, |x| Ok(gait::over_cycles(x, fs, &spans, points)))
}

/// Each window's middle, and each channel's median frequency in each window.
#[pyfunction]
fn median_frequencies(
    py: Python<'_>,
    x: Signal<'_>,
    windows: Plain<Windows>,
    fs: f64,
) -> PyResult<(Vec<f64>, Vec<Vec<f64>>)> {
    let (x, windows) = (x.samples()?, windows.0);
    watched_if_long(py, "finding frequencies", x.rows() * x.channels(), |_| {
        let of_channel = |_, x: &[f64]| gait::median_frequencies(x, windows, fs, LOWEST_FREQUENCY);
        let medians = each_channel(x, 1.0, of_channel)?;
        let middle =
            |w: usize| (w as f64 * windows.step() as f64 + windows.length() as f64 / 2.0) / fs;
        Ok(((0..medians[0].len()).map(middle).collect(), medians))
    })
}

#[pyfunction]
fn trend(times: Vec<f64>, values: Vec<f64>) -> PyResult<Plain<Trend>> {
    super::call::guard(|| Ok(Plain(gait::trend(&times, &values))))
}

#[pyfunction]
fn delay(py: Python<'_>, a: Vector<'_>, b: Vector<'_>, longest: u32) -> PyResult<(f64, f64)> {
    let (a, b) = (slice(&a)?, slice(&b)?);
    detached(py, || gait::delay(a, b, longest as usize))
}

#[pyfunction]
fn cocontraction(a: Vector<'_>, b: Vector<'_>) -> PyResult<f64> {
    Ok(gait::cocontraction(slice(&a)?, slice(&b)?))
}

#[pyfunction]
fn tilt<'py>(py: Python<'py>, axes: Table<'py>) -> PyResult<Array2<'py>> {
    let angles = rows(&axes)?.values().as_chunks().0.iter().flat_map(|&row| gait::tilt(row));
    to_array(py, Matrix::new(angles.collect(), 3)?)
}

#[pyfunction]
fn rudolph(a: Vector<'_>, b: Vector<'_>) -> PyResult<f64> {
    Ok(gait::rudolph(slice(&a)?, slice(&b)?))
}

/// For each number of synergies up to `most`: the weights, the activations, VAF and R².
#[pyfunction]
fn synergies<'py>(
    py: Python<'py>,
    x: Table<'py>,
    most: usize,
    seed: u64,
) -> PyResult<Vec<(Array2<'py>, Array2<'py>, f64, f64)>> {
    let x = rows(&x)?;
    let found = watched(py, "synergies", |job| gait::synergies(x, most, seed, job))?;
    let converted = |s: gait::Synergies| {
        Ok((to_array(py, s.weights)?, to_array(py, s.activations)?, s.vaf, s.r2))
    };
    found.into_iter().map(converted).collect()
}
