//! Repetitions of a movement, and one person against another.

use pyo3::prelude::*;

use super::arrays::Plain;
use super::call::{detached, watched};
use super::stats::Timed;
use crate::motion::{self, Criteria, Movement, Pair, Segmenting, Stimulation};

super::exports!(segment, compare);

#[pyfunction]
fn segment(py: Python<'_>, angle: Timed<'_>, how: Plain<Segmenting>) -> PyResult<Plain<Movement>> {
    let angle = angle.trace()?;
    detached(py, || motion::segment(&angle.values, angle.fs, &how.0)).map(Plain)
}

/// The pairs, and both people's movements.
#[pyfunction]
fn compare(
    py: Python<'_>,
    people: [(Timed<'_>, Plain<Segmenting>); 2],
    atc: Option<Timed<'_>>,
    current: Option<(Timed<'_>, f64)>,
    criteria: Plain<Criteria>,
) -> PyResult<Plain<(Vec<Pair>, Movement, Movement)>> {
    let [therapist, patient] = people.map(|(angle, how)| segment(py, angle, how));
    let (therapist, patient) = (therapist?.0, patient?.0);
    let between = Stimulation {
        atc: atc.map(|atc| atc.trace()).transpose()?,
        current: current
            .map(|(current, most)| current.trace().map(|trace| (trace, most)))
            .transpose()?,
    };
    let pairs =
        watched(py, "comparing", |_| motion::compare(&therapist, &patient, &between, criteria.0))?;
    Ok(Plain((pairs, therapist, patient)))
}
