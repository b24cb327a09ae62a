//! Which wirings of many electrodes are worth trying.
//!
//! To try one, every feature of the calibration is taken anew. An armband has few enough to try all.
//! For a grid, that would take a time that grows with the square of its channels.

use super::Levels;
use super::check::places;
use crate::Rows;
use crate::learn::pipeline::{FeatureExtractor, Pipeline, Wiring};
use crate::numeric::{finite, variance};

/// With up to so many channels, every wiring is tried.
pub const MOST_ALL_TRIED: usize = 16;
const TURNS_TRIED: usize = 12;
const SWAPS_TRIED: usize = 4;

/// The places of the least values, in rising order of place.
fn least(values: &[f64], count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    order.truncate(count);
    order.sort_unstable();
    order
}

/// The turns under which the electrodes' levels, `now`, are most like those in training.
pub fn turns(pipeline: &Pipeline, now: &Levels) -> Vec<Wiring> {
    let (extractor, then) = (&pipeline.extractor, &pipeline.levels);
    let ways: Vec<Wiring> = extractor.wiring.ways(extractor.channels).collect();
    if extractor.channels <= MOST_ALL_TRIED || then.0.len() != extractor.channels {
        return ways;
    }
    let unlikeness = |way: &Wiring| {
        let expected = then.at(&places(extractor, way));
        let changes = |level| Vec::from_iter(now.ratios(&expected, level).iter().map(|r| r.ln()));
        variance(&finite(&changes(0)), 0) + variance(&finite(&changes(1)), 0)
    };
    let best = least(&Vec::from_iter(ways.iter().map(unlikeness)), TURNS_TRIED);
    best.into_iter().map(|way| ways[way].clone()).collect()
}

/// The electrodes whose covariances with the others lie furthest from those in training. `scaled`
/// holds the calibration's features under `extractor`.
pub fn electrodes(extractor: &FeatureExtractor, scaled: Rows<'_>) -> Vec<usize> {
    let mut likeness = vec![0.0; extractor.channels];
    for (column, mean) in extractor.model_columns().iter().zip(scaled.means()) {
        if let [a, b] = column.channels[..]
            && a != b
            && a.max(b) < extractor.channels
        {
            for channel in [a, b] {
                likeness[extractor.wiring.electrode(channel, extractor.channels)] -= mean * mean;
            }
        }
    }
    least(&likeness, SWAPS_TRIED)
}
