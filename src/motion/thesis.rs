//! The ATC thesis's segmentation (§5.4.2), for angles in degrees that rise from rest, and come back
//! within five seconds, with a pause after.

use serde::Deserialize;

use super::Marks;
use crate::Result;
use crate::error::ensure;
use crate::numeric::argmax;
use crate::signal::{interpolate, moving_median};

/// The movements of Table 5.6: elbow, wrist, knee and ankle; flexion and extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Preset {
    /// Elbow flexion.
    EF,
    /// Wrist extension.
    WE,
    /// Wrist flexion.
    WF,
    /// Knee extension.
    KE,
    /// Ankle extension.
    AE,
    /// Ankle flexion.
    AF,
}

/// The method works on every second sample of 100 Hz.
const RATE: f64 = 50.0;

impl Preset {
    /// The least change in degrees; the points looked at for s1 and s4, and for s2 and s3; the
    /// percentage of them that must agree, and the percentage that must not be reached against.
    fn values(self) -> (f64, usize, usize, usize, usize) {
        match self {
            Self::EF => (0.8, 10, 7, 70, 20),
            Self::WE => (0.6, 10, 7, 70, 20),
            Self::WF => (0.4, 12, 9, 70, 20),
            Self::KE => (0.6, 10, 7, 70, 15),
            Self::AE => (0.2, 10, 7, 50, 20),
            Self::AF => (0.4, 12, 7, 50, 20),
        }
    }

    /// The repetitions, and how many rises had no fall within five seconds.
    pub(super) fn find(self, angle: &[f64], fs: f64) -> Result<(Vec<Marks>, usize)> {
        ensure!(fs >= 10.0, "the presets need an angle sampled at 10 Hz or more");
        let (least, outer, inner, agree, disagree) = self.values();
        let count = ((angle.len() - 1) as f64 * 100.0 / fs) as usize + 1;
        let at_100: Vec<f64> =
            (0..count).map(|i| interpolate(angle, i as f64 * fs / 100.0)).collect();
        let p: Vec<f64> = moving_median(&at_100, 20).into_iter().step_by(2).collect();
        let slope = |i: usize| if i == 0 { 0.0 } else { p[i] - p[i - 1] };
        let trend: Vec<i8> = (0..p.len())
            .map(|i| i8::from(slope(i) >= least) - i8::from(slope(i) <= -least))
            .collect();
        let after = |i: usize, n: usize| &trend[i + 1..trend.len().min(i + 1 + n)];
        let before = |i: usize, n: usize| &trend[i.saturating_sub(n)..i];
        let sustained = |points: &[i8], way: i8| {
            let percent = |way: i8| 100 * points.iter().filter(|&&t| t == way).count();
            percent(way) >= agree * outer && percent(-way) < disagree * outer
        };

        let (mut found, mut unfinished, mut next) = (Vec::new(), 0, 0);
        while let Some(s1) =
            (next..p.len()).find(|&i| trend[i] == 1 && sustained(after(i, outer), 1))
        {
            let limit = p.len().min(s1 + 5 * RATE as usize + 1);
            let Some(s4) =
                (s1 + 3..limit).rfind(|&i| trend[i] == -1 && sustained(before(i, outer), -1))
            else {
                unfinished += 1;
                next = (s1..p.len())
                    .find(|&i| trend[i] != 1 && !after(i, inner).contains(&1))
                    .unwrap_or(p.len());
                continue;
            };
            let peak = s1 + 1 + argmax(&p[s1 + 1..s4]);
            let high = |&i: &usize| p[i] - p[s1] >= 0.7 * (p[peak] - p[s1]);
            // The thesis says "at least one" rising or falling point follows, where it must mean none.
            let s2 = (s1 + 1..=peak)
                .filter(high)
                .find(|&i| trend[i] == 1 && !after(i, inner).contains(&1));
            let s3 = (peak + 1..s4)
                .filter(high)
                .rfind(|&i| trend[i] == -1 && !before(i, inner).contains(&-1));
            let marks = [s1, s2.unwrap_or((peak - 1).max(s1 + 1)), s3.unwrap_or(peak + 1), s4];
            found.push(
                marks.map(|i| ((i as f64 * fs / RATE).round() as usize).min(angle.len() - 1)),
            );
            next = s4 + 1;
        }
        Ok((found, unfinished))
    }
}
