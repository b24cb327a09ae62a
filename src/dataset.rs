//! Trials: their signals, and what is known of each. Every number stands for one of the user's own
//! values, and counts from zero.

use serde::Deserialize;

use crate::error::ensure;
use crate::{Error, Result, Rows, Samples};

/// Whose a trial is, and when it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
pub struct Trial {
    /// The person's number.
    pub subject: u32,
    /// The session's number. Within one, the electrodes stay on.
    pub session: u32,
    /// The repetition's number.
    pub repetition: u32,
    /// The trial's side in a published split, if there is one.
    pub part: Option<Part>,
}

/// A trial's side in a dataset's published split.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    /// It is trained on.
    Train,
    /// It is tested on.
    Test,
}

/// What a dataset's samples are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SignalKind {
    /// Raw or filtered EMG.
    Emg,
    /// A board's own threshold crossings, one row for each window.
    Counts,
    /// Such as an envelope, by its name.
    Other(String),
}

impl SignalKind {
    /// Whether each row holds the features of a window, which were worked out elsewhere.
    pub fn is_features(&self) -> bool {
        matches!(self, Self::Other(name) if name == "features")
    }
}

/// What all the signals of a dataset share.
#[derive(Clone, Debug)]
pub struct Source {
    /// The sampling rate in Hz.
    pub fs: f64,
    /// The channels' names.
    pub channels: Vec<String>,
    /// What the samples are.
    pub kind: SignalKind,
}

/// The gesture of each trial.
#[derive(Clone, Debug)]
pub struct Labels {
    /// As they are to stand in a message. There may be more than the trials use.
    pub names: Vec<String>,
    /// Each trial's label, as a place in `names`.
    pub of_trials: Vec<u32>,
    /// The label that means rest, if one does.
    pub rest: Option<u32>,
    /// What the idle norm relabels a window as.
    pub idle: u32,
}

impl Labels {
    /// The names of some labels, for a message.
    pub fn listed(&self, labels: impl IntoIterator<Item = u32>) -> String {
        let names: Vec<&str> = labels.into_iter().map(|l| &*self.names[l as usize]).collect();
        names.join(", ")
    }
}

/// What is to be learnt.
#[derive(Clone, Debug)]
pub enum Targets<'a> {
    /// A gesture for each trial.
    Labels(Labels),
    /// For each trial, a row of continuous values for each of its samples.
    Values(Vec<Rows<'a>>),
}

/// Borrowed signals with their targets. Its parts are known to agree in size.
#[derive(Clone, Debug)]
pub struct Dataset<'a> {
    pub(crate) source: Source,
    pub(crate) signals: Vec<Samples<'a>>,
    pub(crate) trials: Vec<Trial>,
    pub(crate) targets: Targets<'a>,
    pub(crate) unfiltered: Vec<usize>,
}

impl<'a> Dataset<'a> {
    /// Checks that there is a description and a target for each signal, and that they fit the source.
    pub fn new(
        source: Source,
        signals: Vec<Samples<'a>>,
        trials: Vec<Trial>,
        targets: Targets<'a>,
    ) -> Result<Self> {
        let channels = source.channels.len();
        ensure!(
            !signals.is_empty() && signals.iter().all(|signal| signal.channels() == channels),
            "a dataset needs at least one trial, and {channels} channels in each"
        );
        let targets_fit = match &targets {
            Targets::Labels(Labels { names, of_trials, rest, idle }) => {
                let mut labels = of_trials.iter().chain(rest).chain([idle]);
                of_trials.len() == signals.len() && labels.all(|&l| (l as usize) < names.len())
            }
            Targets::Values(values) => {
                let shapes = values.iter().map(|targets| (targets.rows(), targets.columns()));
                let columns = values.first().map_or(0, |first| first.columns());
                shapes.eq(signals.iter().map(|signal| (signal.rows(), columns)))
            }
        };
        ensure!(
            targets_fit && trials.len() == signals.len(),
            "each trial needs its description, and its label or a target for each sample"
        );
        Ok(Self { source, signals, trials, targets, unfiltered: Vec::new() })
    }

    /// Marks the channels that a pipeline's filter and features are not for, such as an
    /// accelerometer beside EMG.
    pub fn with_unfiltered(self, channels: Vec<usize>) -> Self {
        Self { unfiltered: channels, ..self }
    }

    /// What all its signals share.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Whose each trial is.
    pub fn trials(&self) -> &[Trial] {
        &self.trials
    }

    /// The position of every trial.
    pub fn all(&self) -> Vec<usize> {
        (0..self.signals.len()).collect()
    }

    pub(crate) fn signals_of(&self, trials: &[usize]) -> Vec<Samples<'a>> {
        trials.iter().map(|&trial| self.signals[trial]).collect()
    }

    /// An error for a dataset of continuous targets.
    pub(crate) fn labels(&self) -> Result<&Labels> {
        match &self.targets {
            Targets::Labels(labels) => Ok(labels),
            Targets::Values(_) => Err(Error::Input("this needs trials with labels".into())),
        }
    }
}
