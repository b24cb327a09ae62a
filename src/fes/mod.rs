//! Functional electrical stimulation driven by ATC, through a RehaMove 2.
//!
//! This code sends current into a person. Every limit is enforced in [`Controller`], which does no
//! I/O and reads no clock, so that tests can put it through any order of events. [`Stimulation`] joins
//! it to a port and a source. It has been tried only against [`Stimulator`], the virtual one.

// Calibrations and virtual time are offered only through the bindings.
#![cfg_attr(not(feature = "python"), allow(dead_code))]

pub(crate) mod approval;
mod controller;
mod front_end;
mod limb;
mod line;
mod log;
pub(crate) mod offer;
mod plan;
#[doc(hidden)]
pub mod protocol;
#[doc(hidden)]
pub mod signals;
mod simulate;
mod stimulation;
mod stimulator;
mod table;
mod wire;

#[cfg(feature = "python")]
pub(crate) use controller::Search;
pub use controller::{Controller, Program, State};
pub use front_end::{FrontEnd, RawSource};
pub use limb::limb;
pub use log::{Log, Update};
pub use plan::{Channel, Output, Plan, PulseSettings as Approval};
pub use simulate::simulate;
pub use stimulation::{Snapshot, Stimulation};
pub use stimulator::{Change, Mishap, Stimulator};
pub use table::{Table, max_atc};
