//! Which characteristic has which role: from the Myo's specification, a profile, or inference.

use std::collections::BTreeMap;

use btleplug::api::{CharPropFlags, Characteristic};
use uuid::Uuid;

use crate::device::{Role, Settings};
use crate::{Error, Result};

pub const fn myo(short: u16) -> Uuid {
    Uuid::from_u128(0xd506_0000_a904_deb9_4748_2c7f_4a12_4842 | (short as u128) << 96)
}

const STANDARD: u128 = 0x0000_0000_0000_1000_8000_0080_5f9b_34fb;

pub const MYO_COMMAND: Uuid = myo(0x0401);
pub const BATTERY: Uuid = Uuid::from_u128(STANDARD | 0x2a19 << 96);

/// Whether it belongs to one of Bluetooth's own services, such as the battery's.
pub fn is_standard(characteristic: &Characteristic) -> bool {
    characteristic.service_uuid.as_u128() & !(0xff << 96) == STANDARD | 0x1800 << 96
}

/// The role that a characteristic's properties and the size of its value suggest.
pub fn guess(characteristic: &Characteristic, size: Option<usize>) -> Option<Role> {
    let has = |flags| characteristic.properties.intersects(flags);
    let writes = has(CharPropFlags::WRITE | CharPropFlags::WRITE_WITHOUT_RESPONSE);
    match (has(CharPropFlags::READ), writes, has(CharPropFlags::NOTIFY), size) {
        _ if is_standard(characteristic) => None,
        (false, true, false, _) => Some(Role::Command),
        (true, false, true, _) => Some(Role::Status),
        (true, true, false, Some(1 | 7)) => Some(Role::Gain),
        (true, true, false, Some(2)) => Some(Role::Threshold),
        (true, false, false, Some(7)) => Some(Role::Id),
        _ => None,
    }
}

#[derive(Default)]
pub struct Roles {
    /// Those that may be written to.
    pub known: BTreeMap<Role, Characteristic>,
    pub inferred: BTreeMap<Role, Characteristic>,
    /// They only notify, so the size of a packet must tell what they are.
    pub streams: Vec<Characteristic>,
}

impl Roles {
    /// `size` reads a characteristic.
    pub fn find(
        settings: &Settings,
        all: &[Characteristic],
        mut size: impl FnMut(&Characteristic) -> Option<usize>,
    ) -> Result<Self> {
        let published = settings.kind.characteristics();
        let is_published = published.is_some();
        let named = published.unwrap_or_else(|| settings.profile.characteristics.clone());
        let wrong = |why: String| {
            let kind = settings.kind.title();
            Error::Device(format!(
                "it is no {kind}: {why}. `myocross scan --gatt` shows what it has"
            ))
        };
        let mut roles = Self::default();
        for (&role, &uuid) in &named {
            match all.iter().find(|c| c.uuid == uuid) {
                Some(found) => drop(roles.known.insert(role, found.clone())),
                None if matches!(role, Role::Imu | Role::Battery) => {}
                None => {
                    return Err(wrong(format!(
                        "it lacks the {} characteristic {uuid}",
                        role.name()
                    )));
                }
            }
        }
        if is_published {
            return Ok(roles);
        }
        if all.iter().any(|c| c.uuid == MYO_COMMAND) {
            return Err(wrong("it is a Myo".into()));
        }
        let mut guesses: BTreeMap<Role, Vec<&Characteristic>> = BTreeMap::new();
        for other in all.iter().filter(|c| !is_standard(c) && !named.values().any(|&u| u == c.uuid))
        {
            if other.properties == CharPropFlags::NOTIFY {
                roles.streams.push(other.clone());
            } else if other.properties.contains(CharPropFlags::READ)
                && let Some(role) = guess(other, size(other))
            {
                guesses.entry(role).or_default().push(other);
            }
        }
        for (role, found) in guesses {
            if let [only] = found[..] {
                roles.inferred.insert(role, only.clone());
            }
        }
        if roles.streams.is_empty()
            && settings.streams().iter().any(|role| !named.contains_key(role))
        {
            return Err(wrong("nothing on it only notifies, as its streams would".into()));
        }
        Ok(roles)
    }

    pub fn get(&self, role: Role) -> Option<&Characteristic> {
        self.known.get(&role).or(self.inferred.get(&role))
    }

    pub fn of(&self, uuid: Uuid) -> Option<Role> {
        self.known.iter().chain(&self.inferred).find(|(_, c)| c.uuid == uuid).map(|(&role, _)| role)
    }
}
