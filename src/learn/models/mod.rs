//! The models. Each is a file with its parameters and their defaults, and one entry in [`MODELS`].
//!
//! A [`Learner`] is a model's parameters, and fitting it gives a [`Model`]. Someone else's model,
//! such as scikit-learn's, plugs in as a [`Learner`] that gives a [`ForeignModel`]. Classes are
//! numbered from zero.

mod fitted;
mod for_linfa;
mod forest;
mod gaussians;
mod kernel_lda;
mod kernel_ridge;
mod lda;
mod linear;
mod mixture;
mod mlp;
mod ridge;
mod robust_lda;
pub(super) mod svm;
mod training;
mod wide_lda;

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::{Error, Job, Result, Rows};
pub use fitted::{Foreign, ForeignModel, Model};
pub(crate) use fitted::{likeliest, softmax};
pub use for_linfa::NO_DECISION;
pub use forest::{Forest, ForestParams, Node};
pub use kernel_lda::{KernelLda, KernelLdaParams, KernelParams};
pub use kernel_ridge::{KernelRidge, KernelRidgeParams};
pub use lda::{Lda, LdaParams, Shrinkage};
pub use linear::Linear;
pub use mixture::{BayesParams, GmmParams, KMeansParams, Mixture};
pub use mlp::{History, Mlp, MlpParams};
pub use ridge::RidgeParams;
pub use robust_lda::{RobustLdaParams, TrialLdaParams};
pub use svm::{Gamma, Kernel, Solver, Svm, SvmParams};
pub use training::Training;

/// Every model that has a name.
pub const MODELS: &[Entry] = &[
    Entry::of::<LdaParams>("lda"),
    Entry::of::<SvmParams>("svm"),
    Entry::of::<MlpParams>("mlp"),
    Entry::of::<RobustLdaParams>("robust-lda"),
    Entry::of::<KernelLdaParams>("kernel-lda"),
    Entry::of::<KernelParams>("kernel"),
    Entry::of::<TrialLdaParams>("trial-lda"),
    Entry::of::<ForestParams>("forest"),
    Entry::of::<BayesParams>("bayes"),
    Entry::of::<KMeansParams>("kmeans"),
    Entry::of::<GmmParams>("gmm"),
    Entry::of::<RidgeParams>("ridge"),
    Entry::of::<KernelRidgeParams>("kernel-ridge"),
];

/// A model that is ready to be fitted. It gives whichever of the two methods it can do.
pub trait Learner: Send + Sync {
    /// Fits a classifier.
    fn classify(&self, _data: &Training<'_>, _job: &Job) -> Result<Model> {
        Err(Error::Input("this model is a regressor, and gestures need a classifier".into()))
    }

    /// Whether it was trained elsewhere, so that scaling the features anew would mislead it.
    fn is_frozen(&self) -> bool {
        false
    }

    /// `y` has a column for each continuous target.
    fn regress(&self, _x: Rows<'_>, _y: Rows<'_>, _job: &Job) -> Result<Model> {
        Err(Error::Input("this model is a classifier, and a target needs a regressor".into()))
    }
}

/// Parameters by the names that scikit-learn gives them.
pub type Parameters = Map<String, Value>;

/// A model's name, and the way from its parameters to a [`Learner`].
pub struct Entry {
    /// Such as `svm`.
    pub name: &'static str,
    defaults: fn() -> Value,
    parse: fn(Value) -> serde_json::Result<Arc<dyn Learner>>,
}

impl Entry {
    const fn of<P: Learner + Default + Serialize + DeserializeOwned + 'static>(
        name: &'static str,
    ) -> Self {
        Self {
            name,
            defaults: || serde_json::to_value(P::default()).unwrap_or_default(),
            parse: |value| Ok(Arc::new(serde_json::from_value::<P>(value)?)),
        }
    }

    /// The entry of [`MODELS`] that has this name.
    pub fn named(name: &str) -> Result<&'static Self> {
        MODELS.iter().find(|entry| entry.name == name).ok_or_else(|| {
            let names: Vec<String> = MODELS.iter().map(|e| format!("'{}'", e.name)).collect();
            Error::Input(format!("model must be one of {}, not '{name}'", names.join(", ")))
        })
    }

    /// Each parameter's default, by its name.
    pub fn defaults(&self) -> Value {
        (self.defaults)()
    }

    /// The model with its defaults, but for what is `given`.
    pub fn learner(&self, given: &Parameters) -> Result<Arc<dyn Learner>> {
        let mut parameters = self.defaults();
        let mut learner = (self.parse)(parameters.clone());
        // One at a time, so that an error can name its parameter.
        for (name, value) in given {
            let Some(slot) = parameters.get_mut(name) else {
                return Err(Error::Input(format!("the model '{}' has no {name}", self.name)));
            };
            let usual = std::mem::replace(slot, value.clone());
            learner = (self.parse)(parameters.clone());
            if let Err(error) = &learner {
                let why = error.to_string().replace("f64", "a number");
                let why = why.replace("usize", "a whole number from 0 up");
                let expected = why.split_once("expected").map_or("", |(_, expected)| expected);
                let expected = expected.replace("null", "None");
                let shown =
                    |value: &Value| if value.is_null() { "None".into() } else { value.to_string() };
                let (value, usual) = (shown(value), shown(&usual));
                return Err(Error::Input(format!(
                    "{name} must be{expected}, not {value}; its default is {usual}"
                )));
            }
        }
        learner.map_err(|error| Error::Input(error.to_string()))
    }
}

/// For a parameter that is either a word or a number: gives the number, or else the word's variant.
fn word_or_number<T: Copy>(
    value: &Value,
    words: &[(Value, T)],
    number: fn(f64) -> T,
) -> std::result::Result<T, String> {
    let word = words.iter().find(|(word, _)| word == value).map(|&(_, variant)| variant);
    word.or(value.as_f64().map(number)).ok_or_else(|| {
        let words: Vec<String> = words.iter().map(|(word, _)| word.to_string()).collect();
        format!("expected a number, or one of {}", words.join(", "))
    })
}
