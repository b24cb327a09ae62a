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

/// Chunks of any size give what the whole signal gives.
#[derive(Clone)]
pub struct Stream {
    pipeline: Pipeline,
    features: FeatureStream,
    /// For the strength, where details are wanted.
    meter: Option<FeatureStream>,
    smoother: Smoother,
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
            smoother: Smoother::new(self.rules),
            rows: Vec::new(),
        })
    }

    /// The last stages, from features to output. `rows` are scaled in place.
    pub(crate) fn conclude(
        &self,
        rows: &mut [f64],
        smoother: &mut Smoother,
        detailed: bool,
        job: &Job,
    ) -> Result<Output> {
        self.scaler.apply(rows);
        let x = Rows::new(rows, self.scaler.width())?;
        if self.is_regression {
            self.model.scores(x, job).map(Output::Values)
        } else {
            smoother.decide(&self.model, x, detailed, job).map(Output::Decisions)
        }
    }
}

impl Stream {
    /// The output for the windows that this chunk completes.
    pub fn push(&mut self, chunk: Samples<'_>, job: &Job) -> Result<Output> {
        self.rows.clear();
        self.features.push(chunk, job, &mut self.rows)?;
        let detailed = self.meter.is_some();
        let mut output =
            self.pipeline.conclude(&mut self.rows, &mut self.smoother, detailed, job)?;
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
