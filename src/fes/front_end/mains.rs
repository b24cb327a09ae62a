//! An adaptive canceller of mains hum (Widrow et al., Proc. IEEE 63(12), 1975).
//!
//! It acts as a notch at each frequency. Unlike a notch filter, it can pass over a sample: its
//! estimate of the hum then simply keeps turning.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// Both are removed, so that no setting can be wrong.
const MAINS: [f64; 2] = [50.0, 60.0];
/// Hum has little power above its fifth harmonic.
const HARMONICS: u32 = 5;
/// The width of each notch in Hz. Mains that is 0.1 Hz off is still made 20 times weaker.
const NOTCH_WIDTH: f64 = 4.0;
/// The offset is followed up to this frequency in Hz, far below the EMG's.
const OFFSET_CUTOFF: f64 = 2.0;
/// A sample moves the estimate as if it were at most this many times the usual size. So one spike
/// cannot set the notches ringing.
const LARGEST_STEP: f64 = 4.0;
/// The seconds over which the usual size is averaged.
const USUAL_SECONDS: f64 = 0.02;
/// Some of a contraction is learnt as hum, and would ring on after it. So when subtracting the
/// estimate makes the signal this many times larger, over this many seconds, it fades as quickly.
const HARMFUL: f64 = 1.3;
const HARM_SECONDS: f64 = 0.008;

#[derive(Clone, Debug)]
struct Tone {
    /// The real part is this tone's share of the next sample.
    phasor: Complex64,
    turn: Complex64,
}

/// One channel's canceller. For each sample, call [`Mains::subtract`] and then [`Mains::learn`].
#[derive(Clone, Debug)]
pub struct Mains {
    tones: Vec<Tone>,
    /// NaN until the first sample.
    offset: f64,
    /// How far each tone and the offset move towards a sample.
    tone_gain: f64,
    offset_gain: f64,
    /// The factor that leaves the signal between the notches at its own size.
    scale: f64,
    /// The usual size of what is left, the samples that it is averaged over, and those seen so far.
    usual: f64,
    usual_samples: f64,
    seen: f64,
    /// The latest sizes with the hum subtracted and without, and the weight of a sample in them.
    subtracted: f64,
    untouched: f64,
    harm_gain: f64,
}

impl Mains {
    pub fn new(fs: f64) -> Self {
        let harmonics = |mains: f64| (1..=HARMONICS).map(move |n| mains * f64::from(n));
        let tones: Vec<Tone> = MAINS
            .into_iter()
            .flat_map(harmonics)
            .filter(|frequency| frequency + NOTCH_WIDTH < fs / 2.0)
            .map(|frequency| Tone {
                phasor: 0.0.into(),
                turn: Complex64::cis(TAU * frequency / fs),
            })
            .collect();
        let tone_gain = TAU * NOTCH_WIDTH / fs;
        let offset_gain = TAU * OFFSET_CUTOFF / fs;
        Self {
            scale: 1.0 - (tone_gain * tones.len() as f64 + offset_gain) / 2.0,
            tones,
            offset: f64::NAN,
            tone_gain,
            offset_gain,
            usual: 0.0,
            usual_samples: (USUAL_SECONDS * fs).max(1.0),
            seen: 0.0,
            subtracted: 0.0,
            untouched: 0.0,
            harm_gain: (1.0 / (HARM_SECONDS * fs)).min(0.5),
        }
    }

    /// The sample without the hum and the offset. A gap stays a gap.
    pub fn subtract(&mut self, sample: f64) -> f64 {
        if !self.offset.is_finite() {
            self.offset = sample;
        }
        (sample - self.offset - self.hum()) * self.scale
    }

    fn hum(&self) -> f64 {
        self.tones.iter().map(|tone| tone.phasor.re).sum()
    }

    fn fade_if_harmful(&mut self, error: f64) {
        self.subtracted += self.harm_gain * (error.abs() - self.subtracted);
        self.untouched += self.harm_gain * ((error + self.hum()).abs() - self.untouched);
        if self.subtracted > HARMFUL * self.untouched {
            self.tones.iter_mut().for_each(|tone| tone.phasor *= 1.0 - self.harm_gain);
        }
    }

    /// Takes what `subtract` gave, or zero for a sample that must be passed over.
    pub fn learn(&mut self, left: f64) {
        let mut step = 0.0;
        if left.is_finite() && left != 0.0 {
            let error = left / self.scale;
            self.fade_if_harmful(error);
            self.seen += 1.0;
            let is_starting = self.seen <= self.usual_samples;
            let limit = LARGEST_STEP * self.usual;
            step = error.clamp(-limit, limit);
            let size = if is_starting { error.abs() } else { step.abs() };
            self.usual += (size - self.usual) / self.seen.min(self.usual_samples);
        }
        self.offset += self.offset_gain * step;
        for tone in &mut self.tones {
            tone.phasor = (tone.phasor + self.tone_gain * step) * tone.turn;
        }
    }
}
