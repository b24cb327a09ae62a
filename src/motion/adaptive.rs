//! The default segmentation. Every level and time in it is relative to the movement itself, so it
//! needs no pause between repetitions, and no limit on how long one is held.

use super::{Direction, Marks};
use crate::numeric::{max, min};

/// Rest is the side on which the recording starts and ends; the start counts for more.
pub fn direction(angle: &[f64]) -> Direction {
    let rest = 0.6 * angle[0] + 0.4 * angle[angle.len() - 1];
    if rest - min(angle) <= max(angle) - rest { Direction::Up } else { Direction::Down }
}

/// Valleys and peaks in turn, each more than `least` from the last, and whether the first is a peak.
fn turning_points(angle: &[f64], least: f64) -> (Vec<usize>, bool) {
    let (mut points, mut low, mut high) = (Vec::new(), 0, 0);
    let (mut rising, mut peak_first) = (None, false);
    for (i, &value) in angle.iter().enumerate() {
        low = if value < angle[low] { i } else { low };
        high = if value > angle[high] { i } else { high };
        if rising != Some(true) && value - angle[low] > least {
            points.push(low);
            (rising, high) = (Some(true), i);
        } else if rising != Some(false) && angle[high] - value > least {
            peak_first |= points.is_empty();
            points.push(high);
            (rising, low) = (Some(false), i);
        }
    }
    points.extend(rising.map(|rising| if rising { high } else { low }));
    (points, peak_first)
}

/// The repetitions, and how many more the recording's ends cut off.
pub fn find(angle: &[f64], least: f64) -> (Vec<Marks>, usize) {
    let (points, peak_first) = turning_points(angle, least);
    let points = &points[usize::from(peak_first)..];
    let mut cut_off =
        usize::from(peak_first) + usize::from(!points.is_empty() && points.len() % 2 == 0);
    let mut found = Vec::new();
    for three in points.windows(3).step_by(2) {
        let ((s1, s2), (s3, s4)) =
            (stroke(angle, three[0], three[1]), stroke(angle, three[1], three[2]));
        let (rise, fall) = (angle[three[1]] - angle[s1], angle[three[1]] - angle[s4]);
        if (s1 == 0 && rise < 0.8 * fall) || (s4 == angle.len() - 1 && fall < 0.8 * rise) {
            cut_off += 1;
        } else {
            found.push([s1, s2, s3, s4]);
        }
    }
    (found, cut_off)
}

/// Where the stroke between two turning points starts and ends: outward from its middle half,
/// until the speed falls to an eighth of the speed there.
fn stroke(angle: &[f64], from: usize, to: usize) -> (usize, usize) {
    let progress = |i: usize| (angle[i] - angle[from]) / (angle[to] - angle[from]);
    let mut end = (from..=to).find(|&i| progress(i) >= 0.75).unwrap_or(to);
    let mut start = (from..end).rfind(|&i| progress(i) <= 0.25).unwrap_or(from);
    let slowest = (progress(end) - progress(start)) / (end - start) as f64 / 8.0;
    let reach = ((end - start) / 8).max(1);
    let speed = |i: usize| {
        let across =
            |k: usize| progress((i + k).min(angle.len() - 1)) - progress(i.saturating_sub(k));
        // At most 16 pairs of samples are enough to average the noise out.
        let (change, time) = (1..=reach)
            .rev()
            .step_by(reach.div_ceil(16))
            .fold((0.0, 0), |(c, t), k| (c + across(k), t + 2 * k));
        change / time as f64
    };
    while start > from && speed(start) > slowest {
        start -= 1;
    }
    while end < to && speed(end) > slowest {
        end += 1;
    }
    (start, end)
}
