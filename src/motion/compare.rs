//! A patient's repetitions against the therapist's that drove them (the thesis's §5.4).

use serde::{Deserialize, Serialize};

use super::{Movement, Repetition};
use crate::Result;
use crate::error::{ensure, positive};
use crate::numeric::max;
use crate::stats::{Trace, xcorr};

/// When a copied movement counts as valid.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Criteria {
    /// The least ρmax of a valid repetition, and of a good ATC profile.
    pub min_rho: f64,
    /// Stimulation is poor where its peak stays under this share of the calibrated current.
    pub min_current: f64,
}

/// What lay between the two people, where it was recorded.
#[derive(Clone, Debug, Default)]
pub struct Stimulation {
    /// The therapist's counts.
    pub atc: Option<Trace>,
    /// The current, and the calibrated maximum in the same unit.
    pub current: Option<(Trace, f64)>,
}

/// How a copied repetition went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Outcome {
    /// The patient's movement was like the therapist's.
    #[serde(rename = "valid")]
    Valid,
    /// The counts did not follow the therapist's movement.
    #[serde(rename = "ATC poor")]
    AtcPoor,
    /// The counts did, but the current was poor.
    #[serde(rename = "FES poor")]
    FesPoor,
    /// The current was good, but the limb did not follow.
    #[serde(rename = "FES ineffective")]
    FesIneffective,
    /// For a cause that only the counts and the current could tell.
    #[serde(rename = "failed")]
    Failed,
}

/// One of the therapist's repetitions. What depends on a missed copy is NaN.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Pair {
    /// The largest correlation of the two movements.
    pub rho: f64,
    /// The seconds from the therapist's start to the patient's.
    pub delay: f64,
    /// The same for their ends.
    pub end_delay: f64,
    /// Patient over therapist. All but duration are divided by the ratio of their largest ranges.
    pub rom_ratio: f64,
    /// The same for velocity.
    pub velocity_ratio: f64,
    /// The same for the area under the angle.
    pub area_ratio: f64,
    /// The same for duration.
    pub duration_ratio: f64,
    /// `None` where a gap hides what the patient did.
    pub outcome: Option<Outcome>,
    /// How well the counts follow the therapist's angle.
    pub atc_rho: f64,
    /// How well the current follows the counts.
    pub current_rho: f64,
    /// How well the patient's angle follows the current.
    pub response_rho: f64,
    /// The most current during it.
    pub peak_current: f64,
    /// The therapist's repetition.
    pub therapist: Repetition,
    /// The patient's copy, unless it was missed.
    pub patient: Option<Repetition>,
}

/// A repetition from its start to its end, less its starting angle.
fn shape(movement: &Movement, repetition: &Repetition) -> Trace {
    let span = &movement.angle[repetition.marks[0]..=repetition.marks[3]];
    Trace { values: span.iter().map(|v| v - span[0]).collect(), fs: movement.fs, windowed: false }
}

/// Pairs each of the therapist's repetitions with the patient's copy, and judges it.
pub fn compare(
    therapist: &Movement,
    patient: &Movement,
    between: &Stimulation,
    criteria: Criteria,
) -> Result<Vec<Pair>> {
    ensure!(
        (0.0..=1.0).contains(&criteria.min_rho) && (0.0..=1.0).contains(&criteria.min_current),
        "min_rho and min_current are shares, from 0 to 1"
    );
    between.current.as_ref().map(|(_, most)| positive("max_current", *most)).transpose()?;
    let led = &therapist.repetitions;
    ensure!(!led.is_empty(), "the therapist's angle has no whole repetition to compare with");
    let largest =
        |movement: &Movement| max(&movement.repetitions.iter().map(|r| r.rom).collect::<Vec<_>>());
    let scale = largest(therapist) / largest(patient);
    // A copy may start a little early, and must start before the next repetition's turn.
    let opens = |i: usize| led.get(i).map(|r| r.s1 - 0.25 * r.duration);
    let pair = |(i, leading): (usize, &Repetition)| {
        let from = leading.s1 - 0.25 * leading.duration;
        let to = opens(i + 1).unwrap_or(f64::INFINITY).min(leading.s4 + leading.duration);
        let candidates = patient.repetitions.iter().filter(|r| (from..to).contains(&r.s1));
        let copy = candidates.max_by(|a, b| a.rom.total_cmp(&b.rom)).copied();
        let led_shape = shape(therapist, leading);
        let rho = |other: &Trace| best_correlation(&led_shape, other);
        let of = |value: &dyn Fn(&Repetition) -> f64| copy.as_ref().map_or(f64::NAN, value);
        let during = |trace: &Trace| {
            ensure!(
                trace.duration() >= leading.s2,
                "the counts or the current end before the therapist's repetition at {:.2} s",
                leading.s1
            );
            let values = trace.sampled(therapist.fs, from.max(0.0), to.min(trace.duration()));
            Ok(Trace { values, fs: therapist.fs, windowed: false })
        };
        let atc = between.atc.as_ref().map(during).transpose()?;
        let current = between
            .current
            .as_ref()
            .map(|(trace, most)| during(trace).map(|t| (t, *most)))
            .transpose()?;
        let known = |trace: &Trace| crate::matrix::all_finite(&trace.values);
        let atc_rho = atc.as_ref().map_or(f64::NAN, rho);
        let peak_current = current.as_ref().map_or(f64::NAN, |(trace, _)| max(&trace.values));
        let of_current = |other: Option<&Trace>| match (&current, other) {
            (Some((trace, _)), Some(other)) => best_correlation(trace, other),
            _ => f64::NAN,
        };
        let copied = of(&|r| rho(&shape(patient, r)));
        let unseen = patient.gaps.iter().any(|&(start, end)| start < to && end > from)
            || (patient.angle.len() as f64) < patient.fs * leading.s2
            || (i + 1 == led.len() && patient.cut_off > 0);
        let outcome = match (&atc, &current) {
            _ if copied >= criteria.min_rho => Some(Outcome::Valid),
            _ if copy.is_none() && unseen => None,
            (Some(atc), _) if known(atc) && (atc_rho < criteria.min_rho || atc_rho.is_nan()) => {
                Some(Outcome::AtcPoor)
            }
            (Some(atc), Some((current, most))) if known(atc) && known(current) => {
                Some(if peak_current < criteria.min_current * most {
                    Outcome::FesPoor
                } else {
                    Outcome::FesIneffective
                })
            }
            _ => Some(Outcome::Failed),
        };
        Ok(Pair {
            rho: copied,
            delay: of(&|r| r.s1 - leading.s1),
            end_delay: of(&|r| r.s4 - leading.s4),
            rom_ratio: of(&|r| scale * r.rom / leading.rom),
            velocity_ratio: of(&|r| scale * r.velocity / leading.velocity),
            area_ratio: of(&|r| scale * r.area / leading.area),
            duration_ratio: of(&|r| r.duration / leading.duration),
            outcome,
            atc_rho,
            current_rho: of_current(atc.as_ref()),
            response_rho: of(&|r| of_current(Some(&shape(patient, r)))),
            peak_current,
            therapist: *leading,
            patient: copy,
        })
    };
    led.iter().enumerate().map(pair).collect()
}

fn best_correlation(a: &Trace, b: &Trace) -> f64 {
    xcorr(a.clone(), b.clone(), false, None, &crate::Job::default())
        .map_or(f64::NAN, |found| found.rho)
}
