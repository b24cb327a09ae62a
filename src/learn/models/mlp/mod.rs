//! A multilayer perceptron with ReLU units and a softmax output, trained by Adam.

mod network;
mod validation;

use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::fitted::Scorer;
use super::{Learner, Linear, Model, Training};
use crate::error::{ensure, not_negative, positive};
use crate::numeric::seeded;
use crate::{Job, Result, Rows};
use network::Network;

/// The parameters of an [`Mlp`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MlpParams {
    /// The units in each hidden layer.
    pub hidden: Vec<usize>,
    /// The rows in one step of training.
    pub batch_size: usize,
    /// The most passes over the rows.
    pub max_epochs: usize,
    /// Epochs without a better validation loss before stopping. `None` runs them all.
    pub patience: Option<usize>,
    /// The first rate. It halves every ten epochs or 500 batches, whichever is longer, down to a
    /// hundredth.
    pub learning_rate: f64,
    /// The weight of the L2 penalty, as in scikit-learn.
    pub alpha: f64,
    /// The same seed gives the same network.
    #[serde(rename = "random_state")]
    pub seed: u64,
}

impl Default for MlpParams {
    fn default() -> Self {
        Self {
            hidden: vec![50, 50],
            batch_size: 128,
            max_epochs: 200,
            patience: Some(5),
            learning_rate: 0.01,
            alpha: 1e-4,
            seed: 0,
        }
    }
}

/// The mean cross-entropy of each epoch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    /// Of the rows that were trained on.
    pub training: Vec<f64>,
    /// Empty where nothing was held out.
    pub validation: Vec<f64>,
    /// The rows held out. They are not stored.
    #[serde(skip)]
    pub held_out: Vec<usize>,
}

/// A fitted multilayer perceptron.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mlp {
    /// From the input to the output. All but the last are followed by a ReLU.
    pub layers: Vec<Linear>,
    /// How its training went.
    pub history: History,
}

impl Learner for MlpParams {
    fn classify(&self, data: &Training<'_>, job: &Job) -> Result<Model> {
        self.fit(data, job).map(Model::Mlp)
    }
}

impl MlpParams {
    fn sizes(&self, data: &Training<'_>) -> Result<Vec<usize>> {
        ensure!(self.batch_size > 0, "batch_size must be at least 1");
        ensure!(self.max_epochs > 0, "max_epochs must be at least 1");
        ensure!(self.patience != Some(0), "patience must be at least 1, or None");
        ensure!(!self.hidden.contains(&0), "every hidden layer needs at least one unit");
        positive("learning_rate", self.learning_rate)?;
        not_negative("alpha", self.alpha)?;
        let sizes = [&[data.x.columns()], &self.hidden[..], &[data.classes()]].concat();
        let batch = self.batch_size.min(data.x.rows()) as f64;
        let numbers: f64 =
            sizes.windows(2).map(|s| (s[0] as f64 + batch) * (s[1] as f64 + 16.0)).sum();
        ensure!(numbers < 2e8, "the network is too large; use smaller hidden layers or batches");
        Ok(sizes)
    }

    fn rate(&self, epoch: usize, rows: usize) -> f32 {
        let period = (500 / rows.div_ceil(self.batch_size)).max(10);
        (self.learning_rate * 0.5_f64.powf((epoch / period) as f64).max(0.01)) as f32
    }

    /// The network learns from features that are centred, and of a spread of one on average. Its
    /// first layer then takes that step over.
    pub fn fit(&self, data: &Training<'_>, job: &Job) -> Result<Mlp> {
        let (centre, factor) = (data.x.means(), data.spread().recip());
        let mut x = data.x.to_matrix();
        for (value, mean) in x.values_mut().iter_mut().zip(centre.iter().cycle()) {
            *value = (*value - mean) * factor;
        }
        let mut scaled = data.clone();
        scaled.x = x.view();
        let mut mlp = self.train(&scaled, job)?;
        let Linear { weights, bias } = &mut mlp.layers[0];
        weights.values_mut().iter_mut().for_each(|weight| *weight *= factor);
        for (row, mean) in weights.view().iter().zip(&centre) {
            bias.iter_mut().zip(row).for_each(|(bias, weight)| *bias -= weight * mean);
        }
        Ok(mlp)
    }

    /// With patience, whole trials are held out to find when to stop. Training goes back to the
    /// best epoch, and ends with a few more over all the rows, so that those trials are not wasted.
    fn train(&self, data: &Training<'_>, job: &Job) -> Result<Mlp> {
        const CLOSING_RATES: [f32; 4] = [1.0, 0.5, 0.2, 0.05];
        let sizes = self.sizes(data)?;
        let mut random = seeded(self.seed);
        let (mut rows, held_out) = match self.patience {
            Some(_) => validation::hold_out(data, &mut random),
            None => ((0..data.x.rows()).collect(), Vec::new()),
        };
        let mut network = Network::new(&sizes, data, self, &mut random);
        let mut history = History::default();
        let (mut best_loss, mut best_epoch, mut best) = (f64::INFINITY, 0, Vec::new());
        job.expect(self.max_epochs);
        for epoch in 0..self.max_epochs {
            rows.shuffle(&mut random);
            let mut loss = network.pass(&rows, Some(self.rate(epoch, rows.len())), job)?;
            history.training.push(loss);
            if !held_out.is_empty() {
                loss = network.pass(&held_out, None, job)?;
                history.validation.push(loss);
            }
            job.step()?;
            let Some(patience) = self.patience else { continue };
            if loss < best_loss - 1e-4 {
                (best_loss, best_epoch) = (loss, epoch);
                best.clone_from(&network.parameters);
            } else if epoch - best_epoch >= patience {
                break;
            }
        }
        if !held_out.is_empty() {
            network.parameters = best;
            rows.extend(&held_out);
            for share in CLOSING_RATES {
                rows.shuffle(&mut random);
                network.pass(&rows, Some(share * self.rate(best_epoch, rows.len())), job)?;
            }
        }
        history.held_out = held_out;
        Ok(Mlp { layers: network.layers()?, history })
    }
}

impl Scorer for Mlp {
    fn inputs(&self) -> usize {
        self.layers[0].inputs()
    }

    fn classes(&self) -> usize {
        self.layers[self.layers.len() - 1].classes()
    }

    /// In double precision, so that a decision does not depend on the rows beside it.
    fn score(&self, x: Rows<'_>, out: &mut [f64]) {
        let (last, hidden) = self.layers.split_last().expect("a network has a layer");
        let mut previous: Option<crate::Matrix> = None;
        for layer in hidden {
            let mut next = crate::Matrix::zeros(x.rows(), layer.classes());
            layer.score(previous.as_ref().map_or(x, |p| p.view()), next.values_mut());
            next.values_mut().iter_mut().for_each(|v| *v = v.max(0.0));
            previous = Some(next);
        }
        last.score(previous.as_ref().map_or(x, |p| p.view()), out);
    }

    fn is_consistent(&self) -> bool {
        !self.layers.is_empty()
            && self.layers.iter().all(Linear::is_consistent)
            && self.layers.windows(2).all(|pair| pair[0].classes() == pair[1].inputs())
    }
}
