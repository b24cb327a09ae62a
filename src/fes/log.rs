//! What a run did. Times are seconds from its start.

use serde::Serialize;

use super::Output;

/// One step of a run.
#[derive(Clone, Debug, Serialize)]
pub struct Update {
    /// In seconds.
    pub time: f64,
    /// For each channel, the latest count.
    pub counts: Vec<f64>,
    /// For each channel, what was sent.
    pub outputs: Vec<Output>,
    /// From the arrival of the counts to the written frame. NaN where no counts caused it.
    pub latency: f64,
}

/// What happened in a run.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Log {
    /// Its steps, in order.
    pub updates: Vec<Update>,
    /// What else happened, with its time in seconds.
    pub events: Vec<(f64, String)>,
    /// The windows that came over half a window late.
    pub late: usize,
    /// The windows that newer ones replaced unused.
    pub dropped: usize,
    /// How often a channel was switched off for having been on for the longest contraction.
    pub cut: usize,
    /// When and why it ended, and whether that was a fault.
    pub ended: Option<(f64, String, bool)>,
}
