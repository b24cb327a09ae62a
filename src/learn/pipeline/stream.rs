//! A pipeline at work on a live signal.

use super::brief::Spotter;
use super::wearer::Wearer;
use super::{Decision, Event, FeatureStream, Pipeline, Smoother, Strength, Wearing};
use crate::learn::models::likeliest;
use crate::numeric::mean;
use crate::{Job, Matrix, Result, Rows, Samples};

/// What a pipeline gives for some windows.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// A classifier's decision for each.
    Decisions(Vec<Decision>),
    /// A regression's row of targets for each window; NaN where it holds a gap.
    Values(Matrix),
}

/// What the last stages keep of earlier windows.
#[derive(Clone)]
pub(crate) struct Past {
    smoother: Smoother,
    averages: Vec<f64>,
    wearer: Option<Wearer>,
    spotter: Option<Spotter>,
}

impl Past {
    /// The events that the last chunk completed, and that of a gesture which is still going on.
    fn last_events(self) -> Vec<Event> {
        let Some(mut spotter) = self.spotter else { return Vec::new() };
        let unfinished = spotter.tell();
        spotter.found.into_iter().chain(unfinished).collect()
    }
}

/// Chunks of any size give what the whole signal gives.
#[derive(Clone)]
pub struct Stream {
    pipeline: Pipeline,
    features: FeatureStream,
    /// For the signal's size, where details or events are wanted.
    meter: Option<FeatureStream>,
    detailed: bool,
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
            meter: (detailed || self.brief.is_some()).then(meter).transpose()?,
            detailed,
            past: self.no_past(),
            rows: Vec::new(),
        })
    }

    pub(crate) fn no_past(&self) -> Past {
        Past {
            smoother: Smoother::new(self.rules),
            averages: Vec::new(),
            wearer: self.people.as_deref().map(Wearer::new),
            spotter: self.brief.map(|brief| Spotter::new(brief, self.rules.reject)),
        }
    }

    /// After a break, the rules start afresh, and only the wearer is remembered.
    pub(crate) fn after_a_break(&self, past: Past) -> Past {
        Past { smoother: Smoother::new(self.rules), averages: Vec::new(), ..past }
    }

    pub(crate) fn is_brief(&self) -> bool {
        self.brief.is_some()
    }

    /// The class that stands for no event.
    pub(crate) fn brief_rest(&self) -> Option<u32> {
        self.brief?.rest
    }

    pub(crate) fn calibrates_itself(&self) -> bool {
        self.people.is_some()
    }

    /// Each brief gesture in a whole signal.
    pub fn events(&self, x: Samples<'_>, job: &Job) -> Result<Vec<Event>> {
        crate::error::ensure!(self.is_brief(), "events need a recogniser with brief=True");
        let mut stream = self.stream(false)?;
        stream.push(x, job)?;
        Ok(stream.past.last_events())
    }

    /// Whether its output depends on earlier windows.
    pub(crate) fn needs_order(&self) -> bool {
        self.rules.has_memory() || !self.history.is_empty()
    }

    /// The last stages, from features to output. `rows` are scaled in place. Only events need the
    /// windows' `sizes`.
    pub(crate) fn conclude(
        &self,
        rows: &mut [f64],
        sizes: &[f64],
        past: &mut Past,
        detailed: bool,
        job: &Job,
    ) -> Result<Output> {
        self.scaler.apply(rows);
        let x = Rows::new(rows, self.scaler.width())?;
        if let Some(spotter) = &mut past.spotter {
            let (classes, shares) = self.model.classes_and_probabilities(x, job)?;
            spotter.found.clear();
            let windows = classes.into_iter().zip(shares.view().iter()).zip(sizes);
            let decisions =
                windows.map(|((class, shares), &size)| spotter.push(class, shares, size));
            return Ok(Output::Decisions(decisions.collect()));
        }
        if let (Some(wearer), Some(people)) = (&mut past.wearer, &self.people) {
            let shares = wearer.push(x, people, &self.model, job)?;
            let decisions =
                past.smoother.apply(&self.model, likeliest(shares.view()), Some(shares.view()));
            return Ok(Output::Decisions(decisions));
        }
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
        let mut sizes = Vec::new();
        if let Some(meter) = &mut self.meter {
            let mut values = Vec::new();
            meter.push(chunk, job, &mut values)?;
            let windows = self.rows.len() / self.pipeline.scaler.width();
            sizes.extend(values.chunks_exact((values.len() / windows.max(1)).max(1)).map(mean));
        }
        let Self { pipeline, rows, past, detailed, .. } = self;
        let mut output = pipeline.conclude(rows, &sizes, past, *detailed, job)?;
        if let (true, Output::Decisions(decisions)) = (*detailed, &mut output) {
            // An event is told after its gesture, and has the strength of that one's peak.
            let mut peaks = past.spotter.iter().flat_map(|s| &s.found).map(|event| event.peak);
            for (decision, size) in decisions.iter_mut().zip(sizes) {
                let Some(class) = decision.class else { continue };
                let is_event = Some(class) != pipeline.brief_rest();
                let peak = if is_event { peaks.next() } else { None };
                decision.strength = pipeline.strength.of(class, peak.unwrap_or(size));
            }
        }
        Ok(output)
    }

    /// What it has learnt of its wearer, if it calibrates itself.
    pub fn wearing(&self) -> Option<Wearing> {
        Some(self.past.wearer.as_ref()?.wearing(self.pipeline.people.as_deref()?))
    }
}
