//! A sampling rate, and the gaps, from a column of times that were rounded when they were written.

use serde::Serialize;

use super::rounding::Rounding;
use crate::numeric::median;
use crate::{Error, Result};

/// The steps within which a regular clock's rounded times lie about their line.
const REGULAR_RANGE: f64 = 1.5;
/// The rows at which a last digit turns lie within about one step. More is a row that was lost.
const TURNING_RANGE: f64 = 1.25;

/// What a column of times shows.
#[derive(Clone, Debug, Serialize)]
pub struct Timing {
    /// The sampling rate in Hz.
    pub fs: f64,
    /// Each row that follows a gap, with the number of samples missing before it.
    pub gaps: Vec<(usize, usize)>,
    /// Zero for a regular clock. For times of arrival, how far they stray from it, in seconds.
    pub stray: f64,
}

/// A straight line through each stretch between breaks, all with one slope.
struct Fit {
    period: f64,
    /// The slope's standard error, and the widest range of the residuals in a stretch.
    error: f64,
    range: f64,
    /// Each stretch's first row, and the time that its line gives to row zero.
    stretches: Vec<(usize, f64)>,
}

/// Rows between breaks, and the sums of their places and times, less those of the first.
#[derive(Clone, Copy, Default)]
struct Stretch {
    first: (usize, f64),
    count: f64,
    rows: f64,
    times: f64,
    squared_rows: f64,
    products: f64,
}

impl Stretch {
    /// A point less the stretch's mean.
    fn centring(&self) -> impl Fn((usize, f64)) -> (f64, f64) + use<> {
        let row = self.first.0 as f64 + self.rows / self.count;
        let time = self.first.1 + self.times / self.count;
        move |point| (point.0 as i64 as f64 - row, point.1 - time)
    }
}

fn stretches(times: impl Iterator<Item = (usize, f64)>, longest_step: f64) -> Vec<Stretch> {
    let (mut ended, mut open, mut previous) = (Vec::new(), Stretch::default(), (0, 0.0));
    for (row, time) in times {
        if open.count == 0.0 || time - previous.1 > longest_step * between(previous.0, row) {
            ended.extend(Some(open).filter(|open| open.count > 0.0));
            open = Stretch { first: (row, time), ..Stretch::default() };
        }
        open.count += 1.0;
        let (rows, time_since) = (between(open.first.0, row), time - open.first.1);
        open.rows += rows;
        open.times += time_since;
        open.squared_rows += rows * rows;
        open.products += rows * time_since;
        previous = (row, time);
    }
    ended.push(open);
    ended
}

/// So many rows. A signed number becomes a float in one instruction.
fn between(first: usize, last: usize) -> f64 {
    (last - first) as i64 as f64
}

fn fit(times: impl Iterator<Item = (usize, f64)> + Clone, longest_step: f64) -> Fit {
    let stretches = stretches(times.clone(), longest_step);
    let rows: f64 = stretches.iter().map(|s| s.squared_rows - s.rows * s.rows / s.count).sum();
    let product: f64 = stretches.iter().map(|s| s.products - s.rows * s.times / s.count).sum();
    let period = product / rows;
    let (mut range, mut squares, mut count, mut points) = (0.0_f64, 0.0, 0.0, times);
    for stretch in &stretches {
        let (mut low, mut high) = (0.0, 0.0);
        for (row, time) in points.by_ref().take(stretch.count as usize).map(stretch.centring()) {
            let residual = time - period * row;
            low = if residual < low { residual } else { low };
            high = if residual > high { residual } else { high };
            squares += residual * residual;
        }
        range = range.max(high - low);
        count += stretch.count;
    }
    let start = |stretch: &Stretch| {
        let (row, time) = stretch.centring()((0, 0.0));
        (stretch.first.0, period * row - time)
    };
    let stretches = stretches.iter().map(start).collect();
    Fit { period, error: (squares / count / rows).sqrt(), range, stretches }
}

/// The number of fewest digits within `tolerance`.
fn simplest(value: f64, tolerance: f64) -> (usize, f64) {
    let rounded = |digits: usize| (digits, format!("{value:.digits$e}").parse().unwrap_or(value));
    (0..15)
        .map(rounded)
        .find(|(_, r)| (r - value).abs() <= tolerance * value)
        .unwrap_or((15, value))
}

/// `unit` is the seconds in one unit of the times. With `clock`, they may pass midnight.
pub fn timing(times: impl Iterator<Item = f64> + Clone, unit: f64, clock: bool) -> Result<Timing> {
    let known = times.enumerate().filter(|(_, time)| time.is_finite());
    let as_written = of_known(known.clone(), unit, clock, false);
    let is_regular = |found: &Result<Timing>| found.as_ref().is_ok_and(|found| found.stray == 0.0);
    if clock || is_regular(&as_written) {
        return as_written;
    }
    let turns = Rounding::of(known.clone()).map(|rounding| rounding.telling(known));
    let by_turns = turns.map(|turns| of_known(turns.into_iter(), unit, clock, true));
    by_turns.filter(is_regular).unwrap_or(as_written)
}

/// The same from the rows that have a time. With `are_turns`, they are from a [`Rounding`].
fn of_known(
    known: impl Iterator<Item = (usize, f64)> + Clone,
    unit: f64,
    clock: bool,
    are_turns: bool,
) -> Result<Timing> {
    let refuse = |why: String| {
        Err(Error::Format(format!(
            "its time column {why}; pass fs= to take the rows as evenly spaced"
        )))
    };
    let origin = known.clone().next().map_or(0.0, |first| first.1);
    let times = known.scan((0.0, origin), move |(days, last), (row, time)| {
        *days += if clock && time < *last - 43_200.0 { 86_400.0 } else { 0.0 };
        *last = time;
        Some((row, (time - origin + *days) * unit))
    });
    let steps =
        || times.clone().zip(times.clone().skip(1)).map(|(a, b)| (b.1 - a.1) / (b.0 - a.0) as f64);
    let usual = median(&mut steps().filter(|&step| step > 0.0).take(20_000).collect::<Vec<_>>());
    if !usual.is_normal() {
        return refuse("does not advance".into());
    }
    let (mut doubled, mut short, mut count) = (0, 0, 0);
    let mut last = (0, f64::NAN);
    for (row, time) in times.clone() {
        let step = (time - last.1) / between(last.0, row);
        last = (row, time);
        if step < -2.0 * usual {
            return refuse(format!("goes backward at row {}", row + 1));
        }
        doubled += usize::from(step > 1.5 * usual && step <= 2.5 * usual);
        short += usize::from(step < 0.7 * usual);
        count += usize::from(!step.is_nan());
    }
    // A double step is one lost sample, unless it is the rounding of a regular clock (1, 1, 1, 2 ms
    // at 800 Hz), or the jitter that short steps make up for.
    let mut line = fit(times.clone(), 2.5 * usual);
    let rounding = are_turns || (doubled >= 3 && line.range <= 1.05 * usual);
    if doubled > 0 && !rounding && (2 * short < doubled || 20 * doubled < short) {
        line = fit(times.clone(), 1.5 * usual);
    }
    let widest = if are_turns { TURNING_RANGE * line.period } else { REGULAR_RANGE * usual };
    let regular = line.range <= widest && line.stretches.len() <= 2 + count / 20;
    if !regular {
        line = fit(times.clone(), (20.0 * usual).max(0.25));
    }
    if !(line.period.is_normal() && line.period > 0.0)
        || (!regular && line.range > 0.1 * line.period * count as f64 + 3.0 * usual)
    {
        return refuse("is too uneven to give a rate".into());
    }
    // Where many rows share each stamp, only the rows at which it changes tell the time.
    let ticks =
        times.clone().zip(times.clone().skip(1)).filter(|(a, b)| b.1 > a.1).map(|pair| pair.1);
    if regular
        && line.stretches.len() == 1
        && usual > 20.0 * line.period
        && ticks.clone().count() > 2
    {
        let Fit { period, error, .. } = fit(ticks, f64::INFINITY);
        (line.period, line.error) = (period, error);
    }
    // A large origin, such as the seconds since 1970, has little precision left for the steps.
    let coarse = 4.0 * f64::EPSILON * origin.abs() * unit / (line.period * count as f64);
    let tolerance = (5.0 * line.error / line.period).max(coarse).clamp(1e-10, 0.01);
    let (rate, period) = (simplest(1.0 / line.period, tolerance), simplest(line.period, tolerance));
    let fs = if period.0 + 3 < rate.0 { 1.0 / period.1 } else { rate.1 };
    let gaps = line
        .stretches
        .windows(2)
        .map(|pair| (pair[1].0, ((pair[1].1 - pair[0].1) * fs).round() as usize));
    Ok(Timing {
        fs,
        gaps: gaps.filter(|gap| gap.1 > 0).collect(),
        stray: if regular { 0.0 } else { line.range / 2.0 },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounded_times_give_the_true_rate_and_their_gap() -> Result<()> {
        let times =
            (0..5000).filter(|i| !(3000..3040).contains(i)).map(|i| (f64::from(i) / 0.8).round());
        let found = timing(times, 1e-3, false)?;
        assert_eq!((found.fs, found.gaps), (800.0, vec![(3000, 40)]));
        Ok(())
    }
}
