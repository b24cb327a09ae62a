//! The firmware's threshold search, as a state machine that is told once a second what it heard.

use super::SUPPLY;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Coarse,
    ConfirmCoarse,
    Fine,
    ConfirmFine,
    ConfirmAgain,
}

/// Lowers a board's threshold until noise crosses it, and then backs off.
#[derive(Clone, Debug)]
pub struct ThresholdSearch {
    millivolts: i32,
    phase: Phase,
    /// Seconds spent at this level.
    stalled: u32,
}

const TOP: i32 = (1000.0 * SUPPLY) as i32;

impl Default for ThresholdSearch {
    fn default() -> Self {
        Self { millivolts: TOP, phase: Phase::Coarse, stalled: 0 }
    }
}

impl ThresholdSearch {
    /// The threshold to try next, in volts.
    pub fn threshold(&self) -> f64 {
        f64::from(self.millivolts) / 1000.0
    }

    /// Takes whether the last second had an event. At the end it gives the threshold that was
    /// found, or `Some(None)` if it reached zero without one.
    pub fn heard(&mut self, event: bool) -> Option<Option<f64>> {
        use Phase::*;
        let (phase, change) = match (self.phase, event) {
            (Coarse, false) => (Coarse, -150),
            (Coarse, true) => (ConfirmCoarse, 0),
            (ConfirmCoarse, false) => (Coarse, 0),
            (ConfirmCoarse, true) => (Fine, 200),
            (Fine, false) => (Fine, -10),
            (Fine, true) => (ConfirmFine, 0),
            (ConfirmFine, true) => (ConfirmAgain, 0),
            (ConfirmFine | ConfirmAgain, false) => (Fine, 0),
            (ConfirmAgain, true) => return Some(Some((self.threshold() + 0.04).min(SUPPLY))),
        };
        // Events in every other second would otherwise hold the search at one level for ever.
        let change = match phase {
            Coarse if self.stalled > 20 => -150,
            Fine if self.stalled > 20 && change == 0 => -10,
            _ => change,
        };
        self.stalled = if change == 0 { self.stalled + 1 } else { 0 };
        (self.phase, self.millivolts) = (phase, (self.millivolts + change).min(TOP));
        (self.millivolts < 0).then_some(None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_the_flowchart() {
        let mut search = ThresholdSearch::default();
        let script = [
            (false, 1650),
            (true, 1650),
            (false, 1650),
            (false, 1500),
            (true, 1500),
            (true, 1700),
            (false, 1690),
            (true, 1690),
            (true, 1690),
            (false, 1690),
            (false, 1680),
            (true, 1680),
            (true, 1680),
        ];
        for (event, millivolts) in script {
            assert_eq!((search.heard(event), search.millivolts), (None, millivolts));
        }
        assert_eq!(search.heard(true), Some(Some(1.72)));
    }

    #[test]
    fn it_ends_on_any_rhythm() {
        for period in 1..6 {
            for events in 0..=period {
                let mut search = ThresholdSearch::default();
                assert!((0..10_000).any(|second| search.heard(second % period < events).is_some()));
            }
        }
    }
}
