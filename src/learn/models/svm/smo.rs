//! Sequential minimal optimisation of one working set, with the second-order choice of pairs
//! (Fan, Chen and Lin, 2005).

use super::SvmParams;
use super::kernel::{Panel, kernel_row};
use crate::simd::{F32, Simd, arch};

/// One row's β and its bounds.
#[derive(Clone, Copy)]
pub struct Variable {
    pub beta: f64,
    lower: f64,
    upper: f64,
}

impl Variable {
    pub fn new(first_class: bool, c: f64) -> Self {
        let (lower, upper) = if first_class { (0.0, c) } else { (-c, 0.0) };
        Self { beta: 0.0, lower, upper }
    }

    #[inline(always)]
    pub fn can_rise(&self) -> bool {
        self.beta < self.upper
    }

    #[inline(always)]
    pub fn can_fall(&self) -> bool {
        self.beta > self.lower
    }

    pub fn is_free(&self) -> bool {
        self.can_rise() && self.can_fall()
    }
}

/// Buffers that are kept between rounds.
#[derive(Default)]
pub struct WorkingSet {
    points: Vec<f32>,
    variables: Vec<Variable>,
    gradient: Vec<f32>,
    /// Zero where β can rise or fall, infinite where it cannot.
    no_rise: Vec<f32>,
    no_fall: Vec<f32>,
    diagonal: Vec<f32>,
    positions: Vec<f32>,
    /// Rows of the kernel, computed when first needed.
    kernel: Vec<f32>,
    known: Vec<bool>,
}

impl WorkingSet {
    /// Improves the `chosen` variables. Gives each (row, Δβ), and the number of steps taken.
    pub fn solve(
        &mut self,
        x: &[f32],
        chosen: &[usize],
        variables: &mut [Variable],
        gradient: &[f64],
        params: &SvmParams,
    ) -> (Vec<(usize, f64)>, usize) {
        let width = x.len() / variables.len();
        self.points.clear();
        chosen.iter().for_each(|&i| self.points.extend_from_slice(&x[i * width..][..width]));
        let panel = Panel::new(&self.points, width);
        let size = panel.len();
        self.variables = chosen.iter().map(|&i| variables[i]).collect();
        // Only differences of gradients matter, and small numbers keep more of them.
        let level = gradient[chosen[0]];
        self.gradient = chosen.iter().map(|&i| (gradient[i] - level) as f32).collect();
        self.gradient.resize(size, 0.0);
        self.no_rise = vec![f32::INFINITY; size];
        self.no_fall = vec![f32::INFINITY; size];
        (0..chosen.len()).for_each(|i| self.mark(i));
        self.diagonal = match params.kernel {
            super::Kernel::Rbf => vec![1.0; size],
            super::Kernel::Linear => {
                self.points.chunks_exact(width).map(|p| p.iter().map(|v| v * v).sum()).collect()
            }
        };
        self.diagonal.resize(size, 0.0);
        self.positions = (0..size).map(|i| i as f32).collect();
        self.kernel.resize(size * size, 0.0);
        self.known = vec![false; size];

        let steps = optimise(self, &panel, params);
        let mut changes = Vec::new();
        for (&row, new) in chosen.iter().zip(&self.variables) {
            if new.beta != variables[row].beta {
                changes.push((row, new.beta - variables[row].beta));
                variables[row] = *new;
            }
        }
        (changes, steps)
    }

    #[inline(always)]
    fn mark(&mut self, i: usize) {
        self.no_rise[i] = if self.variables[i].can_rise() { 0.0 } else { f32::INFINITY };
        self.no_fall[i] = if self.variables[i].can_fall() { 0.0 } else { f32::INFINITY };
    }

    /// Where row `i` of the kernel starts.
    #[inline(always)]
    fn row<S: Simd>(&mut self, simd: S, i: usize, panel: &Panel, params: &SvmParams) -> usize {
        let (size, width) = (self.known.len(), self.points.len() / self.variables.len());
        if !std::mem::replace(&mut self.known[i], true) {
            let query = &self.points[i * width..][..width];
            kernel_row(simd, params.kernel, panel, query, &mut self.kernel[i * size..][..size]);
        }
        i * size
    }
}

/// The largest value seen in each lane, and where it was.
#[derive(Clone, Copy)]
struct Best<S: Simd>(F32<S>, F32<S>);

impl<S: Simd> Best<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self(F32::splat(simd, f32::NEG_INFINITY), F32::splat(simd, 0.0))
    }

    #[inline(always)]
    fn offer(&mut self, value: F32<S>, position: F32<S>) {
        let better = value.gt(self.0);
        *self = Self(better.select(value, self.0), better.select(position, self.1));
    }

    #[inline(always)]
    fn found(self) -> (f32, usize) {
        let top = self.0.largest();
        (top, self.0.lt(self.0.of(top)).select(self.1.of(0.0), self.1).largest() as usize)
    }
}

#[pulp::with_simd(optimise = arch())]
#[inline(always)]
fn optimise_with<'a, S: Simd>(
    simd: S,
    set: &'a mut WorkingSet,
    panel: &'a Panel,
    params: &'a SvmParams,
) -> usize {
    // Stands in for the curvature between equal points.
    const FLAT: f32 = 1e-12;
    let (size, lanes) = (set.known.len(), F32::<S>::LANES);
    let zero = F32::splat(simd, 0.0);
    let mut target = None;
    let mut rising = Best::new(simd);
    for at in (0..size).step_by(lanes) {
        let value = zero - F32::load(simd, &set.gradient, at) - F32::load(simd, &set.no_rise, at);
        rising.offer(value, F32::load(simd, &set.positions, at));
    }
    for step in 0..100 * size {
        let (top, i) = rising.found();
        if !top.is_finite() {
            return step;
        }
        let row_i = set.row(simd, i, panel, params);
        let (mut falling, mut gap) = (Best::new(simd), zero);
        for at in (0..size).step_by(lanes) {
            let excess = F32::load(simd, &set.gradient, at) + zero.of(top)
                - F32::load(simd, &set.no_fall, at);
            let excess = excess.max(zero);
            let ends = F32::load(simd, &set.diagonal, at) + zero.of(set.diagonal[i]);
            let curvature = F32::load(simd, &set.kernel, row_i + at).mul_add(zero.of(-2.0), ends);
            falling.offer(
                excess * excess / curvature.max(zero.of(FLAT)),
                F32::load(simd, &set.positions, at),
            );
            gap = gap.max(excess);
        }
        // Solving a working set exactly is wasted while the other rows are still far off.
        let gap = gap.largest();
        if gap <= *target.get_or_insert((0.1 * gap).max(0.5 * params.tolerance as f32)) {
            return step;
        }
        let (_, j) = falling.found();
        let row_j = set.row(simd, j, panel, params);

        let curvature = (set.diagonal[i] + set.diagonal[j] - 2.0 * set.kernel[row_i + j]).max(FLAT);
        let (up, down) = (set.variables[i], set.variables[j]);
        let (room_up, room_down) = (up.upper - up.beta, down.beta - down.lower);
        let delta = f64::from((set.gradient[j] + top) / curvature).min(room_up).min(room_down);
        set.variables[i].beta = if delta == room_up { up.upper } else { up.beta + delta };
        set.variables[j].beta = if delta == room_down { down.lower } else { down.beta - delta };
        set.mark(i);
        set.mark(j);

        rising = Best::new(simd);
        for at in (0..size).step_by(lanes) {
            let difference =
                F32::load(simd, &set.kernel, row_i + at) - F32::load(simd, &set.kernel, row_j + at);
            let slope =
                difference.mul_add(zero.of(delta as f32), F32::load(simd, &set.gradient, at));
            slope.store(&mut set.gradient, at);
            rising.offer(
                zero - slope - F32::load(simd, &set.no_rise, at),
                F32::load(simd, &set.positions, at),
            );
        }
    }
    100 * size
}
