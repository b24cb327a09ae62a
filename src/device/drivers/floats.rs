//! Rows of little-endian `f64`, from a replayed recording or another library.

use super::{About, Decoder, Driver, Reach};
use crate::Result;
use crate::device::simulated::{Deck, Sent, TapeShape, Twin};
use crate::device::{Block, Cause, Group, Role, Settings, Track};
use crate::error::ensure;

pub struct Floats;

impl Driver for Floats {
    fn about(&self) -> About {
        About { name: "floats", title: "stream", reach: Reach::Fed, options: &[], ..About::USUAL }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        let channels = settings.channels.unwrap_or(1);
        ensure!(channels > 0, "the stream has no channels");
        ensure!(settings.counter.is_none_or(|c| c.0 > 0 && c.1 > 0), "the counter never moves");
        let track =
            Track::new(settings.rate(f64::NAN)?, 1, vec![Group::numbered("emg", None, channels)]);
        let cycle = settings.counter.map_or(1, |(modulus, step)| (modulus / step).max(1));
        Ok(vec![Track { cycle, ..track }])
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        Box::new(Rows { counter: settings.counter, last: None })
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        TapeShape::of(tracks, [f64::MIN, f64::MAX])
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        deck.send_in_bursts();
        Ok(Box::new(Self))
    }
}

/// With a counter, each row has it as one more value at its end.
struct Rows {
    counter: Option<(usize, usize)>,
    last: Option<usize>,
}

impl Decoder for Rows {
    fn push(&mut self, _: Role, bytes: &[u8], out: &mut [Block]) -> Result<()> {
        let out = &mut out[0];
        let size = size_of::<f64>() * (out.columns + usize::from(self.counter.is_some()));
        if !bytes.len().is_multiple_of(size) {
            out.spoiled(1);
            return Ok(());
        }
        for row in bytes.chunks_exact(size) {
            let mut values = row.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value));
            if let Some((modulus, step)) = self.counter {
                let count = values.next_back().unwrap_or(0.0) as usize % modulus;
                let moved = self.last.replace(count).map(|last| (count + modulus - last) % modulus);
                let lost = (moved.unwrap_or(0) / step).saturating_sub(1);
                out.gap(Cause::Lost, lost, lost);
            }
            out.values.extend(values);
        }
        Ok(())
    }
}

impl Twin for Floats {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        Some(vec![(Role::Line, deck.take()?.iter().flat_map(|v| v.to_le_bytes()).collect())])
    }
}
