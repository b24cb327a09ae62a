//! Which known gesture each spell of unlabelled signal is.
//!
//! All of a day's gestures lie one shift away from the known ones, and each deviates a little more
//! on its own. Spells are clustered by Ward's rule, for each number of clusters, and the clusters
//! are paired with gestures. The pairing under which the spells are likeliest is kept. So gestures
//! may be missing, and need not be equally common.

use faer::Mat;

use super::Memory;
use super::whitening::Whitening;
use crate::numeric::{argmax, dot, squared_distance};
use crate::{Error, Matrix, Result, Rows};

/// The shift is expected to be this many usual deviations, though a new person's is far larger.
const USUAL_SHIFT: f64 = 3.0;
/// A gesture is expected to deviate by this share of the squared distance between two gestures.
const USUAL_DEVIATION: f64 = 0.1;
/// Pairing and shifting settle within this many rounds.
const ROUNDS: usize = 3;

/// The classes that are present in rising order, with each one's number of rows and mean.
pub fn class_means(x: Rows<'_>, classes: &[u32]) -> Result<(Vec<u32>, Vec<f64>, Matrix)> {
    let mut present = classes.to_vec();
    present.sort_unstable();
    present.dedup();
    let (mut counts, mut means) = (Vec::new(), Vec::new());
    for class in &present {
        let rows: Vec<usize> = (0..x.rows()).filter(|&row| classes[row] == *class).collect();
        counts.push(rows.len() as f64);
        means.extend(x.select(&rows).view().means());
    }
    Ok((present, counts, Matrix::new(means, x.columns())?))
}

/// The known gestures, in a space where their windows scatter alike in every direction.
pub struct Gestures {
    whitening: Whitening,
    /// Every class but rest, and its mean in that space.
    classes: Vec<u32>,
    means: Matrix,
    usual: f64,
}

/// Spells paired with gestures.
#[derive(Clone, Debug)]
pub struct Match {
    /// Each spell's class.
    pub classes: Vec<u32>,
    /// Minus twice the log-likelihood of a spell, but for a constant.
    pub cost: f64,
    /// How far the gestures lie from the known ones, in usual deviations: the geometric mean over
    /// the shift and each gesture's own deviation.
    pub deviation: f64,
    /// How many gestures were found.
    pub shown: usize,
}

impl Gestures {
    pub fn new(known: &Memory, rest: Option<u32>) -> Result<Self> {
        let x = known.x.view();
        let (present, _, means) = class_means(x, &known.classes)?;
        let place = |row: usize| present.partition_point(|&class| class < known.classes[row]);
        let about =
            Mat::from_fn(x.rows(), x.columns(), |i, j| x.row(i)[j] - means.row(place(i))[j]);
        let whitening = Whitening::new(about)?;
        let kept: Vec<usize> = (0..present.len()).filter(|&k| Some(present[k]) != rest).collect();
        let classes = kept.iter().map(|&k| present[k]).collect();
        let mut gestures = Self { whitening, classes, means, usual: 0.0 };
        let all = gestures.whitening.apply(gestures.means.clone());
        gestures.means = all.view().select(&kept);
        let spread = if kept.len() > 1 { gestures.means.view() } else { all.view() };
        let between = 2.0 * spread.variances(&spread.means()).iter().sum::<f64>();
        gestures.usual = (USUAL_DEVIATION * between).max(1e-9);
        Ok(gestures)
    }

    /// The mean step from the known gestures at these places to `found`.
    fn shift(&self, found: Rows<'_>, places: &[u32]) -> Vec<f64> {
        let known: Vec<usize> = places.iter().map(|&place| place as usize).collect();
        let then = self.means.view().select(&known).view().means();
        found.means().iter().zip(then).map(|(now, then)| now - then).collect()
    }

    fn shifted(&self, shift: &[f64]) -> Matrix {
        let mut means = self.means.clone();
        means.values_mut().iter_mut().zip(shift.iter().cycle()).for_each(|(v, by)| *v += by);
        means
    }

    /// How well spells fit the gestures at `places`, and where each gesture is then expected.
    fn judge(&self, spells: Rows<'_>, places: &[u32]) -> Result<(Match, Matrix)> {
        let (present, counts, found) = class_means(spells, places)?;
        let mut shift = self.shift(found.view(), &present);
        let moved = self.shifted(&shift);
        let own_mean = |place: &u32| found.row(present.partition_point(|other| other < place));
        let within: f64 =
            spells.iter().zip(places).map(|(x, p)| squared_distance(x, own_mean(p))).sum();
        let deviation = |place: &u32| squared_distance(own_mean(place), moved.row(*place as usize));
        let deviations: Vec<f64> = present.iter().map(deviation).collect();
        let (between, size) = (deviations.iter().sum::<f64>(), dot(&shift, &shift));

        // Each of the three variances is estimated with its usual value as a prior.
        let (shown, repeats) = (present.len() as f64, (spells.rows() - present.len()) as f64);
        let of_spell = (within + self.usual) / (repeats + 1.0);
        let by_chance =
            counts.iter().map(|count| of_spell / count).sum::<f64>() * (1.0 - 1.0 / shown);
        let of_gesture = ((between - by_chance + self.usual) / shown).max(0.1 * self.usual);
        let of_shift = (size + USUAL_SHIFT * self.usual) / 2.0;
        let of_mean = of_shift + of_gesture / shown;
        let mut cost = repeats * of_spell.ln() + within / of_spell;
        cost += (shown * of_mean / of_gesture).ln() + size / of_mean;
        shift.iter_mut().for_each(|step| *step *= of_shift / of_mean);
        let mut expected = self.shifted(&shift);
        let of_each = ((between + self.usual) / shown / self.usual).ln();
        let common = (size / self.usual / USUAL_SHIFT + 1.0).ln();
        for ((place, count), deviation) in present.iter().zip(counts).zip(deviations) {
            let variance = count * of_gesture + of_spell;
            cost += variance.ln() + count * deviation / variance;
            let trust = count * of_gesture / variance;
            let pairs = expected.row_mut(*place as usize).iter_mut().zip(own_mean(place));
            pairs.for_each(|(expected, found)| *expected += trust * (found - *expected));
        }
        let matched = Match {
            classes: places.iter().map(|&place| self.classes[place as usize]).collect(),
            cost: cost / spells.rows() as f64,
            deviation: ((of_each * (shown - 1.0) + common) / shown).exp(),
            shown: present.len(),
        };
        Ok((matched, expected))
    }

    /// A gesture of its own for each cluster, starting from `shift`.
    fn pair(&self, clusters: Rows<'_>, mut shift: Vec<f64>) -> Result<Vec<u32>> {
        let mut places = Vec::new();
        for _ in 0..=ROUNDS {
            places = assigned(clusters, self.shifted(&shift).view())?;
            shift = self.shift(clusters, &places);
        }
        Ok(places)
    }

    /// For spells whose classes are known. None may be rest.
    pub fn confirm(&self, spells: Matrix, classes: &[u32]) -> Result<Match> {
        let place = |class: &u32| self.classes.partition_point(|other| other < class) as u32;
        let places: Vec<u32> = classes.iter().map(place).collect();
        Ok(self.judge(self.whitening.apply(spells).view(), &places)?.0)
    }

    /// The pairings of these clusters with gestures, from no shift and from equal centres.
    fn pairings(&self, spells: Rows<'_>, clusters: &[u32]) -> Result<Vec<Vec<u32>>> {
        let (numbers, _, centres) = class_means(spells, clusters)?;
        let every: Vec<u32> = (0..self.classes.len() as u32).collect();
        let pairing = |shift: Vec<f64>| {
            let paired = self.pair(centres.view(), shift)?;
            let of_cluster = |cluster| paired[numbers.partition_point(|other| other < cluster)];
            Ok(clusters.iter().map(of_cluster).collect())
        };
        let starts = [vec![0.0; spells.columns()], self.shift(centres.view(), &every)];
        starts.into_iter().map(pairing).collect()
    }

    /// For spells that are known to fall into these clusters, of which each is another gesture.
    pub fn name(&self, spells: Matrix, clusters: &[u32]) -> Result<Match> {
        let spells = self.whitening.apply(spells);
        let judged = |places: &Vec<u32>| Ok(self.judge(spells.view(), places)?.0);
        likeliest(
            self.pairings(spells.view(), clusters)?.iter().map(judged).collect::<Result<_>>()?,
        )
    }

    /// For spells that show every gesture equally often.
    pub fn share_out(&self, spells: Matrix) -> Result<Match> {
        let spells = self.whitening.apply(spells);
        let (spells, count) = (spells.view(), self.classes.len());
        let every: Vec<u32> = (0..count as u32).collect();
        let expected = self.shifted(&self.shift(spells, &every));
        let seats = (0..spells.rows()).map(|seat| seat % count).collect::<Vec<_>>();
        let taken = assigned(spells, expected.view().select(&seats).view())?;
        let places: Vec<u32> = taken.into_iter().map(|seat| seat % count as u32).collect();
        Ok(self.judge(spells, &places)?.0)
    }

    /// `spells` has each one's mean features, and at least one row.
    pub fn identify(&self, spells: Matrix) -> Result<Match> {
        let spells = self.whitening.apply(spells);
        let spells = spells.view();
        let mut matches = Vec::new();
        for clusters in clusterings(spells, self.classes.len()) {
            for mut places in self.pairings(spells, &clusters)? {
                for _ in 1..ROUNDS {
                    let expected = self.judge(spells, &places)?.1;
                    places = spells.iter().map(|x| nearest(x, expected.view())).collect();
                }
                matches.push(self.judge(spells, &places)?.0);
            }
        }
        likeliest(matches)
    }
}

/// A row of `expected` for each row of `x`, none twice, with the least sum of squared distances.
fn assigned(x: Rows<'_>, expected: Rows<'_>) -> Result<Vec<u32>> {
    let to_each = |row| expected.iter().map(move |mean| squared_distance(row, mean));
    let costs = x.iter().flat_map(to_each).collect();
    let unusable = |_| Error::Input("the calibration's features are too large".into());
    let (_, paired) = lsap::solve(x.rows(), expected.rows(), &costs, false).map_err(unusable)?;
    Ok(paired.into_iter().map(|place| place as u32).collect())
}

fn likeliest(matches: Vec<Match>) -> Result<Match> {
    let best = matches.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
    best.ok_or_else(|| Error::Input("there is no gesture to adapt to".into()))
}

fn nearest(x: &[f64], means: Rows<'_>) -> u32 {
    argmax(&means.iter().map(|mean| -squared_distance(x, mean)).collect::<Vec<_>>()) as u32
}

/// Each row's cluster by Ward's rule, for every number of clusters up to `most`.
fn clusterings(x: Rows<'_>, most: usize) -> Vec<Vec<u32>> {
    let count = x.rows();
    let pairs = (0..count).flat_map(|i| (i + 1..count).map(move |j| (i, j)));
    let mut distances: Vec<f64> =
        pairs.map(|(i, j)| squared_distance(x.row(i), x.row(j)).sqrt()).collect();
    let tree = kodama::linkage(&mut distances, count, kodama::Method::Ward);
    let mut clusters: Vec<u32> = (0..count as u32).collect();
    let mut all = Vec::from_iter((count <= most).then(|| clusters.clone()));
    for (done, step) in tree.steps().iter().enumerate() {
        let joins =
            |cluster: &&mut u32| [step.cluster1, step.cluster2].contains(&(**cluster as usize));
        clusters.iter_mut().filter(joins).for_each(|cluster| *cluster = (count + done) as u32);
        all.extend((count - done - 1 <= most).then(|| clusters.clone()));
    }
    all
}
