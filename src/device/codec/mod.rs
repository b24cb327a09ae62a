//! Wire formats: bytes in, samples out, and no I/O. Each file also has its encoder.

pub mod apollux;
pub mod armband;
pub mod click;
pub mod ecg;
mod framing;
pub mod gait;
pub mod iemg;
pub mod myo;

use super::{Block, Kind, Role, Settings};
use crate::Result;
use framing::Framed;

pub trait Decoder: Send {
    /// Adds to `out`, which has a block for each track. It fails only on a setting that is wrong.
    fn push(&mut self, role: Role, bytes: &[u8], out: &mut [Block]) -> Result<()>;

    /// Nothing follows for now: gives whatever was waiting for the next packet to confirm it.
    fn flush(&mut self, _out: &mut [Block]) {}

    /// Takes the bytes that the device now expects in answer.
    fn reply(&mut self) -> Vec<u8> {
        Vec::new()
    }
}

pub fn decoder(settings: &Settings) -> Box<dyn Decoder> {
    match settings.kind {
        Kind::Apollux => Box::new(apollux::Apollux::new(settings)),
        Kind::Armband => Box::new(armband::Armband::new(settings)),
        Kind::Myo => Box::new(myo::Myo::default()),
        Kind::GaitNode => Box::new(Framed::new(gait::GaitNode::new(settings))),
        Kind::Ecg => Box::new(Framed::new(ecg::Ecg::new(settings))),
        Kind::Iemg => Box::new(Framed::new(iemg::Iemg::default())),
        Kind::EmgClick => Box::new(Framed::new(click::Click::default())),
        Kind::Floats => Box::new(Floats),
    }
}

struct Floats;

impl Decoder for Floats {
    fn push(&mut self, _: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        if bytes.len().is_multiple_of(8 * out[0].columns) {
            out[0].values.extend(bytes.as_chunks().0.iter().map(|&v| f64::from_le_bytes(v)));
        } else {
            out[0].spoiled(1);
        }
        Ok(())
    }
}
