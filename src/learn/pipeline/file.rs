//! A fitted pipeline as a file, which holds no code.

use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{FeatureExtractor, Memory, Pipeline, Rules, Scaler, Strength};
use crate::learn::models::Model;
use crate::stored::Format;
use crate::{Error, Matrix, Result};

const FORMAT: Format = Format { name: "myocross-recognizer", version: 3 };

#[derive(Serialize, Deserialize)]
struct File {
    #[serde(default)]
    pipeline: Option<Pipeline>,
    /// In place of `pipeline`, in version 1.
    #[serde(default, skip_serializing)]
    recognizer: Option<Version1>,
    /// Labels, channel names and settings, which the core does not need.
    description: Value,
}

/// It kept the strength and the memory in its description.
#[derive(Deserialize)]
struct Version1 {
    front: FeatureExtractor,
    scaler: Scaler,
    model: Arc<Model>,
    rules: Rules,
}

impl Version1 {
    fn upgraded(self, description: &Value) -> Option<Pipeline> {
        let Self { front, scaler, model, rules } = self;
        let strength = Strength::deserialize(&description["efforts"]).ok()?;
        let (rows, classes) =
            <(Vec<Vec<f64>>, Vec<u32>)>::deserialize(&description["memory"]).ok()?;
        let x = Matrix::new(rows.concat(), scaler.width()).ok()?;
        let memory =
            Some(Memory { x, classes, sessions: Vec::new(), is_pooled: false, shares: None });
        Some(Pipeline {
            extractor: front,
            scaler,
            model,
            rules,
            is_regression: false,
            strength,
            history: Default::default(),
            levels: Default::default(),
            memory,
            brief: None,
            people: None,
        })
    }
}

impl Pipeline {
    /// An error, which says what could not be done, if any part of it is someone else's code.
    pub fn require_own(&self, verb: &str) -> Result<()> {
        if let Some(model) = self.model.foreign() {
            return Err(Error::Input(format!(
                "cannot {verb} {}, which is not one of mx.models; use one of those",
                model.name()
            )));
        }
        if let Some(function) = self.extractor.functions.0.first() {
            return Err(Error::Input(format!(
                "cannot {verb} your function '{}', since the file holds no code of yours; use named \
                 features",
                function.name()
            )));
        }
        Ok(())
    }

    /// Writes a versioned file, with a `description` that [`Self::load`] gives back.
    pub fn save(&self, path: &Path, description: Value) -> Result<()> {
        self.require_own("save")?;
        FORMAT.save(path, &File { pipeline: Some(self.clone()), recognizer: None, description })
    }

    /// The pipeline, and the description that it was saved with.
    pub fn load(path: &Path) -> Result<(Self, Value)> {
        let File { pipeline, recognizer, description } = FORMAT.load(path)?;
        let damaged = |why: &str| Error::Format(format!("{} is damaged: {why}", path.display()));
        let pipeline = pipeline.or_else(|| recognizer?.upgraded(&description));
        let pipeline = pipeline.ok_or_else(|| damaged("a part of it is missing"))?;
        pipeline.stream(true).map_err(|error| damaged(&error.to_string()))?;
        Ok((pipeline, description))
    }
}
