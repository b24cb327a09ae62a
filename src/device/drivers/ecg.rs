//! The ECG monitor: 255, two 12-bit leads in four bytes, and the XOR of those four.

use super::{About, Decoder, Driver};
use crate::Result;
use crate::device::framing::{Framed, Frames, Skipped};
use crate::device::simulated::{Deck, Sent, TapeShape, Twin};
use crate::device::transport::Link;
use crate::device::{Block, ByteOrder, Cause, Group, Role, Settings, Track};
use crate::error::ensure;

const SIZE: usize = 6;
/// The converter's span and centre in volts, and the gain before it.
const SPAN: f64 = 3.3;
const CENTRE: f64 = 1.59;
const GAIN: f64 = 480.0;

pub struct Ecg;

impl Driver for Ecg {
    fn about(&self) -> About {
        About {
            name: "ecg",
            title: "ECG monitor",
            options: &["baud", "fs", "byte_order", "start", "ack", "nack"],
            ..About::USUAL
        }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        ensure!(
            settings.byte_order.is_some() || settings.ack.or(settings.nack).is_none(),
            "each packet must be answered as it comes, so give byte_order with ack or nack"
        );
        let leads = Group::named("ecg", Some("mV"), &["I", "II"]);
        Ok(vec![Track::new(settings.rate(1000.0)?, 1, vec![leads])])
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        Box::new(Framed::new(Packets::new(settings)))
    }

    fn start(&self, settings: &Settings, link: &mut dyn Link) -> Result<()> {
        settings.start.map_or(Ok(()), |start| link.write(Role::Line, &[start]))
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        TapeShape::of(tracks, [-3.3125, 3.56])
    }

    fn twin(&self, deck: &mut Deck, _: Option<usize>) -> Result<Box<dyn Twin>> {
        deck.switch(deck.settings.start.is_none());
        Ok(Box::new(Firmware { last: None }))
    }
}

struct Packets {
    order: Option<ByteOrder>,
    ack: Option<u8>,
    nack: Option<u8>,
    reply: Vec<u8>,
    /// Whether the packet that comes next is one sent again.
    asked_again: bool,
    skipped: Skipped,
}

fn leads(frame: &[u8], order: ByteOrder) -> Option<[u16; 2]> {
    let &[255, a, b, c, d, check] = frame else { return None };
    let leads = [order.read([a, b]), order.read([c, d])];
    (a ^ b ^ c ^ d == check && leads[0] | leads[1] < 4096).then_some(leads)
}

/// The order under which more frames have only 12 bits, once it is clear.
fn find_order(bytes: &[u8], last: bool) -> Option<ByteOrder> {
    let count = |order| bytes.windows(SIZE).filter(|frame| leads(frame, order).is_some()).count();
    let (big, little) = (count(ByteOrder::Big), count(ByteOrder::Little));
    (big.abs_diff(little) >= 4 || (last && big + little > 0)).then_some(if little > big {
        ByteOrder::Little
    } else {
        ByteOrder::Big
    })
}

impl Packets {
    fn new(settings: &Settings) -> Self {
        let &Settings { byte_order: order, ack, nack, .. } = settings;
        Self {
            order,
            ack,
            nack,
            reply: Vec::new(),
            asked_again: false,
            skipped: Skipped::default(),
        }
    }
}

impl Frames for Packets {
    fn scan(&mut self, bytes: &[u8], last: bool, out: &mut [Block]) -> usize {
        self.order = self.order.or_else(|| find_order(bytes, last));
        let Some(order) = self.order else {
            return if last { bytes.len().saturating_sub(SIZE) } else { 0 };
        };
        let frame = |at: usize| bytes.get(at..at + SIZE).map(|frame| leads(frame, order));
        let mut at = 0;
        while let Some(found) = frame(at) {
            // Nothing is escaped, so out of step a frame needs another beside it. A device that
            // waits for an answer sends no other.
            let trusted = self.skipped.in_step() || self.ack.or(self.nack).is_some();
            let confirmed = match found {
                Some(_) if !trusted => frame(at + SIZE).map(|_| bytes[at + SIZE] == 255),
                _ => Some(true),
            };
            if confirmed.is_none() && !last {
                break;
            }
            if let Some(leads) = found.filter(|_| confirmed != Some(false)) {
                self.skipped.close(SIZE, &mut out[0]);
                let millivolts = |code| (f64::from(code) * (SPAN / 4096.0) - CENTRE) * (1e3 / GAIN);
                out[0].values.extend(leads.map(millivolts));
                self.reply.extend(self.ack);
                (self.asked_again, at) = (false, at + SIZE);
            } else if self.nack.is_some()
                && self.skipped.in_step()
                && !self.asked_again
                && bytes.get(at + SIZE).is_none_or(|&next| next == 255)
            {
                out[0].note(Cause::Damaged, 1);
                self.reply.extend(self.nack);
                (self.asked_again, at) = (true, at + SIZE);
            } else {
                (self.skipped.bytes, at) = (self.skipped.bytes + 1, at + 1);
            }
        }
        at
    }

    fn reply(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.reply)
    }
}

fn encode(millivolts: &[f64], order: ByteOrder) -> Vec<u8> {
    let code = |mv: f64| (((mv * GAIN / 1e3 + CENTRE) / SPAN * 4096.0).round() as u16).min(4095);
    let ([a, b], [c, d]) = (order.write(code(millivolts[0])), order.write(code(millivolts[1])));
    vec![255, a, b, c, d, a ^ b ^ c ^ d]
}

struct Firmware {
    /// The last packet, until it has been sent again once.
    last: Option<Vec<u8>>,
}

impl Twin for Firmware {
    fn packets(&mut self, deck: &mut Deck) -> Option<Vec<Sent>> {
        let packet = encode(&deck.take()?, deck.settings.byte_order.unwrap_or(ByteOrder::Big));
        self.last = Some(packet.clone());
        Some(vec![(Role::Line, packet)])
    }

    fn write(&mut self, deck: &mut Deck, _: Role, bytes: &[u8]) -> Option<Sent> {
        let has = |byte: Option<u8>| byte.is_some_and(|byte| bytes.contains(&byte));
        deck.on[0] |= has(deck.settings.start);
        self.last.take_if(|_| has(deck.settings.nack)).map(|again| (Role::Line, again))
    }
}
