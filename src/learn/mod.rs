//! Learning from trials: the [`models`], the [`pipeline`] from samples to a decision, and its
//! [`evaluation`] on trials that it has not seen. Start at [`pipeline`].

pub mod evaluation;
pub mod models;
pub mod pipeline;
