//! Times that are rounded the more, the later they are.

use crate::numeric::median;

/// Times with so few digits that count, such as the five of MATLAB's `csvwrite`, that the later
/// ones are rounded by more than their step.
pub struct Rounding {
    digits: i32,
    /// That of the first times, which have digits enough.
    step: f64,
}

impl Rounding {
    /// So many times show their step, or their digits.
    const JUDGED: usize = 500;
    /// The last digit must be worth over so many steps, or it is only as fine as they are.
    const COARSE: f64 = 1.2;

    pub fn of(times: impl Iterator<Item = (usize, f64)> + Clone) -> Option<Self> {
        let first: Vec<f64> = times.clone().take(Self::JUDGED).map(|(_, time)| time).collect();
        let step = median(&mut first.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
        let (last_row, last) = times.clone().last()?;
        let latest = times.filter(|(row, _)| row + Self::JUDGED > last_row);
        let latest: Vec<f64> = latest.map(|(_, time)| time).collect();
        let has_repeats = latest.windows(2).any(|pair| pair[0] == pair[1]);
        let digits = latest.into_iter().chain(first).map(count_digits).max()?;
        let rounding = Self { digits, step };
        let is_coarse = step > 0.0 && rounding.last_digit(last) > Self::COARSE * step;
        (has_repeats && is_coarse).then_some(rounding)
    }

    /// What the last digit of a time is worth.
    fn last_digit(&self, time: f64) -> f64 {
        10_f64.powi(time.abs().log10().floor().max(f64::MIN_10_EXP.into()) as i32 + 1 - self.digits)
    }

    /// The rows that tell the time. Among coarse ones, those at which the last digit has just turned.
    pub fn telling(&self, times: impl Iterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
        let (mut kept, mut before) = (Vec::new(), f64::NAN);
        // The row after a jump is known only to its last digit, so it serves until a better comes.
        let mut after_jump = None;
        for (row, time) in times {
            let digit = self.last_digit(time);
            let turns = ((time - before) / digit).round();
            if digit <= Self::COARSE * self.step || turns < 0.0 {
                kept.extend(after_jump.take());
                kept.push((row, time));
            } else if turns > 1.0 {
                kept.extend(after_jump.replace((row, time)));
            } else if turns == 1.0 {
                after_jump = None;
                kept.push((row, time - (digit - self.step) / 2.0));
            }
            before = time;
        }
        kept.extend(after_jump);
        kept
    }
}

fn count_digits(time: f64) -> i32 {
    let text = format!("{time:e}");
    text.bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count() as i32
}
