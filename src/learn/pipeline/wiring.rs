//! Which electrode feeds each of the channels that the model was trained on.

use serde::{Deserialize, Serialize};

/// Adapting changes it, when an armband has been put on another way. Only the features see the
/// channels in this order; whatever a user gives or gets is in the electrodes' own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wiring {
    /// How many places each electrode is moved on round the ring.
    pub rotation: usize,
    /// Whether the ring runs the other way, before it is turned.
    #[serde(default)]
    pub mirrored: bool,
    /// The electrodes whose two leads are swapped, in rising order.
    #[serde(default)]
    pub reversed: Vec<usize>,
}

impl Wiring {
    /// Whether each electrode feeds the channel that it did in training.
    pub fn is_straight(&self) -> bool {
        *self == Self::default()
    }

    /// Whether it names only so many electrodes, which a stored file cannot promise.
    pub fn fits(&self, channels: usize) -> bool {
        self.rotation < channels && self.reversed.iter().all(|&electrode| electrode < channels)
    }

    /// Every turn of the ring and of its mirror image, with these leads. The straight one is first.
    pub fn ways(&self, channels: usize) -> impl Iterator<Item = Self> {
        let way = move |way: usize| Self {
            rotation: way % channels,
            mirrored: way >= channels,
            reversed: self.reversed.clone(),
        };
        (0..2 * channels).map(way)
    }

    /// This wiring, with one electrode's leads swapped, or swapped back.
    pub fn with_swapped(&self, electrode: usize) -> Self {
        let mut other = self.clone();
        match other.reversed.binary_search(&electrode) {
            Ok(place) => drop(other.reversed.remove(place)),
            Err(place) => other.reversed.insert(place, electrode),
        }
        other
    }

    /// The electrode that feeds one of the model's channels.
    pub fn electrode(&self, channel: usize, channels: usize) -> usize {
        let place = (channel + channels - self.rotation) % channels;
        if self.mirrored { channels - 1 - place } else { place }
    }

    /// Puts each row of `values` from the electrodes' order into the model's.
    pub fn connect(&self, values: &mut [f64], channels: usize) {
        if self.is_straight() {
            return;
        }
        for row in values.chunks_exact_mut(channels) {
            for &electrode in &self.reversed {
                row[electrode] = -row[electrode];
            }
            if self.mirrored {
                row.reverse();
            }
            row.rotate_right(self.rotation);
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
