//! The filter under which bursts are looked for.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use crate::Result;
use crate::signal::{Band, Cascade, Section};

/// In Hz. Below lie the offset and most of the movement.
const EDGE: f64 = 20.0;
/// Each output waits for the one before, so a long stretch is filtered as so many parts at once.
const PARTS: usize = 4;
/// Numbers that are nearly zero are a hundred times slower. An offset of this size keeps them away,
/// and is far too small to show in any power.
const NOT_QUITE_ZERO: f64 = 1e-200;

/// It is causal, so that no burst reaches back before its start.
#[derive(Clone, Copy)]
pub struct HighPass {
    section: Section,
    /// The samples after which it has forgotten how it started.
    memory: usize,
}

/// The last two inputs and outputs of each of `N` parts.
struct State<const N: usize> {
    inputs: [[f64; N]; 2],
    outputs: [[f64; N]; 2],
}

impl<const N: usize> State<N> {
    const AT_REST: Self = Self { inputs: [[0.0; N]; 2], outputs: [[0.0; N]; 2] };

    #[inline(always)]
    fn step(&mut self, Section { b, a }: Section, input: [f64; N]) -> [f64; N] {
        let Self { inputs, outputs } = *self;
        let mut output = [0.0; N];
        for k in 0..N {
            let fed = b[0] * input[k] + b[1] * inputs[0][k] + b[2] * inputs[1][k] + NOT_QUITE_ZERO;
            output[k] = fed - a[1] * outputs[1][k] - a[0] * outputs[0][k];
        }
        *self = Self { inputs: [input, inputs[0]], outputs: [output, outputs[0]] };
        output
    }
}

/// A filter and its stretch, as work for the widest vectors that the processor has.
struct Run<'a>(HighPass, &'a mut [f64]);

impl WithSimd for Run<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0.run_in_parts(self.1);
    }
}

impl HighPass {
    pub fn new(fs: f64) -> Result<Self> {
        let cascade = Cascade::butterworth(Band(Some(EDGE), None), 2, fs)?;
        Ok(Self { section: cascade.sections()[0], memory: cascade.memory() })
    }

    /// Filters a stretch with no gap in place, as if its first sample had always been there.
    pub fn run(self, x: &mut [f64]) {
        crate::simd::arch().dispatch(Run(self, x));
    }

    #[inline(always)]
    fn run_in_parts(self, x: &mut [f64]) {
        let origin = x.first().copied().unwrap_or_default();
        let (length, mut state) = (x.len() / PARTS, State::<1>::AT_REST);
        let mut done = 0;
        if length > self.memory {
            let mut states = State::<PARTS>::AT_REST;
            for back in (1..=self.memory).rev() {
                let before = |part| if part == 0 { 0.0 } else { x[part * length - back] - origin };
                states.step(self.section, std::array::from_fn(before));
            }
            let mut parts = x.chunks_exact_mut(length);
            let parts: [&mut [f64]; PARTS] =
                std::array::from_fn(|_| parts.next().unwrap_or_default());
            let [first, second, third, fourth] = parts;
            for (((a, b), c), d) in first.iter_mut().zip(second).zip(third).zip(fourth) {
                [*a, *b, *c, *d] =
                    states.step(self.section, [*a - origin, *b - origin, *c - origin, *d - origin]);
            }
            let last = |values: [[f64; PARTS]; 2]| values.map(|parts| [parts[PARTS - 1]]);
            state = State { inputs: last(states.inputs), outputs: last(states.outputs) };
            done = PARTS * length;
        }
        for value in &mut x[done..] {
            [*value] = state.step(self.section, [*value - origin]);
        }
    }

    /// A part of a stretch that ends at `end`, filtered and given from its last sample to its first.
    pub fn backward(self, x: &[f64], part: Range<usize>, end: usize) -> Vec<f64> {
        let from = (part.end + self.memory).min(end);
        let mut out: Vec<f64> = x[part.start..from].iter().rev().copied().collect();
        self.run(&mut out);
        out.drain(..from - part.end);
        out
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Samples;
    use crate::numeric::tests::{assert_near, noise};
    use crate::signal::{Filter, Start};

    #[test]
    fn its_parts_join_into_what_one_filter_gives() -> Result<()> {
        let mut x: Vec<f64> = noise(10_003, 0).iter().map(|value| value + 500.0).collect();
        let (cascade, mut whole) =
            (Cascade::butterworth(Band(Some(EDGE), None), 2, 1e3)?, x.clone());
        Filter::new(&cascade, 1, Start::Steady).push(Samples::single(&x), &mut whole)?;
        HighPass::new(1e3)?.run(&mut x);
        x.iter().zip(whole).for_each(|(&found, right)| assert_near(found, right, 1e-9));
        Ok(())
    }
}
