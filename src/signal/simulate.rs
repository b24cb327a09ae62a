//! Simulated surface EMG with a known effort.
//!
//! The model is e = w + Σ p · h: white noise, plus each motor unit's firings convolved with its
//! action potential, where effort and firing rate are tied by p = exp((f − B) / A). The source
//! (the EMG click paper, Eq. 1 and 2) leaves every constant open; these are ours.

use rand::Rng;
use rand_distr::StandardNormal;

use crate::Result;
use crate::error::{ensure, not_negative, positive};
use crate::numeric::{dot, seeded};

/// B, the firing rate at full effort, and A, both in pulses a second.
const TOP_RATE: f64 = 35.0;
const SLOPE: f64 = 6.0;
const LOWEST_RATE: f64 = 8.0;
const UNITS: usize = 120;

/// One channel in which the RMS is `amplitude` × effort, over noise of RMS `noise`.
pub fn simulate(
    effort: &[f64],
    fs: f64,
    amplitude: f64,
    noise: f64,
    seed: u64,
) -> Result<Vec<f64>> {
    ensure!(
        (200.0..=1e6).contains(&fs),
        "the simulator needs a rate from 200 Hz to 1 MHz, not {fs}"
    );
    ensure!(!effort.is_empty(), "the effort is empty; give a value for each sample");
    crate::memory::require(effort.len(), 4.0)?;
    ensure!(
        effort.iter().all(|e| (0.0..=1.0).contains(e)),
        "effort must be from 0 to 1, as a share of the strongest contraction, with no NaN"
    );
    let (amplitude, noise) = (positive("amplitude", amplitude)?, not_negative("noise", noise)?);
    let mut random = seeded(seed);
    let mut out: Vec<f64> =
        effort.iter().map(|_| noise * random.sample::<f64, _>(StandardNormal)).collect();
    // A quarter of the units join at once, and all by 80% effort. Later ones are larger.
    let recruited =
        |effort: f64| ((UNITS as f64 * (0.25 + effort / 0.8 * 0.75)) as usize).min(UNITS);
    let size = |unit: usize| 1.0 + 2.0 * unit as f64 / UNITS as f64;
    let energy: Vec<f64> =
        (0..=UNITS).map(|n| (0..n).map(|unit| size(unit).powi(2)).sum()).collect();
    let rates: Vec<f64> =
        effort.iter().map(|e| (TOP_RATE + SLOPE * e.ln()).max(LOWEST_RATE) / fs).collect();
    let profile = effort;
    for unit in 0..UNITS {
        let shape = action_potential(random.gen_range(1.0e-3..2.6e-3) * fs, unit % 2 == 0);
        let sign = if random.gen_bool(0.5) { 1.0 } else { -1.0 };
        let mut wait: f64 = random.gen_range(0.0..1.0);
        for (i, (&effort, &rate)) in effort.iter().zip(&rates).enumerate() {
            if effort == 0.0 || unit >= recruited(effort) {
                continue;
            }
            wait -= rate;
            if wait <= 0.0 {
                wait += (1.0 + 0.2 * random.sample::<f64, _>(StandardNormal)).max(0.3);
                let height = sign * size(unit) * amplitude * effort
                    / (rate * energy[recruited(effort)]).sqrt();
                let start = i as isize - (shape.len() / 2) as isize;
                // Cut at the burst's edges, so that they are exactly the stated ones.
                for (at, h) in (start..).zip(&shape).filter(|(at, _)| *at >= 0) {
                    if profile.get(at as usize).is_some_and(|&effort| effort > 0.0) {
                        out[at as usize] += height * h;
                    }
                }
            }
        }
    }
    Ok(out)
}

/// A derivative of a Gaussian of this width in samples, with two phases or three, and unit energy.
fn action_potential(width: f64, two_phases: bool) -> Vec<f64> {
    let width = width.max(0.6);
    let half = (4.0 * width).ceil() as i32;
    let times = (-half..=half).map(|i| f64::from(i) / width);
    let mut shape: Vec<f64> =
        times.map(|t| if two_phases { t } else { 1.0 - t * t } * (-t * t / 2.0).exp()).collect();
    let level = crate::numeric::mean(&shape);
    shape.iter_mut().for_each(|v| *v -= level);
    let norm = dot(&shape, &shape).sqrt();
    shape.iter().map(|v| v / norm).collect()
}
