//! Finding and measuring the repetitions in a trajectory.

use serde::{Deserialize, Serialize};

use super::{Marks, Preset, adaptive};
use crate::Result;
use crate::error::{ensure, not_negative, positive};
use crate::numeric::{finite, max, min, quantile, variance};
use crate::signal::{bridge, moving_median};

/// Which way an angle leaves rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// It rises.
    Up,
    /// It falls.
    Down,
}

/// How an angle is cut into repetitions.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Segmenting {
    /// The thesis's method with these values, or else the adaptive one.
    pub preset: Option<Preset>,
    /// Which way the angle leaves rest. Unset, a preset takes up, and the adaptive method looks.
    pub direction: Option<Direction>,
    /// The longest gap that is bridged, in seconds.
    pub max_gap: f64,
    /// The smallest range that is a repetition. Unset, it follows the signal.
    pub min_rom: Option<f64>,
}

/// Times are seconds. Range, velocity and area are positive whichever way the joint moves.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Repetition {
    /// When it leaves rest.
    pub s1: f64,
    /// When it reaches its hold.
    pub s2: f64,
    /// When it leaves that.
    pub s3: f64,
    /// When it is back.
    pub s4: f64,
    /// The range of motion, in the angle's unit.
    pub rom: f64,
    /// Of the way out, in that unit a second.
    pub velocity: f64,
    /// Under the angle, in that unit times seconds.
    pub area: f64,
    /// From `s1` to `s4`.
    pub duration: f64,
    /// How far short of its starting angle it ended.
    pub drift: f64,
    #[serde(skip)]
    pub(super) marks: Marks,
}

/// An angle, cut into repetitions.
#[derive(Clone, Debug, Serialize)]
pub struct Movement {
    /// In order of time.
    pub repetitions: Vec<Repetition>,
    /// Which way the angle leaves rest.
    pub direction: Direction,
    /// Movements left out for running over the recording's start or end.
    pub cut_off: usize,
    /// Gaps too long to bridge, from and to in seconds. Repetitions that touch one are left out.
    pub gaps: Vec<(f64, f64)>,
    /// The smoothed angle, turned so that it rises from rest.
    #[serde(skip)]
    pub(super) angle: Vec<f64>,
    #[serde(skip)]
    pub(super) fs: f64,
}

/// A constant angle has no repetitions.
pub fn segment(angle: &[f64], fs: f64, how: &Segmenting) -> Result<Movement> {
    let longest = (not_negative("max_gap", how.max_gap)? * positive("fs", fs)?).round() as usize;
    how.min_rom.map(|rom| positive("min_rom", rom)).transpose()?;
    crate::memory::require(angle.len(), 8.0)?;
    ensure!(
        finite(angle).len() >= 5,
        "the angle is empty, all NaN, or too short to hold a movement"
    );
    let mut raw = angle.to_vec();
    let gaps = bridge(&mut raw, longest);
    // Eleven samples at the thesis's 100 Hz.
    let mut smooth = moving_median(&raw, ((0.05 * fs).round() as usize).clamp(1, raw.len()));
    let assumed = how.preset.map(|_| Direction::Up);
    let direction = how.direction.or(assumed).unwrap_or_else(|| adaptive::direction(&smooth));
    if direction == Direction::Down {
        raw.iter_mut().chain(&mut smooth).for_each(|v| *v = -*v);
    }
    let (marks, cut_off) = match how.preset {
        Some(preset) => preset.find(&raw, fs)?,
        None => {
            let jitter: Vec<f64> =
                raw.iter().zip(&smooth).map(|(raw, smooth)| raw - smooth).collect();
            // The quantile keeps a few wild samples from passing for noise.
            let noise = variance(&jitter, 0)
                .sqrt()
                .min(1.5 * quantile(&mut jitter.iter().map(|v| v.abs()).collect::<Vec<_>>(), 0.9));
            let least =
                how.min_rom.unwrap_or((0.2 * (max(&smooth) - min(&smooth))).max(8.0 * noise));
            adaptive::find(&smooth, least)
        }
    };
    let clear =
        |marks: &Marks| gaps.iter().all(|gap| gap.end < marks[0] || gap.start > marks[3] + 1);
    let repetitions = marks.into_iter().filter(clear).map(|marks| measure(&smooth, marks, fs));
    Ok(Movement {
        repetitions: repetitions.filter(|r| r.rom >= 0.5 * how.min_rom.unwrap_or(0.0)).collect(),
        direction,
        cut_off,
        gaps: gaps.iter().map(|gap| (gap.start as f64 / fs, gap.end as f64 / fs)).collect(),
        angle: smooth,
        fs,
    })
}

/// The thesis's Eq. 5.4 to 5.6.
fn measure(angle: &[f64], marks: Marks, fs: f64) -> Repetition {
    let [s1, s2, s3, s4] = marks.map(|i| i as f64 / fs);
    let [start, top, _, end] = marks.map(|i| angle[i]);
    let span = &angle[marks[0]..=marks[3]];
    let above: f64 = span.iter().map(|v| v - start.min(end)).sum();
    Repetition {
        s1,
        s2,
        s3,
        s4,
        rom: max(span) - start,
        velocity: (top - start) / (s2 - s1),
        area: above / fs - (end - start).abs() * (s4 - s1) / 2.0,
        duration: s4 - s1,
        drift: end - start,
        marks,
    }
}
