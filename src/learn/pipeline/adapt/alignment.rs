//! Turning the remembered sessions onto each other.

use super::Memory;
use super::matching::class_means;
use crate::learn::pipeline::FeatureExtractor;
use crate::learn::pipeline::turns::Turns;
use crate::{Matrix, Result};

/// Some turn of fewer classes than this will always look like the others'.
const FEWEST_CLASSES: usize = 4;

/// One session's rows, and how its gestures differ from their mean.
struct Session {
    rows: Vec<usize>,
    pattern: Matrix,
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
            sessions.push(Session { rows: rows.to_vec(), pattern });
        }
    }
    Ok(sessions)
}

/// The memory, with each session turned or mirrored to where it is most like the others.
pub fn aligned(known: &Memory, extractor: &FeatureExtractor, rest: Option<u32>) -> Result<Memory> {
    let sessions = whole_sessions(known, rest)?;
    let mut aligned = known.clone();
    if sessions.len() < 2 {
        return Ok(aligned);
    }
    let turns = Turns::of(extractor);
    let ways = turns.aligning(&sessions.iter().map(|s| s.pattern.clone()).collect::<Vec<_>>());
    let centre = known.x.view().means();
    for (session, way) in sessions.iter().zip(ways) {
        for &row in &session.rows {
            let (old, order) = (known.x.row(row), &turns.0[way]);
            for ((value, own_centre), &column) in
                aligned.x.row_mut(row).iter_mut().zip(&centre).zip(order)
            {
                *value = own_centre + old[column] - centre[column];
            }
        }
    }
    Ok(aligned)
}
