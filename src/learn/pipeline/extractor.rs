//! From signal to a row of features for each window.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{Cut, Functions, Sensors, Wiring};
use crate::atc::Counter;
use crate::error::{ensure, positive};
use crate::features::{Column, FeatureSet, Reference};
use crate::signal::{Cascade, Filter, Start, Windower, Windows};
use crate::{Job, Matrix, Result, Rows, Samples, parallel};

/// Far more than any amplifier has. A stored file cannot ask for more.
const MOST_CHANNELS: usize = 65_536;
/// A long signal is taken in pieces of this many values (4 MB), so that its filtered copy stays small.
const PIECE: usize = 1 << 19;
/// For a user's function, every window is copied out whole, so the pieces are this many samples.
const PIECE_FOR_FUNCTIONS: usize = 4096;

/// What is taken from the filtered signal. Values for each channel are in the model's order.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stage {
    /// These features of each window.
    Features(FeatureSet),
    /// Crossing counts. Each level has a threshold for each channel.
    Atc {
        /// The thresholds of each level.
        levels: Vec<Vec<f64>>,
        /// Each channel's band round its threshold.
        hysteresis: Vec<f64>,
    },
    /// The window's samples as they are, for a board's own counts and for `raw`.
    Samples,
    /// Only the user's functions give features.
    Nothing,
}

/// The calibrated stages up to the features.
#[derive(Clone, Serialize, Deserialize)]
pub struct FeatureExtractor {
    /// The sampling rate in Hz.
    pub fs: f64,
    /// How many electrodes there are. Any `sensors` are further inputs.
    pub channels: usize,
    /// What the signal goes through first.
    pub filter: Cascade,
    /// Which electrode feeds which channel.
    #[serde(flatten)]
    pub wiring: Wiring,
    /// What the filtered signal is multiplied by. Adapting sets it, to undo another unit or gain.
    #[serde(default = "no_gain")]
    pub gain: f64,
    /// How the signal is cut.
    pub windows: Windows,
    /// What is taken from each window.
    pub stage: Stage,
    /// For the set `tangent`.
    pub reference: Option<Reference>,
    /// The user's functions, whose columns come last.
    #[serde(skip)]
    pub functions: Functions,
    /// How many columns those give.
    #[serde(default)]
    pub function_width: usize,
    /// The inputs that are no electrodes.
    #[serde(default)]
    pub sensors: Sensors,
    /// For whole trials, `windows` is the shortest that one may be.
    #[serde(default)]
    pub cut: Cut,
}

fn no_gain() -> f64 {
    1.0
}

impl FeatureExtractor {
    /// Gives filtered rows the order, the signs and the size that they had in training.
    fn as_in_training(&self, values: &mut [f64]) {
        self.wiring.connect(values, self.channels);
        if self.gain != 1.0 {
            values.iter_mut().for_each(|value| *value *= self.gain);
        }
    }

    fn stage_width(&self) -> usize {
        match &self.stage {
            Stage::Features(set) => set.width(self.channels, self.fs),
            Stage::Atc { levels, .. } => levels.len() * self.channels,
            Stage::Samples => self.windows.length() * self.channels,
            Stage::Nothing => 0,
        }
    }

    /// The number of values for each window.
    pub fn width(&self) -> usize {
        let of_window = self.stage_width() + self.sensors.width() + self.function_width;
        if self.cut == Cut::Course { self.course_width(of_window) } else { of_window }
    }

    /// The number of channels in its signal.
    pub fn inputs(&self) -> usize {
        self.channels + self.sensors.places.len()
    }

    /// The number of rows that a signal of so many samples gives.
    pub fn count(&self, samples: usize) -> usize {
        let windows = self.windows.count(samples);
        if self.cut == Cut::Windows { windows } else { windows.min(1) }
    }

    /// A window's length in seconds.
    pub fn window_seconds(&self) -> f64 {
        self.windows.length() as f64 / self.fs
    }

    /// Whether its signal is a board's own counts.
    pub fn takes_counts(&self) -> bool {
        matches!(self.stage, Stage::Samples) && self.windows.length() == 1
    }

    /// Whether its features are threshold crossings.
    pub fn gives_counts(&self) -> bool {
        self.takes_counts() || matches!(self.stage, Stage::Atc { .. })
    }

    /// A copy with only this stage, of the electrodes alone, for the same windows or trials.
    pub(super) fn with_stage(&self, stage: Stage) -> Self {
        Self {
            stage,
            reference: None,
            functions: Functions::default(),
            function_width: 0,
            sensors: Sensors { places: self.sensors.places.clone(), motion: None },
            cut: if self.cut == Cut::Windows { Cut::Windows } else { Cut::Whole },
            ..self.clone()
        }
    }

    /// A copy whose windows abut, which is enough wherever only an average is wanted.
    pub(super) fn abutting(&self) -> Result<Self> {
        let windows = Windows::new(self.windows.length(), self.windows.length())?;
        Ok(Self { windows, ..self.clone() })
    }

    /// What takes a board's counts in place of the raw signal that this one counts.
    pub(super) fn of_board(&self) -> Result<Self> {
        ensure!(
            self.thresholds().is_some(),
            "this model needs the raw signal, not a board's counts"
        );
        Ok(Self {
            fs: self.fs / self.windows.length() as f64,
            filter: Cascade::default(),
            windows: Windows::new(1, 1)?,
            cut: self.cut,
            ..self.with_stage(Stage::Samples)
        })
    }

    /// Each electrode's threshold, where each has one.
    pub fn thresholds(&self) -> Option<Vec<f64>> {
        match &self.stage {
            Stage::Atc { levels, .. } if levels.len() == 1 => {
                Some(self.wiring.to_electrodes(&levels[0], self.channels))
            }
            _ => None,
        }
    }

    /// What each column holds, with its channels in the model's order, and the sensors after them.
    pub(super) fn model_columns(&self) -> Vec<Column> {
        let of_channel = |feature: &str, channel: usize| Column {
            feature: feature.into(),
            channels: vec![channel],
            part: None,
        };
        let of_each = |feature: String| (0..self.channels).map(move |c| of_channel(&feature, c));
        let mut columns = match &self.stage {
            Stage::Features(set) => set.columns(self.channels, self.fs),
            Stage::Atc { levels, .. } if levels.len() > 1 => {
                let name = |level: f64| format!("atc({})", crate::numeric::significant(level, 3));
                super::recipe::ladder().map(name).flat_map(of_each).collect()
            }
            Stage::Samples if !self.takes_counts() => {
                (0..self.windows.length()).flat_map(|i| of_each(format!("raw({i})"))).collect()
            }
            Stage::Atc { .. } | Stage::Samples => of_each("atc".into()).collect(),
            Stage::Nothing => Vec::new(),
        };
        if let Some(motion) = &self.sensors.motion {
            columns.extend(motion.columns(self.channels));
        }
        let of_user = |part| Column { feature: "own".into(), channels: vec![], part: Some(part) };
        columns.extend((1..=self.function_width).map(of_user));
        if self.cut == Cut::Course { self.course_columns(&columns) } else { columns }
    }

    /// The columns as a user sees them, named by electrodes; and for each of the model's columns, its
    /// place among those. They are in the order that they had before adapting, wherever that can be.
    pub fn columns(&self) -> (Vec<Column>, Vec<usize>) {
        let usual = self.model_columns();
        let mut wired = usual.clone();
        let channels = wired.iter_mut().flat_map(|column| &mut column.channels);
        for channel in channels.filter(|channel| **channel < self.channels) {
            *channel = self.wiring.electrode(*channel, self.channels);
        }
        let place_of: HashMap<&Column, usize> = usual.iter().zip(0..).collect();
        let place = |column: &Column| {
            let mut mirrored = column.clone();
            mirrored.channels.reverse();
            place_of.get(column).or(place_of.get(&mirrored)).copied()
        };
        let (mut columns, places) = match wired.iter().map(place).collect::<Option<Vec<usize>>>() {
            Some(places) => (usual, places),
            // Many channels are split into blocks, and a turn takes a pair across two of those.
            None => (wired, (0..usual.len()).collect()),
        };
        let inputs = self.sensors.order(self.inputs());
        for channel in columns.iter_mut().flat_map(|column| &mut column.channels) {
            *channel = inputs[*channel];
        }
        (columns, places)
    }

    /// The same stages with a state, for a signal that comes in chunks.
    pub fn stream(&self) -> Result<FeatureStream> {
        positive("fs", self.fs)?;
        positive("the gain", self.gain)?;
        let channels = self.channels;
        ensure!(
            (1..=MOST_CHANNELS).contains(&channels) && self.width() > 0,
            "the pipeline has no features"
        );
        ensure!(
            self.wiring.fits(channels)
                && self.sensors.fits(self.inputs())
                && (self.sensors.is_empty() || !self.gives_counts())
                && self.reference.as_ref().is_none_or(|reference| reference.fits(channels))
                && self.functions.is_empty() == (self.function_width == 0),
            "the pipeline's parts do not fit each other"
        );
        let mut counters = Vec::new();
        match &self.stage {
            Stage::Features(_) if self.cut != Cut::Windows => {}
            Stage::Features(set) => set.check(channels, self.windows, self.fs)?,
            Stage::Atc { levels, hysteresis } => {
                for thresholds in levels {
                    counters.push(Counter::new(channels, thresholds, hysteresis, self.windows)?);
                }
            }
            Stage::Samples | Stage::Nothing => {}
        }
        Ok(FeatureStream {
            filter: Filter::new(&self.filter, channels, Start::Steady),
            windower: Windower::new(self.windows, channels),
            sensor_windower: Windower::new(self.windows, self.sensors.places.len().max(1)),
            extractor: self.clone(),
            counters,
            filtered: Vec::new(),
            counts: Vec::new(),
        })
    }

    /// The rows of every signal, one signal after another. Each starts afresh.
    pub fn extract(&self, signals: &[Samples<'_>], job: &Job) -> Result<Matrix> {
        self.stream()?;
        let sizes: Vec<usize> = signals.iter().map(|x| self.count(x.rows())).collect();
        // Training and scoring each copy a part of the table.
        crate::memory::require(sizes.iter().sum::<usize>().saturating_mul(self.width()), 1.6)?;
        let mut table = Matrix::zeros(sizes.iter().sum(), self.width());
        let parts = parallel::split(table.values_mut(), sizes.iter().map(|n| n * self.width()));
        job.expect(signals.len());
        let extract = |signal: usize, out: &mut [f64]| {
            let mut rows = Vec::with_capacity(out.len());
            self.stream()?.push(signals[signal], job, &mut rows)?;
            out.copy_from_slice(&rows);
            job.step()
        };
        if self.functions.is_empty() {
            parallel::each(parts, extract)?;
        } else {
            parts.into_iter().enumerate().try_for_each(|(signal, out)| extract(signal, out))?;
        }
        Ok(table)
    }

    fn check_inputs(&self, x: Samples<'_>) -> Result<()> {
        ensure!(
            x.channels() == self.inputs(),
            "the signal has {} channels, and the model was trained on {}; the shape must be \
             (samples, channels)",
            x.channels(),
            self.inputs()
        );
        Ok(())
    }

    /// The electrodes' signal as the stage sees it.
    pub fn filtered(&self, x: Samples<'_>) -> Result<Matrix> {
        self.check_inputs(x)?;
        let parted = (!self.sensors.is_empty()).then(|| self.sensors.part(x).0);
        let x = parted.as_ref().map_or(Ok(x), |emg| Samples::new(emg, self.channels))?;
        let mut out = Matrix::zeros(x.rows(), x.channels());
        Filter::new(&self.filter, self.channels, Start::Steady).push(x, out.values_mut())?;
        self.as_in_training(out.values_mut());
        Ok(out)
    }
}

/// Appends the samples of each whole window in `held`.
fn copy_windows(held: Samples<'_>, windows: Windows, out: &mut Vec<f64>) {
    for window in 0..windows.count(held.rows()) {
        held.slice(windows.span(window, 1)).append_to(out);
    }
}

/// An extractor with its state.
#[derive(Clone)]
pub struct FeatureStream {
    extractor: FeatureExtractor,
    filter: Filter,
    windower: Windower,
    sensor_windower: Windower,
    counters: Vec<Counter>,
    filtered: Vec<f64>,
    counts: Vec<f64>,
}

impl FeatureStream {
    /// Appends a row for each window that the chunk completes. A gap leaves NaN in its rows.
    /// Where the extractor takes whole trials, each chunk is one.
    pub fn push(&mut self, chunk: Samples<'_>, job: &Job, rows: &mut Vec<f64>) -> Result<()> {
        let channels = self.extractor.channels;
        self.extractor.check_inputs(chunk)?;
        if self.extractor.cut != Cut::Windows {
            return self.extractor.trial_row(chunk, job, rows);
        }
        let has_functions = !self.extractor.functions.is_empty();
        let piece = if has_functions { PIECE_FOR_FUNCTIONS } else { (PIECE / channels).max(1) };
        for start in (0..chunk.rows()).step_by(piece) {
            job.check()?;
            self.push_piece(chunk.slice(start..chunk.rows().min(start + piece)), job, rows)?;
        }
        Ok(())
    }

    fn push_piece(&mut self, chunk: Samples<'_>, job: &Job, rows: &mut Vec<f64>) -> Result<()> {
        let extractor = &self.extractor;
        let &FeatureExtractor { channels, windows, .. } = extractor;
        let parted = (!extractor.sensors.is_empty()).then(|| extractor.sensors.part(chunk));
        let chunk = parted.as_ref().map_or(Ok(chunk), |(emg, _)| Samples::new(emg, channels))?;
        let is_as_trained = extractor.wiring.is_straight() && extractor.gain == 1.0;
        let x = if extractor.filter.sections().is_empty() && is_as_trained {
            chunk
        } else {
            self.filtered.resize(chunk.rows() * channels, 0.0);
            self.filter.push(chunk, &mut self.filtered)?;
            extractor.as_in_training(&mut self.filtered);
            Samples::new(&self.filtered, channels)?
        };
        let (start, width) = (rows.len(), extractor.stage_width());
        if !self.counters.is_empty() {
            for (level, counter) in self.counters.iter_mut().enumerate() {
                self.counts.clear();
                counter.push(x, &mut self.counts)?;
                rows.resize(start + self.counts.len() / channels * width, 0.0);
                let new_rows = rows[start..].chunks_exact_mut(width);
                for (row, counts) in new_rows.zip(self.counts.chunks_exact(channels)) {
                    row[level * channels..][..channels].copy_from_slice(counts);
                }
            }
            return Ok(());
        }
        let mut sensors = Vec::new();
        if let Some((_, beside)) = &parted {
            let beside = Samples::new(beside, extractor.sensors.places.len())?;
            self.sensor_windower.push(beside)?.append_to(&mut sensors);
        }
        extractor.describe_windows(self.windower.push(x)?, &sensors, windows, job, rows)
    }
}

impl FeatureExtractor {
    /// Appends a row for each whole window of filtered EMG, and of the sensors' rows beside it.
    pub(super) fn describe_windows(
        &self,
        emg: Samples<'_>,
        sensors: &[f64],
        windows: Windows,
        job: &Job,
        rows: &mut Vec<f64>,
    ) -> Result<()> {
        let (start, width, count) = (rows.len(), self.stage_width(), windows.count(emg.rows()));
        match &self.stage {
            Stage::Features(set) => {
                rows.resize(start + count * width, 0.0);
                let out = &mut rows[start..];
                set.extract(emg, windows, self.fs, self.reference.as_ref(), job, out)?;
                set.fill_undefined(emg, windows, self.fs, out);
            }
            Stage::Samples => copy_windows(emg, windows, rows),
            Stage::Atc { .. } | Stage::Nothing => {}
        }
        if count == 0 || (self.functions.is_empty() && self.sensors.motion.is_none()) {
            return Ok(());
        }
        let of_user = (!self.functions.is_empty()).then(|| self.apply_functions(emg, windows));
        let of_user = of_user.transpose()?;
        ensure!(
            of_user.as_ref().map_or(0, Matrix::columns) == self.function_width,
            "a function must return the same number of values for every window"
        );
        let of_stage = rows.split_off(start);
        for window in 0..count {
            rows.extend(&of_stage[window * width..][..width]);
            if let Some(motion) = &self.sensors.motion {
                let sensors = Rows::new(sensors, self.sensors.places.len())?;
                motion.describe(sensors.slice(window * windows.step(), windows.length()), rows);
            }
            rows.extend(of_user.iter().flat_map(|values| values.row(window)));
        }
        Ok(())
    }

    /// The user's functions on each whole window of a filtered signal, which must have one.
    pub(super) fn apply_functions(
        &self,
        filtered: Samples<'_>,
        windows: Windows,
    ) -> Result<Matrix> {
        let mut samples = Vec::new();
        copy_windows(filtered, windows, &mut samples);
        self.functions.apply(Rows::new(&samples, windows.length() * self.channels)?, self.channels)
    }
}
