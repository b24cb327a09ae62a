//! The thesis's armband: seven boards in a ring, which send their counts, a gesture, or both.

mod codec;
mod ring;
mod twin;

use super::{About, Decoder, Driver, Reach, board};
use crate::device::simulated::{Deck, TapeShape, Twin};
use crate::device::transport::Link;
use crate::device::{Group, Mode, Role, Settings, Track};
use crate::error::ensure;
use crate::{Job, Result};
use ring::BOARDS;

pub struct Armband;

impl Driver for Armband {
    fn about(&self) -> About {
        About {
            name: "armband",
            title: "armband",
            reach: Reach::Ble,
            options: &["mode", "packet_number", "window", "profile"],
            modes: &[Mode::Atc, Mode::Gesture, Mode::Both],
            if_silent: ", and that no board of its ring has failed",
            ..About::USUAL
        }
    }

    fn tracks(&self, settings: &Settings) -> Result<Vec<Track>> {
        let counts = Group::numbered("atc", None, BOARDS);
        let gesture = Group::named("gesture", None, &["gesture"]);
        let (groups, cycle) = match settings.mode {
            Mode::Gesture => (vec![gesture], 1),
            Mode::Both => (vec![counts, gesture], 256),
            _ => (vec![counts], 1),
        };
        let track = Track::new(1.0 / board::window(settings)?, 1, groups);
        Ok(vec![Track { cycle, paced: true, ..track }])
    }

    fn decoder(&self, settings: &Settings) -> Box<dyn Decoder> {
        Box::new(codec::Windows::new(settings))
    }

    fn streams(&self, settings: &Settings) -> Vec<Role> {
        match settings.mode {
            Mode::Atc => vec![Role::Atc],
            Mode::Gesture => vec![Role::Gesture],
            _ => vec![Role::Atc, Role::Gesture],
        }
    }

    fn packet(&self, settings: &Settings) -> Option<(Role, usize)> {
        match settings.mode {
            Mode::Atc => Some((Role::Atc, BOARDS)),
            Mode::Gesture => Some((Role::Gesture, 1)),
            _ => None,
        }
    }

    fn role_of_size(&self, size: usize) -> Option<Role> {
        match size {
            7 | 8 => Some(Role::Atc),
            1 | 2 => Some(Role::Gesture),
            _ => None,
        }
    }

    fn prepare(&self, settings: &Settings, link: &mut dyn Link, _: &Job) -> Result<()> {
        board::prepare(settings, link)
    }

    fn gains(&self) -> Option<(usize, u8)> {
        Some((BOARDS, 16))
    }

    fn tape(&self, _: &Settings, tracks: &[Track]) -> TapeShape {
        TapeShape { columns: BOARDS, ..TapeShape::of(tracks, board::RANGE) }
    }

    fn twin(&self, _: &mut Deck, failed: Option<usize>) -> Result<Box<dyn Twin>> {
        ensure!(
            failed.is_none_or(|board| (2..=BOARDS).contains(&board)),
            "failed_board is one of the armband's boards 2 to 7; board 1 is its radio"
        );
        Ok(Box::new(ring::Ring::new(failed)))
    }

    fn has_ring(&self) -> bool {
        true
    }
}
