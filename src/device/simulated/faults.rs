//! What a bad link does to packets.

use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use crate::Result;
use crate::error::ensure;
use crate::numeric::seeded;

/// Each is a probability for a packet, but `corrupt` is for a byte.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Faults {
    pub lose: f64,
    pub repeat: f64,
    /// The byte is dropped, or has a bit flipped.
    pub corrupt: f64,
    /// Packets are held up for 0.2 to 0.8 s, and then come together.
    pub stall: f64,
    pub disconnect: f64,
    /// A board of the armband, from 2 to 7, that passes nothing on.
    pub failed_board: Option<usize>,
    pub seed: u64,
}

pub enum Fate {
    Copies(usize),
    Stall(f64),
    Disconnect,
}

pub struct Saboteur(Faults, Xoshiro256PlusPlus);

impl Saboteur {
    pub fn new(faults: Faults) -> Result<Self> {
        let Faults { lose, repeat, corrupt, stall, disconnect, .. } = faults;
        for chance in [lose, repeat, corrupt, stall, disconnect] {
            ensure!(
                (0.0..=1.0).contains(&chance),
                "a fault's probability is from 0 to 1, not {chance}"
            );
        }
        Ok(Self(faults, seeded(faults.seed)))
    }

    pub fn fate(&mut self, bytes: &mut Vec<u8>) -> Fate {
        let Self(faults, random) = self;
        if faults.corrupt > 0.0 {
            bytes.retain_mut(|byte| {
                let hit = random.gen_bool(faults.corrupt);
                if hit {
                    *byte ^= 1 << random.gen_range(0..8);
                }
                !hit || random.gen_bool(0.5)
            });
        }
        if random.gen_bool(faults.disconnect) {
            Fate::Disconnect
        } else if random.gen_bool(faults.stall) {
            Fate::Stall(random.gen_range(0.2..0.8))
        } else if random.gen_bool(faults.lose) {
            Fate::Copies(0)
        } else {
            Fate::Copies(1 + usize::from(random.gen_bool(faults.repeat)))
        }
    }
}
