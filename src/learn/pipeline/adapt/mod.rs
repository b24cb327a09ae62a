//! Carrying a fitted pipeline over to another day or person, from a short calibration.
//!
//! Another unit or gain is undone. The remembered sessions are turned onto each other, in
//! `alignment`. A `Survey` finds how the electrodes now sit. Without labels it also guesses them, and `self_training` improves on
//! that. Then the features are shifted to where the remembered windows lie, and the model is
//! trained on both.

mod alignment;
mod check;
mod matching;
mod memory;
mod self_training;
mod shortlist;
mod spells;
mod survey;
mod whitening;

use std::collections::HashMap;
use std::sync::Arc;

use super::{
    FeatureExtractor, Fitted, Pipeline, Settings, Stage, Strength, Thresholds, WindowTable, Wiring,
};
use crate::dataset::Dataset;
use crate::learn::models::{Linear, Model, Training};
use crate::numeric::significant;
use crate::{Error, Job, Matrix, Result};
pub use check::{Changes, Levels};
use matching::class_means;
pub use memory::Memory;
use memory::spread_out;
use survey::{Guess, Survey, cued_classes};

/// Another wiring must lie this much closer to the training windows, as a logarithm.
const MARGIN: f64 = 0.05;
/// The calibration weighs this many times as much as all that came before.
const CALIBRATION_WEIGHT: usize = 2;
/// Guessed labels can be wrong, so a person's own linear model keeps this share of the scores.
const OLD_SHARE: f64 = 0.4;
/// For a model that holds out whole trials, this many remembered rows pass for one.
const ROWS_IN_A_TRIAL: usize = 10;
/// Guessed labels are doubtful if the old model disputes more than this share of them.
const MOST_DISPUTED: f64 = 0.3;
/// Unlabelled gestures that lie this many usual deviations from the known ones are easily confused.
const FAR: f64 = 8.0;

/// How a calibration is to be used.
#[derive(Clone, Copy, Debug)]
pub struct Adapting<'a> {
    /// The calibration's trials.
    pub trials: &'a [usize],
    /// For each of the pipeline's classes, the number of its label in the dataset.
    pub labels: &'a [u32],
    /// Whether the trials' labels are used.
    pub labelled: bool,
    /// Whether the channels are a ring, which may have turned or be mirrored.
    pub turned: bool,
}

/// The calibration's scaled windows with their classes, and how far they lie from the known ones.
struct Lesson {
    extractor: FeatureExtractor,
    table: WindowTable,
    classes: Vec<u32>,
    shift: Vec<f64>,
    sizes: Vec<f64>,
}

struct Adaptation<'a> {
    pipeline: &'a Pipeline,
    settings: &'a Settings,
    dataset: &'a Dataset<'a>,
    how: Adapting<'a>,
    known: &'a Memory,
    job: &'a Job,
}

/// Blends the old model into the new one, whose features are less by `shift`.
fn average(new: &mut Linear, old: &Linear, shift: &[f64]) {
    let mut old = old.clone();
    old.shift(shift);
    let old_values = old.weights.values().iter().chain(&old.bias);
    for (new, old) in new.weights.values_mut().iter_mut().chain(&mut new.bias).zip(old_values) {
        *new += OLD_SHARE * (old - *new);
    }
}

impl Adaptation<'_> {
    /// Thresholds are found anew where the calibration shows both rest and effort.
    fn extractor(&self, wiring: Wiring) -> Result<FeatureExtractor> {
        let (extraction, labels) = (&self.settings.extraction, self.dataset.labels()?);
        let is_rest = |&trial: &usize| Some(labels.of_trials[trial]) == labels.rest;
        let shows_both = self.how.labelled
            && self.how.trials.iter().any(is_rest)
            && !self.how.trials.iter().all(is_rest);
        let is_given = matches!(extraction.thresholds, Thresholds::Given(_));
        if matches!(self.pipeline.extractor.stage, Stage::Atc { .. }) && (shows_both || is_given) {
            let notes = &mut Vec::new();
            return extraction.calibrate(self.dataset, self.how.trials, wiring, notes, self.job);
        }
        Ok(FeatureExtractor { wiring, ..self.pipeline.extractor.clone() })
    }

    /// Every scaled window of the calibration that holds no gap.
    fn table(&self, extractor: &FeatureExtractor) -> Result<WindowTable> {
        let mut table = WindowTable::extract(extractor, self.dataset, self.how.trials, self.job)?;
        table.drop_gaps(self.dataset, extractor.windows);
        self.pipeline.scaler.apply(table.x.values_mut());
        Ok(table)
    }

    fn labelled(&self, wiring: Wiring) -> Result<Lesson> {
        let extractor = self.extractor(wiring)?;
        let table = self.table(&extractor)?;
        let classes = cued_classes(&table, self.dataset, self.how.labels)?;
        self.lesson(extractor, table, classes)
    }

    /// For whole trials, whose classes are known.
    fn lesson(
        &self,
        extractor: FeatureExtractor,
        table: WindowTable,
        classes: Vec<u32>,
    ) -> Result<Lesson> {
        let (present, _, now) = class_means(table.x.view(), &classes)?;
        let (all, _, then) = class_means(self.known.x.view(), &self.known.classes)?;
        let shown: Vec<usize> = (0..all.len()).filter(|&k| present.contains(&all[k])).collect();
        let (now, then) = (now.view().means(), then.view().select(&shown).view().means());
        let shift = now.iter().zip(then).map(|(now, then)| now - then).collect();
        let sizes = Strength::sizes(&extractor, self.dataset, &table.origins, self.job)?;
        Ok(Lesson { extractor, table, classes, shift, sizes })
    }

    fn unlabelled(&self, survey: &Survey<'_>, guess: Guess) -> Result<Lesson> {
        let mut table = survey.table(guess.wiring.clone())?;
        let held = survey.spells.held.iter().zip(&guess.matched.classes);
        let held = held.flat_map(|(rows, &class)| rows.iter().map(move |&row| (row, class)));
        let resting =
            survey.spells.rest.iter().filter_map(|&row| Some((row, self.pipeline.rest()?)));
        let mut guessed: Vec<(usize, u32)> = held.chain(resting).collect();
        guessed.sort_unstable();
        let extractor = self.extractor(guess.wiring)?;
        if survey.is_even {
            let class_of: HashMap<u32, u32> =
                guessed.iter().map(|&(row, class)| (table.origins[row].trial, class)).collect();
            let table = self.table(&extractor)?;
            let classes = table
                .origins
                .iter()
                .map(|origin| class_of.get(&origin.trial).copied().unwrap_or_default())
                .collect();
            return self.lesson(extractor, table, classes);
        }
        let (x, seconds) = (table.x.view(), extractor.window_seconds());
        let (rows, classes) =
            self_training::label_all(self.known, x, &table.runs(), seconds, guessed, self.job)?;
        table.retain(&(0..table.len()).map(|r| rows.binary_search(&r).is_ok()).collect::<Vec<_>>());
        let shift = self_training::shift_to(self.known, table.x.view(), &classes)?;
        let sizes =
            Strength::sizes(&extractor.abutting()?, self.dataset, &table.origins, self.job)?;
        Ok(Lesson { extractor, table, classes, shift, sizes })
    }

    /// Whether a person's own model, with the electrodes as they were, disputes many guessed labels.
    fn overrules(&self, lesson: &Lesson) -> Result<bool> {
        if self.known.is_pooled || lesson.extractor.wiring != self.pipeline.extractor.wiring {
            return Ok(false);
        }
        let before = self.pipeline.model.predict(lesson.table.x.view(), self.job)?;
        let pairs = lesson.classes.iter().map(|&class| Some(class)).zip(before);
        let gestures = pairs.filter(|(now, _)| *now != self.pipeline.rest());
        let disputed: Vec<f64> = gestures.map(|(now, before)| f64::from(now != before)).collect();
        Ok(crate::numeric::mean(&disputed) > MOST_DISPUTED)
    }

    /// A pipeline that is trained on the remembered windows and on the lesson's.
    fn learn(&self, lesson: Lesson, levels: &Levels) -> Result<Pipeline> {
        let Lesson { extractor, mut table, classes, shift, sizes } = lesson;
        let (known, mut scaler) = (self.known, self.pipeline.scaler.clone());
        for (column, &shift) in shift.iter().enumerate() {
            if scaler.factor[column] > 0.0 {
                scaler.mean[column] += shift / scaler.factor[column];
                (0..table.len()).for_each(|row| table.x.row_mut(row)[column] -= shift);
            }
        }
        let new = spread_out(&classes, CALIBRATION_WEIGHT * known.largest_class());
        let x = [known.x.values(), table.x.view().select(&new).values()].concat();
        let x = Matrix::new(x, scaler.width())?;
        let y: Vec<u32> =
            known.classes.iter().copied().chain(new.iter().map(|&row| classes[row])).collect();
        let first_free = self.dataset.trials.len();
        let old_trials = (0..known.x.rows()).map(|row| (first_free + row / ROWS_IN_A_TRIAL) as u32);
        let trials: Vec<u32> =
            old_trials.chain(new.iter().map(|&row| table.origins[row].trial)).collect();
        let mut training = Training::new(x.view(), &y, Some(&trials))?;
        training.labels = self.how.labels.to_vec();
        training.rest = self.pipeline.rest();
        training.effort = super::fit::effort(&extractor, &scaler, self.dataset);
        training.shares.clone_from(&known.shares);
        let mut model = self.settings.model.classify(&training, self.job)?;
        let is_as_before = !known.is_pooled && extractor.wiring == self.pipeline.extractor.wiring;
        if is_as_before && !self.how.labelled {
            match (&mut model, &*self.pipeline.model) {
                (Model::Lda(new), Model::Lda(old)) => average(new, old, &shift),
                (Model::KernelLda(new), Model::KernelLda(old)) => {
                    average(&mut new.linear, &old.linear, &shift)
                }
                _ => {}
            }
        }
        let model = Arc::new(model);

        let mut strength = self.pipeline.strength.clone();
        let rest = self.pipeline.rest().map(|class| class as usize);
        strength.learn(&sizes, &classes, model.outputs(), rest);
        let kept = spread_out(&y, known.largest_class());
        let memory = Memory::new(x.view().select(&kept), kept.iter().map(|&row| y[row]).collect());
        let mut levels = levels.clone();
        if spread_out(&classes, 1).len() < model.outputs() {
            levels = levels.at_least(self.pipeline, &extractor.wiring);
        }
        Ok(Pipeline {
            extractor,
            scaler,
            model,
            strength,
            levels,
            memory: Some(Memory { shares: known.shares.clone(), ..memory }),
            ..self.pipeline.clone()
        })
    }

    /// `None` where the calibration shows no gesture. `levels` are the calibration's.
    fn run(self, levels: &Levels, notes: &mut Vec<String>) -> Result<Option<Pipeline>> {
        let survey = Survey::new(self.pipeline, self.known, self.dataset, self.how, self.job)?;
        let found = survey.wiring(MARGIN, levels)?;
        if found.as_ref().is_some_and(|(guess, _)| self.pipeline.is_false_turn(levels, guess)) {
            notes.push(
                "some channel is much louder or quieter than in training, which hides any turn of \
                 the electrodes, so none was undone; check() names it"
                    .into(),
            );
            let how = Adapting { turned: false, ..self.how };
            return Adaptation { how, ..self }.run(levels, notes);
        }
        if found.as_ref().is_some_and(|(_, is_unsure)| *is_unsure) {
            notes.push(
                "adapting is unsure how the electrodes now sit; try each gesture before you rely on \
                 it, or calibrate with more gestures. If they are no ring, pass turned=False"
                    .into(),
            );
        }
        let lesson = match found.map(|(guess, _)| guess) {
            guess if self.how.labelled => {
                self.labelled(guess.map_or(self.pipeline.extractor.wiring.clone(), |g| g.wiring))?
            }
            Some(guess) => {
                if guess.matched.deviation > FAR {
                    notes.push(
                        "adapting is unsure which gesture is which, since they are far from the \
                         trained ones; try each, or calibrate with labels"
                            .into(),
                    );
                }
                let lesson = self.unlabelled(&survey, guess)?;
                if notes.is_empty() && self.overrules(&lesson)? {
                    notes.push(
                        "adapting names many of the gestures otherwise than before, and may be wrong; \
                         try each, or calibrate with labels"
                            .into(),
                    );
                }
                lesson
            }
            None => return Ok(None),
        };
        notes.extend(lesson.table.left_out.notes());
        self.learn(lesson, levels).map(Some)
    }
}

impl Pipeline {
    /// A new pipeline for the day or person of a calibration. `settings` are those of its fit.
    pub fn adapt(
        &self,
        settings: &Settings,
        dataset: &Dataset<'_>,
        how: Adapting<'_>,
        job: &Job,
    ) -> Result<Fitted> {
        self.require_plain("adapted")?;
        let no_memory = || Error::Input("only a classifier of features can be adapted".into());
        let known = self.memory.as_ref().ok_or_else(no_memory)?;
        let is_ring = how.turned && self.extractor.channels >= super::turns::FEWEST_IN_A_RING;
        let aligned = is_ring.then(|| alignment::aligned(known, &self.extractor, self.rest()));
        let aligned = aligned.transpose()?;
        let known = aligned.as_ref().unwrap_or(known);
        let (mut scaled, mut notes) = (self.clone(), Vec::new());
        let signals = dataset.signals_of(how.trials);
        let mut levels = Levels::of(&self.extractor, &signals, job)?;
        // Counts have no unit, and thresholds are found anew.
        let has_unit = !self.extractor.gives_counts();
        if let Some(change) = levels.gross_change(&self.levels).filter(|_| has_unit) {
            scaled.extractor.gain /= change;
            levels.0.as_flattened_mut().iter_mut().for_each(|level| *level /= change);
            notes.push(format!(
                "the calibration is about {} times the size of the training signal, as from another \
                 unit or gain; the adapted recogniser expects that size",
                significant(change, 2)
            ));
        }
        let adaptation = Adaptation { pipeline: &scaled, settings, dataset, how, known, job };
        let labels = how.labels.to_vec();
        if let Some(pipeline) = adaptation.run(&levels, &mut notes)? {
            return Ok(Fitted { pipeline, labels, notes });
        }
        let note = "the calibration shows no held gesture, so nothing was changed; hold each for a \
                    second or more, with rest between";
        Ok(Fitted { pipeline: self.clone(), labels, notes: vec![note.into()] })
    }
}
