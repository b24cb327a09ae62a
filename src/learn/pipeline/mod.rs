//! One pipeline from samples to a decision, or to continuous values. Its stages, in order:
//!
//! | stage | does | in |
//! |---|---|---|
//! | sensors | sets aside what is no raw EMG, for features of its own | [`Sensors`] |
//! | filter | a causal band-pass and notch | [`FeatureExtractor`] |
//! | wiring | puts the electrodes in the order of training | [`Wiring`] |
//! | windows | cuts the signal, or takes each trial whole | [`Cut`] |
//! | features | a row for each window; a user's own plug in as a [`FeatureFunction`] | [`Stage`] |
//! | scaling | standardises the row | [`Scaler`] |
//! | history | adds the row's recent averages, for a regression | [`History`] |
//! | model | scores it; someone else's plugs in as a [`Learner`](super::models::Learner) | [`Model`] |
//! | wearer | with `self_calibrate`, turns and centres the row first, and moves the gestures | [`Wearing`] |
//! | events | with `brief`, gives one for each gesture, in place of the rules | [`Event`] |
//! | rules | steady, reject, vote, and wait for a repeat | [`Rules`] |
//!
//! [`Options`] say what is wanted, and the features' [`Recipe`] fills in the rest. [`Pipeline::fit`]
//! calibrates and trains. Then [`Pipeline::predict`] and [`Pipeline::stream`] give the same output,
//! [`Pipeline::adapt`] carries it to another day, and [`Pipeline::cross_validate`] scores folds.
//!
//! ```
//! use myocross::dataset::{Dataset, Labels, SignalKind, Source, Targets, Trial};
//! use myocross::learn::evaluation::{Split, folds};
//! use myocross::learn::pipeline::{Options, Pipeline};
//! use myocross::{Job, Samples, signal};
//!
//! // Three repetitions of a weak and a strong contraction, each of two seconds on one channel.
//! let contraction = |trial: u64| {
//!     let effort = if trial % 2 == 0 { 0.1 } else { 0.8 };
//!     signal::simulate(&[effort; 2000], 1000.0, 1.0, 0.01, trial)
//! };
//! let signals = (0..6).map(contraction).collect::<Result<Vec<_>, _>>()?;
//! let source = Source { fs: 1000.0, channels: vec!["biceps".into()], kind: SignalKind::Emg };
//! let labels = Labels {
//!     names: vec!["weak".into(), "strong".into()],
//!     of_trials: vec![0, 1, 0, 1, 0, 1],
//!     rest: None,
//!     idle: 0,
//! };
//! let dataset = Dataset::new(
//!     source,
//!     signals.iter().map(|signal| Samples::single(signal)).collect(),
//!     (0..6).map(|trial| Trial { repetition: trial / 2, ..Trial::default() }).collect(),
//!     Targets::Labels(labels),
//! )?;
//!
//! let settings = Options::default().resolve(dataset.source())?;
//! let folds = folds(dataset.trials(), Split::Repetition, None);
//! for outcome in Pipeline::cross_validate(&settings, &dataset, &folds, &Job::default())? {
//!     assert!(outcome.accuracy() > 0.95);
//! }
//! # Ok::<(), myocross::Error>(())
//! ```

mod adapt;
mod brief;
mod calibration;
mod decision;
mod export;
mod extractor;
mod file;
mod fit;
mod function;
mod history;
mod recipe;
mod scaler;
mod sensors;
mod settings;
mod steady;
mod stream;
mod strength;
mod table;
mod trial;
mod turns;
mod wearer;
mod wiring;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::models::{ForeignModel, Model};
use crate::error::ensure;
use crate::{Job, Matrix, Result, Samples};
pub use adapt::{Adapting, Changes, Levels, Memory};
pub use brief::Event;
pub use decision::{Decision, Rules, Smoother};
pub use export::{Form, Header, Names, c_header};
pub use extractor::{FeatureExtractor, FeatureStream, Stage};
pub use fit::Fitted;
pub(super) use fit::{IdleNorm, train};
pub use function::{FeatureFunction, Functions};
pub use history::History;
pub use recipe::{Calibration, Recipe};
pub use scaler::{Scaler, Scaling};
pub use sensors::Sensors;
pub use settings::{Extraction, Options, Settings, Thresholds};
pub use steady::Steady;
pub use stream::{Output, Stream};
pub use strength::Strength;
pub use table::{LeftOut, Origin, WindowTable};
pub use trial::Cut;
pub use wearer::Wearing;
pub use wiring::Wiring;

/// A fitted pipeline. Its classes are numbered from zero.
#[derive(Clone, Serialize, Deserialize)]
pub struct Pipeline {
    pub(super) extractor: FeatureExtractor,
    pub(crate) scaler: Scaler,
    #[serde(default)]
    history: History,
    model: Arc<Model>,
    pub(super) rules: Rules,
    is_regression: bool,
    strength: Strength,
    #[serde(default)]
    levels: Levels,
    /// What adapting needs of the training windows.
    pub(super) memory: Option<Memory>,
    /// For brief gestures, and for adapting to a wearer while running.
    #[serde(default)]
    brief: Option<brief::Brief>,
    #[serde(default)]
    people: Option<Arc<wearer::People>>,
}

impl Pipeline {
    /// Its stages up to the features.
    pub fn extractor(&self) -> &FeatureExtractor {
        &self.extractor
    }

    /// What decides from the scaled features.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Whether it estimates continuous targets, and not classes.
    pub fn is_regression(&self) -> bool {
        self.is_regression
    }

    /// The class of rest, which is the one that has no strength.
    pub fn rest(&self) -> Option<u32> {
        self.strength.0.iter().position(|[none, full]| none == full).map(|class| class as u32)
    }

    /// Whether the sizes of its parts agree, which a stored file cannot promise.
    fn check(&self) -> Result<()> {
        let width = self.scaler.width();
        let remembered = self.memory.as_ref();
        ensure!(
            self.model.is_consistent()
                && [self.extractor.width(), self.scaler.factor.len()] == [width; 2]
                && self.model.inputs() == self.history.width(width)
                && self.people.as_ref().is_none_or(|people| people.fits(
                    width,
                    self.model.outputs(),
                    self.extractor.channels
                ))
                && remembered.is_none_or(|memory| memory.fits(width, self.model.outputs())),
            "the pipeline's parts differ in size"
        );
        Ok(())
    }

    /// An error, which says what cannot be done, if it calibrates itself or gives events.
    fn require_plain(&self, done: &str) -> Result<()> {
        for (is_used, option) in
            [(self.people.is_some(), "self_calibrate"), (self.brief.is_some(), "brief")]
        {
            ensure!(
                !is_used,
                "a recogniser with {option}=True cannot be {done}; train one without it"
            );
        }
        Ok(())
    }

    /// Gives back the user's code, which serde leaves out.
    pub fn plug_in(&mut self, functions: Functions, model: Option<Arc<dyn ForeignModel>>) {
        self.extractor.functions = functions;
        if let Model::Foreign(foreign) = Arc::make_mut(&mut self.model) {
            foreign.model = model;
        }
    }

    /// A copy that takes a board's counts in place of the raw signal that it counts itself.
    pub fn of_board(&self) -> Result<Self> {
        Ok(Self {
            extractor: self.extractor.of_board()?,
            levels: Levels::default(),
            ..self.clone()
        })
    }

    /// The output for each whole window.
    pub fn predict(&self, x: Samples<'_>, detailed: bool, job: &Job) -> Result<Output> {
        self.stream(detailed)?.push(x, job)
    }

    /// Each class's probability in each window, before any rule.
    pub fn probabilities(&self, x: Samples<'_>, job: &Job) -> Result<Matrix> {
        let mut features = self.extractor.extract(&[x], job)?;
        self.scaler.apply(features.values_mut());
        match &self.people {
            Some(people) => {
                wearer::Wearer::new(people).push(features.view(), people, &self.model, job)
            }
            None => self.model.probabilities(features.view(), job),
        }
    }

    /// The features of each window before scaling, as [`FeatureExtractor::columns`] names them.
    pub fn transform(&self, x: Samples<'_>, job: &Job) -> Result<Matrix> {
        let mut features = self.extractor.extract(&[x], job)?;
        if !self.extractor.wiring.is_straight() {
            let places = self.extractor.columns().1;
            for row in features.values_mut().chunks_exact_mut(places.len()) {
                for (&place, value) in places.iter().zip(row.to_vec()) {
                    row[place] = value;
                }
            }
        }
        Ok(features)
    }
}
