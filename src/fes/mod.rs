//! Functional electrical stimulation driven by ATC, through a RehaMove 2.
//!
//! This code sends current into a person. Every limit is enforced in [`Controller`], which does no
//! I/O and reads no clock, so that tests can put it through any order of events. [`Session`] joins
//! it to a port and a source. It has been tried only against [`Stimulator`], the virtual one.

mod controller;
mod limb;
mod line;
mod log;
mod plan;
pub mod protocol;
mod session;
pub mod signals;
mod simulate;
mod stimulator;
mod table;

pub use controller::{Controller, Program, State};
pub use limb::limb;
pub use log::{Log, Update};
pub use plan::{Channel, Output, Plan};
pub use session::{Session, Snapshot};
pub use simulate::simulate;
pub use stimulator::{Change, Mishap, Stimulator};
pub use table::{Table, max_atc};
