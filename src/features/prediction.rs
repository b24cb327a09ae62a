//! Features of how predictable a window is: autoregression and entropy.

use super::moments::defined;
use super::{Batch, Definition, Layout, Output, Parameter};
use crate::job::Stop;
use crate::numeric::{dot, mean, variance};

const ORDER: &[Parameter] = &[Parameter::whole("order", 4, 1, 64).needing_samples()];
const LENGTH: Parameter = Parameter::whole("length", 2, 1, 10).needing_samples();
const TOLERANCE: Parameter = Parameter::real("tolerance", 0.3);
const EACH_ORDER: Layout = Layout::Several(|p, _| p[0] as usize);

pub const DEFINITIONS: &[Definition] = &[
    Definition::from_windows("ar", |b, p, out| {
        out.several(p[0] as usize, |w, c, a| burg(b.window(w, c), a))
    })
    .with(ORDER)
    .laid_out(EACH_ORDER),
    Definition::from_windows("cc", cepstrum).with(ORDER).laid_out(EACH_ORDER),
    Definition::from_windows("sampen", |b, p, out| {
        out.each(|w, c| sample_entropy(b.window(w, c), p[0] as usize, p[1]))
    })
    .with(&[LENGTH, TOLERANCE]),
    Definition::from_windows("fuzzyen", |b, p, out| {
        out.each(|w, c| fuzzy_entropy(b.window(w, c), p[0] as usize, p[1], p[2] as i32))
    })
    .with(&[LENGTH, TOLERANCE, Parameter::whole("power", 2, 1, 8)]),
];

/// a₁ … aₚ of the prediction-error filter 1 + Σ aₖ z⁻ᵏ, by Burg's method.
fn burg(x: &[f64], a: &mut [f64]) {
    let (mut forward, mut backward) = (x.to_vec(), x.to_vec());
    for order in 0..a.len() {
        let (f, b) = (&mut forward[order + 1..], &mut backward[..x.len() - order - 1]);
        let energy = dot(f, f) + dot(b, b);
        let reflection = if energy > 0.0 { -2.0 * dot(f, b) / energy } else { 0.0 };
        f.iter_mut()
            .zip(b)
            .for_each(|(f, b)| (*f, *b) = (*f + reflection * *b, *b + reflection * *f));
        for i in 0..order.div_ceil(2) {
            let (low, high) = (a[i], a[order - 1 - i]);
            (a[i], a[order - 1 - i]) = (low + reflection * high, high + reflection * low);
        }
        a[order] = reflection;
    }
}

fn cepstrum(batch: &Batch<'_>, parameters: &[f64], out: &mut Output<'_>) {
    let mut a = vec![0.0; parameters[0] as usize];
    out.several(a.len(), |w, channel, c| {
        burg(batch.window(w, channel), &mut a);
        for p in 1..=a.len() {
            let earlier: f64 =
                (1..p).map(|l| (1.0 - l as f64 / p as f64) * a[l - 1] * c[p - l - 1]).sum();
            c[p - 1] = -a[p - 1] - earlier;
        }
    });
}

/// Richman and Moorman's: both template lengths start at the same N − m places.
fn sample_entropy(x: &[f64], m: usize, tolerance: f64) -> f64 {
    let (reach, templates) = (tolerance * variance(x, 0).sqrt(), x.len() - m);
    let (mut shorter, mut longer, mut near) = (0, 0, vec![0_u8; x.len()]);
    let mut run = vec![0_u8; templates];
    let stop = Stop::of_this_thread();
    for lag in (1..templates).take_while(|_| !stop.is_asked()) {
        near.iter_mut()
            .zip(x.iter().zip(&x[lag..]))
            .for_each(|(near, (a, b))| *near = u8::from((a - b).abs() <= reach));
        let run = &mut run[..templates - lag];
        run.fill(1);
        for k in 0..=m {
            run.iter_mut().zip(&near[k..]).for_each(|(run, near)| *run &= near);
            let count = || run.iter().map(|&v| u32::from(v)).sum::<u32>() as u64;
            shorter += if k + 1 == m { count() } else { 0 };
            longer += if k == m { count() } else { 0 };
        }
    }
    defined((shorter as f64 / longer as f64).ln())
}

/// Chen's: on the standardised window, with each template less its own mean.
fn fuzzy_entropy(x: &[f64], m: usize, tolerance: f64, power: i32) -> f64 {
    let (deviation, templates) = (variance(x, 0).sqrt(), x.len() - m);
    let similarity = |length: usize| {
        let centred =
            |t: &'_ [f64]| t.iter().map(|v| (v - mean(t)) / deviation).collect::<Vec<_>>();
        let all: Vec<f64> = x.windows(length).take(templates).flat_map(centred).collect();
        let mut sum = 0.0;
        let stop = Stop::of_this_thread();
        for (i, a) in all.chunks_exact(length).enumerate().take_while(|_| !stop.is_asked()) {
            for b in all[..i * length].chunks_exact(length) {
                let distance =
                    a.iter().zip(b).fold(0.0, |most: f64, (a, b)| most.max((a - b).abs()));
                sum += (-distance.powi(power) / tolerance).exp();
            }
        }
        sum
    };
    if deviation > 0.0 { defined((similarity(m) / similarity(m + 1)).ln()) } else { f64::NAN }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::{assert_near, noise};

    #[test]
    fn burg_finds_the_filter_that_made_a_signal() {
        let (mut x, mut a) = (noise(20_000, 0), [0.0; 2]);
        (2..x.len()).for_each(|i| x[i] += 0.9 * x[i - 1] - 0.5 * x[i - 2]);
        burg(&x, &mut a);
        assert_near(a[0], -0.9, 0.02);
        assert_near(a[1], 0.5, 0.02);
    }

    #[test]
    fn the_sample_entropy_of_white_noise_is_as_theory_gives_it() {
        // Two samples lie within 0.2 deviations of each other with a probability of 0.1125.
        assert_near(sample_entropy(&noise(2000, 0), 2, 0.2), -0.1125_f64.ln(), 0.05);
    }
}
