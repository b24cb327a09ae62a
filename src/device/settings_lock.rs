//! Keeps a device's gain and threshold as they are while something depends on them.

use std::sync::{Arc, Mutex};

use super::lock;
use crate::Result;
use crate::error::ensure;

#[derive(Default)]
struct Claims {
    /// Why the settings must not change, once for each [`Hold`].
    holds: Vec<String>,
    /// How many changes are under way, and how many have ended.
    changing: usize,
    revision: u64,
}

/// Lets through either any number of holds or any number of changes, and refuses the other at once.
#[derive(Clone, Default)]
pub struct SettingsLock(Arc<Mutex<Claims>>);

/// While it lives, the settings cannot change.
pub struct Hold {
    settings: SettingsLock,
    reason: String,
}

/// While it lives, the settings cannot be held.
pub struct Change(SettingsLock);

impl SettingsLock {
    /// `reason` ends the sentence "the gain cannot change while …", and gives the remedy.
    pub fn hold(&self, reason: &str) -> Result<Hold> {
        let mut claims = lock(&self.0);
        ensure!(
            claims.changing == 0,
            "the device's gain or threshold is being changed; wait for that to end"
        );
        claims.holds.push(reason.into());
        Ok(Hold { settings: self.clone(), reason: reason.into() })
    }

    /// `setting` names what is about to change, for the error.
    pub fn change(&self, setting: &str) -> Result<Change> {
        let mut claims = lock(&self.0);
        ensure!(claims.holds.is_empty(), "the {setting} cannot change while {}", claims.holds[0]);
        claims.changing += 1;
        Ok(Change(self.clone()))
    }

    /// A number that grows whenever the settings may have changed.
    pub fn revision(&self) -> u64 {
        lock(&self.0).revision
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let holds = &mut lock(&self.settings.0).holds;
        if let Some(position) = holds.iter().position(|reason| *reason == self.reason) {
            holds.remove(position);
        }
    }
}

impl Drop for Change {
    fn drop(&mut self) {
        let mut claims = lock(&self.0.0);
        claims.changing -= 1;
        claims.revision += 1;
    }
}
