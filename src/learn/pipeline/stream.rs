//! A pipeline at work on a live signal.

use super::{Decision, FeatureStream, Pipeline, Smoother, Strength};
use crate::numeric::mean;
use crate::{Job, Matrix, Result, Rows, Samples};

/// What a pipeline gives for some windows.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    Decisions(Vec<Decision>),
    /// A regression's row of targets for each window; NaN where it holds a gap.
    Values(Matrix),
}

/// What the last stages keep of earlier windows.
#[derive(Clone)]
pub(crate) struct Past {
    smoother: Smoother,
    averages: Vec<f64>,
}

/// Chunks of any size give what the whole signal gives.
#[derive(Clone)]
pub struct Stream {
    pipeline: Pipeline,
    features: FeatureStream,
    /// For the strength, where details are wanted.
    meter: Option<FeatureStream>,
    past: Past,
    rows: Vec<f64>,
}

impl Pipeline {
    /// With `detailed`, each decision also has its probability and strength.
    pub fn stream(&self, detailed: bool) -> Result<Stream> {
        self.check()?;
        let meter = || Strength::meter(&self.extractor)?.stream();
        Ok(Stream {
            // A stream never adapts.
            pipeline: Self { memory: None, ..self.clone() },
            features: self.extractor.stream()?,
            meter: detailed.then(meter).transpose()?,
            past: self.no_past(),
            rows: Vec::new(),
        })
    }

    pub(crate) fn no_past(&self) -> Past {
        Past { smoother: Smoother::new(self.rules), averages: Vec::new() }
    }

    /// Whether its output depends on earlier windows.
    pub(crate) fn needs_order(&self) -> bool {
        self.rules.has_memory() || !self.history.is_empty()
    }

    /// The last stages, from features to output. `rows` are scaled in place.
    pub(crate) fn conclude(
        &self,
        rows: &mut [f64],
        past: &mut Past,
        detailed: bool,
        job: &Job,
    ) -> Result<Output> {
        self.scaler.apply(rows);
        let x = Rows::new(rows, self.scaler.width())?;
        if !self.is_regression {
            return past.smoother.decide(&self.model, x, detailed, job).map(Output::Decisions);
        }
        let x = self.history.extend(x, &mut past.averages)?;
        self.model.scores(x.view(), job).map(Output::Values)
    }
}

impl Stream {
    /// The output for the windows that this chunk completes.
    pub fn push(&mut self, chunk: Samples<'_>, job: &Job) -> Result<Output> {
        self.rows.clear();
        self.features.push(chunk, job, &mut self.rows)?;
        let detailed = self.meter.is_some();
        let mut output = self.pipeline.conclude(&mut self.rows, &mut self.past, detailed, job)?;
        if let (Some(meter), Output::Decisions(decisions)) = (&mut self.meter, &mut output) {
            self.rows.clear();
            meter.push(chunk, job, &mut self.rows)?;
            let width = (self.rows.len() / decisions.len().max(1)).max(1);
            for (decision, values) in decisions.iter_mut().zip(self.rows.chunks_exact(width)) {
                if let Some(class) = decision.class {
                    decision.strength = self.pipeline.strength.of(class, mean(values));
                }
            }
        }
        Ok(output)
    }
}
