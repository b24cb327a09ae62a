//! Which peaks of the QRS energy are beats.
//!
//! Every test is a ratio, so the scale does not matter. The level comes from the peaks on both
//! sides and not from a running threshold, so that an artefact cannot lock the detector out.

use std::collections::VecDeque;

use crate::numeric::median;

/// The seconds looked at after a peak, and before it.
pub const AHEAD: f64 = 2.0;
pub const BEHIND: f64 = 7.0;
/// Shares of the level: above the first a peak stands by itself, above the second it may fill a pause.
const STRONG: f64 = 0.33;
const WEAK: f64 = 0.12;

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    pub time: f64,
    /// The root of its energy in the QRS band.
    pub height: f64,
    /// Its amplitude, of which a wide wave has more for its height.
    pub size: f64,
    /// Its steepest change, which even a tall T wave has little of.
    pub slope: f64,
}

impl Peak {
    /// Whether it is clearly the wider wave.
    fn is_blunt_beside(self, other: Self) -> bool {
        self.height * other.size < 0.62 * other.height * self.size
    }
}

#[derive(Default)]
pub struct Judge {
    peaks: VecDeque<Peak>,
    /// How many of those have been judged.
    judged: usize,
    beats: VecDeque<Peak>,
    /// For the peak in hand: a typical beat's height, and the typical interval.
    level: f64,
    interval: f64,
    /// A QRS of the last minute or so, which outlasts a standstill.
    remembered: Option<Peak>,
}

impl Judge {
    pub fn add(&mut self, peak: Peak) {
        self.peaks.push_back(peak);
    }

    pub fn next(&mut self, until: f64) -> Option<Peak> {
        let peak = *self.peaks.get(self.judged).filter(|peak| peak.time < until - 0.02)?;
        while self.peaks[0].time < peak.time - BEHIND {
            self.peaks.pop_front();
            self.judged -= 1;
        }
        self.judged += 1;
        Some(peak)
    }

    pub fn accept(&mut self, peak: Peak) {
        let mut gaps: Vec<f64> = self
            .beats
            .iter()
            .zip(self.beats.iter().skip(1).chain([&peak]))
            .map(|(a, b)| b.time - a.time)
            .collect();
        self.interval = median(&mut gaps).min(1.5);
        let old = self.remembered.filter(|old| peak.time - old.time < 60.0).unwrap_or(peak);
        let follow = |old: f64, new: f64| old * (new / old).clamp(0.93, 1.07);
        self.remembered = Some(Peak {
            time: peak.time,
            height: follow(old.height, peak.height),
            size: follow(old.size, peak.size),
            slope: follow(old.slope, peak.slope),
        });
        self.beats.push_back(peak);
        self.beats.drain(..self.beats.len().saturating_sub(8));
    }

    /// The later peaks, each as its distance and height.
    fn ahead(&self, peak: Peak) -> impl Iterator<Item = (f64, f64)> {
        let later = self
            .peaks
            .range(self.judged..)
            .map(move |other| (other.time - peak.time, other.height));
        later.take_while(|other| other.0 <= AHEAD)
    }

    fn is_middling(&self, peak: Peak) -> bool {
        peak.height < 0.6 * self.level
    }

    fn interval(&self) -> f64 {
        if self.beats.len() > 2 { self.interval } else { 1.0 }
    }

    fn since(&self, peak: Peak) -> f64 {
        self.beats.back().map_or(f64::INFINITY, |last| peak.time - last.time)
    }

    /// The tests that need only the peaks. It sets the level.
    pub fn may_be_beat(&mut self, peak: Peak) -> bool {
        // The tallest of each 1.5 s, leaving out stretches that are dead beside this one.
        let (mut tallest, mut near) = ([0.0_f64; 6], 0.0_f64);
        for other in self.peaks.iter().take_while(|other| other.time <= peak.time + AHEAD) {
            let block = (((peak.time + AHEAD - other.time) / 1.5) as usize).min(5);
            tallest[block] = tallest[block].max(other.height);
            near = if (other.time - peak.time).abs() < 1.2 { near.max(other.height) } else { near };
        }
        tallest.sort_unstable_by_key(|height| height.to_bits()); // None is negative.
        let alive = &tallest[tallest.partition_point(|&height| height < 0.15 * near)..];
        self.level = alive.get(alive.len().saturating_sub(1) / 2).copied().unwrap_or(near);
        let mut recent: Vec<f64> = self
            .beats
            .iter()
            .filter(|beat| peak.time - beat.time < 10.0)
            .map(|beat| beat.height)
            .collect();
        if recent.len() >= 3 {
            let usual = median(&mut recent);
            self.level = self.level.min(usual).max(0.25 * usual);
        }
        let before_qrs = self.is_middling(peak)
            && self.ahead(peak).any(|(after, other)| after < 0.32 && other > 1.7 * peak.height);
        let lone_p_wave = self.remembered.is_some_and(|qrs| {
            let small = peak.size < 0.4 * qrs.size && peak.height < 0.25 * qrs.height;
            peak.time - qrs.time < 60.0
                && small
                && (peak.is_blunt_beside(qrs) || peak.height < 0.09 * qrs.height)
        });
        peak.height >= WEAK * self.level && !(self.is_t_wave(peak) || before_qrs || lone_p_wave)
    }

    fn is_t_wave(&self, peak: Peak) -> bool {
        let (Some(&last), since) = (self.beats.back(), self.since(peak)) else { return false };
        let (low, blunt) =
            (peak.height < 0.6 * last.height.min(1.3 * self.level), peak.is_blunt_beside(last));
        if since < 0.36 {
            // Pan and Tompkins (1985) tell a T wave by a slope of under half of its QRS's.
            let is_gentle = peak.slope < 0.5 * last.slope;
            return low || (peak.height < last.height && (blunt || is_gentle));
        }
        // This late it may be an ectopic beat, which is sharp or large.
        since < (0.5 * self.interval()).min(0.48) && low && blunt && !self.is_large(peak)
    }

    fn is_large(&self, peak: Peak) -> bool {
        self.beats.back().is_some_and(|last| peak.size > 0.9 * last.size)
    }

    /// Whether a fast and steady rhythm follows, which leaves little quiet to stand out from.
    fn starts_rhythm(&self, peak: Peak) -> bool {
        let ahead: Vec<_> = self.ahead(peak).take(5).collect();
        let steady = |(i, &(after, height)): (usize, &(f64, f64))| {
            (after / ahead[4].0 * 5.0 - (i + 1) as f64).abs() < 0.04
                && (0.8..1.25).contains(&(height / peak.height))
        };
        ahead.len() == 5 && ahead.iter().enumerate().all(steady)
    }

    /// `stands_out` tells whether it is so many times the quiet around it, or on each side of it.
    /// Noise alone stays under 4.5.
    pub fn is_beat(&self, peak: Peak, stands_out: impl Fn(f64, bool) -> bool) -> bool {
        let (height, since, interval) = (peak.height, self.since(peak), self.interval());
        let alike =
            self.beats.back().is_some_and(|last| (0.6..1.67).contains(&(height / last.height)));
        let needed = match (since < 2.0 * interval, alike) {
            (true, true) => 2.0,
            (true, false) => 3.0,
            (false, _) if self.starts_rhythm(peak) => 2.0,
            (false, _) => 4.5,
        };
        let next =
            self.ahead(peak).find(|other| other.1 > STRONG * self.level).map(|other| other.0);
        if height >= STRONG * self.level {
            // A middling peak between two beats that are in rhythm is noise, unless it is clean.
            let intrudes =
                self.is_middling(peak) && next.is_some_and(|next| since + next < 1.15 * interval);
            return stands_out(if intrudes { 6.0 } else { needed }, needed > 2.0);
        }
        let fills_pause = next.map_or(since <= 3.0 * interval, |next| {
            since + next >= 1.5 * interval && next >= 0.35 * interval && since.is_finite()
        });
        let soon = next.unwrap_or(AHEAD).min(0.6 * interval);
        let outdone = self.ahead(peak).any(|(after, other)| after < soon && other > height);
        // A wide ectopic beat has little energy, but is large, and has a longer pause after it.
        let ectopic = self.is_large(peak)
            && next.is_some_and(|next| next > 1.4 * since)
            && stands_out(6.0, true);
        ectopic
            || (fills_pause
                && !outdone
                && since >= 0.6 * interval
                && stands_out(f64::max(needed, 3.0), true))
    }
}
