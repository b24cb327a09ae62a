//! What the serial formats share: bytes come in pieces of any size, and garbage between them.

use super::drivers::Decoder;
use crate::Result;
use crate::device::{Block, Cause, Role};

pub trait Frames: Send {
    /// Decodes from the front of `bytes`, and tells how many it is done with. With `last`, it must
    /// not wait for more to confirm a whole frame.
    fn scan(&mut self, bytes: &[u8], last: bool, out: &mut [Block]) -> usize;

    fn reply(&mut self) -> Vec<u8> {
        Vec::new()
    }
}

pub struct Framed<F> {
    frames: F,
    pending: Vec<u8>,
}

impl<F: Frames> Framed<F> {
    pub fn new(frames: F) -> Self {
        Self { frames, pending: Vec::new() }
    }

    fn scan(&mut self, last: bool, out: &mut [Block]) {
        let done = self.frames.scan(&self.pending, last, out);
        self.pending.drain(..done);
    }
}

impl<F: Frames> Decoder for Framed<F> {
    fn push(&mut self, _: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        for piece in bytes.chunks(1 << 16) {
            self.pending.extend(piece);
            self.scan(false, out);
            if self.pending.len() > 4096 {
                self.scan(true, out);
            }
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut [Block]) {
        self.scan(true, out);
    }

    fn reply(&mut self) -> Vec<u8> {
        self.frames.reply()
    }
}

/// The bytes passed over since the last good frame.
#[derive(Default)]
pub struct Skipped {
    pub bytes: usize,
    /// Whether there has been a good frame. What comes before the first is no loss.
    pub started: bool,
}

impl Skipped {
    pub fn in_step(&self) -> bool {
        self.started && self.bytes == 0
    }

    /// A good frame has come. Leaves a row for each frame of `size` bytes that was passed over.
    #[inline]
    pub fn close(&mut self, size: usize, out: &mut Block) {
        if self.started && self.bytes > 0 {
            let lost = (self.bytes + size / 2) / size;
            out.note(Cause::Damaged, lost.max(1));
            out.gap(Cause::Lost, lost, lost);
        }
        *self = Self { bytes: 0, started: true };
    }
}
