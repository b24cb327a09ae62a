//! Classifiers, their evaluation, and the chain from signal to decision.

pub mod adapt;
mod decision;
mod export;
mod forest;
mod front_end;
mod lda;
pub mod metrics;
mod mixture;
mod mlp;
mod model;
mod recognizer;
mod ridge;
mod robust;
mod scaler;
pub mod splits;
mod svm;

pub use decision::{Rules, Smoother};
pub use export::{Header, c_header};
pub use forest::{Forest, ForestParams};
pub use front_end::{FrontEnd, FrontStream, Stage};
pub use lda::{Lda, LdaParams, Shrinkage};
pub use mixture::{Mixture, MixtureParams};
pub use mlp::{History, Mlp, MlpParams};
pub use model::{Linear, Model, ModelParams, Training};
pub use recognizer::{Recognizer, Stream};
pub use ridge::{regression_scores, ridge};
pub use robust::RobustLdaParams;
pub use scaler::{Scaler, Scaling};
pub use svm::{Gamma, Kernel, Solver, Svm, SvmParams};
