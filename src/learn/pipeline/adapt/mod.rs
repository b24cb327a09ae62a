//! Carrying a fitted pipeline over to another day or person, from a short calibration.

mod guess;
mod memory;

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{
    FeatureExtractor, Fitted, Origin, Pipeline, Scaler, Scaling, Settings, Stage, Strength,
    Thresholds, WindowTable, Wiring,
};
use crate::dataset::Dataset;
use crate::learn::models::Training;
use crate::{Error, Job, Matrix, Result, Rows};
pub use memory::Memory;
use memory::spread_out;

/// Fewer channels than this are no ring.
const FEWEST_IN_A_RING: usize = 4;
/// A trial of up to this many seconds is one gesture. A longer one is cut into spells of the second.
const ONE_GESTURE: f64 = 8.0;
const SPELL: f64 = 2.0;
/// The calibration weighs this many times as much as all that came before.
const CALIBRATION_WEIGHT: usize = 2;
/// For a model that holds out whole trials, this many remembered rows pass for one.
const ROWS_IN_A_TRIAL: usize = 10;

/// How a calibration is to be used.
#[derive(Clone, Copy, Debug)]
pub struct Adapting<'a> {
    /// The calibration's trials.
    pub trials: &'a [usize],
    /// For each of the pipeline's classes, the number of its label in the dataset.
    pub labels: &'a [u32],
    /// Whether the trials' labels are used.
    pub labelled: bool,
    /// Whether the channels are a ring, which may have turned.
    pub turned: bool,
}

/// The calibration as one wiring shows it.
struct View {
    extractor: FeatureExtractor,
    /// Scaled by `scaler`, which puts it where the remembered windows are.
    table: WindowTable,
    scaler: Scaler,
}

struct Adaptation<'a> {
    pipeline: &'a Pipeline,
    settings: &'a Settings,
    dataset: &'a Dataset<'a>,
    how: Adapting<'a>,
    known: Memory,
    job: &'a Job,
}

/// The mean of the means of some classes.
fn centre_of(x: Rows<'_>, classes: &[u32], wanted: &BTreeSet<u32>) -> Result<Vec<f64>> {
    let mean_of = |class: &u32| {
        let rows: Vec<usize> = (0..x.rows()).filter(|&row| classes[row] == *class).collect();
        x.select(&rows).view().means()
    };
    Ok(Matrix::new(wanted.iter().flat_map(mean_of).collect(), x.columns())?.view().means())
}

impl Adaptation<'_> {
    /// The pipeline's class of each window, by its trial's label.
    fn classes(&self, table: &WindowTable) -> Result<Vec<u32>> {
        let names = self.dataset.labels()?;
        let class = |label: u32| {
            let class = self.how.labels.iter().position(|&known| known == label);
            class.map(|class| class as u32).ok_or_else(|| {
                let name = names.listed([label]);
                Error::Input(format!("the calibration has labels that were never trained: {name}"))
            })
        };
        table.cued(self.dataset)?.into_iter().map(class).collect()
    }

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

    fn view(&self, extractor: FeatureExtractor) -> Result<View> {
        let mut table = WindowTable::extract(&extractor, self.dataset, self.how.trials, self.job)?;
        table.drop_gaps(self.dataset, extractor.windows);
        table.require_rows(self.dataset, self.how.trials, extractor.windows)?;
        let old = &self.pipeline.scaler;
        if !self.how.labelled {
            // With no labels to go by, each feature's spread is matched as well as its mean.
            let scaler =
                Scaler::fit(table.x.view(), &Scaling { root: old.root, common: Vec::new() })?;
            scaler.apply(table.x.values_mut());
            return Ok(View { extractor, table, scaler });
        }
        old.apply(table.x.values_mut());
        let classes = self.classes(&table)?;
        let present = classes.iter().copied().collect();
        let now = centre_of(table.x.view(), &classes, &present)?;
        let then = centre_of(self.known.x.view(), &self.known.classes, &present)?;
        let mut scaler = old.clone();
        for column in (0..old.width()).filter(|&column| old.factor[column] > 0.0) {
            let shift = now[column] - then[column];
            scaler.mean[column] += shift / old.factor[column];
            (0..table.len()).for_each(|row| table.x.row_mut(row)[column] -= shift);
        }
        Ok(View { extractor, table, scaler })
    }

    /// The turn of the ring under which the calibration looks most like the training windows.
    fn wiring(&self) -> Result<Wiring> {
        let present = self.pipeline.extractor.wiring.clone();
        let (channels, labels) = (self.pipeline.extractor.channels, self.dataset.labels()?);
        let shown: BTreeSet<u32> = self.how.trials.iter().map(|&t| labels.of_trials[t]).collect();
        // One gesture is moved onto its class whatever the turn, so it cannot show one.
        let can_tell = !self.how.labelled || shown.len() > 1;
        if !(self.how.turned && can_tell && channels >= FEWEST_IN_A_RING) {
            return Ok(present);
        }
        let turn = |places: usize| Wiring { rotation: (present.rotation + places) % channels };
        let view = |places| self.view(self.extractor(turn(places))?.abutting()?);
        let views: Vec<View> = (0..channels).map(view).collect::<Result<_>>()?;
        let classes = self.how.labelled.then(|| self.classes(&views[0].table)).transpose()?;
        let candidates: Vec<Rows<'_>> = views.iter().map(|view| view.table.x.view()).collect();
        let Memory { x, classes: known } = &self.known;
        guess::best_match(x.view(), known, &candidates, classes.as_deref(), self.job).map(turn)
    }

    /// Numbers the runs of windows that are taken as one gesture.
    fn spells(origins: &[Origin], extractor: &FeatureExtractor) -> Vec<u32> {
        let each_second = extractor.fs / extractor.windows.step() as f64;
        let mut spells = Vec::new();
        let mut count = 0;
        for trial in origins.chunk_by(|a, b| a.trial == b.trial) {
            let is_long = trial.len() as f64 > ONE_GESTURE * each_second;
            let length =
                if is_long { (SPELL * each_second).round().max(1.0) as usize } else { trial.len() };
            for spell in trial.chunks(length) {
                spells.extend(std::iter::repeat_n(count, spell.len()));
                count += 1;
            }
        }
        spells
    }

    fn run(self) -> Result<Fitted> {
        let View { extractor, table, scaler } = self.view(self.extractor(self.wiring()?)?)?;
        let known = &self.known;
        let classes = if self.how.labelled {
            self.classes(&table)?
        } else {
            let spells = Self::spells(&table.origins, &extractor);
            guess::pseudo_labels(known.x.view(), &known.classes, table.x.view(), &spells, self.job)?
        };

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
        let model = Arc::new(self.settings.model.classify(&training, self.job)?);

        let mut strength = self.pipeline.strength.clone();
        if !strength.0.is_empty() {
            let rest = self.dataset.labels()?.rest;
            let rest = self.how.labels.iter().position(|&label| Some(label) == rest);
            let sizes = Strength::sizes(&extractor, self.dataset, &table.origins, self.job)?;
            strength.learn(&sizes, &classes, model.outputs(), rest);
        }
        let kept = spread_out(&y, known.largest_class());
        let memory = Memory::new(x.view().select(&kept), kept.iter().map(|&row| y[row]).collect());
        let pipeline = Pipeline {
            extractor,
            scaler,
            model,
            strength,
            memory: Some(memory),
            ..self.pipeline.clone()
        };
        Ok(Fitted { pipeline, labels: self.how.labels.to_vec(), notes: table.left_out.notes() })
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
        let no_memory = || Error::Input("only a fitted classifier can be adapted".into());
        let mut known = self.memory.clone().ok_or_else(no_memory)?;
        if !how.labelled {
            Scaler::fit(known.x.view(), &Scaling::default())?.apply(known.x.values_mut());
        }
        Adaptation { pipeline: self, settings, dataset, how, known, job }.run()
    }
}
