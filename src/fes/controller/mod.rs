//! From counts to frames, within the limits. It is told the time, and leaves its bytes in an outbox.
//!
//! Whatever ends a run sends the stop command at once. If that is never acknowledged, the
//! controller falls silent, so that the stimulator's watchdog stops it.

mod drive;
mod lane;
mod search;
mod train;

use serde::{Deserialize, Serialize};

use super::approval::{Approval, Current, Delivery, Origin, Subject};
use super::line::{Line, News};
use super::protocol::command;
use super::table::{Table, check_current, round_down};
use super::{Log, Output, Plan, Update};
use crate::device::{Hold, SettingsLock};
use crate::error::ensure;
use crate::{Error, Result};
use lane::{Contraction, Lane};
pub(crate) use search::Search;
use train::Train;

/// In seconds: how long arming lasts unused, the longest hold, and the longest quiet on the line.
const ARMED_FOR: f64 = 60.0;
const LONGEST_HOLD: f64 = 10.0;
const KEEP_ALIVE: f64 = 0.3;
/// The longest wait for a heartbeat, where one was promised.
const HEARTBEAT: f64 = 1.0;
/// How often a command is tried before giving up.
const TRIES: u32 = 5;
/// How long the stop command is tried.
const STOPPING: f64 = 1.0;
/// The windows by which the counts may fall behind the clock.
const BEHIND: f64 = 3.0;
/// The pause after an answer of "busy".
const PAUSE: f64 = 0.01;

/// What a [`Controller`] is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    /// Waiting for the stimulator to speak first. Nothing is sent.
    Unconnected,
    /// Connected, and giving no current.
    Idle,
    /// A program runs.
    Running,
    /// The stop has been sent, and is not yet confirmed.
    Stopping,
}

/// Channels are named by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Program {
    /// The counts drive every channel.
    Follow {
        /// How long it runs.
        seconds: f64,
    },
    /// One channel rises to a current, for calibration.
    Hold {
        /// The channel.
        channel: u8,
        /// In mA.
        current: f64,
        /// How long it runs.
        seconds: f64,
    },
    /// One pulse, as soon as the ramp allows its current.
    Pulse {
        /// The channel.
        channel: u8,
        /// In mA.
        current: f64,
    },
}

/// For as long as it is armed, the source's gain and threshold cannot change.
struct Arming {
    /// When it was armed, or last used.
    since: f64,
    search: Option<Search>,
    _hold: Hold,
}

struct Run {
    program: Program,
    started: f64,
    ends: f64,
    listed: bool,
    /// Whether the current and the width that were asked for have been given. A hold is timed from
    /// then.
    reached: bool,
    /// The update whose ack is due, and whether one must be sent.
    sent: Vec<Output>,
    due: bool,
    /// When the counts that are due arrived.
    arrived: f64,
    heartbeat: Option<f64>,
}

/// What a plan covers by itself: each maximum current, as it was typed.
fn typed_approvals(plan: &Plan) -> Vec<Approval> {
    let typed = |channel: &super::Channel| {
        let pulse = channel.approval.unwrap_or(plan.pulse_settings(channel));
        let under = Delivery { pulse, movement: String::new() };
        let max_current = channel.max_current.map(|most| Current::new(most, Origin::Typed, under));
        Approval { max_current, ..Approval::default() }
    };
    plan.channels.iter().map(typed).collect()
}

/// Decides every pulse, and holds every limit. Its caller tells it the time, in seconds.
pub struct Controller {
    plan: Plan,
    /// One for each of the plan's channels.
    approvals: Vec<Approval>,
    line: Line,
    state: State,
    armed: Option<Arming>,
    source: SettingsLock,
    run: Option<Run>,
    lanes: Vec<Lane>,
    /// The single pulses of each of the stimulator's channels.
    trains: [Train; 8],
    /// Tries of the present command, and when the next may be.
    tries: u32,
    not_before: f64,
    stopping_since: f64,
    /// Of the latest run.
    pub log: Log,
    /// The last thing that went wrong, in a run or outside one.
    pub fault: Option<String>,
}

impl Controller {
    /// Unconnected and unarmed. `source` keeps the settings of the device that gives the counts.
    pub fn new(plan: Plan, source: SettingsLock) -> Result<Self> {
        plan.check()?;
        Ok(Self {
            approvals: typed_approvals(&plan),
            plan,
            line: Line::default(),
            state: State::Unconnected,
            armed: None,
            source,
            run: None,
            lanes: Vec::new(),
            trains: [Train::default(); 8],
            tries: 0,
            not_before: f64::MIN,
            stopping_since: 0.0,
            log: Log::default(),
            fault: None,
        })
    }

    /// The settings in force.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub(crate) fn approvals(&self) -> &[Approval] {
        &self.approvals
    }

    /// Makes the approvals `subject`'s. Their `earlier` searches bound any channel that has none.
    pub(crate) fn claim(&mut self, subject: &Subject, earlier: &[Approval]) -> Result<()> {
        let claimed = |(approval, channel): (&Approval, &super::Channel)| {
            let mut searches = earlier.iter().filter_map(|old| old.last_search.as_ref());
            let before = searches.find(|search| search.under.pulse.number == channel.number);
            let approval = approval.claimed(subject, false)?;
            Ok(Approval { last_search: approval.last_search.or(before.cloned()), ..approval })
        };
        self.approvals =
            self.approvals.iter().zip(&self.plan.channels).map(claimed).collect::<Result<_>>()?;
        Ok(())
    }

    /// The most that a channel may give now, in mA. A search covers its own hold, and no more.
    fn covered(&self, index: usize) -> f64 {
        let channel = &self.plan.channels[index];
        let covered = match self.search() {
            Some(search) if search.channel == channel.number => search.current,
            _ => self.approvals[index].covered(&self.plan.pulse_settings(channel)),
        };
        covered.min(channel.max_current.unwrap_or(0.0))
    }

    /// What it is doing.
    pub fn state(&self) -> State {
        self.state
    }

    /// Whether a program may be started.
    pub fn is_armed(&self) -> bool {
        self.armed.is_some()
    }

    /// The numbers of the channels that have been on for too long, and wait for rest.
    pub fn cut_channels(&self) -> Vec<u8> {
        let lanes = self.lanes.iter().zip(&self.plan.channels).filter(|_| self.run.is_some());
        let cut = lanes.filter(|(lane, _)| lane.contraction == Contraction::Cut);
        cut.map(|(_, channel)| channel.number).collect()
    }

    /// Takes the bytes that are to be sent to the stimulator.
    pub fn outbox(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.line.outbox)
    }

    /// New settings disarm it.
    pub fn configure(&mut self, plan: Plan) -> Result<()> {
        let approvals = typed_approvals(&plan);
        self.configure_approved(plan, approvals)
    }

    pub(crate) fn configure_approved(
        &mut self,
        plan: Plan,
        approvals: Vec<Approval>,
    ) -> Result<()> {
        ensure!(self.state != State::Running, "settings cannot change during a run; stop it first");
        plan.check()?;
        ensure!(approvals.len() == plan.channels.len(), "give an approval for each channel");
        (self.plan, self.approvals, self.armed) = (plan, approvals, None);
        Ok(())
    }

    /// Lowers a channel's maximum current at once, also during a run. It stays armed.
    pub fn lower(&mut self, now: f64, number: u8, max_current: f64) -> Result<()> {
        check_current("max_current", max_current)?;
        let index = self.index(number)?;
        let most = &mut self.plan.channels[index].max_current;
        ensure!(
            most.is_some_and(|most| max_current <= most),
            "max_current can only be lowered during a run; stop it first"
        );
        *most = Some(max_current);
        // During its search, a lower ceiling is still a ceiling. Afterwards it is set anew.
        let is_searched = self.search().is_some_and(|search| search.channel == number);
        let origin = match self.approvals[index].max_current.as_ref().map(|old| old.origin) {
            Some(Origin::Unfinished) if !is_searched => Origin::Typed,
            origin => origin.unwrap_or(Origin::Typed),
        };
        self.approvals[index] = self.approvals[index].with_current(max_current, origin);
        let Some(run) = &mut self.run else { return Ok(()) };
        let event = format!("channel {number}'s max_current was lowered to {max_current} mA");
        match run.program {
            Program::Follow { .. } => {
                run.due = true;
                self.log.events.push((now - run.started, event));
            }
            Program::Hold { channel, current, .. } | Program::Pulse { channel, current } => {
                if channel == number && current > max_current {
                    self.stop(now, &event);
                }
            }
        }
        Ok(())
    }

    fn check_idle(&self) -> Result<()> {
        ensure!(self.state != State::Running, "a run is going on; stop it first");
        if self.state == State::Idle {
            return Ok(());
        }
        let why = self.fault.as_deref().unwrap_or("select ScienceMode2 on its screen");
        Err(Error::Device(format!("the stimulator does not answer: {why}")))
    }

    /// Allows a start, if the plan is whole and approved.
    pub fn arm(&mut self, now: f64) -> Result<()> {
        self.check_idle()?;
        for channel in &self.plan.channels {
            ensure!(
                channel.max_current.is_some(),
                "channel {} has no max_current; give one",
                channel.number
            );
            if let Some(why) = self.plan.outdated(channel) {
                return Err(Error::Input(format!("{why}; calibrate it again")));
            }
        }
        let hold = self.source.hold("a stimulation is armed; stop it first")?;
        self.armed = Some(Arming { since: now, search: None, _hold: hold });
        self.fault = None;
        self.trains.iter_mut().for_each(|train| train.arm(now));
        Ok(())
    }

    fn index(&self, number: u8) -> Result<usize> {
        let found = self.plan.channels.iter().position(|channel| channel.number == number);
        found.ok_or_else(|| {
            Error::Input(format!("channel {number} is not one of this stimulation's"))
        })
    }

    fn check_ready(&mut self, now: f64) -> Result<()> {
        self.tick(now);
        let after = self
            .fault
            .as_ref()
            .map_or(String::new(), |fault| format!(" (the last fault: {fault})"));
        ensure!(self.is_armed(), "the stimulation is not armed; call arm() before each run{after}");
        self.check_idle()
    }

    /// Refuses a run that would need more than the approvals cover.
    fn check_approved(&self) -> Result<()> {
        let refusal = self.approvals.iter().find_map(Approval::refusal);
        refusal.map_or(Ok(()), |why| Err(Error::Input(why)))
    }

    /// With `watched`, the run also ends when `beat` is not called for a second.
    pub fn start(&mut self, now: f64, program: Program, watched: bool) -> Result<()> {
        let follows = matches!(program, Program::Follow { .. });
        if follows {
            self.check_approved()?;
        }
        self.check_ready(now)?;
        let (seconds, longest) = match program {
            Program::Follow { seconds } => (seconds, self.plan.longest),
            Program::Hold { seconds, .. } => (seconds, self.plan.longest.min(LONGEST_HOLD)),
            Program::Pulse { .. } => (self.plan.longest, self.plan.longest),
        };
        ensure!(
            seconds > 0.0 && seconds <= longest,
            "seconds must be above 0 and at most {longest}, not {seconds}"
        );
        if let Program::Hold { channel, current, .. } | Program::Pulse { channel, current } =
            program
        {
            check_current("current", current)?;
            let index = self.index(channel)?;
            let most = self.plan.channels[index].max_current.unwrap_or(0.0);
            ensure!(
                current <= most,
                "{current} mA is above channel {channel}'s max_current of {most} mA"
            );
            if current > self.covered(index) {
                let why = self.approvals[index].refusal();
                return Err(Error::Input(why.unwrap_or(format!("{current} mA is not approved"))));
            }
        }
        if let Program::Pulse { channel, .. } = program
            && self.trains[usize::from(channel) - 1].ask(now) > LONGEST_HOLD
        {
            let why = format!(
                "single pulses have followed each other for {LONGEST_HOLD} s, the longest hold; \
                 pause for {} s between them, or rest the muscle and arm again",
                train::REST
            );
            self.fail(now, &why);
            return Err(Error::Input(why));
        }
        let lane = |channel: &super::Channel| {
            ensure!(
                !follows || channel.max_atc.is_some(),
                "channel {} has no max_atc; calibrate it",
                channel.number
            );
            let table = channel.max_atc.filter(|_| follows).map(Table::new).transpose()?;
            Ok(Lane { table, count: f64::NAN, heard: now, changed: [now; 2], ..Lane::default() })
        };
        self.lanes = self.plan.channels.iter().map(lane).collect::<Result<_>>()?;
        self.run = Some(Run {
            program,
            started: now,
            ends: now + if follows { seconds } else { self.plan.longest },
            reached: follows,
            listed: false,
            sent: Vec::new(),
            due: false,
            arrived: f64::NAN,
            heartbeat: watched.then_some(now),
        });
        (self.state, self.tries, self.log) = (State::Running, 0, Log::default());
        self.tick(now);
        Ok(())
    }

    /// Tells that whoever watches the run is still there.
    pub fn beat(&mut self, now: f64) {
        self.tick(now);
        if let Some(Run { heartbeat: Some(last), .. }) = &mut self.run {
            *last = now;
        }
    }

    /// Ends any run, and disarms.
    pub fn stop(&mut self, now: f64, why: &str) {
        self.armed = None;
        self.end(now, why, false);
    }

    /// Ends any run and disarms, and keeps `why` as the fault.
    pub fn fail(&mut self, now: f64, why: &str) {
        // What follows from a fault must not hide it.
        if self.armed.take().is_some() || self.fault.is_none() {
            self.fault = Some(why.into());
        }
        self.end(now, why, true);
    }

    /// The port is gone, so nothing more can be said to the stimulator.
    pub fn disconnect(&mut self, now: f64, why: &str) {
        self.fail(now, why);
        (self.state, self.line) = (State::Unconnected, Line::default());
    }

    fn end(&mut self, now: f64, why: &str, fault: bool) {
        let Some(run) = self.run.take() else { return };
        let (time, outputs) = (now - run.started, vec![Output::default(); self.lanes.len()]);
        let counts = vec![f64::NAN; outputs.len()];
        self.log.updates.push(Update { time, counts, outputs, latency: f64::NAN });
        self.log.events.push((time, why.into()));
        self.log.ended = Some((time, why.into(), fault));
        (self.state, self.stopping_since) = (State::Stopping, now);
        self.line.send(now, command::STOP_LIST, &[]);
    }

    /// A count from one column of the source, which arrived at `arrived`. Call `tick` after the last.
    pub fn count(&mut self, arrived: f64, source: usize, count: f64) {
        self.check_limits(arrived);
        let Some(run) = self.run.as_mut().filter(|_| count.is_finite() && count >= 0.0) else {
            return;
        };
        for (lane, channel) in self.lanes.iter_mut().zip(&self.plan.channels) {
            let Some(table) = lane.table.as_mut().filter(|_| channel.source == source) else {
                continue;
            };
            let late = arrived - lane.heard
                > self.plan.window + (0.5 * self.plan.window).max(self.plan.packet);
            lane.lag = (lane.lag + arrived - lane.heard - 1.05 * self.plan.window).max(0.0);
            for (happened, total, what) in
                [(late, &mut self.log.late, "late"), (lane.fresh, &mut self.log.dropped, "dropped")]
            {
                if happened {
                    *total += 1;
                    self.log.events.push((
                        arrived - run.started,
                        format!("{what} window on channel {}", channel.number),
                    ));
                }
            }
            (lane.count, lane.share) = (count, table.push(count));
            (lane.heard, lane.fresh, run.arrived) = (arrived, true, arrived);
        }
        self.time_contractions(arrived);
    }

    fn time_contractions(&mut self, now: f64) {
        let Some(run) = &mut self.run else { return };
        for (lane, channel) in self.lanes.iter_mut().zip(&self.plan.channels) {
            if let Some(event) = lane.time_contraction(now, &self.plan, channel) {
                run.due |= lane.contraction == Contraction::Cut;
                self.log.cut += usize::from(lane.contraction == Contraction::Cut);
                self.log.events.push((now - run.started, event));
            }
        }
    }

    /// Takes bytes that came from the stimulator.
    pub fn hear(&mut self, now: f64, bytes: &[u8]) {
        for news in self.line.hear(now, bytes) {
            self.learn(now, news);
        }
        self.tick(now);
    }

    fn learn(&mut self, now: f64, news: News) {
        match (news, self.state) {
            (News::Greeted, State::Unconnected) => self.state = State::Idle,
            (News::Greeted, _) => {
                // Greetings that piled up before the first answer are no restart.
                if self.is_armed() {
                    self.fail(now, "the stimulator restarted");
                }
                self.state = if self.state == State::Stopping && !self.line.is_free() {
                    self.state
                } else {
                    State::Idle
                };
            }
            (News::Done(command::STOP_LIST, _), State::Stopping) => self.state = State::Idle,
            (News::Done(command::GET_MODE, Some(1..)), State::Idle) => {
                self.fail(now, "the stimulator was running unasked");
                (self.state, self.stopping_since) = (State::Stopping, now);
            }
            (News::Done(sent, _), State::Running) => self.acknowledged(now, sent),
            (News::Busy(_), State::Running) if self.tries >= TRIES => {
                self.fail(now, "the stimulator stays busy")
            }
            (News::Busy(sent), _) => {
                self.not_before = now + PAUSE;
                self.run.iter_mut().for_each(|run| run.due |= sent == command::START_LIST);
            }
            (News::Trouble(why), state) => {
                self.fail(now, &why);
                if state == State::Idle {
                    (self.state, self.stopping_since) = (State::Stopping, now);
                }
            }
            (News::Done(..), _) => {}
        }
    }

    fn acknowledged(&mut self, now: f64, sent: u8) {
        let Some(run) = &mut self.run else { return };
        self.tries = 0;
        match (sent, run.program) {
            (command::INIT_LIST, _) => run.listed = true,
            // The ramp counts from the ack, by when the change has surely been made.
            (command::START_LIST, _) => {
                for (lane, &output) in self.lanes.iter_mut().zip(&run.sent) {
                    let changes =
                        [output.current != lane.given.current, output.width != lane.given.width];
                    lane.changed = [0, 1].map(|i| if changes[i] { now } else { lane.changed[i] });
                    lane.given = output;
                }
                if let Program::Hold { channel, current, seconds } = run.program {
                    let wanted = self.plan.held(channel, current);
                    let is_there =
                        |(sent, wanted): (&Output, &Output)| wanted.current == 0 || sent == wanted;
                    if !run.reached && run.sent.iter().zip(&wanted).all(is_there) {
                        run.reached = true;
                        run.ends = run.ends.min(now + seconds);
                    }
                }
            }
            (command::SINGLE_PULSE, Program::Pulse { channel, current }) => {
                self.trains[usize::from(channel) - 1].record(now, round_down(current, 2.0));
                self.finish(now);
            }
            _ => {}
        }
    }

    /// A run's own end. Calibration's short programs leave it armed for the next.
    fn finish(&mut self, now: f64) {
        let follows = matches!(self.run, Some(Run { program: Program::Follow { .. }, .. }));
        let program = self.run.as_ref().map(|run| run.program);
        match &mut self.armed {
            Some(arming) if !follows => {
                arming.since = now;
                if let (Some(search), Some(Program::Hold { channel, current, .. })) =
                    (&mut arming.search, program)
                {
                    search.is_felt |= (channel, current) == (search.channel, search.current);
                }
            }
            armed => *armed = None,
        }
        self.end(now, "finished", false);
    }

    fn check_limits(&mut self, now: f64) {
        let Some(run) = &self.run else {
            self.armed.take_if(|arming| now - arming.since > ARMED_FOR);
            return;
        };
        let stale = |lane: &Lane| lane.table.is_some() && now - lane.heard > 2.0 * self.plan.window;
        if let Some(index) = self.lanes.iter().position(stale) {
            let number = self.plan.channels[index].number;
            self.fail(
                now,
                &format!("channel {number} had no count for two windows; its signal has a gap, or its board is silent"),
            );
        } else if self.lanes.iter().any(|lane| lane.lag > BEHIND * self.plan.window) {
            self.fail(
                now,
                "the counts have fallen three windows behind the clock, by delay or by gaps",
            );
        } else if run.heartbeat.is_some_and(|last| now - last > HEARTBEAT) {
            self.fail(now, "the panel's heartbeat stopped");
        } else if now >= run.ends && !run.reached {
            self.fail(now, "the ramp did not reach that current within the longest run");
        } else if now >= run.ends {
            self.finish(now);
        }
    }

    /// Call it every few milliseconds, and after counts.
    pub fn tick(&mut self, now: f64) {
        self.check_limits(now);
        self.time_contractions(now);
        if let Some(news) = self.line.overdue(now) {
            self.learn(now, news);
        }
        if !self.line.is_free() || now < self.not_before {
            return;
        }
        let quiet = now - self.line.last_sent > KEEP_ALIVE;
        match self.state {
            State::Stopping if now - self.stopping_since > STOPPING => {
                self.disconnect(now, "the stop command was not acknowledged")
            }
            State::Stopping => self.line.send(now, command::STOP_LIST, &[]),
            // An error's packet is not repeated, so the mode is asked for as well.
            State::Idle if quiet => self.line.send(now, command::GET_MODE, &[]),
            State::Running => self.drive(now, quiet),
            _ => {}
        }
    }
}
