//! Numbers as each of the three kinds of processor stored them.

use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Processor {
    Intel,
    Dec,
    Mips,
}

/// A DEC float's exponent is biased by two more than IEEE's.
const DEC_TO_IEEE: f64 = 0.25;

impl Processor {
    /// From the fourth byte of the parameter section.
    pub fn from_code(code: u8) -> Result<Self> {
        match code {
            84 => Ok(Self::Intel),
            85 => Ok(Self::Dec),
            86 => Ok(Self::Mips),
            _ => Err(Error::Format(
                "it starts as C3D does, but has no parameters; export it again".into(),
            )),
        }
    }

    /// The 16 bits at the start of `bytes`. C3D does not mark whether they have a sign.
    pub fn word(self, bytes: &[u8]) -> u16 {
        let pair = [bytes[0], bytes[1]];
        match self {
            Self::Mips => u16::from_be_bytes(pair),
            Self::Intel | Self::Dec => u16::from_le_bytes(pair),
        }
    }

    /// The 32-bit float at the start of `bytes`.
    pub fn float(self, bytes: &[u8]) -> f64 {
        let [a, b, c, d] = [bytes[0], bytes[1], bytes[2], bytes[3]];
        match self {
            Self::Intel => f32::from_le_bytes([a, b, c, d]).into(),
            Self::Mips => f32::from_be_bytes([a, b, c, d]).into(),
            Self::Dec => f64::from(f32::from_le_bytes([c, d, a, b])) * DEC_TO_IEEE,
        }
    }
}
