//! Turning the remembered sessions onto each other.
//!
//! Each person wears an armband a little differently, so their gestures blur when they are pooled.
//! A turn only reorders a window's features, so the remembered rows can be turned without the signal.

use super::Memory;
use super::matching::class_means;
use crate::learn::pipeline::{FeatureExtractor, Wiring};
use crate::numeric::{argmax, dot};
use crate::{Matrix, Result};

/// The first round already finds nearly every turn, and the second has a sharper pool to go by.
const ROUNDS: usize = 2;
/// A turn must raise the cosine between a session's gestures and the others' by this much.
const LEAST_GAIN: f64 = 0.03;
/// Some turn of fewer classes than this will always look like the others'.
const FEWEST_CLASSES: usize = 4;

/// Each row with its columns in this order.
fn reordered(x: &Matrix, order: &[usize]) -> Vec<f64> {
    x.view().iter().flat_map(|row| order.iter().map(|&column| row[column])).collect()
}

/// One session's rows, and how its gestures differ from their mean.
struct Session {
    rows: Vec<usize>,
    pattern: Matrix,
    /// Its place among the ways to wear the ring.
    way: usize,
}

/// The sessions that show every class.
fn whole_sessions(known: &Memory, rest: Option<u32>) -> Result<Vec<Session>> {
    let all = class_means(known.x.view(), &known.classes)?.0;
    let numbered: Vec<usize> = (0..known.sessions.len()).collect();
    let mut sessions = Vec::new();
    for rows in numbered.chunk_by(|&a, &b| known.sessions[a] == known.sessions[b]) {
        let classes: Vec<u32> = rows.iter().map(|&row| known.classes[row]).collect();
        let (present, _, means) = class_means(known.x.view().select(rows).view(), &classes)?;
        if present == all && all.len() >= FEWEST_CLASSES {
            let gestures: Vec<usize> = (0..all.len()).filter(|&k| Some(all[k]) != rest).collect();
            let mut pattern = means.view().select(&gestures);
            let centre = pattern.view().means();
            pattern.values_mut().iter_mut().zip(centre.iter().cycle()).for_each(|(v, c)| *v -= c);
            sessions.push(Session { rows: rows.to_vec(), pattern, way: 0 });
        }
    }
    Ok(sessions)
}

/// The memory, with each session turned or mirrored to where it is most like the others.
pub fn aligned(known: &Memory, extractor: &FeatureExtractor, rest: Option<u32>) -> Result<Memory> {
    let mut sessions = whole_sessions(known, rest)?;
    let mut aligned = known.clone();
    if sessions.len() < 2 {
        return Ok(aligned);
    }
    let order = |wiring| FeatureExtractor { wiring, ..extractor.clone() }.columns().1;
    let orders: Vec<Vec<usize>> = Wiring::default().ways(extractor.channels).map(order).collect();
    for own in (0..ROUNDS).flat_map(|_| (0..sessions.len()).rev()).collect::<Vec<_>>() {
        let mut pool = vec![0.0; sessions[own].pattern.values().len()];
        for (_, other) in sessions.iter().enumerate().filter(|(place, _)| *place != own) {
            let pattern = reordered(&other.pattern, &orders[other.way]);
            pool.iter_mut().zip(pattern).for_each(|(sum, value)| *sum += value);
        }
        let pattern = &sessions[own].pattern;
        let size = (dot(&pool, &pool) * dot(pattern.values(), pattern.values())).sqrt();
        let cosine = |order: &Vec<usize>| dot(&reordered(pattern, order), &pool) / size;
        let mut cosines: Vec<f64> = orders.iter().map(cosine).collect();
        cosines[0] += LEAST_GAIN;
        sessions[own].way = argmax(&cosines);
    }
    let centre = known.x.view().means();
    for session in &sessions {
        for &row in &session.rows {
            let (old, order) = (known.x.row(row), &orders[session.way]);
            for ((value, own_centre), &column) in
                aligned.x.row_mut(row).iter_mut().zip(&centre).zip(order)
            {
                *value = own_centre + old[column] - centre[column];
            }
        }
    }
    Ok(aligned)
}
