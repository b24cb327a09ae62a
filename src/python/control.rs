//! The robot.

use pyo3::prelude::*;

use super::call::{detached, guard};
use super::device::seconds;
use crate::device::lock;
use std::sync::Mutex;

super::exports!(; Robot);

#[pyclass(frozen, module = "myocross._core")]
struct Robot(Mutex<crate::control::Robot>);

#[pymethods]
impl Robot {
    #[new]
    fn new(
        port: &str,
        baud: u32,
        stop: &[u8],
        silence: f64,
        repeat: Option<f64>,
    ) -> PyResult<Self> {
        guard(|| {
            Ok(Self(Mutex::new(crate::control::Robot::open(
                port,
                baud,
                stop.into(),
                seconds(silence),
                repeat.map(seconds),
            )?)))
        })
    }

    fn decide(&self, command: Option<&[u8]>) -> PyResult<()> {
        guard(|| lock(&self.0).decide(command.map(Vec::from)))
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        detached(py, || lock(&self.0).close())
    }
}
