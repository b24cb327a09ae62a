//! What a pipeline is asked to be, and that request with its defaults filled in.

use std::sync::Arc;

use super::recipe::{ATC, Calibration, GIVEN, RAW, Recipe, TANGENT};
use super::{Functions, Rules, Steady};
use crate::dataset::{SignalKind, Source};
use crate::error::{ensure, not_negative, positive};
use crate::features::FeatureSet;
use crate::learn::models::{Entry, Learner, Parameters};
use crate::signal::Band;
use crate::{Error, Result};

/// Movement and offsets lie below this frequency in Hz. A slow signal is cut at a share of its rate.
const HIGH_PASS: f64 = 20.0;
const HIGH_PASS_SHARE: f64 = 0.1;
/// Below this rate in Hz, a signal has no waves whose crossings could be counted.
const SLOWEST_COUNTED: f64 = 50.0;
/// A window that is given for a board's counts may differ from the board's by this share.
const WINDOW_TOLERANCE: f64 = 0.02;

/// A model's name, and those of its parameters that differ from its own defaults.
type NamedModel = (&'static str, &'static [(&'static str, f64)]);

/// All that can be chosen. Whatever is left out follows the features and the signal.
#[derive(Clone, Default)]
pub struct Options {
    /// Names of features and of sets.
    pub features: Vec<String>,
    /// The user's functions.
    pub functions: Functions,
    /// The set whose recipe is kept although only some of its features are named.
    pub part_of: Option<String>,
    /// What is trained on the features.
    pub model: Option<Arc<dyn Learner>>,
    /// In seconds.
    pub window: Option<f64>,
    /// In seconds.
    pub step: Option<f64>,
    /// In Hz.
    pub band: Option<Band>,
    /// The mains' frequency in Hz, which is then removed.
    pub notch: Option<f64>,
    /// Training windows whose counts have a smaller norm are relabelled as idle.
    pub idle_norm: Option<f64>,
    /// For counting: thresholds in standard deviations of rest.
    pub sigmas: Option<f64>,
    /// Or else the thresholds in the signal's unit: one, or one for each channel.
    pub threshold: Option<Vec<f64>>,
    /// The band round each threshold, in the signal's unit.
    pub hysteresis: Option<Vec<f64>>,
    /// How one decision after another is steadied.
    pub rules: Rules,
    /// Whether a regression also gets the features' recent averages.
    pub history: bool,
    /// Whether test trials follow each other as one stream, so that the rules never start afresh.
    pub continuous: bool,
    /// Whether each trial gets one decision, from features that keep the order in time.
    pub whole_trials: bool,
    /// Whether each trial holds one brief gesture, and each gesture is to give one event.
    pub brief: bool,
    /// Whether it adapts to its wearer as it runs.
    pub self_calibrate: bool,
    /// Whether the electrodes may then be turned.
    pub is_ring: bool,
}

/// How thresholds are set.
#[derive(Clone, Debug, PartialEq)]
pub enum Thresholds {
    /// Where the gestures cross them half as often as they cross a low one.
    HalfRate,
    /// So many standard deviations above rest.
    Sigmas(f64),
    /// One for all channels or one for each, in the electrodes' own order.
    Given(Vec<f64>),
}

/// The settings of the stages up to the features. Equal ones give equal features.
#[derive(Clone, PartialEq)]
pub struct Extraction {
    /// What suits these features.
    pub recipe: &'static Recipe,
    /// In lower case.
    pub features: Vec<String>,
    /// The user's functions.
    pub functions: Functions,
    /// In seconds.
    pub window: f64,
    /// In seconds.
    pub step: f64,
    /// The filter's edges.
    pub band: Band,
    /// The mains' frequency in Hz, which is then removed.
    pub notch: Option<f64>,
    /// For counting.
    pub thresholds: Thresholds,
    /// The band round each threshold, in the signal's unit.
    pub hysteresis: Vec<f64>,
    /// Whether each trial gets one row.
    pub whole_trials: bool,
    /// Whether a turn of the electrodes must only reorder the features.
    pub symmetric: bool,
}

/// [`Options`], checked and with all that they left open settled.
#[derive(Clone)]
pub struct Settings {
    /// The stages up to the features.
    pub extraction: Extraction,
    /// What is trained on the features.
    pub model: Arc<dyn Learner>,
    /// As [`Options::idle_norm`].
    pub idle_norm: Option<f64>,
    /// As [`Options::rules`].
    pub rules: Rules,
    /// As [`Options::history`].
    pub history: bool,
    /// As [`Options::continuous`].
    pub continuous: bool,
    /// As [`Options::brief`].
    pub brief: bool,
    /// As [`Options::self_calibrate`].
    pub self_calibrate: bool,
    /// What the user should know, such as an option that has no effect.
    pub notes: Vec<String>,
}

impl Extraction {
    /// The model that goes with these features.
    pub fn usual_model(&self) -> NamedModel {
        if self.whole_trials {
            ("trial-lda", &[])
        } else {
            (self.recipe.model, self.recipe.parameters)
        }
    }

    /// A copy that gives the counts that the idle norm is taken of.
    pub fn counting(&self) -> Self {
        let features = vec![ATC.name.into()];
        Self { recipe: &ATC, features, functions: Functions::default(), ..self.clone() }
    }

    /// Whether the features depend on which trials are trained on.
    pub fn needs_training(&self, source: &Source) -> bool {
        match self.recipe.calibration {
            _ if source.kind == SignalKind::Counts => false,
            Calibration::Nothing => false,
            Calibration::Thresholds => !matches!(self.thresholds, Thresholds::Given(_)),
            Calibration::Reference | Calibration::Ladder => true,
        }
    }
}

impl Options {
    /// The features' names in lower case, and their recipe.
    fn features(&self, source: &Source) -> Result<(Vec<String>, &'static Recipe)> {
        let is_counts = source.kind == SignalKind::Counts;
        let mut names: Vec<String> = self.features.iter().map(|n| n.to_lowercase()).collect();
        if source.kind.is_features() {
            ensure!(
                names.iter().all(|name| name == GIVEN.name)
                    && self.functions.is_empty()
                    && self.idle_norm.is_none()
                    && !self.whole_trials,
                "these trials hold ready features, a row for each window; leave out features, \
                 window and idle_norm"
            );
            return Ok((vec![GIVEN.name.into()], &GIVEN));
        }
        if names.is_empty() && self.functions.is_empty() {
            names.push(if is_counts { ATC.name } else { TANGENT.name }.into());
        }
        let recipe = Recipe::of(self.part_of.as_ref().map_or(&names, std::slice::from_ref));
        ensure!(
            !is_counts || (names == [ATC.name] && self.functions.is_empty()),
            "a board's counts give no '{}'; use features=\"atc\"",
            names.join("', '")
        );
        if names.iter().any(|name| Recipe::of(std::slice::from_ref(name)).counts()) {
            ensure!(
                names.len() == 1 && self.functions.is_empty(),
                "ATC needs a threshold, so it stands alone: use features=\"atc\""
            );
        } else if names.iter().any(|name| name == RAW.name) {
            ensure!(
                names.len() == 1 && self.functions.is_empty(),
                "\"raw\" gives whole windows, so it stands alone"
            );
        } else if !names.is_empty() {
            FeatureSet::parse(&names)?;
        }
        Ok((names, recipe))
    }

    /// The window and the step, in seconds.
    fn timing(&self, recipe: &Recipe, source: &Source) -> Result<(f64, f64)> {
        let sample = 1.0 / source.fs;
        let fits = |given: f64| (given - sample).abs() <= WINDOW_TOLERANCE * sample;
        if source.kind.is_features() {
            ensure!(
                self.window.is_none_or(fits) && self.step.is_none_or(fits),
                "these trials hold ready features, a row for each window; leave out window and step"
            );
            return Ok((sample, sample));
        }
        if source.kind == SignalKind::Counts {
            ensure!(
                self.window.is_none_or(fits) && self.step.is_none_or(fits),
                "these are a board's counts, one for each {sample:.4} s, so the window and step are \
                 set already; leave them out, or check that fs is one over the board's window"
            );
            return Ok((sample, sample));
        }
        ensure!(
            !recipe.counts() || source.fs >= SLOWEST_COUNTED,
            "at {:.4} Hz there are no crossings to count; if these are a board's counts, give the \
             recordings kind=\"atc\"",
            source.fs
        );
        let window = self.window.unwrap_or(recipe.window);
        let usual_step = recipe.step.map_or(window, |step| step.min(window).max(sample));
        Ok((window, self.step.unwrap_or(usual_step)))
    }

    fn thresholds(&self, recipe: &Recipe) -> Result<Thresholds> {
        let thresholds = match (&self.threshold, self.sigmas) {
            (None, None) => return Ok(Thresholds::HalfRate),
            (Some(given), None) => Thresholds::Given(given.clone()),
            (None, Some(sigmas)) => Thresholds::Sigmas(positive("sigmas", sigmas)?),
            (Some(_), Some(_)) => {
                let why = "give either threshold, in the signal's unit, or sigmas, not both";
                return Err(Error::Input(why.into()));
            }
        };
        ensure!(
            recipe.calibration != Calibration::Ladder,
            "atc-ladder sets its own thresholds from rest; for yours, use features=\"atc\""
        );
        Ok(thresholds)
    }

    fn notes(&self, recipe: &Recipe, source: &Source) -> Vec<String> {
        let has_hysteresis = self.hysteresis.iter().flatten().any(|&band| band != 0.0);
        let counting = [
            ("sigmas", self.sigmas.is_some()),
            ("threshold", self.threshold.is_some()),
            ("hysteresis", has_hysteresis),
        ];
        let has_band = self.band.is_some_and(|band| band != Band(None, None));
        let filtering = [("band", has_band), ("notch", self.notch.is_some())];
        let unused = |options: &[(&str, bool)], why: &str| {
            let given = options.iter().filter(|(_, is_given)| *is_given);
            given.map(|(name, _)| format!("{name} has no effect, since {why}")).collect()
        };
        match (&source.kind, recipe.counts() || self.idle_norm.is_some()) {
            (SignalKind::Counts, _) => {
                unused(&[&counting[..], &filtering].concat(), "the board has counted already")
            }
            (SignalKind::Other(kind), true) => vec![format!(
                "ATC counts the waves of raw EMG, and this signal is of kind '{kind}', so its \
                 crossings say little; use features such as \"mav\""
            )],
            (_, true) => Vec::new(),
            (_, false) => unused(&counting, "only ATC and the idle norm count crossings"),
        }
    }

    fn check_whole_trials(&self, recipe: &Recipe) -> Result<()> {
        ensure!(
            *recipe != RAW,
            "\"raw\" gives a model windows of one length; give the trials' length in seconds as \
             the window"
        );
        ensure!(
            !self.rules.has_memory() && !self.continuous && self.idle_norm.is_none(),
            "window=\"trial\" gives one decision for each trial, and vote, twice, steady, idle_norm \
             and continuous are for a stream of windows; leave them out"
        );
        ensure!(self.step.is_none(), "window=\"trial\" has no step; leave it out");
        Ok(())
    }

    fn check_modes(&self, recipe: &Recipe) -> Result<()> {
        ensure!(
            [self.brief, self.self_calibrate, self.whole_trials].iter().filter(|&&is| is).count()
                < 2,
            "choose one of brief, self_calibrate and window=\"trial\""
        );
        ensure!(
            !self.brief
                || !(self.rules.has_memory() || self.continuous || self.idle_norm.is_some()),
            "brief=True gives one event for each gesture by a rule of its own, and scores each trial \
             as a stream; leave out vote, twice, steady, idle_norm and continuous"
        );
        ensure!(
            !self.brief || *recipe != GIVEN,
            "brief=True finds gestures by the signal's size, which ready features do not tell"
        );
        ensure!(
            !self.self_calibrate
                || (*recipe == TANGENT
                    && self.features.len() <= 1
                    && self.functions.is_empty()
                    && self.part_of.is_none()),
            "self_calibrate works on the default features of a signal; leave out features"
        );
        Ok(())
    }

    /// The model where none is named. Named features keep their own, so that their numbers stay.
    pub fn default_model(&self, extraction: &Extraction, source: &Source) -> NamedModel {
        if !self.features.is_empty() || *extraction.recipe != TANGENT || self.whole_trials {
            return extraction.usual_model();
        }
        (if source.kind == SignalKind::Emg { "kernel-lda" } else { "kernel" }, &[])
    }

    /// Fills in the defaults for signals from `source`, and refuses what cannot work on them.
    pub fn resolve(&self, source: &Source) -> Result<Settings> {
        positive("fs", source.fs)?;
        let (features, recipe) = self.features(source)?;
        let (window, step) = self.timing(recipe, source)?;
        let (band, notch) = match source.kind {
            SignalKind::Counts => (Band(None, None), None),
            SignalKind::Emg => {
                let usual = Band(Some(HIGH_PASS.min(HIGH_PASS_SHARE * source.fs)), None);
                (self.band.unwrap_or(usual), self.notch)
            }
            SignalKind::Other(_) => (self.band.unwrap_or(Band(None, None)), self.notch),
        };
        if let Some(reject) = self.rules.reject {
            ensure!(
                (0.0..=1.0).contains(&reject),
                "reject is a probability, from 0 to 1, not {reject}"
            );
        }
        if self.whole_trials {
            self.check_whole_trials(recipe)?;
        }
        self.check_modes(recipe)?;
        let extraction = Extraction {
            recipe,
            features,
            functions: self.functions.clone(),
            window,
            step,
            band,
            notch,
            thresholds: self.thresholds(recipe)?,
            hysteresis: self.hysteresis.clone().unwrap_or_else(|| vec![0.0]),
            whole_trials: self.whole_trials,
            symmetric: self.self_calibrate && self.is_ring,
        };
        let usual_model = || {
            let (name, parameters) = self.default_model(&extraction, source);
            let parameters = parameters.iter().map(|&(k, v)| (k.into(), v.into()));
            Entry::named(name)?.learner(&parameters.collect::<Parameters>())
        };
        Ok(Settings {
            model: self.model.clone().map_or_else(usual_model, Ok)?,
            extraction,
            idle_norm: self
                .idle_norm
                .map(|norm| not_negative("the idle norm", norm))
                .transpose()?,
            rules: Rules {
                steady: self.rules.steady.map(|steady| Steady { step, ..steady }),
                ..self.rules
            },
            history: self.history,
            continuous: self.continuous,
            brief: self.brief,
            self_calibrate: self.self_calibrate,
            notes: self.notes(recipe, source),
        })
    }
}
