//! Cutting a continuous recording into trials.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::{ensure, not_negative, positive};

/// One instruction to the subject, in seconds from the recording's start.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cue {
    /// When it is given.
    pub onset: f64,
    /// How long it holds.
    pub duration: f64,
    /// The gesture's number, or `None` for rest.
    pub gesture: Option<usize>,
    /// The round that it belongs to.
    pub round: usize,
}

/// The timing of a recording session, in seconds.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Protocol {
    /// How many gestures there are, without rest.
    pub gestures: usize,
    /// How many times all of them are gone through.
    pub rounds: usize,
    /// How often each gesture is held in a round.
    pub holds: usize,
    /// How long a gesture is held.
    pub hold: f64,
    /// Rest before the first gesture.
    pub lead_in: f64,
    /// Rest between two holds of one gesture.
    pub between_holds: f64,
    /// Rest after a gesture's last hold.
    pub between_gestures: f64,
    /// Further rest between rounds.
    pub between_rounds: f64,
}

impl Protocol {
    /// Every instruction, in order.
    pub fn cues(&self) -> Result<Vec<Cue>> {
        let holds = self.gestures.saturating_mul(self.rounds).saturating_mul(self.holds);
        ensure!(holds > 0, "a protocol needs at least one gesture, one hold and one round");
        ensure!(holds <= 1_000_000, "a protocol can have at most a million holds");
        positive("hold", self.hold)?;
        for rest in [self.lead_in, self.between_holds, self.between_gestures, self.between_rounds] {
            not_negative("a protocol's rest", rest)?;
        }
        let mut cues = Vec::new();
        let mut onset = 0.0;
        let mut cue = |gesture, duration: f64, round| {
            if duration > 0.0 {
                cues.push(Cue { onset, duration, gesture, round });
                onset += duration;
            }
        };
        for round in 0..self.rounds {
            cue(None, if round == 0 { self.lead_in } else { self.between_rounds }, round);
            for gesture in 0..self.gestures {
                for hold in 1..=self.holds {
                    cue(Some(gesture), self.hold, round);
                    let last = hold == self.holds;
                    cue(None, if last { self.between_gestures } else { self.between_holds }, round);
                }
            }
        }
        Ok(cues)
    }
}

/// The rows `start..end`, which belong to item `source` of the cues or labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Trial {
    /// The first row.
    pub start: usize,
    /// The row after the last.
    pub end: usize,
    /// The place of its cue or label.
    pub source: usize,
}

/// The rows of each (onset, duration), less `trim` seconds at both ends. A span is cut short at
/// the recording's ends, and left out if nothing remains.
pub fn cut(spans: &[(f64, f64)], trim: f64, rows: usize, fs: f64) -> Result<Vec<Trial>> {
    let (trim, fs) = (not_negative("trim", trim)?, positive("fs", fs)?);
    let row = |seconds: f64| ((seconds * fs).round_ties_even().max(0.0) as usize).min(rows);
    let mut trials = Vec::new();
    for (source, &(onset, duration)) in spans.iter().enumerate() {
        ensure!(onset.is_finite(), "a cue's onset must be a number, not {onset}");
        let end = onset + not_negative("a cue's duration", duration)?;
        let (start, end) = (row(onset + trim), row(end - trim));
        if start < end {
            trials.push(Trial { start, end, source });
        }
    }
    let mut ordered = trials.clone();
    ordered.sort_by_key(|trial| trial.start);
    for pair in ordered.windows(2) {
        ensure!(
            pair[0].end <= pair[1].start,
            "the cues at {} s and {} s overlap, so the same samples would be in two trials; \
             shorten the first",
            spans[pair[0].source].0,
            spans[pair[1].source].0
        );
    }
    Ok(trials)
}

/// Gives their label back to unlabelled stretches of at most `longest` samples inside one hold.
/// Cut there, the hold would pass for two repetitions, and one half would be tested on the other.
pub fn close_holes(labels: &mut [i64], longest: usize) {
    for hole in crate::samples::runs(labels, |&label| label < 0) {
        let before = hole.start.checked_sub(1).map(|i| labels[i]);
        if let Some(label) =
            before.filter(|label| hole.len() <= longest && labels.get(hole.end) == Some(label))
        {
            labels[hole].fill(label);
        }
    }
}

/// The runs of equal labels, each with its first row as its source. Negative labels mark samples
/// that belong to no trial.
pub fn runs_of_labels(labels: &[i64]) -> Vec<Trial> {
    let mut end = 0;
    let runs = labels.chunk_by(|a, b| a == b).map(|run| {
        end += run.len();
        Trial { start: end - run.len(), end, source: end - run.len() }
    });
    runs.filter(|run| labels[run.source] >= 0).collect()
}
