//! The controller and the virtual stimulator on a clock of their own.

use super::{Change, Controller, Log, Plan, Program, State, Stimulator};
use crate::device::SettingsLock;
use crate::error::ensure;
use crate::{Job, Result, Rows};

/// Plays `counts`, a row for each window, from time zero. Gives the log and what was stimulated.
pub fn simulate(plan: Plan, counts: Rows<'_>, job: &Job) -> Result<(Log, Vec<Change>)> {
    const STEP: f64 = 0.001;
    let sources = counts.columns();
    ensure!(
        plan.channels.iter().all(|c| c.source < sources),
        "the source has only {sources} channels"
    );
    let window = plan.window;
    let mut controller = Controller::new(plan, SettingsLock::default())?;
    let mut stimulator = Stimulator::new(0.003);
    controller.hear(0.0, &stimulator.exchange(0.0, &[]));
    controller.arm(0.0)?;
    let seconds = ((counts.rows() + 1) as f64 * window).min(controller.plan().longest);
    controller.start(0.0, Program::Follow { seconds }, false)?;
    let mut rows = counts.iter().zip(1..).peekable();
    for now in (0..).map(|step| f64::from(step) * STEP) {
        if let Some((row, _)) = rows.next_if(|row| f64::from(row.1) * window <= now) {
            job.check()?;
            row.iter()
                .enumerate()
                .for_each(|(source, &count)| controller.count(now, source, count));
        }
        controller.tick(now);
        let said = stimulator.exchange(now, &controller.outbox());
        controller.hear(now, &said);
        if !matches!(controller.state(), State::Running | State::Stopping) {
            break;
        }
    }
    Ok((controller.log, stimulator.history))
}
