//! What some new signal shows: where its gestures are held, and how the electrodes now sit.

use std::collections::BTreeSet;
use std::ops::Range;

use super::matching::{Gestures, Match};
use super::memory::spread_out;
use super::spells::{Span, Spells};
use super::{Adapting, Levels, Memory, shortlist};
use crate::dataset::{Dataset, SignalKind};
use crate::learn::pipeline::turns::FEWEST_IN_A_RING;
use crate::learn::pipeline::{FeatureExtractor, Pipeline, Strength, WindowTable, Wiring};
use crate::numeric::median;
use crate::{Error, Job, Matrix, Result, parallel};

/// With fewer channels than this, one wiring more often looks like another by chance.
const ENOUGH_CHANNELS: f64 = 8.0;
/// The lead that a wrong wiring can get by chance, times the square of the gestures shown.
const LABELLED_CHANCE: f64 = 0.3;
const UNLABELLED_CHANCE: f64 = 2.0;
/// More spells than this would take longer to cluster, and show nothing new.
const MOST_SPELLS: usize = 200;
/// A trial of up to so many seconds may be one gesture.
const LONGEST_TRIAL: f64 = 8.0;
/// Equal shares are believed unless they fit worse than free ones by this much for each spell,
/// times the logarithm of the classes: with many, a whole number of rounds is less likely a chance.
const EVEN_MARGIN: f64 = 0.08;
/// A channel's leads count as swapped from this lead on, for checking as for adapting.
const LEADS_MARGIN: f64 = 0.05;
/// Counts are often zero at rest, so this much is added before their logarithm is taken.
const HALF_A_COUNT: f64 = 0.5;

/// One way for the electrodes to sit, and how well the signal then matches the known gestures.
#[derive(Clone, Debug)]
pub struct Guess {
    pub wiring: Wiring,
    pub matched: Match,
}

impl Guess {
    /// By how much it is closer than `other`, as the logarithm of their deviations' ratio.
    fn lead_over(&self, other: &Self) -> f64 {
        (other.matched.deviation / self.matched.deviation).ln()
    }
}

pub struct Survey<'a> {
    pipeline: &'a Pipeline,
    dataset: &'a Dataset<'a>,
    how: Adapting<'a>,
    job: &'a Job,
    gestures: Gestures,
    /// Of the rows of [`Self::table`].
    pub spells: Spells,
    /// Each held spell's class, where the labels are used.
    cued: Option<Vec<u32>>,
    /// Whether each trial is one spell, and they show every gesture equally often.
    pub is_even: bool,
}

/// The pipeline's class of each window, by its trial's label.
pub fn cued_classes(
    table: &WindowTable,
    dataset: &Dataset<'_>,
    labels: &[u32],
) -> Result<Vec<u32>> {
    let names = dataset.labels()?;
    let class = |label: u32| {
        let class = labels.iter().position(|&known| known == label);
        class.map(|class| class as u32).ok_or_else(|| {
            let name = names.listed([label]);
            Error::Input(format!("the calibration has labels that were never trained: {name}"))
        })
    };
    table.cued(dataset)?.into_iter().map(class).collect()
}

impl<'a> Survey<'a> {
    pub fn new(
        pipeline: &'a Pipeline,
        known: &Memory,
        dataset: &'a Dataset<'a>,
        how: Adapting<'a>,
        job: &'a Job,
    ) -> Result<Self> {
        let rest = pipeline.rest();
        let gestures = Gestures::new(known, rest)?;
        let mut survey = Self {
            pipeline,
            dataset,
            how,
            job,
            gestures,
            spells: Spells::default(),
            cued: None,
            is_even: false,
        };
        let table = survey.table(pipeline.extractor.wiring.clone())?;
        if how.labelled {
            let classes = cued_classes(&table, dataset, how.labels)?;
            let runs = table.runs().into_iter().filter(|run| Some(classes[run.start]) != rest);
            survey.spells.held = runs.map(Iterator::collect).collect();
            survey.cued = Some(survey.spells.held.iter().map(|rows| classes[rows[0]]).collect());
        } else if !survey.take_as_even(&table)? {
            survey.spells = survey.find_spells(&table, known)?;
            let held = &survey.spells.held;
            let kept = spread_out(held.iter().map(|_| ()), MOST_SPELLS);
            survey.spells.held = kept.into_iter().map(|spell| held[spell].clone()).collect();
        }
        Ok(survey)
    }

    /// Most calibrations are a trial of each gesture, or several of each. Knowing that tells apart
    /// gestures that are much alike. It is taken to be so unless the trials speak against it.
    fn take_as_even(&mut self, table: &WindowTable) -> Result<bool> {
        let (mut runs, classes) = (table.runs(), self.pipeline.model.outputs());
        let (count, gestures) = (runs.len(), classes - usize::from(self.pipeline.rest().is_some()));
        let extractor = self.pipeline.extractor.abutting()?;
        let is_short =
            |run: &Range<usize>| run.len() as f64 * extractor.window_seconds() <= LONGEST_TRIAL;
        let Some(shown) = [classes, gestures].into_iter().find(|&n| n > 1 && count % n == 0) else {
            return Ok(false);
        };
        if count != self.how.trials.len() || count > MOST_SPELLS || !runs.iter().all(is_short) {
            return Ok(false);
        }
        let sizes = Strength::sizes(&extractor, self.dataset, &table.origins, self.job)?;
        let size = |run: &Range<usize>| median(&mut sizes[run.clone()].to_vec());
        runs.sort_by(|a, b| size(a).total_cmp(&size(b)));
        let (resting, held) = runs.split_at(count / shown * (shown - gestures));
        if let (Some(loudest), Some(rest)) = (resting.last(), self.pipeline.rest()) {
            let trained = self.pipeline.strength.0[rest as usize][0];
            if size(loudest) > (trained * size(&held[held.len() / 2])).sqrt() {
                return Ok(false);
            }
        }
        let means = held.iter().flat_map(|run| table.x.view().slice(run.start, run.len()).means());
        let means = Matrix::new(means.collect(), table.x.columns())?;
        let (even, free) =
            (self.gestures.share_out(means.clone())?, self.gestures.identify(means)?);
        self.is_even = even.cost < free.cost + EVEN_MARGIN * (classes as f64).ln();
        self.spells.held = held.iter().cloned().map(Iterator::collect).collect();
        self.spells.rest = resting.iter().cloned().flatten().collect();
        Ok(self.is_even)
    }

    fn find_spells(&self, table: &WindowTable, known: &Memory) -> Result<Spells> {
        let extractor = self.pipeline.extractor.abutting()?;
        let added = if extractor.gives_counts() { HALF_A_COUNT } else { 1e-30 };
        let logarithm = |size: f64| (size + added).ln();
        let sizes = Strength::sizes(&extractor, self.dataset, &table.origins, self.job)?;
        let sizes: Vec<f64> = sizes.into_iter().map(logarithm).collect();
        let ranges = &self.pipeline.strength.0;
        let trained =
            self.pipeline.rest().and_then(|rest| ranges.get(rest as usize)).map(|range| {
                let mut full: Vec<f64> =
                    ranges.iter().map(|r| r[1]).filter(|&f| f != range[0]).collect();
                Span { rest: logarithm(range[0]), firm: logarithm(median(&mut full)) }
            });
        // A model of one person knows how they rest, even where a muscle stays tense.
        let rest = self.pipeline.rest().filter(|_| !known.is_pooled);
        let decided = self.pipeline.model.predict(table.x.view(), self.job)?;
        let seems_rest: Vec<bool> = decided.iter().map(|&c| rest.is_some() && c == rest).collect();
        Ok(Spells::find(
            table.x.view(),
            &sizes,
            &seems_rest,
            &table.runs(),
            extractor.window_seconds(),
            trained,
        ))
    }

    /// The scaled features of abutting windows.
    pub fn table(&self, wiring: Wiring) -> Result<WindowTable> {
        let extractor = FeatureExtractor { wiring, ..self.pipeline.extractor.abutting()? };
        let mut table = WindowTable::extract(&extractor, self.dataset, self.how.trials, self.job)?;
        table.drop_gaps(self.dataset, extractor.windows);
        table.require_rows(self.dataset, self.how.trials, extractor.windows)?;
        self.pipeline.scaler.apply(table.x.values_mut());
        Ok(table)
    }

    /// Without labels, `clusters` can say which spells are one gesture, so that wirings are compared
    /// on the same ones.
    fn guess(&self, wiring: Wiring, clusters: Option<&[u32]>) -> Result<Guess> {
        let x = self.table(wiring.clone())?.x;
        let is_whole = self.spells.held.iter().flatten().all(|&row| row < x.rows());
        crate::error::ensure!(
            is_whole,
            "a function of yours gives NaN when the channels are turned"
        );
        let means = self.spells.held.iter().flat_map(|rows| x.view().select(rows).view().means());
        let means = Matrix::new(means.collect(), x.columns())?;
        let matched = match (&self.cued, clusters) {
            (Some(classes), _) => self.gestures.confirm(means, classes)?,
            (None, Some(clusters)) => self.gestures.name(means, clusters)?,
            (None, None) if self.is_even => self.gestures.share_out(means)?,
            (None, None) => self.gestures.identify(means)?,
        };
        Ok(Guess { wiring, matched })
    }

    /// The best of them first.
    fn ranked(&self, wirings: &[Wiring], clusters: &[u32]) -> Result<Vec<Guess>> {
        let guess = |place: usize| self.guess(wirings[place].clone(), Some(clusters));
        let mut guesses = match self.pipeline.extractor.functions.is_empty() {
            true => parallel::map(wirings.len(), guess)?,
            false => (0..wirings.len()).map(guess).collect::<Result<_>>()?,
        };
        guesses.sort_by(|a, b| a.matched.deviation.total_cmp(&b.matched.deviation));
        Ok(guesses)
    }

    /// This wiring, with the leads of one electrode swapped, for each that is worth trying.
    fn swaps(&self, wiring: &Wiring) -> Result<Vec<Wiring>> {
        let extractor = &self.pipeline.extractor;
        let electrodes = if extractor.channels <= shortlist::MOST_ALL_TRIED {
            (0..extractor.channels).collect()
        } else {
            let wired = FeatureExtractor { wiring: wiring.clone(), ..extractor.clone() };
            shortlist::electrodes(&wired, self.table(wiring.clone())?.x.view())
        };
        Ok(electrodes.into_iter().map(|electrode| wiring.with_swapped(electrode)).collect())
    }

    /// How the electrodes sit, and whether another way came close. `None` with no gesture to go by.
    ///
    /// A change must lead by `margin`, and by more the fewer gestures show it, since some turn of
    /// one gesture will always look like another.
    pub fn wiring(&self, margin: f64, levels: &Levels) -> Result<Option<(Guess, bool)>> {
        if self.spells.held.is_empty() {
            return Ok(None);
        }
        let extractor = &self.pipeline.extractor;
        let (channels, present) = (extractor.channels, &extractor.wiring);
        let clusters = self.guess(present.clone(), None)?.matched.classes;
        let mut best = self.guess(present.clone(), Some(&clusters))?;
        let beyond = |margin: f64, guess: &Guess| {
            let shown = guess.matched.shown as f64;
            let by_chance = if self.cued.is_some() { LABELLED_CHANCE } else { UNLABELLED_CHANCE };
            let few_channels = (ENOUGH_CHANNELS / channels as f64).max(1.0).powi(3);
            (margin + by_chance / (shown * shown)) * few_channels
        };
        let needed = |guess: &Guess| beyond(margin, guess);
        let classes: BTreeSet<&u32> = self.cued.iter().flatten().collect();
        let mut is_unsure = false;
        // One labelled gesture is moved onto its class whatever the turn, so it cannot show one.
        if self.how.turned && channels >= FEWEST_IN_A_RING && classes.len() != 1 {
            let ranked = self.ranked(&shortlist::turns(self.pipeline, levels), &clusters)?;
            let lead = ranked[0].lead_over(&best);
            if lead > needed(&ranked[0]) {
                is_unsure = lead < 2.0 * needed(&ranked[0]);
                best = ranked[0].clone();
            } else {
                is_unsure = lead > 0.5 * needed(&ranked[0]);
            }
        }
        // Only covariances of raw EMG show which way round a channel's leads are.
        let shows_leads =
            extractor.reference.is_some() && self.dataset.source.kind == SignalKind::Emg;
        for _ in (0..channels).filter(|_| shows_leads && channels > 1) {
            let swapped = self.ranked(&self.swaps(&best.wiring)?, &clusters)?.swap_remove(0);
            if swapped.lead_over(&best) <= beyond(LEADS_MARGIN, &swapped) {
                break;
            }
            best = swapped;
        }
        Ok(Some((self.guess(best.wiring, None)?, is_unsure)))
    }
}
