//! The idle norm: a window with few crossings is idle, whatever was cued.

use crate::error::{ensure, not_negative};
use crate::numeric::dot;
use crate::{Result, Rows};

/// Whether the Euclidean norm of each window's counts is below `norm`; `None` for a gap.
pub fn is_idle(counts: Rows<'_>, norm: f64) -> Result<Vec<Option<bool>>> {
    not_negative("the idle norm", norm)?;
    ensure!(
        !counts.values().iter().any(|&v| v < 0.0),
        "counts cannot be negative; pass ATC counts, not the raw signal"
    );
    let norms = counts.iter().map(|row| dot(row, row).sqrt());
    Ok(norms.map(|value| value.is_finite().then_some(value < norm)).collect())
}

/// Which windows to keep so that the idle class is no larger than the largest other class.
/// Those kept are spread evenly.
pub fn thin_idle(classes: &[u32], idle: u32) -> Vec<bool> {
    let mut sizes = std::collections::BTreeMap::new();
    classes.iter().for_each(|class| *sizes.entry(class).or_insert(0_u64) += 1);
    let total = sizes.remove(&idle).unwrap_or(0);
    let cap = sizes.into_values().max().unwrap_or(total).min(total);
    let mut seen = 0;
    let keep = |&class: &u32| {
        class != idle || {
            seen += 1;
            seen * cap / total > (seen - 1) * cap / total
        }
    };
    classes.iter().map(keep).collect()
}
