//! Stands in for `pty.rs` on systems that have no pseudo-terminals.

use std::time::Duration;

pub struct Pty {
    pub name: String,
}

impl Pty {
    pub fn open() -> Result<Self, &'static str> {
        Err("only Linux and macOS have them")
    }

    pub fn receive(&self, _: Duration) -> Option<Vec<u8>> {
        None
    }

    pub fn send(&self, _: &mut Vec<u8>) {}
}
