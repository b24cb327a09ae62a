//! What a classifier is fitted on.

use crate::error::ensure;
use crate::matrix::all_finite;
use crate::{Result, Rows};

/// Far more than any set of gestures has. More are a continuous target, given by mistake.
const MOST_CLASSES: usize = 10_000;

/// Checked training data: finite, with at least two classes, each of which has a row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Training<'a> {
    /// A row of features for each window.
    pub x: Rows<'a>,
    /// The class of each row.
    pub y: &'a [u32],
    /// The trial of each row.
    pub groups: Option<&'a [u32]>,
    /// The rows of each class.
    pub members: Vec<Vec<usize>>,
    /// For each class, its number among a dataset's labels, which someone else's model may need.
    pub labels: Vec<u32>,
    /// The class of rest, if there is one.
    pub rest: Option<u32>,
    /// What each feature gains when the signal grows by a factor of e. Empty where not known.
    pub effort: Vec<f64>,
    /// How common each class is in use, where the rows do not show that.
    pub shares: Option<Vec<f64>>,
}

impl<'a> Training<'a> {
    /// Checks the data. With `groups`, a model that holds rows out takes whole trials.
    pub fn new(x: Rows<'a>, y: &'a [u32], groups: Option<&'a [u32]>) -> Result<Self> {
        let rows = x.rows();
        ensure!(y.len() == rows, "there are {rows} rows but {} labels", y.len());
        let marked = groups.map_or(rows, <[u32]>::len);
        ensure!(marked == rows, "there are {rows} rows but {marked} groups");
        ensure!(all_finite(x.values()), "the features hold NaN or infinity; leave those rows out");
        ensure!(rows > 0, "the training data has no rows");
        let classes = y.iter().max().map_or(0, |&last| last as usize + 1);
        ensure!(classes >= 2, "the training data has one class; a classifier needs two or more");
        ensure!(
            classes <= MOST_CLASSES,
            "the labels have {classes} different values, and a classifier takes at most \
             {MOST_CLASSES}; for a continuous target, use a Regressor"
        );
        ensure!(classes <= rows, "classes must be numbered from zero, with none left out");
        let mut members = vec![Vec::new(); classes];
        y.iter().enumerate().for_each(|(row, &class)| members[class as usize].push(row));
        ensure!(
            members.iter().all(|rows| !rows.is_empty()),
            "classes must be numbered from zero, with none left out"
        );
        let labels = (0..classes as u32).collect();
        Ok(Self { x, y, groups, members, labels, rest: None, effort: Vec::new(), shares: None })
    }

    /// The root of the features' mean variance, which is 1 once they are standardised; or 1 if
    /// none varies.
    pub(super) fn spread(&self) -> f64 {
        let spread = crate::numeric::mean(&self.x.variances(&self.x.means())).sqrt();
        if spread > 0.0 { spread } else { 1.0 }
    }

    /// How many classes there are.
    pub fn classes(&self) -> usize {
        self.members.len()
    }
}
