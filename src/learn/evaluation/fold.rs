//! One fold: calibrate and train on one side, and test on the other.

use super::splits::shuffled;
use super::{Fold, Outcome};
use crate::dataset::Dataset;
use crate::learn::pipeline::{
    Adapting, FeatureExtractor, IdleNorm, LeftOut, Settings, WindowTable, Wiring, train,
};
use crate::{Job, Result};

/// A calibrated extractor, with its features of some trials if several folds are to share them.
pub struct Features {
    extractor: FeatureExtractor,
    notes: Vec<String>,
    shared: Option<WindowTable>,
}

impl Features {
    /// Calibrates on `train`. The features of the `shared` trials, in rising order, are kept.
    pub fn prepare(
        settings: &Settings,
        dataset: &Dataset<'_>,
        train: &[usize],
        shared: Option<&[usize]>,
        job: &Job,
    ) -> Result<Self> {
        let mut notes = Vec::new();
        let extractor =
            settings.extraction.calibrate(dataset, train, Wiring::default(), &mut notes, job)?;
        let extract = |trials| WindowTable::extract(&extractor, dataset, trials, job);
        Ok(Self { shared: shared.map(extract).transpose()?, extractor, notes })
    }

    /// How many values it keeps.
    pub fn size(&self) -> usize {
        self.shared.as_ref().map_or(0, |table| table.x.values().len())
    }

    /// The windows of these trials that hold no gap.
    fn table(&self, dataset: &Dataset<'_>, trials: &[usize], job: &Job) -> Result<WindowTable> {
        let mut table = match &self.shared {
            Some(shared) => shared.of_trials(trials),
            None => WindowTable::extract(&self.extractor, dataset, trials, job)?,
        };
        table.drop_gaps(dataset, self.extractor.windows);
        Ok(table)
    }
}

/// Takes one share of the windows, dealt at random, out of the table.
fn deal(table: &mut WindowTable, cued: &[u32], (share, shares): (u32, u32)) -> WindowTable {
    let hands = shuffled(cued, shares as usize, 0);
    let mut test = table.clone();
    test.retain(&hands.iter().map(|&hand| hand == share).collect::<Vec<_>>());
    table.retain(&hands.iter().map(|&hand| hand != share).collect::<Vec<_>>());
    // Every share comes from the same trials, so the first speaks for all.
    if share > 0 {
        test.left_out = LeftOut::default();
    }
    test
}

pub fn run_fold(
    settings: &Settings,
    features: &Features,
    dataset: &Dataset<'_>,
    fold: &Fold,
    job: &Job,
) -> Result<Outcome> {
    let is_regression = matches!(dataset.targets, crate::dataset::Targets::Values(_));
    crate::error::ensure!(
        !(settings.continuous && is_regression),
        "only gestures are scored as a stream"
    );
    let extractor = &features.extractor;
    let mut notes = [&settings.notes[..], &features.notes].concat();
    let idle_norm = IdleNorm::calibrate(settings, dataset, &fold.train, &mut notes, job)?;
    let mut table = features.table(dataset, &fold.train, job)?;
    table.require_rows(dataset, &fold.train, extractor.windows)?;
    let mut dealt = None;
    if let Some(share) = fold.share {
        let cued = table.cued(dataset)?;
        dealt = Some(deal(&mut table, &cued, share));
    }
    let (mut fitted, classes) =
        train(settings, extractor, &mut table, dataset, idle_norm.as_ref(), job)?;
    notes.append(&mut fitted.notes);
    if fold.calibration.is_some() {
        fitted.remember(&table, &classes, dataset, job)?;
    }
    let short = std::mem::take(&mut table.left_out.short);
    drop(table);

    if let Some((trials, labelled)) = &fold.calibration {
        let how = Adapting { trials, labels: &fitted.labels, labelled: *labelled, turned: true };
        fitted = fitted.pipeline.adapt(settings, dataset, how, job)?;
        notes.append(&mut fitted.notes);
    }
    let extractor = fitted.pipeline.extractor.clone();
    let test = if settings.continuous {
        let mut table = WindowTable::extract_as_stream(&extractor, dataset, &fold.test, job)?;
        table.drop_gaps(dataset, extractor.windows);
        table
    } else if fold.calibration.is_some() {
        Features { extractor, notes: Vec::new(), shared: None }.table(dataset, &fold.test, job)?
    } else {
        dealt.map_or_else(|| features.table(dataset, &fold.test, job), Ok)?
    };
    let mut outcome = Outcome::of(
        &fitted.pipeline,
        &fitted.labels,
        test,
        dataset,
        idle_norm.as_ref(),
        settings.continuous,
        job,
    )?;
    outcome.left_out.short.extend(short);
    outcome.notes.splice(0..0, notes);
    Ok(outcome)
}
