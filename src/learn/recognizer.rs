//! The fitted chain from signal to class, and its file.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{FrontEnd, FrontStream, Model, Rules, Scaler, Smoother};
use crate::error::ensure;
use crate::stored::Format;
use crate::{Error, Job, Result, Rows, Samples};

const FORMAT: Format = Format { name: "myocross-recognizer", version: 1 };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recognizer {
    pub front: FrontEnd,
    pub scaler: Scaler,
    pub model: Arc<Model>,
    pub rules: Rules,
}

#[derive(Serialize, Deserialize)]
struct File {
    recognizer: Recognizer,
    /// Labels, channel names and settings, which the core does not need.
    description: Value,
}

impl Recognizer {
    pub fn stream(&self) -> Result<Stream> {
        let width = self.scaler.width();
        let front = self.front.stream()?;
        ensure!(
            self.model.classifier().is_consistent()
                && [self.front.width(), self.scaler.factor.len(), self.model.inputs()]
                    == [width; 3],
            "the recogniser's parts differ in size"
        );
        Ok(Stream {
            front,
            scaler: self.scaler.clone(),
            model: self.model.clone(),
            rules: self.rules,
            smoother: Smoother::new(self.rules),
            rows: Vec::new(),
        })
    }

    /// The class of each whole window, or `None` where it holds a gap.
    pub fn predict(&self, x: Samples<'_>, job: &Job) -> Result<Vec<Option<u32>>> {
        self.stream()?.push(x, job)
    }

    pub fn save(&self, path: &Path, description: Value) -> Result<()> {
        FORMAT.save(path, &File { recognizer: self.clone(), description })
    }

    pub fn load(path: &Path) -> Result<(Self, Value)> {
        let File { recognizer, description } = FORMAT.load(path)?;
        recognizer
            .stream()
            .map_err(|e| Error::Format(format!("{} is damaged: {e}", path.display())))?;
        Ok((recognizer, description))
    }
}

/// A recogniser at work on a live signal.
#[derive(Clone, Debug)]
pub struct Stream {
    front: FrontStream,
    scaler: Scaler,
    model: Arc<Model>,
    rules: Rules,
    smoother: Smoother,
    rows: Vec<f64>,
}

impl Stream {
    /// The decisions for the windows that this chunk completes.
    pub fn push(&mut self, chunk: Samples<'_>, job: &Job) -> Result<Vec<Option<u32>>> {
        self.rows.clear();
        self.front.push(chunk, job, &mut self.rows)?;
        self.scaler.apply(&mut self.rows);
        let judged =
            self.model.judge(Rows::new(&self.rows, self.scaler.width())?, &self.rules, job)?;
        Ok(judged.into_iter().map(|window| self.smoother.push(window)).collect())
    }
}
