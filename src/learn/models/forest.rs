//! A random forest whose splits linfa-trees finds.
//!
//! linfa's own trees add up impurities in a hash map's order, so with three or more classes no seed
//! repeats them, and they scan every row at every node. So it is asked for one split at a time,
//! between two random halves of the classes at that node.

use linfa::prelude::{Dataset, Fit};
use linfa_trees::DecisionTree;
use ndarray::{Array1, Array2};
use rand::Rng;
use rand::seq::{SliceRandom, index};
use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use super::{Learner, Model, Training};
use crate::error::ensure;
use crate::numeric::{argmax, seeded};
use crate::{Job, Result, Rows, parallel};

/// The parameters of a [`Forest`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct ForestParams {
    /// How many trees vote.
    #[serde(rename = "n_estimators")]
    pub trees: usize,
    /// The most splits on the way to a leaf. `None` sets no limit.
    pub max_depth: Option<usize>,
    /// The same seed gives the same forest.
    #[serde(rename = "random_state")]
    pub seed: u64,
}

impl Default for ForestParams {
    fn default() -> Self {
        Self { trees: 100, max_depth: None, seed: 0 }
    }
}

/// A split sends lower values to the node at `left`, and the others to the one after it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Node {
    /// Decides this class.
    Leaf(usize),
    /// The feature, its threshold, and `left`.
    Split(usize, f64, usize),
}

/// Decision trees that vote, each grown on a random sample of the rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Forest {
    inputs: usize,
    classes: usize,
    /// Each tree's nodes, with its root first.
    pub trees: Vec<Vec<Node>>,
}

/// linfa takes values that are under 0.00001 apart as one, so it gets each in units of its spread.
fn split(
    data: &Training<'_>,
    spreads: &[f64],
    rows: &[usize],
    first: &[bool],
    random: &mut impl Rng,
) -> Option<(usize, f64)> {
    let width = data.x.columns();
    let features = index::sample(random, width, (width as f64).sqrt().ceil() as usize).into_vec();
    let x = Array2::from_shape_fn((rows.len(), features.len()), |(i, j)| {
        data.x.row(rows[i])[features[j]] / spreads[features[j]]
    });
    let y: Array1<bool> = rows.iter().map(|&row| first[data.y[row] as usize]).collect();
    let stump = DecisionTree::params().max_depth(Some(1)).fit(&Dataset::new(x, y)).ok()?;
    let (feature, value, gain) = stump.root_node().split();
    (gain > 0.0).then_some((features[feature], value * spreads[features[feature]]))
}

impl Learner for ForestParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        self.fit(data, job).map(Model::Forest)
    }
}

impl ForestParams {
    /// Grows the trees.
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Forest> {
        ensure!((1..=100_000).contains(&self.trees), "a forest needs from 1 to 100,000 trees");
        ensure!(self.max_depth != Some(0), "max_depth must be at least 1, or None");
        job.expect(self.trees);
        let spread = |variance: f64| if variance > 0.0 { variance.sqrt() } else { 1.0 };
        let spreads: Vec<f64> = data.x.variances(&data.x.means()).into_iter().map(spread).collect();
        let trees = parallel::map(self.trees, |tree| {
            let mut random = seeded(self.seed.wrapping_mul(100_003).wrapping_add(tree as u64));
            let drawn: Vec<usize> =
                (0..data.y.len()).map(|_| random.gen_range(0..data.y.len())).collect();
            let (mut nodes, mut open) = (vec![Node::Leaf(0)], vec![(0, 0, drawn)]);
            while let Some((at, depth, rows)) = open.pop() {
                job.check()?;
                let mut counts = vec![0; data.classes()];
                rows.iter().for_each(|&row| counts[data.y[row] as usize] += 1);
                nodes[at] = Node::Leaf(argmax(&counts));
                let mut present: Vec<usize> =
                    (0..counts.len()).filter(|&class| counts[class] > 0).collect();
                if present.len() == 1 || self.max_depth == Some(depth) {
                    continue;
                }
                present.shuffle(&mut random);
                let (mut first, mut sizes) = (vec![false; counts.len()], [0, 0]);
                for class in present {
                    first[class] = sizes[1] < sizes[0];
                    sizes[usize::from(first[class])] += counts[class];
                }
                let Some((feature, value)) =
                    (0..3).find_map(|_| split(data, &spreads, &rows, &first, &mut random))
                else {
                    continue;
                };
                let (left, right): (Vec<_>, Vec<_>) =
                    rows.iter().partition(|&&row| data.x.row(row)[feature] < value);
                if !left.is_empty() && !right.is_empty() {
                    nodes[at] = Node::Split(feature, value, nodes.len());
                    open.extend([
                        (nodes.len(), depth + 1, left),
                        (nodes.len() + 1, depth + 1, right),
                    ]);
                    nodes.extend([Node::Leaf(0); 2]);
                }
            }
            job.step().map(|()| nodes)
        })?;
        Ok(Forest { inputs: data.x.columns(), classes: data.classes(), trees })
    }
}

impl Scorer for Forest {
    fn inputs(&self) -> usize {
        self.inputs
    }

    fn classes(&self) -> usize {
        self.classes
    }

    /// The logarithm of the votes, with a trace added so that none is zero.
    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        out.fill(1e-3);
        for tree in &self.trees {
            for (row, votes) in x.iter().zip(out.chunks_exact_mut(self.classes)) {
                let mut node = tree[0];
                loop {
                    match node {
                        Node::Leaf(class) => break votes[class] += 1.0,
                        Node::Split(feature, value, left) => {
                            node = tree[left + usize::from(row[feature] >= value)]
                        }
                    }
                }
            }
        }
        out.iter_mut().for_each(|votes| *votes = votes.ln());
    }

    fn is_consistent(&self) -> bool {
        let sound = |tree: &Vec<Node>, at: usize| match tree[at] {
            Node::Leaf(class) => class < self.classes,
            Node::Split(feature, _, left) => {
                feature < self.inputs && at < left && left < tree.len() - 1
            }
        };
        self.classes > 0
            && self
                .trees
                .iter()
                .all(|tree| !tree.is_empty() && (0..tree.len()).all(|at| sound(tree, at)))
    }
}
