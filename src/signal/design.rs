//! Butterworth and notch filters as cascades of second-order sections.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::{ensure, positive};

/// (b₀ + b₁z⁻¹ + b₂z⁻²) / (1 + a₁z⁻¹ + a₂z⁻²).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Section {
    /// b₀, b₁ and b₂.
    pub b: [f64; 3],
    /// a₁ and a₂.
    pub a: [f64; 2],
}

impl Section {
    fn response(&self, z: Complex64) -> Complex64 {
        let w = z.inv();
        (self.b[0] + w * (self.b[1] + w * self.b[2])) / (1.0 + w * (self.a[0] + w * self.a[1]))
    }

    /// From analogue poles, by the bilinear transform, with a gain of one at `z = pass`.
    fn from_poles(poles: &[Complex64], zeros: &[f64], pass: Complex64) -> Self {
        let pole = |i: usize| poles.get(i).map_or(0.0.into(), |s| (1.0 + s) / (1.0 - s));
        let zero = |i: usize| zeros.get(i).copied().unwrap_or(0.0);
        let mut section = Self {
            b: [1.0, -zero(0) - zero(1), zero(0) * zero(1)],
            a: [-(pole(0) + pole(1)).re, (pole(0) * pole(1)).re],
        };
        let gain = section.response(pass).norm();
        section.b = section.b.map(|b| b / gain);
        section
    }
}

/// The frequencies, in Hz, that a Butterworth filter keeps. `None` leaves that side open.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Band(pub Option<f64>, pub Option<f64>);

/// Sections applied one after another. The empty cascade passes everything.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredCascade", into = "StoredCascade")]
pub struct Cascade {
    sections: Vec<Section>,
    bypassed: Vec<usize>,
}

/// A cascade for all channels is stored as the bare list of its sections.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredCascade {
    ForAll(Vec<Section>),
    ForSome { sections: Vec<Section>, bypassed: Vec<usize> },
}

impl From<StoredCascade> for Cascade {
    fn from(stored: StoredCascade) -> Self {
        match stored {
            StoredCascade::ForAll(sections) => Self::of(sections),
            StoredCascade::ForSome { sections, bypassed } => Self { sections, bypassed },
        }
    }
}

impl From<Cascade> for StoredCascade {
    fn from(Cascade { sections, bypassed }: Cascade) -> Self {
        if bypassed.is_empty() {
            Self::ForAll(sections)
        } else {
            Self::ForSome { sections, bypassed }
        }
    }
}

fn below_nyquist(name: &str, frequency: f64, fs: f64) -> Result<f64> {
    positive(name, frequency)?;
    ensure!(
        frequency < positive("fs", fs)? / 2.0,
        "the {name} of {frequency} Hz must be below {} Hz, half the sampling rate of {fs} Hz; \
         lower it, or check fs",
        fs / 2.0
    );
    Ok(frequency)
}

impl Cascade {
    fn of(sections: Vec<Section>) -> Self {
        Self { sections, bypassed: Vec::new() }
    }

    /// This filter, for every channel but these, which a [`Filter`](super::Filter) leaves as they are.
    pub fn bypassing(self, channels: &[usize]) -> Self {
        Self { bypassed: channels.to_vec(), ..self }
    }

    /// The channels that are left as they are.
    pub fn bypassed(&self) -> &[usize] {
        &self.bypassed
    }

    /// The samples after which the slowest pole has faded far below rounding.
    pub fn memory(&self) -> usize {
        let radius = |&Section { a: [a1, a2], .. }: &Section| {
            let root = Complex64::from(a1 * a1 - 4.0 * a2).sqrt();
            (root - a1).norm().max((root + a1).norm()) / 2.0
        };
        let slowest = self.sections.iter().map(radius).fold(0.5, f64::max);
        if slowest < 1.0 { (-45.0 / slowest.ln()) as usize + self.order() } else { usize::MAX }
    }

    /// `order` counts as in SciPy: a band-pass has twice as many poles.
    pub fn butterworth(band: Band, order: usize, fs: f64) -> Result<Self> {
        ensure!((1..=24).contains(&order), "a filter's order must be from 1 to 24, not {order}");
        let warp = |f| below_nyquist("cut-off", f, fs).map(|f| (PI * f / fs).tan());
        let (low, high) = (band.0.map(warp).transpose()?, band.1.map(warp).transpose()?);
        if let Band(Some(low), Some(high)) = band {
            ensure!(low < high, "the low cut-off ({low} Hz) must be below the high ({high} Hz)");
        }
        let mut sections = Vec::new();
        // One pole of each conjugate pair of the prototype, the most damped first.
        for k in (0..order.div_ceil(2)).rev() {
            let real = 2 * k + 1 == order;
            let p = Complex64::cis(PI * (2 * k + 1 + order) as f64 / (2 * order) as f64);
            let mut edge = |s: Complex64, zero: f64| {
                let n = if real { 1 } else { 2 };
                let pass = (-zero).into();
                sections.push(Section::from_poles(&[s, s.conj()][..n], &[zero; 2][..n], pass));
            };
            match (low, high) {
                (None, None) => {}
                (Some(low), None) => edge(low / p, 1.0),
                (None, Some(high)) => edge(high * p, -1.0),
                (Some(low), Some(high)) => {
                    let half = p * (high - low) / 2.0;
                    let root = (half * half - low * high).sqrt();
                    let mut pair = [half + root, half - root];
                    pair.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
                    let centre = Complex64::cis(2.0 * (low * high).sqrt().atan());
                    if real {
                        sections.push(Section::from_poles(&pair, &[1.0, -1.0], centre));
                    } else {
                        // Each pair of poles takes the zeros nearest to it, for least rounding.
                        for (s, zero) in pair.into_iter().zip([1.0, -1.0]) {
                            sections.push(Section::from_poles(&[s, s.conj()], &[zero; 2], centre));
                        }
                    }
                }
            }
        }
        Self::of(sections).stable()
    }

    /// A second-order notch whose −3 dB points lie `width` Hz apart.
    pub fn notch(frequency: f64, width: f64, fs: f64) -> Result<Self> {
        let cosine = (2.0 * PI * below_nyquist("notch frequency", frequency, fs)? / fs).cos();
        let gain = 1.0 / (1.0 + (PI * below_nyquist("notch width", width, fs)? / fs).tan());
        let middle = -2.0 * gain * cosine;
        Self::of(vec![Section { b: [gain, middle, gain], a: [middle, 2.0 * gain - 1.0] }]).stable()
    }

    fn stable(self) -> Result<Self> {
        ensure!(
            self.sections.iter().all(|s| s.a[1].abs() < 1.0 && s.a[0].abs() < 1.0 + s.a[1]),
            "the filter's frequencies are too near 0 or half the sampling rate to be stable; \
             they are in Hz"
        );
        Ok(self)
    }

    /// This filter followed by `next`.
    pub fn then(mut self, next: Self) -> Self {
        self.sections.extend(next.sections);
        self
    }

    /// In the order in which a signal goes through them.
    pub fn sections(&self) -> &[Section] {
        &self.sections
    }

    /// The complex gain at `frequency`.
    pub fn response(&self, frequency: f64, fs: f64) -> Complex64 {
        let z = Complex64::cis(2.0 * PI * frequency / fs);
        self.sections.iter().map(|section| section.response(z)).product()
    }

    /// The number of poles.
    pub fn order(&self) -> usize {
        self.sections.iter().map(|s| if s.b[2] == 0.0 && s.a[1] == 0.0 { 1 } else { 2 }).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::assert_near;

    #[test]
    fn a_butterworth_filter_is_three_decibels_down_at_its_edges() -> Result<()> {
        let cascade = Cascade::butterworth(Band(Some(20.0), Some(450.0)), 4, 1000.0)?;
        for edge in [20.0, 450.0] {
            assert_near(cascade.response(edge, 1000.0).norm(), 0.5_f64.sqrt(), 1e-9);
        }
        assert_near(cascade.response(150.0, 1000.0).norm(), 1.0, 1e-6);
        Ok(())
    }

    #[test]
    fn a_notch_removes_only_its_frequency() -> Result<()> {
        let cascade = Cascade::notch(50.0, 6.0, 1000.0)?;
        assert_near(cascade.response(50.0, 1000.0).norm(), 0.0, 1e-9);
        assert_near(cascade.response(150.0, 1000.0).norm(), 1.0, 1e-3);
        Ok(())
    }
}
