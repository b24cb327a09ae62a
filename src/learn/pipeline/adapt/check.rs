//! What has changed about each electrode since training.

use serde::{Deserialize, Serialize};

use super::matching::Match;
use super::{Adapting, Guess, Survey};
use crate::dataset::Dataset;
use crate::learn::pipeline::{FeatureExtractor, Pipeline, Stage, Strength, Wiring};
use crate::numeric::{finite, median, quantile};
use crate::{Job, Result, Samples};

/// A false alarm costs trust, so another wiring must lead by more than for adapting.
const MARGIN: f64 = 0.12;
/// A person's gestures on another day lie within this many usual deviations, judged by so many.
const UNLIKE: f64 = 8.0;
const FEWEST_COMPARED: usize = 4;
/// The quantiles of a channel's windows that stand for its quiet and its loud level.
const QUIET: f64 = 0.1;
const LOUD: f64 = 0.97;
/// From day to day a channel's level changes by less than this factor.
const MUCH: f64 = 3.5;
/// Neither a day nor a person changes every level by this factor, but a unit or a gain does.
const GROSS: f64 = 10.0;
/// So many channels can change their level together by bad contact alone.
const MOST_ODD_CHANNELS: usize = 2;
/// A level is taken from about this many windows at most, which is enough and quick.
const MOST_WINDOWS: usize = 4000;

/// Each electrode's quiet and loud level. Empty in a file of version 1.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Levels(pub Vec<[f64; 2]>);

impl Levels {
    /// Measures them on the middle of each signal.
    pub fn of(extractor: &FeatureExtractor, signals: &[Samples<'_>], job: &Job) -> Result<Self> {
        let mut meter = Strength::meter(extractor)?.abutting()?;
        if matches!(meter.stage, Stage::Atc { .. }) {
            meter.stage = Strength::mean_absolute()?;
        }
        meter.wiring = Wiring::default();
        let rows = (MOST_WINDOWS / signals.len().max(1)).max(8) * meter.windows.length();
        let middles: Vec<Samples<'_>> = signals
            .iter()
            .map(|x| {
                x.slice(x.rows().saturating_sub(rows) / 2..x.rows().min((x.rows() + rows) / 2))
            })
            .collect();
        let sizes = meter.extract(&middles, job)?;
        let levels = |electrode: usize| {
            let mut known =
                finite(&sizes.view().iter().map(|row| row[electrode]).collect::<Vec<_>>());
            if known.is_empty() {
                [0.0; 2]
            } else {
                [quantile(&mut known, QUIET), quantile(&mut known, LOUD)]
            }
        };
        Ok(Self((0..meter.channels).map(levels).collect()))
    }

    /// Each electrode's quiet (0) or loud (1) level, over what it was.
    pub(super) fn ratios(&self, then: &Self, level: usize) -> Vec<f64> {
        self.0.iter().zip(&then.0).map(|(now, then)| now[level] / then[level]).collect()
    }

    /// How many times larger the whole signal has become, if only its unit or gain can explain that.
    /// Rest alone lowers just the loud level, and gestures alone raise just the quiet one.
    pub(super) fn gross_change(&self, then: &Self) -> Option<f64> {
        let [quiet, loud] = [0, 1].map(|level| median(&mut finite(&self.ratios(then, level))));
        let has_grown = quiet > GROSS && loud > GROSS;
        let has_shrunk = quiet < 1.0 / GROSS && loud < 1.0 / GROSS && loud > 0.0;
        (has_grown || has_shrunk).then_some(loud)
    }

    /// What each electrode should show, if it now sits in these places.
    pub(super) fn at(&self, places: &[usize]) -> Self {
        Self(places.iter().filter_map(|&place| self.0.get(place).copied()).collect())
    }

    /// A calibration that lacks some gestures does not show how loud every channel can be.
    pub(super) fn at_least(mut self, pipeline: &Pipeline, wiring: &Wiring) -> Self {
        let before = pipeline.levels.at(&places(&pipeline.extractor, wiring));
        self.0.iter_mut().zip(before.0).for_each(|(now, then)| now[1] = now[1].max(then[1]));
        self
    }
}

/// For each electrode under another wiring, the one in whose place it sits.
pub(super) fn places(extractor: &FeatureExtractor, wiring: &Wiring) -> Vec<usize> {
    let channels = extractor.channels;
    let mut places = vec![0; channels];
    for channel in 0..channels {
        places[wiring.electrode(channel, channels)] = extractor.wiring.electrode(channel, channels);
    }
    places
}

/// What [`Pipeline::changes`] found. Each list has a value for each electrode.
#[derive(Clone, Debug, Serialize)]
pub struct Changes {
    /// Its loud level over that in training. NaN where that is not known.
    pub levels: Vec<f64>,
    /// What is wrong with it, in words such as `dead` and `turned`.
    pub faults: Vec<Vec<&'static str>>,
    /// The electrode in whose place of training it now sits.
    pub places: Vec<usize>,
    /// Whether the ring now runs the other way.
    pub mirrored: bool,
    /// Whether any gesture was held, without which places and leads cannot be told.
    pub shows_gestures: bool,
}

/// The signal may hold only rest, or one gesture, so a channel is judged beside the others.
fn level_faults(now: &Levels, then: &Levels, is_counts: bool) -> Vec<Option<&'static str>> {
    let (quiet, loud) = (now.ratios(then, 0), now.ratios(then, 1));
    let (usual_quiet, usual_loud) = (median(&mut finite(&quiet)), median(&mut finite(&loud)));
    let fault = |electrode: usize| {
        let ([own_quiet, own_loud], [was_quiet, was_loud]) = (now.0[electrode], then.0[electrode]);
        let others_work = usual_loud > 1.0 / MUCH;
        let never_rises = own_loud <= 1.5 * own_quiet && was_loud > MUCH * was_quiet;
        let rises = |other: &&[f64; 2]| other[1] > MUCH * other[0];
        let most_rise = 2 * now.0.iter().filter(rises).count() > now.0.len();
        if is_counts {
            return (others_work && own_loud == 0.0 && was_loud > 0.0).then_some("dead");
        }
        if own_loud == 0.0
            || own_loud < was_quiet / (MUCH * MUCH)
            || (others_work && most_rise && never_rises && loud[electrode] < 1.0 / MUCH)
        {
            Some("dead")
        } else if loud[electrode] > MUCH || quiet[electrode] > 2.0 * MUCH * usual_quiet.max(1.0) {
            Some("louder")
        } else if (own_loud < was_quiet / MUCH && (others_work || most_rise))
            || (most_rise && loud[electrode].max(quiet[electrode]) < 1.0 / MUCH)
            || (others_work
                && loud[electrode] < usual_loud / MUCH
                && quiet[electrode] < 0.5 * usual_quiet)
        {
            Some("quieter")
        } else {
            None
        }
    };
    (0..loud.len()).map(fault).collect()
}

fn is_far(matched: &Match) -> bool {
    matched.shown >= FEWEST_COMPARED && matched.deviation > UNLIKE
}

impl Pipeline {
    /// Whether a channel or two of another level explain the signal better than the guessed turn.
    /// Some turn always brings a loud channel to a place that was loud in training.
    pub(super) fn is_false_turn(&self, now: &Levels, guess: &Guess) -> bool {
        let is_own = self.memory.as_ref().is_some_and(|memory| !memory.is_pooled);
        let (present, found) = (&self.extractor.wiring, &guess.wiring);
        let is_turned = (found.rotation, found.mirrored) != (present.rotation, present.mirrored);
        if !is_own || !is_turned || self.levels.0.len() != self.extractor.channels {
            return false;
        }
        let odd_channels = |wiring: &Wiring| {
            let then = self.levels.at(&places(&self.extractor, wiring));
            level_faults(now, &then, self.extractor.takes_counts()).iter().flatten().count()
        };
        let odd = odd_channels(present);
        (1..=MOST_ODD_CHANNELS).contains(&odd)
            && (is_far(&guess.matched) || odd_channels(found) >= odd)
    }

    /// Compares some signal with what this pipeline was trained on, or last adapted to.
    pub fn changes(&self, dataset: &Dataset<'_>, how: Adapting<'_>, job: &Job) -> Result<Changes> {
        let (present, channels) = (&self.extractor.wiring, self.extractor.channels);
        let now = Levels::of(&self.extractor, &dataset.signals_of(how.trials), job)?;
        let is_counts = self.extractor.takes_counts();
        let faults_at = |places: &[usize]| match self.levels.0.len() == channels {
            true => level_faults(&now, &self.levels.at(places), is_counts),
            false => now.0.iter().map(|l| (l[1] == 0.0 && !is_counts).then_some("dead")).collect(),
        };
        let survey = |known| Survey::new(self, known, dataset, how, job)?.wiring(MARGIN, &now);
        let found = self.memory.as_ref().map(survey).transpose()?.flatten();
        // A broken channel distorts every gesture, and would be taken for a turn. So a wiring
        // counts only if every channel's level fits it.
        let fits = |wiring: &Wiring| {
            faults_at(&places(&self.extractor, wiring)).iter().all(Option::is_none)
        };
        let found = found.map(|(guess, _)| guess);
        // A level says nothing against swapped leads on a channel that works.
        let turn = |wiring: &Wiring| (wiring.rotation, wiring.mirrored);
        let leads = found.as_ref().map(|guess| guess.wiring.clone());
        let leads = leads.filter(|wiring| turn(wiring) == turn(present));
        let found = found.filter(|guess| fits(&guess.wiring) && !self.is_false_turn(&now, guess));
        let is_own = self.memory.as_ref().is_some_and(|memory| !memory.is_pooled);
        let is_unlike = is_own && found.as_ref().is_some_and(|guess| is_far(&guess.matched));
        let found = found.map(|guess| guess.wiring);
        let shows_gestures = found.is_some();
        let wiring = found.or(leads).unwrap_or(present.clone());
        let places = places(&self.extractor, &wiring);
        let (of_level, expected) = (faults_at(&places), self.levels.at(&places));
        let level = |e: usize| expected.0.get(e).map_or(f64::NAN, |then| now.0[e][1] / then[1]);
        let levels = (0..channels).map(level).collect();
        let is_moved = places.iter().enumerate().any(|(electrode, &place)| electrode != place);
        let mirrored = wiring.mirrored != present.mirrored;
        let faults = |electrode: usize| {
            let swapped = of_level[electrode].is_none()
                && wiring.reversed.contains(&electrode) != present.reversed.contains(&electrode);
            let moved = is_moved.then_some(if mirrored { "mirrored" } else { "turned" });
            [
                of_level[electrode],
                moved,
                swapped.then_some("reversed"),
                is_unlike.then_some("changed"),
            ]
            .into_iter()
            .flatten()
            .collect()
        };
        Ok(Changes {
            levels,
            faults: (0..channels).map(faults).collect(),
            places,
            mirrored,
            shows_gestures,
        })
    }
}
