//! Labelling a new person's calibration from what was learnt on others.

use crate::error::ensure;
use crate::learn::models::{LdaParams, Learner, Model, Shrinkage, Training};
use crate::numeric::{argmax, max, mean, variance};
use crate::{Job, Matrix, Result, Rows};

/// Well shrunk, since the people differ.
fn guide(x: Rows<'_>, y: &[u32], job: &Job) -> Result<Model> {
    LdaParams { shrinkage: Shrinkage::Fixed(0.3) }.classify(&Training::new(x, y, None)?, job)
}

/// Which candidate, such as each turn of an armband, looks most like the known classes: like its
/// own, where `labels` gives them, or else like any.
pub fn best_match(
    known: Rows<'_>,
    y: &[u32],
    candidates: &[Rows<'_>],
    labels: Option<&[u32]>,
    job: &Job,
) -> Result<usize> {
    let model = guide(known, y, job)?;
    let likeness = |x: &Rows<'_>| -> Result<f64> {
        let scores = model.scores(*x, job)?;
        let rows = scores.view().iter().enumerate();
        Ok(rows
            .map(|(i, row)| {
                labels.and_then(|y| row.get(y[i] as usize).copied()).unwrap_or_else(|| max(row))
            })
            .sum())
    };
    Ok(argmax(&candidates.iter().map(likeness).collect::<Result<Vec<_>>>()?))
}

/// A class for each row of `x`, by self-training. Neighbouring rows with one value in `spells` are
/// taken to be one gesture, and the gestures to be about as common as each other.
pub fn pseudo_labels(
    known: Rows<'_>,
    y: &[u32],
    x: Rows<'_>,
    spells: &[u32],
    job: &Job,
) -> Result<Vec<u32>> {
    ensure!(spells.len() == x.rows() && x.rows() > 0, "each row needs a spell");
    let both = Matrix::new([known.values(), x.values()].concat(), x.columns())?;
    let (mut model, mut labels) = (guide(known, y, job)?, Vec::new());
    let sizes: Vec<usize> = spells.chunk_by(|a, b| a == b).map(<[u32]>::len).collect();
    for round in 0..5 {
        if round > 0 {
            model = guide(both.view(), &[y, &labels].concat(), job)?;
        }
        let (scores, classes) = (model.scores(x, job)?, model.outputs());
        let starts = sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)));
        let mut shares: Vec<f64> = starts
            .zip(&sizes)
            .flat_map(|(start, &size)| scores.view().slice(start, size).means())
            .collect();
        let (level, sharpness) = (mean(&shares), 6.0 / variance(&shares, 0).sqrt().max(1e-12));
        shares.iter_mut().for_each(|v| *v = ((*v - level) * sharpness).clamp(-300.0, 300.0).exp());
        // Sinkhorn's scaling: each spell is one gesture, and each gesture gets its share of them.
        for _ in 0..30 {
            let mut totals = vec![0.0; classes];
            for (row, &size) in shares.chunks_exact_mut(classes).zip(&sizes) {
                let sum: f64 = row.iter().sum();
                row.iter_mut().for_each(|v| *v /= sum);
                totals.iter_mut().zip(row).for_each(|(total, v)| *total += *v * size as f64);
            }
            shares.iter_mut().zip(totals.iter().cycle()).for_each(|(v, total)| *v /= total);
        }
        labels = shares
            .chunks_exact(classes)
            .zip(&sizes)
            .flat_map(|(row, &size)| vec![argmax(row) as u32; size])
            .collect();
    }
    Ok(labels)
}
