//! The scores that a user of a live recogniser feels.

use serde::Serialize;

use crate::Result;
use crate::error::ensure;
use crate::numeric::mean;

/// People take about this many seconds to follow a cue. From then on they count as settled.
pub const SETTLED: f64 = 1.25;

/// One window of a stream, in the order of time.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// A number that changes where another stream starts.
    pub stream: u32,
    /// A number that changes where another cue starts.
    pub cue: u32,
    /// The seconds from the cue to the window's end.
    pub since: f64,
    /// The class that was asked for.
    pub cued: u32,
    /// The class that was decided, if any.
    pub decided: Option<u32>,
}

/// A share of nothing is NaN.
#[derive(Clone, Debug, Serialize)]
pub struct StreamScores {
    /// The share of all windows that are right.
    pub accuracy: f64,
    /// The share of the gestures' settled windows that are right.
    pub settled_accuracy: f64,
    /// The share of settled rest in which a gesture was decided.
    pub false_activations: f64,
    /// The share of cued gestures that were never decided.
    pub misses: f64,
    /// The mean seconds until the others were.
    pub delay: f64,
    /// How often the decision changes.
    pub changes_per_minute: f64,
    /// How often the cue changes.
    pub cues_per_minute: f64,
}

/// The windows are `step` seconds apart.
pub fn stream_scores(moments: &[Moment], rest: Option<u32>, step: f64) -> Result<StreamScores> {
    ensure!(!moments.is_empty(), "there is no window to score");
    let share =
        |hits: Vec<bool>| hits.iter().filter(|&&hit| hit).count() as f64 / hits.len() as f64;
    let is_right = |moment: &Moment| moment.decided == Some(moment.cued);
    let is_false = |moment: &Moment| moment.decided.is_some() && !is_right(moment);
    let settled = |resting: bool| {
        moments.iter().filter(move |m| m.since >= SETTLED && (Some(m.cued) == rest) == resting)
    };
    let cues = moments.chunk_by(|a, b| (a.stream, a.cue) == (b.stream, b.cue));
    let firsts: Vec<Option<f64>> = cues
        .filter(|cue| Some(cue[0].cued) != rest)
        .map(|cue| cue.iter().find(|moment| is_right(moment)).map(|moment| moment.since))
        .collect();
    let per_minute = |label: fn(&Moment) -> Option<u32>| {
        let changes = |pair: &&[Moment]| {
            pair[0].stream == pair[1].stream && label(&pair[0]) != label(&pair[1])
        };
        60.0 * moments.windows(2).filter(changes).count() as f64 / (step * moments.len() as f64)
    };
    Ok(StreamScores {
        accuracy: share(moments.iter().map(is_right).collect()),
        settled_accuracy: share(settled(false).map(is_right).collect()),
        false_activations: share(settled(true).map(is_false).collect()),
        misses: share(firsts.iter().map(Option::is_none).collect()),
        delay: mean(&firsts.iter().flatten().copied().collect::<Vec<_>>()),
        changes_per_minute: per_minute(|moment| moment.decided),
        cues_per_minute: per_minute(|moment| Some(moment.cued)),
    })
}
