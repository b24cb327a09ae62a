//! Single pulses that are asked for one after another. Together they are a train, and must keep to
//! the limits of a hold.

use crate::fes::Plan;

/// Pulses closer than this many seconds add up in the muscle, so the next may go on from the last.
/// It is above the period of the lowest frequency. After a longer gap, the ramp starts from zero.
const FUSING: f64 = 0.15;
/// A caller who pauses for this many seconds has ended the train.
pub const REST: f64 = 0.4;

/// The latest single pulses of one channel.
#[derive(Clone, Copy)]
pub struct Train {
    /// When its first pulse was asked for, and when its last was given.
    began: f64,
    last: f64,
    /// The current from which the ramp goes on, and since when.
    level: f64,
    ramp_began: f64,
}

impl Default for Train {
    fn default() -> Self {
        Self { began: f64::MIN, last: f64::MIN, level: 0.0, ramp_began: f64::MIN }
    }
}

impl Train {
    /// Arming restarts the ramp. It does not end the train, or a loop could arm its way past the limit.
    pub fn arm(&mut self, now: f64) {
        self.level = 0.0;
        self.ramp_began = now;
    }

    /// Another pulse is asked for. Gives how long the train has lasted.
    pub fn ask(&mut self, now: f64) -> f64 {
        if now - self.last >= REST {
            self.began = now;
        }
        now - self.began
    }

    /// Whether the ramp and the frequency allow this current yet.
    pub fn allows(&self, now: f64, current: f64, plan: &Plan) -> bool {
        let level = if now - self.last <= FUSING { self.level } else { 0.0 };
        current <= level + plan.ramp * (now - self.ramp_began) && now - self.last >= plan.period()
    }

    /// A pulse has been given. One that stands alone raises the level of nothing after it.
    pub fn record(&mut self, now: f64, current: f64) {
        self.level = if now - self.last <= FUSING { current } else { 0.0 };
        self.last = now;
        self.ramp_began = now;
    }
}
