//! Which electrode feeds each of the channels that the model was trained on.

use serde::{Deserialize, Serialize};

/// Adapting changes it, when an armband has been put on another way. Only the features see the
/// channels in this order; whatever a user gives or gets is in the electrodes' own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wiring {
    /// How many places each electrode is moved on round the ring.
    pub rotation: usize,
}

impl Wiring {
    pub fn is_straight(&self) -> bool {
        *self == Self::default()
    }

    pub fn fits(&self, channels: usize) -> bool {
        self.rotation < channels
    }

    /// The electrode that feeds one of the model's channels.
    pub fn electrode(&self, channel: usize, channels: usize) -> usize {
        (channel + channels - self.rotation) % channels
    }

    /// Puts each row of `values` from the electrodes' order into the model's.
    pub fn connect(&self, values: &mut [f64], channels: usize) {
        if !self.is_straight() {
            values.chunks_exact_mut(channels).for_each(|row| row.rotate_right(self.rotation));
        }
    }

    /// One value for each channel, from one for all or one for each electrode.
    pub fn to_channels(&self, by_electrode: &[f64], channels: usize) -> Vec<f64> {
        if by_electrode.len() != channels {
            return by_electrode.to_vec();
        }
        (0..channels).map(|channel| by_electrode[self.electrode(channel, channels)]).collect()
    }

    /// One value for each electrode, from one for all or one for each of the model's channels.
    pub fn to_electrodes(&self, by_channel: &[f64], channels: usize) -> Vec<f64> {
        let mut values = by_channel.to_vec();
        for (channel, &value) in
            by_channel.iter().enumerate().filter(|_| by_channel.len() == channels)
        {
            values[self.electrode(channel, channels)] = value;
        }
        values
    }
}
