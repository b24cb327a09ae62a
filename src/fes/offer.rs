//! From the settings that a user offers, and what came with them, to each channel's approval.

use serde::Deserialize;

use super::Plan;
use super::approval::{Approval, Current, Delivery, Entry, Origin, Sensing, Subject, quoted};
use crate::Result;
use crate::error::ensure;

/// Windows that differ by no more than this share give the same counts.
const SAME_WINDOW: f64 = 0.05;
/// Under this share of the old threshold, a weak effort can give the old maximum count.
const MUCH_LOWER: f64 = 2.0 / 3.0;

/// What is known of a channel, beside its place in a [`Plan`].
#[derive(Clone, Debug, Deserialize)]
pub struct Offer {
    pub movement: String,
    pub threshold: Option<f64>,
    /// Its source as it is now.
    pub source: Sensing,
    /// The entries of those of its values that were not typed, and the person's last search.
    pub brought: Approval,
    /// The current that a typed one replaces.
    pub replaced: Option<Current>,
}

/// The approvals that hold, and what a user must be told.
#[derive(Debug, Default)]
pub struct Settlement {
    pub approvals: Vec<Approval>,
    /// Why each value that no longer holds was dropped.
    pub dropped: Vec<String>,
    pub doubts: Vec<String>,
}

impl Offer {
    /// A number that is no higher than a searched one stays bound as that was, so that nine tenths
    /// of an approved current cannot be had at any width. Any other is the user's own.
    fn typed_current(&self, value: f64, now: &Delivery) -> Current {
        let typed = Current::new(value, Origin::Typed, now.clone());
        let is_lowered = |old: &&Current| old.origin == Origin::Found && value <= old.value;
        match self.replaced.as_ref().filter(is_lowered) {
            Some(old) if old.under == *now || typed.exceeds(old) => {
                Current { value, ..old.clone() }
            }
            _ => typed,
        }
    }

    fn entries(&self, plan: &Plan, channel: &super::Channel, now: &Delivery) -> Approval {
        let Approval { max_current, max_atc, threshold, last_search } = self.brought.clone();
        // A number that is typed goes with the gain of those that were found beside it.
        let gain = [&max_atc, &threshold].into_iter().flatten().find_map(|found| found.under.gain);
        let counting = Sensing { gain, window: Some(plan.window), ..Sensing::default() };
        let comparing = Sensing { gain, ..self.source.clone() };
        let typed = |value: Option<f64>, under| Some(Entry::new(value?, Origin::Typed, under));
        Approval {
            max_current: max_current.or(channel.max_current.map(|v| self.typed_current(v, now))),
            max_atc: max_atc.or(typed(channel.max_atc, counting)),
            threshold: threshold.or(typed(self.threshold, comparing)),
            last_search,
        }
    }
}

fn differ(then: &Option<String>, now: &Option<String>) -> bool {
    then.is_some() && now.is_some() && then != now
}

/// A name such as `ch1` only gives a position, and is not compared with a muscle's.
fn is_bare(input: &Option<String>) -> bool {
    let number = input.as_deref().and_then(|name| name.strip_prefix("ch"));
    number.is_some_and(|number| number.parse::<u32>().is_ok())
}

fn scale(sensing: &Sensing) -> String {
    let unit = sensing.unit.as_deref().unwrap_or("no unit");
    sensing.device.as_ref().map_or(unit.into(), |device| format!("{unit} of the {device}"))
}

/// How a count or a threshold was calibrated otherwise, worded to follow "was calibrated".
fn sensing_difference(then: &Sensing, now: &Sensing, window: f64) -> Option<String> {
    if let Some(old) = then.window.filter(|old| (old - window).abs() > SAME_WINDOW * window) {
        let rounded = |seconds: f64| (seconds * 1000.0).round() / 1000.0;
        return Some(format!("in windows of {} s, not {}", rounded(old), rounded(window)));
    }
    if differ(&then.unit, &now.unit) || differ(&then.device, &now.device) {
        return Some(format!("in {}, not in {}", scale(then), scale(now)));
    }
    let is_comparable = is_bare(&then.input) == is_bare(&now.input);
    let (old, new) = then.input.as_ref().zip(now.input.as_ref())?;
    (is_comparable && old != new).then(|| format!("on '{old}', not on '{new}'"))
}

fn delivery_difference(then: &Delivery, now: &Delivery) -> Option<String> {
    let of_movement = (then.movement != now.movement).then(|| "for another movement".into());
    then.pulse.difference(&now.pulse).or(of_movement)
}

fn check_one_subject(approvals: &[Approval]) -> Result<Option<Subject>> {
    let mut subjects = approvals.iter().flat_map(Approval::subjects);
    let Some(first) = subjects.next() else { return Ok(None) };
    for other in subjects {
        ensure!(
            other == first,
            "the channels were calibrated on different subjects, {} and {}; load one subject's",
            quoted(first),
            quoted(other)
        );
    }
    Ok(Some(first.clone()))
}

/// Refuses what is out of range, and drops each calibrated value whose conditions have changed.
pub fn settle(plan: &Plan, offers: &[Offer]) -> Result<Settlement> {
    plan.check()?;
    ensure!(offers.len() == plan.channels.len(), "give an offer for each channel");
    let mut settled = Settlement::default();
    let mut offered = Vec::new();
    for (channel, offer) in plan.channels.iter().zip(offers) {
        let now =
            Delivery { pulse: plan.pulse_settings(channel), movement: offer.movement.clone() };
        let mut approval = offer.entries(plan, channel, &now);
        offered.push(approval.clone());
        let mut is_outdated = |name: &str, how: Option<String>| {
            let number = channel.number;
            let reason = how.map(|how| format!("channel {number}'s {name} was calibrated {how}"));
            settled.dropped.extend(reason.clone());
            reason.is_some()
        };
        let sensed =
            |old: &Entry<Sensing>| sensing_difference(&old.under, &offer.source, plan.window);
        approval
            .max_current
            .take_if(|old| is_outdated("max_current", delivery_difference(&old.under, &now)));
        approval.max_atc.take_if(|old| is_outdated("max_atc", sensed(old)));
        approval.threshold.take_if(|old| is_outdated("threshold", sensed(old)));
        let unit = approval.threshold.as_ref().and_then(|entry| entry.under.unit.as_ref());
        if let (Some(unit), None) = (unit, &offer.source.unit) {
            settled.doubts.push(format!(
                "channel {}'s threshold is in {unit}, and the source states no unit; in a smaller \
                 one, rest would give current",
                channel.number
            ));
        }
        settled.approvals.push(approval);
    }
    if let Some(subject) = check_one_subject(&offered)? {
        let is_anothers = |search: &mut Current| search.subject.iter().any(|s| *s != subject);
        for approval in &mut settled.approvals {
            approval.last_search.take_if(is_anothers);
        }
    }
    Ok(settled)
}

/// Whether a maximum count outlives a `new` threshold. `rest` is the signal's level at rest.
pub fn count_outlives(old: &Approval, new: &Entry<Sensing>, rest: f64) -> bool {
    let Some(count) = old.max_atc.as_ref().filter(|count| count.origin != Origin::Typed) else {
        return true;
    };
    let is_much_lower = |old: &Entry<Sensing>| new.value - rest < MUCH_LOWER * (old.value - rest);
    let has_its_gain = count.under.gain.is_none_or(|gain| Some(gain) == new.under.gain);
    has_its_gain && !old.threshold.as_ref().is_some_and(is_much_lower)
}
