//! A toy limb behind each channel of the virtual stimulator. Its constants are fitted to nobody.

use super::Change;

/// The currents, in mA at 300 µs, at which the first fibres and the last are recruited.
const RECRUITMENT: (f64, f64) = (6.0, 40.0);
/// The muscle's time constant in seconds, and the limb's swing in rad/s, damping, and range in degrees.
const LAG: f64 = 0.12;
const SWING: f64 = 7.0;
const DAMPING: f64 = 0.9;
const RANGE: f64 = 70.0;

pub const FS: f64 = 100.0;

/// A channel's angle in degrees, at 100 Hz from `start`, where the limb hangs at rest.
pub fn limb(history: &[Change], channel: usize, start: f64, seconds: f64) -> Vec<f64> {
    let (mut force, mut angle, mut speed) = (0.0, 0.0, 0.0);
    let step = |i: usize| {
        let passed = history.partition_point(|change| change.time <= start + i as f64 / FS);
        let drive = history[..passed].last().map_or(0.0, |change| {
            let (output, rate) = (change.outputs[channel], change.rates[channel]);
            let strength = f64::from(output.current) * f64::from(output.width) / 300.0;
            let recruited = (strength - RECRUITMENT.0) / (RECRUITMENT.1 - RECRUITMENT.0);
            // Twitches fuse as the rate rises.
            recruited.clamp(0.0, 1.0) * (1.0 - (-rate / 12.0).exp())
        });
        force += (drive - force) / (LAG * FS);
        speed += (SWING * SWING * (RANGE * force - angle) - 2.0 * DAMPING * SWING * speed) / FS;
        angle += speed / FS;
        angle
    };
    (0..(seconds * FS).round() as usize).map(step).collect()
}
