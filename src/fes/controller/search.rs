//! The search for a channel's current: one hold at a time, each answered by yes or no.

use serde::Serialize;

use super::{Controller, Program};
use crate::error::ensure;
use crate::fes::approval::{Approval, Current, Origin};
use crate::fes::table::{check_current, round_down};
use crate::{Error, Result};

/// The stimulator's step, in mA.
const STEP: f64 = 2.0;
/// The ATC thesis's rule: the maximum is 110% of the current that gives nearly the whole movement.
const HEADROOM: f64 = 1.1;

/// It is a part of the arming, so whatever disarms the controller ends it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Search {
    pub channel: u8,
    /// Of the present hold, in mA.
    pub current: f64,
    /// Whether that hold was given to its end.
    pub is_felt: bool,
    /// The current that got a yes, while the one with its headroom is tried.
    pub last_yes: Option<f64>,
    seconds: f64,
    /// That of the ceiling, before the search.
    origin: Origin,
}

impl Controller {
    pub(crate) fn search(&self) -> Option<&Search> {
        self.armed.as_ref()?.search.as_ref()
    }

    pub(super) fn set_search(&mut self, search: Option<Search>) {
        if let Some(arming) = &mut self.armed {
            arming.search = search;
        }
    }

    fn ceiling(&self, index: usize) -> f64 {
        self.plan.channels[index].max_current.unwrap_or(0.0)
    }

    /// Gives the first hold. From then until the search ends, the channel's maximum covers nothing.
    pub(crate) fn begin_search(
        &mut self,
        now: f64,
        (channel, start, seconds): (u8, f64, f64),
        watched: bool,
    ) -> Result<()> {
        check_current("start", start)?;
        self.check_ready(now)?;
        ensure!(self.search().is_none(), "a search is going on; stop it first");
        let index = self.index(channel)?;
        let (current, ceiling) = (round_down(start, STEP), self.ceiling(index));
        ensure!(
            current <= ceiling,
            "the search starts at {current} mA, above channel {channel}'s max_current of \
             {ceiling} mA; raise that, or start lower"
        );
        let origin = self.approvals[index].max_current.as_ref().map_or(Origin::Typed, |c| c.origin);
        let search = Search { channel, current, is_felt: false, last_yes: None, seconds, origin };
        self.hold_for(now, search, watched)?;
        self.approvals[index] = self.approvals[index].with_current(ceiling, Origin::Unfinished);
        Ok(())
    }

    fn hold_for(&mut self, now: f64, search: Search, watched: bool) -> Result<()> {
        let Search { channel, current, seconds, .. } = search;
        self.set_search(Some(Search { is_felt: false, ..search }));
        let started = self.start(now, Program::Hold { channel, current, seconds }, watched);
        started.inspect_err(|_| self.set_search(None))
    }

    /// Takes the answer to the last hold, and gives the next one or ends the search.
    pub(crate) fn answer(&mut self, now: f64, is_yes: bool, watched: bool) -> Result<()> {
        self.tick(now);
        let Some(search) = self.search().cloned() else {
            let why = self.fault.as_deref().unwrap_or("stopped");
            return Err(Error::Input(format!(
                "the calibration was cut short ({why}); arm, and start again"
            )));
        };
        ensure!(search.is_felt, "the current is still being given; answer when it has ended");
        self.check_idle()?;
        let index = self.index(search.channel)?;
        let ceiling = round_down(self.ceiling(index), STEP);
        if is_yes {
            self.note_yes(index, search.current);
        }
        let with_headroom = round_down(HEADROOM * search.current, STEP).min(ceiling);
        match (search.last_yes, is_yes) {
            (None, false) if search.current + STEP <= ceiling => {
                self.hold_for(now, Search { current: search.current + STEP, ..search }, watched)
            }
            (None, false) => Err(self.give_up(now, index, &search)),
            (None, true) if with_headroom > search.current => {
                let last_yes = Some(search.current);
                self.hold_for(now, Search { current: with_headroom, last_yes, ..search }, watched)
            }
            (Some(last_yes), false) => self.conclude(now, index, last_yes.min(ceiling)),
            (_, true) => self.conclude(now, index, search.current.min(ceiling)),
        }
    }

    fn note_yes(&mut self, index: usize, current: f64) {
        let found = self.approvals[index].with_current(current, Origin::Found).max_current;
        // It is nobody's until it is saved, whoever's the ceiling was.
        let last_search = found.map(|found| Current { subject: None, ..found });
        self.approvals[index] = Approval { last_search, ..self.approvals[index].clone() };
    }

    fn conclude(&mut self, now: f64, index: usize, current: f64) -> Result<()> {
        let old = &self.approvals[index];
        let max_current = old.last_search.clone().map(|yes| Current { value: current, ..yes });
        self.approvals[index] = Approval { max_current, ..old.clone() };
        self.plan.channels[index].max_current = Some(current);
        self.stop(now, "finished");
        Ok(())
    }

    /// The ceiling itself has now been felt, so it counts for what it did before the search.
    fn give_up(&mut self, now: f64, index: usize, search: &Search) -> Error {
        let ceiling = self.ceiling(index);
        let origin = match search.origin {
            Origin::Unfinished => Origin::Typed,
            origin => origin,
        };
        self.approvals[index] = self.approvals[index].with_current(ceiling, origin);
        self.stop(now, "finished");
        Error::Input(format!(
            "the movement was not reached up to channel {}'s max_current of {} mA; move the \
             electrodes, or widen the pulse",
            search.channel,
            round_down(ceiling, STEP)
        ))
    }
}
