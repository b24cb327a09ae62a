//! Finding the rest in unlabelled signal by its size, and the held gestures by where it changes.

use std::ops::Range;

use crate::Rows;
use crate::numeric::{argmax, median, quantile, squared_distance};

/// A contraction counts if it lasts this many seconds. Its first and last are left out.
const SHORTEST: f64 = 0.7;
const EDGE: f64 = 0.25;
/// It is cut where that removes this many times a window's own scatter from the sum of squares.
const CHANGE: f64 = 4.0;
/// A long part is cut into spells of about this many seconds, since a gesture can change slowly too.
const SPELL: f64 = 2.5;
/// Shares of the way from rest to a firm contraction, on a scale of logarithms: what lies below the
/// first is rest, and what lies above the second a gesture.
const RESTING: f64 = 0.18;
const ACTIVE: f64 = 0.3;
/// Rest never lies above the second share. A signal whose range is under the first share of the
/// training's then holds none.
const NARROW: f64 = 0.6;
const NO_REST: f64 = 0.4;
/// The quietest windows, up to this share of the range, give the level of rest.
const QUIETEST: f64 = 0.13;
/// Up to this share, a window is rest too if it seems so to the model.
const TENSE: f64 = 0.8;
/// A gesture is at least this much larger than rest, as a logarithm.
const LEAST_RISE: f64 = 0.25;

/// The size of the signal at rest and in a firm contraction, as logarithms.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub rest: f64,
    pub firm: f64,
}

impl Span {
    /// Whatever share of the time is rest, from a twentieth to nearly all.
    fn of(sizes: &[f64]) -> Self {
        let mut all = sizes.to_vec();
        let (low, high) = (quantile(&mut all, 0.05), quantile(&mut all, 0.99));
        let part = |shares: Range<f64>| -> Vec<f64> {
            let bounds = low + shares.start * (high - low)..=low + shares.end * (high - low);
            let part: Vec<f64> = sizes.iter().copied().filter(|s| bounds.contains(s)).collect();
            if part.is_empty() { vec![*bounds.end()] } else { part }
        };
        Self {
            rest: median(&mut part(-1.0..QUIETEST)),
            firm: quantile(&mut part(NO_REST..1.0), 0.75),
        }
    }

    fn height(self) -> f64 {
        self.firm - self.rest
    }

    /// Whether even its quietest part is a contraction, by what training showed.
    fn has_no_rest(self, trained: Self) -> bool {
        self.rest > trained.rest + NO_REST * trained.height()
            && self.height() < NARROW * trained.height()
    }
}

/// Rows of a table of abutting windows.
#[derive(Debug, Default)]
pub struct Spells {
    /// Each is taken to be one gesture.
    pub held: Vec<Vec<usize>>,
    pub rest: Vec<usize>,
}

/// Half the squared distance between neighbouring windows, which few changes of gesture disturb.
fn scatter(x: Rows<'_>, rows: &[usize]) -> f64 {
    let steps = rows.windows(2).map(|pair| squared_distance(x.row(pair[0]), x.row(pair[1])) / 2.0);
    median(&mut steps.collect::<Vec<_>>())
}

/// Neighbouring rows, cut again and again at the clearest change of their mean, while that is over `least`.
fn between_changes<'a>(x: Rows<'_>, rows: &'a [usize], least: f64) -> Vec<&'a [usize]> {
    let (mut open, mut parts) = (vec![rows], Vec::new());
    while let Some(rows) = open.pop() {
        let (mean, count) = (x.slice(rows[0], rows.len()).means(), rows.len() as f64);
        let mut sums = vec![0.0; x.columns()];
        let gain = |(before, &row): (usize, &usize)| {
            sums.iter_mut().zip(x.row(row)).zip(&mean).for_each(|((sum, v), m)| *sum += v - m);
            crate::numeric::dot(&sums, &sums) * count / (before as f64 * (count - before as f64))
        };
        let gains: Vec<f64> = (1..rows.len()).zip(rows).map(gain).collect();
        match argmax(&gains) {
            best if gains.get(best).is_some_and(|&gain| gain > least) => {
                open.extend([&rows[best + 1..], &rows[..=best]]);
            }
            _ => parts.push(rows),
        }
    }
    parts
}

impl Spells {
    /// `x` has the features and `sizes` the logarithms of windows of `seconds`, and `runs` the unbroken stretches.
    /// `trained` is `None` where no class is rest.
    pub fn find(
        x: Rows<'_>,
        sizes: &[f64],
        seems_rest: &[bool],
        runs: &[Range<usize>],
        seconds: f64,
        trained: Option<Span>,
    ) -> Self {
        let now = Span::of(sizes);
        let [mut resting, mut active, mut tense] = [f64::NEG_INFINITY; 3];
        if let Some(trained) = trained.filter(|&trained| !now.has_no_rest(trained)) {
            // With no contraction at all, the scatter of rest must not pass for one.
            let height = now.height().max(0.5 * trained.height()).max(LEAST_RISE / ACTIVE);
            (resting, active) = (now.rest + RESTING * height, now.rest + ACTIVE * height);
            tense = now.rest + TENSE * height;
        }
        let is_tense_rest = |row: usize| seems_rest[row] && sizes[row] < tense;
        let windows = |time: f64| (time / seconds).round() as usize;
        let mut found = Self::default();
        for run in runs {
            let rows: Vec<usize> = run.clone().collect();
            let is_quiet =
                |row: usize| !run.contains(&row) || sizes[row] < resting || is_tense_rest(row);
            let is_settled =
                |row: &usize| [row.wrapping_sub(1), *row, row + 1].map(is_quiet) == [true; 3];
            found.rest.extend(rows.iter().copied().filter(is_settled));
            for held in rows.split(|&row| sizes[row] <= active || is_tense_rest(row)) {
                if held.len() < windows(SHORTEST).clamp(1, rows.len()) {
                    continue;
                }
                let edge = windows(EDGE).min((held.len() - 1) / 2);
                let steady = &held[edge..held.len() - edge];
                // A part of one or two windows is the way from one gesture to the next.
                let shortest = windows(SHORTEST).min(steady.len());
                let mut parts = between_changes(x, steady, CHANGE * scatter(x, held));
                parts.retain(|part| part.len() >= shortest);
                for part in if parts.is_empty() { vec![steady] } else { parts } {
                    let count = (part.len() as f64 * seconds / SPELL).round().max(1.0) as usize;
                    found
                        .held
                        .extend(part.chunks(part.len().div_ceil(count)).map(<[usize]>::to_vec));
                }
            }
        }
        found
    }
}
