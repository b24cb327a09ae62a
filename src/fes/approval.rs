//! What a channel may give, and to whom. An approval never changes: each step gives a new one.

use serde::{Deserialize, Serialize};

use super::plan::PulseSettings;
use crate::Result;
use crate::error::ensure;

/// A person as a study knows them: by a name, or by a number.
pub type Subject = serde_json::Value;

/// Where a value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// The user's own decision, which holds for any settings and any person.
    Typed,
    /// Typed and then saved, which binds it to its settings and its person.
    Saved,
    /// A step of calibration found it.
    Found,
    /// The ceiling of a search that was cut short, or that still goes on.
    Unfinished,
}

/// A value, with the conditions under which it holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry<Conditions> {
    pub value: f64,
    pub origin: Origin,
    /// Whose it is, once it has been saved or loaded.
    pub subject: Option<Subject>,
    pub under: Conditions,
}

impl<Conditions: Clone> Entry<Conditions> {
    pub fn new(value: f64, origin: Origin, under: Conditions) -> Self {
        Self { value, origin, subject: None, under }
    }

    /// As it is once `subject` has it saved. What was typed stays free, unless `binds`.
    fn claimed(&self, subject: &Subject, binds: bool) -> Self {
        let origin = match self.origin {
            Origin::Typed if !binds => return self.clone(),
            Origin::Typed => Origin::Saved,
            origin => origin,
        };
        Self { origin, subject: Some(subject.clone()), ..self.clone() }
    }
}

/// The conditions of a current.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub pulse: PulseSettings,
    /// The preset, or nothing.
    pub movement: String,
}

/// The conditions of a count or a threshold. What is not known, or does not matter, is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Sensing {
    pub gain: Option<u8>,
    pub window: Option<f64>,
    pub unit: Option<String>,
    pub device: Option<String>,
    /// The name of the source's channel, since each has its own noise.
    pub input: Option<String>,
}

pub type Current = Entry<Delivery>;

/// All that is known of one channel's limits.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Approval {
    pub max_current: Option<Current>,
    pub max_atc: Option<Entry<Sensing>>,
    pub threshold: Option<Entry<Sensing>>,
    /// The last yes of the last search that got one. Nothing stronger is covered.
    pub last_search: Option<Current>,
}

impl Current {
    /// Whether it is more than `search` approved on the same electrodes.
    pub(super) fn exceeds(&self, search: &Current) -> bool {
        let (pulse, tried) = (&self.under.pulse, &search.under.pulse);
        pulse.number == tried.number
            && (self.value > search.value || pulse.are_stronger_than(tried))
    }
}

impl Approval {
    /// Why no run may give the whole maximum current, if none may.
    pub fn refusal(&self) -> Option<String> {
        let current = self.max_current.as_ref()?;
        let number = current.under.pulse.number;
        if current.origin == Origin::Unfinished {
            return Some(format!(
                "the search for channel {number}'s current was cut short, so its maximum is only \
                 the search's ceiling, which nobody has felt; finish step 4, or set it again"
            ));
        }
        let search = self.last_search.as_ref().filter(|search| current.exceeds(search))?;
        let how = if current.value > search.value {
            format!("as {} mA, not {}", search.value, current.value)
        } else {
            search.under.pulse.difference(&current.under.pulse)?
        };
        Some(format!(
            "channel {number}'s max_current was calibrated {how}, and anything stronger must be \
             tried on the person first; do step 4, or set it back"
        ))
    }

    /// The most that it covers of pulses with these settings, in mA.
    pub fn covered(&self, pulse: &PulseSettings) -> f64 {
        let Some(current) = &self.max_current else { return 0.0 };
        if current.origin == Origin::Unfinished || current.under.pulse != *pulse {
            return 0.0;
        }
        match self.last_search.as_ref().filter(|search| current.exceeds(search)) {
            Some(search) if pulse.are_stronger_than(&search.under.pulse) => 0.0,
            Some(search) => search.value,
            None => current.value,
        }
    }

    /// With another maximum current, under the same conditions.
    pub(super) fn with_current(&self, value: f64, origin: Origin) -> Self {
        let changed = self.max_current.clone().map(|old| Current { value, origin, ..old });
        Self { max_current: changed, ..self.clone() }
    }

    /// Those whom its values belong to.
    pub fn subjects(&self) -> impl Iterator<Item = &Subject> {
        let sensed = [&self.max_atc, &self.threshold].into_iter().flatten();
        let of_current = self.max_current.iter().map(|entry| &entry.subject);
        of_current.chain(sensed.map(|entry| &entry.subject)).flatten()
    }

    /// As it is once `subject` has it saved. A study's own copy `binds` what was typed, too.
    pub fn claimed(&self, subject: &Subject, binds: bool) -> Result<Self> {
        if let Some(other) = self.subjects().find(|&owner| owner != subject) {
            return Err(crate::Error::Input(format!(
                "this calibration was made on {}, and the session is {}'s; give new channels, \
                 and calibrate them on that person",
                quoted(other),
                quoted(subject)
            )));
        }
        let is_theirs = |search: &&Current| search.subject.as_ref().is_none_or(|s| s == subject);
        let last_search = self.last_search.as_ref().filter(is_theirs);
        Ok(Self {
            max_current: self.max_current.as_ref().map(|entry| entry.claimed(subject, binds)),
            max_atc: self.max_atc.as_ref().map(|entry| entry.claimed(subject, binds)),
            threshold: self.threshold.as_ref().map(|entry| entry.claimed(subject, binds)),
            last_search: last_search.map(|entry| entry.claimed(subject, binds)),
        })
    }

    /// At a higher gain than it was calibrated at, a resting muscle counts as a working one.
    ///
    /// An armband keeps its thresholds to itself, so only `at_step_one` remembers their gain.
    pub fn check_gain(&self, input: &str, now: u8, at_step_one: Option<u8>) -> Result<()> {
        let sensed = [&self.max_atc, &self.threshold].into_iter().flatten();
        for gain in sensed.filter_map(|entry| entry.under.gain).chain(at_step_one) {
            ensure!(
                gain == now,
                "{input} was calibrated at a gain of {gain}, and now has {now}; set it back, or \
                 do steps 1 and 2 again"
            );
        }
        Ok(())
    }
}

pub(super) fn quoted(subject: &Subject) -> String {
    subject.as_str().map_or_else(|| subject.to_string(), |name| format!("'{name}'"))
}
