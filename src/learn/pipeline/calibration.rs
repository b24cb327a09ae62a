//! Making a feature extractor. Only the training trials have a say in it.

use super::recipe::{Calibration, GIVEN, RAW, ladder};
use super::trial::{IN_PART, SHORTEST_TRIAL};
use super::turns::Turns;
use super::{Cut, Extraction, FeatureExtractor, Scaling, Sensors, Stage, Thresholds, Wiring};
use crate::atc::{Noise, rest_noise};
use crate::dataset::{Dataset, SignalKind, Targets};
use crate::error::ensure;
use crate::features::{FeatureSet, Motion, Reference};
use crate::matrix::all_finite;
use crate::signal::{Cascade, Windows};
use crate::{Job, Result, Samples, parallel};

/// The order of the Butterworth filter that is usual in EMG, and the width of the notch in Hz.
const FILTER_ORDER: usize = 4;
const NOTCH_WIDTH: f64 = 6.0;

/// The search for half-rate thresholds tries this many levels. The lowest is 1.5 standard deviations
/// of rest, and each is 1.5 times the last, which reaches 86.
const LEVELS: usize = 11;
const LEVEL_FACTOR: f64 = 1.5;

impl Extraction {
    /// Whether other sensors get features of their own. Counts, raw windows and a user's functions
    /// are of every channel.
    fn parts_sensors(&self, dataset: &Dataset<'_>) -> bool {
        let is_mixed = (1..dataset.source.channels.len()).contains(&dataset.unfiltered.len());
        is_mixed && !self.recipe.counts() && *self.recipe != RAW && self.functions.is_empty()
    }

    /// The filter and the windows, with nothing yet taken from them.
    fn bare(&self, dataset: &Dataset<'_>, wiring: Wiring) -> Result<FeatureExtractor> {
        let fs = dataset.source.fs;
        let mut filter = Cascade::butterworth(self.band, FILTER_ORDER, fs)?;
        if let Some(frequency) = self.notch {
            filter = filter.then(Cascade::notch(frequency, NOTCH_WIDTH, fs)?);
        }
        let mut sensors = Sensors::default();
        if self.parts_sensors(dataset) {
            sensors.places.clone_from(&dataset.unfiltered);
            sensors.places.sort_unstable();
        } else {
            filter = filter.bypassing(&dataset.unfiltered);
        }
        let mut windows = Windows::from_seconds(self.window, Some(self.step), fs)?;
        if self.whole_trials && !self.recipe.counts() {
            windows = Windows::new(SHORTEST_TRIAL, SHORTEST_TRIAL)?;
        }
        Ok(FeatureExtractor {
            fs,
            channels: dataset.source.channels.len() - sensors.places.len(),
            filter,
            wiring,
            gain: 1.0,
            windows,
            stage: Stage::Nothing,
            reference: None,
            functions: self.functions.clone(),
            function_width: 0,
            sensors,
            cut: Cut::Windows,
        })
    }

    /// The extractor for these training trials. What the user should know is added to `notes`.
    pub fn calibrate(
        &self,
        dataset: &Dataset<'_>,
        train: &[usize],
        wiring: Wiring,
        notes: &mut Vec<String>,
        job: &Job,
    ) -> Result<FeatureExtractor> {
        let mut extractor = self.bare(dataset, wiring)?;
        let signals = dataset.signals_of(train);
        if dataset.source.kind == SignalKind::Counts || [RAW, GIVEN].contains(self.recipe) {
            extractor.stage = Stage::Samples;
        } else if self.recipe.counts() {
            let levels = self.levels(&extractor, dataset, train, notes, job)?;
            let hysteresis = extractor.wiring.to_channels(&self.hysteresis, extractor.channels);
            extractor.stage = Stage::Atc { levels, hysteresis };
        } else if !self.features.is_empty() {
            extractor.stage = Stage::Features(FeatureSet::parse(&self.features)?);
        }
        if self.whole_trials {
            extractor.cut = Cut::Course;
        }
        if !extractor.sensors.is_empty() {
            extractor.sensors.motion =
                Some(Motion::calibrate(&signals, &extractor.sensors.places, extractor.fs));
        }
        if self.recipe.calibration == Calibration::Reference {
            extractor.reference = reference(&extractor, &signals, self.symmetric, job)?;
        }
        if !self.functions.is_empty() {
            // One window shows how many values they give. With none, there are no rows either.
            let length = extractor.windows.length();
            extractor.function_width = 1;
            if let Some(signal) = signals.iter().find(|signal| signal.rows() >= length) {
                let window = extractor.filtered(signal.slice(0..length))?;
                let window = Samples::new(window.values(), extractor.channels)?;
                extractor.function_width =
                    extractor.apply_functions(window, extractor.windows)?.columns();
            }
        }
        Ok(extractor)
    }

    /// For each level, a threshold for each channel.
    fn levels(
        &self,
        extractor: &FeatureExtractor,
        dataset: &Dataset<'_>,
        train: &[usize],
        notes: &mut Vec<String>,
        job: &Job,
    ) -> Result<Vec<Vec<f64>>> {
        if let Thresholds::Given(given) = &self.thresholds {
            return Ok(vec![extractor.wiring.to_channels(given, extractor.channels)]);
        }
        let (rest, active) = rest_and_active(dataset, train)?;
        let noise = noise(extractor, &dataset.signals_of(&rest))?;
        let name = |channel| {
            let electrode = extractor.wiring.electrode(channel, extractor.channels);
            format!("'{}'", dataset.source.channels[electrode])
        };
        let flat: Vec<String> =
            (0..noise.len()).filter(|&c| noise[c].spread == 0.0).map(name).collect();
        if !flat.is_empty() {
            notes.push(format!(
                "channel {} is flat at rest, so its threshold is zero",
                flat.join(", ")
            ));
        }
        let at = |sigmas: f64| noise.iter().map(|noise| noise.threshold(sigmas)).collect();
        Ok(match (self.recipe.calibration, &self.thresholds) {
            (Calibration::Ladder, _) => ladder().map(at).collect(),
            (_, &Thresholds::Sigmas(sigmas)) => vec![at(sigmas)],
            _ => vec![half_rate_thresholds(extractor, &noise, &dataset.signals_of(&active), job)?],
        })
    }

    /// How the extractor's columns are to be scaled. Features that are added to a set keep their own
    /// scales, and leave the set's distances as they are.
    pub(super) fn scaling(&self, extractor: &FeatureExtractor) -> Result<Scaling> {
        let common = match &extractor.stage {
            _ if !self.recipe.common_scale => Vec::new(),
            Stage::Features(_) => {
                let members: Vec<String> = FeatureSet::parse(&[self.recipe.name])?.into();
                let is_member = |feature: &str| {
                    let name = feature.split_once(IN_PART).map_or(feature, |(name, _)| name);
                    members.iter().any(|member| member == name)
                };
                let columns = extractor.model_columns().into_iter().enumerate();
                columns.filter(|(_, c)| is_member(&c.feature)).map(|(i, _)| i).collect()
            }
            Stage::Nothing => Vec::new(),
            _ => (0..extractor.width()).collect(),
        };
        Ok(Scaling { root: self.recipe.root, common })
    }
}

/// The trials of rest, of which there must be one, and the others.
fn rest_and_active(dataset: &Dataset<'_>, trials: &[usize]) -> Result<(Vec<usize>, Vec<usize>)> {
    let labels = match &dataset.targets {
        Targets::Labels(labels) => Some(labels).filter(|labels| labels.rest.is_some()),
        Targets::Values(_) => None,
    };
    let is_rest = |trial: &usize| labels.is_some_and(|l| Some(l.of_trials[*trial]) == l.rest);
    let (rest, active): (Vec<usize>, Vec<usize>) = trials.iter().copied().partition(is_rest);
    ensure!(
        !rest.is_empty(),
        "ATC thresholds are calibrated on rest, and no training trial is marked as rest; {}, or give \
         the Recognizer a threshold=",
        if labels.is_some() {
            "add rest to the training trials"
        } else {
            "give the Dataset its rest= label"
        }
    );
    Ok((rest, active))
}

/// The typical covariance of these signals; `None` if they are all silent.
pub(super) fn reference(
    extractor: &FeatureExtractor,
    signals: &[Samples<'_>],
    symmetric: bool,
    job: &Job,
) -> Result<Option<Reference>> {
    let stage = Stage::Features(FeatureSet::parse(&["logcov(1)"])?);
    let of_logs = extractor.with_stage(stage).abutting()?;
    let logs = of_logs.extract(signals, job)?;
    // A silent window has no logarithm, and was given zeros.
    let is_sound = |&row: &usize| all_finite(logs.row(row)) && logs.row(row)[0] != 0.0;
    let sound: Vec<usize> = (0..logs.rows()).filter(is_sound).collect();
    if sound.is_empty() {
        return Ok(None);
    }
    let mut mean = logs.view().select(&sound).view().means();
    if symmetric {
        mean = Turns::of(&of_logs).averaged(&mean);
    }
    Reference::new(&mean, extractor.channels).map(Some)
}

/// The noise of resting signals, after the filter.
fn noise(extractor: &FeatureExtractor, rest: &[Samples<'_>]) -> Result<Vec<Noise>> {
    let filtered = parallel::map(rest.len(), |trial| extractor.filtered(rest[trial]))?;
    let parts = filtered.iter().map(|x| Samples::new(x.values(), x.columns()));
    rest_noise(&parts.collect::<Result<Vec<_>>>()?)
}

/// Each channel gets its own threshold. We count the crossings of a low one in the gestures, and
/// raise it until half of them remain. Lower thresholds count nearly every wave, and higher ones
/// hardly any, so counts tell efforts apart best about there.
fn half_rate_thresholds(
    extractor: &FeatureExtractor,
    noise: &[Noise],
    active: &[Samples<'_>],
    job: &Job,
) -> Result<Vec<f64>> {
    let sigmas = |level: f64| LEVEL_FACTOR * LEVEL_FACTOR.powf(level);
    let thresholds =
        |level: usize| noise.iter().map(|n| n.threshold(sigmas(level as f64))).collect();
    let stage = Stage::Atc { levels: (0..LEVELS).map(thresholds).collect(), hysteresis: vec![0.0] };
    let counts = extractor.with_stage(stage).abutting()?.extract(active, job)?;
    let threshold = |(channel, noise): (usize, &Noise)| {
        let total = |level: usize| -> f64 {
            let column = counts.view().iter().map(|row| row[level * extractor.channels + channel]);
            column.filter(|count| count.is_finite()).sum()
        };
        let half = total(0) / 2.0;
        let level = match (1..LEVELS).find(|&level| total(level) < half) {
            _ if half == 0.0 => 0.0,
            Some(level) => level as f64 - (half - total(level)) / (total(level - 1) - total(level)),
            None => (LEVELS - 1) as f64,
        };
        noise.threshold(sigmas(level))
    };
    Ok(noise.iter().enumerate().map(threshold).collect())
}
