//! Classifiers, their evaluation, and the chain from signal to decision.

mod front_end;
mod lda;
pub mod metrics;
mod mlp;
mod model;
mod recognizer;
mod scaler;
pub mod splits;
mod svm;

pub use front_end::{FrontEnd, FrontStream, Stage};
pub use lda::{Lda, LdaParams, Shrinkage};
pub use mlp::{History, Mlp, MlpParams};
pub use model::{Model, ModelParams, Training};
pub use recognizer::{Recognizer, Stream};
pub use scaler::Scaler;
pub use svm::{Gamma, Kernel, Solver, Svm, SvmParams};
