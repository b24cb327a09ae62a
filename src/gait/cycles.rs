//! Gait cycles from their events, and signals over 0 to 100% of each.

use serde::{Deserialize, Serialize};

use crate::numeric::median;
use crate::signal::interpolate;

/// In samples. An end that was rounded to the nearest sample still lies within the signal.
const ROUNDING: f64 = 0.5;

/// Sorted times in seconds: of this foot, and of the other. Only `strikes` must be there.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Events {
    /// When this foot lands.
    pub strikes: Vec<f64>,
    /// When it leaves the ground.
    pub offs: Vec<f64>,
    /// When the other foot lands.
    pub other_strikes: Vec<f64>,
    /// When that leaves the ground.
    pub other_offs: Vec<f64>,
}

/// The phases are shares of the cycle, and NaN where the events do not give them.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Cycle {
    /// The foot strike that begins it, in seconds.
    pub start: f64,
    /// The next strike of that foot.
    pub end: f64,
    /// The seconds between the two.
    pub stride_time: f64,
    /// Steps a minute, at two to a stride.
    pub cadence: f64,
    /// While the foot is on the ground.
    pub stance: f64,
    /// While it is in the air.
    pub swing: f64,
    /// While both feet are on the ground.
    pub double_support: f64,
}

/// The cycles, and how many were left out as a turn, a pause, or a missed or extra strike.
pub fn cycles(events: &Events) -> (Vec<Cycle>, usize) {
    let cycle = |pair: &[f64]| {
        let (start, end, stride_time) = (pair[0], pair[1], pair[1] - pair[0]);
        let only = |times: &[f64]| match times[times.partition_point(|&t| t <= start)
            ..times.partition_point(|&t| t < end).max(times.partition_point(|&t| t <= start))]
        {
            [time] => (time - start) / stride_time,
            _ => f64::NAN,
        };
        let (stance, lifted, landed) =
            (only(&events.offs), only(&events.other_offs), only(&events.other_strikes));
        // In running, the other foot is in the air for the whole stance.
        let both = if lifted < landed {
            lifted.min(stance) + (stance - landed).max(0.0)
        } else {
            (lifted.min(stance) - landed).max(0.0)
        };
        let double_support = if (stance + lifted + landed).is_nan() { f64::NAN } else { both };
        Cycle {
            start,
            end,
            stride_time,
            cadence: 120.0 / stride_time,
            stance,
            swing: 1.0 - stance,
            double_support,
        }
    };
    let mut all: Vec<Cycle> = events.strikes.windows(2).map(cycle).collect();
    let (count, usual) =
        (all.len(), median(&mut all.iter().map(|cycle| cycle.stride_time).collect::<Vec<_>>()));
    all.retain(|cycle| cycle.stride_time > 0.6 * usual && cycle.stride_time < 1.4 * usual);
    let left_out = count - all.len();
    (all, left_out)
}

/// A row of `points` values for each (start, end) in seconds. What lies outside the signal is NaN.
pub fn over_cycles(x: &[f64], fs: f64, spans: &[(f64, f64)], points: usize) -> Vec<f64> {
    let value = |(start, end): (f64, f64), point: usize| {
        let position = (start + (end - start) * point as f64 / (points - 1) as f64) * fs;
        if !x.is_empty() && (-ROUNDING..=x.len() as f64 + ROUNDING).contains(&position) {
            interpolate(x, position.clamp(0.0, x.len() as f64))
        } else {
            f64::NAN
        }
    };
    spans.iter().flat_map(|&span| (0..points).map(move |point| value(span, point))).collect()
}
