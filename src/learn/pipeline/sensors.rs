//! The inputs that are no raw EMG. They pass by the filter and the wiring, to features of their own.

use serde::{Deserialize, Serialize};

use crate::Samples;
use crate::features::Motion;

/// Which of a pipeline's inputs are other sensors. The default is none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sensors {
    /// Their places among the inputs, in rising order.
    pub places: Vec<usize>,
    /// What describes them. With `None` they are only set aside, as for measuring the EMG's size.
    pub motion: Option<Motion>,
}

impl Sensors {
    /// Whether every input is an electrode.
    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    /// The number of values that they add to each window.
    pub fn width(&self) -> usize {
        self.motion.as_ref().map_or(0, Motion::width)
    }

    /// Whether they can be among so many inputs, which a stored file cannot promise.
    pub fn fits(&self, inputs: usize) -> bool {
        let count = self.places.len();
        self.places.is_sorted_by(|a, b| a < b)
            && self.places.last().is_none_or(|&last| last < inputs)
            && self.motion.as_ref().is_none_or(|motion| count > 0 && motion.factors.len() == count)
    }

    /// The place of each electrode among so many inputs, and then that of each sensor.
    pub fn order(&self, inputs: usize) -> Vec<usize> {
        let electrodes = (0..inputs).filter(|place| self.places.binary_search(place).is_err());
        electrodes.chain(self.places.iter().copied()).collect()
    }

    /// The rows of the electrodes, and those of the sensors.
    pub fn part(&self, x: Samples<'_>) -> (Vec<f64>, Vec<f64>) {
        let order = self.order(x.channels());
        let (electrodes, sensors) = order.split_at(order.len() - self.places.len());
        let taken = |places: &[usize]| {
            let mut values = Vec::with_capacity(x.rows() * places.len());
            for row in 0..x.rows() {
                values.extend(places.iter().map(|&place| x.get(row, place)));
            }
            values
        };
        (taken(electrodes), taken(sensors))
    }
}
