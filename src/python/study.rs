//! The study's store. Details cross as JSON text.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use serde_json::Value;

use super::arrays::{Array2, Plain, Table, rows, to_array};
use super::call::detached;
use crate::study::{self, Record};
use crate::{Error, Result};

super::exports!(remove_leftovers; Study);

#[pyfunction]
fn remove_leftovers(folder: PathBuf) {
    crate::stored::remove_leftovers(&folder);
}

fn json(text: &str) -> Result<Value> {
    serde_json::from_str(text).map_err(|e| Error::Input(format!("that cannot be stored: {e}")))
}

#[pyclass(frozen, module = "myocross._core")]
struct Study {
    store: Mutex<Option<study::Study>>,
    process: u32,
}

impl Study {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut study::Study) -> Result<T> + Send,
    ) -> PyResult<T> {
        detached(py, || {
            crate::error::ensure!(
                self.process == std::process::id(),
                "a study cannot cross a fork; open it again here"
            );
            let mut store = self.store.lock().unwrap_or_else(PoisonError::into_inner);
            work(
                store
                    .as_mut()
                    .ok_or_else(|| Error::Input("the study is closed; open it again".into()))?,
            )
        })
    }
}

#[pymethods]
impl Study {
    #[new]
    fn new(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        let store = detached(py, || study::Study::open(&path))?;
        Ok(Self { store: Mutex::new(Some(store)), process: std::process::id() })
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| drop(self.store.lock().unwrap_or_else(PoisonError::into_inner).take()));
    }

    fn put_subject(&self, py: Python<'_>, subject: &str, details: &str) -> PyResult<()> {
        self.with(py, |study| study.put_subject(&json(subject)?, &json(details)?))
    }

    fn add_session(&self, py: Python<'_>, subject: &str, details: &str) -> PyResult<i64> {
        self.with(py, |study| study.add_session(&json(subject)?, &json(details)?))
    }

    fn add_entry(
        &self,
        py: Python<'_>,
        kind: &str,
        subject: Option<&str>,
        session: Option<i64>,
        details: &str,
    ) -> PyResult<i64> {
        self.with(py, |study| {
            study.add_entry(kind, subject.map(json).transpose()?.as_ref(), session, &json(details)?)
        })
    }

    fn records(&self, py: Python<'_>, kind: &str) -> PyResult<Plain<Vec<Record>>> {
        self.with(py, |study| study.records(kind)).map(Plain)
    }

    fn erase(&self, py: Python<'_>, subject: &str) -> PyResult<()> {
        self.with(py, |study| study.erase(&json(subject)?))
    }

    fn add_recording(
        &self,
        py: Python<'_>,
        session: i64,
        details: &str,
        samples: Table<'_>,
        complete: bool,
    ) -> PyResult<i64> {
        let samples = rows(&samples)?;
        self.with(py, |study| study.add_recording(session, &json(details)?, samples, complete))
    }

    fn append(&self, py: Python<'_>, id: i64, samples: Table<'_>) -> PyResult<()> {
        let samples = rows(&samples)?;
        self.with(py, |study| study.append(id, samples))
    }

    fn mark(&self, py: Python<'_>, id: i64, event: &str) -> PyResult<()> {
        self.with(py, |study| study.mark(id, &json(event)?))
    }

    fn amend(
        &self,
        py: Python<'_>,
        changes: Vec<(i64, String)>,
        complete: Option<i64>,
    ) -> PyResult<()> {
        self.with(py, |study| {
            let parsed = changes.iter().map(|(id, changes)| Ok((*id, json(changes)?)));
            study.amend(&parsed.collect::<Result<Vec<_>>>()?, complete)
        })
    }

    fn remove_entry(&self, py: Python<'_>, id: i64) -> PyResult<()> {
        self.with(py, |study| study.remove_entry(id))
    }

    fn recording<'py>(&self, py: Python<'py>, id: i64) -> PyResult<(Plain<Value>, Array2<'py>)> {
        let (details, samples) = self.with(py, |study| study.recording(id))?;
        Ok((Plain(details), to_array(py, samples)?))
    }
}
