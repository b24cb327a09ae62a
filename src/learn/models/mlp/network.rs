//! The network while it trains: single precision, with every buffer allocated once.
//!
//! Rows are padded to whole vectors. The padding starts at zero and gets no gradient.

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};
use rand::Rng;

use super::MlpParams;
use crate::error::ensure;
use crate::learn::models::Linear;
use crate::learn::models::Training;
use crate::matrix::{view, view_mut};
use crate::simd::{F32, LANES32, Simd, arch};
use crate::{Job, Matrix, Result};

/// Where a layer lies among the parameters: a row of weights for each input, then one of biases.
#[derive(Clone, Copy)]
struct Layer {
    inputs: usize,
    outputs: usize,
    /// The padded lengths of a row of inputs and of outputs.
    input_stride: usize,
    stride: usize,
    start: usize,
}

impl Layer {
    fn weights(&self) -> std::ops::Range<usize> {
        self.start..self.start + self.inputs * self.stride
    }

    fn bias(&self) -> std::ops::Range<usize> {
        self.weights().end..self.weights().end + self.stride
    }
}

pub struct Network<'a> {
    x: Vec<f32>,
    y: &'a [u32],
    batch_size: usize,
    alpha: f32,
    layers: Vec<Layer>,
    pub parameters: Vec<f32>,
    gradient: Vec<f32>,
    /// Adam's running means of the gradient and of its square, and its count of steps.
    first: Vec<f32>,
    second: Vec<f32>,
    steps: i32,
    /// The batch's inputs, then each layer's outputs.
    activations: Vec<Vec<f32>>,
    /// The loss's derivative by each layer's outputs.
    errors: Vec<Vec<f32>>,
    /// One for each class, zero for the padding.
    is_class: Vec<f32>,
}

impl<'a> Network<'a> {
    pub fn new(
        sizes: &[usize],
        data: &Training<'a>,
        params: &MlpParams,
        random: &mut impl Rng,
    ) -> Self {
        let batch_size = params.batch_size.min(data.x.rows());
        let mut layers: Vec<Layer> = Vec::new();
        let mut parameters = Vec::new();
        for pair in sizes.windows(2) {
            let (inputs, outputs) = (pair[0], pair[1]);
            let input_stride = layers.last().map_or(inputs, |layer| layer.stride);
            let stride = outputs.next_multiple_of(LANES32);
            layers.push(Layer { inputs, outputs, input_stride, stride, start: parameters.len() });
            // Glorot's uniform range.
            let limit = (6.0 / (inputs + outputs) as f32).sqrt();
            parameters.extend(
                (0..(inputs + 1) * stride).map(|i| {
                    if i % stride < outputs { random.gen_range(-limit..limit) } else { 0.0 }
                }),
            );
        }
        let errors: Vec<_> = layers.iter().map(|l| vec![0.0; batch_size * l.stride]).collect();
        let last = layers[layers.len() - 1];
        Self {
            x: data.x.values().iter().map(|&v| v as f32).collect(),
            y: data.y,
            batch_size,
            alpha: params.alpha as f32,
            gradient: vec![0.0; parameters.len()],
            first: vec![0.0; parameters.len()],
            second: vec![0.0; parameters.len()],
            steps: 0,
            activations: [&[vec![0.0; batch_size * sizes[0]]], &errors[..]].concat(),
            errors,
            is_class: (0..last.stride).map(|i| f32::from(i < last.outputs)).collect(),
            layers,
            parameters,
        }
    }

    /// The mean loss over `rows`. With a rate, it also learns from them.
    pub fn pass(&mut self, rows: &[usize], rate: Option<f32>, job: &Job) -> Result<f64> {
        let mut loss = 0.0;
        for batch in rows.chunks(self.batch_size) {
            job.check()?;
            loss += step(self, batch, rate);
        }
        ensure!(
            loss.is_finite() && self.parameters.iter().all(|v| v.is_finite()),
            "the network's training diverged; standardise the features, or lower learning_rate"
        );
        Ok(loss / rows.len() as f64)
    }

    pub fn layers(&self) -> Result<Vec<Linear>> {
        let unpad = |layer: &Layer, span: std::ops::Range<usize>| -> Vec<f64> {
            let rows = self.parameters[span].chunks_exact(layer.stride);
            rows.flat_map(|row| &row[..layer.outputs]).map(|&v| f64::from(v)).collect()
        };
        let linear = |layer: &Layer| {
            let weights = Matrix::new(unpad(layer, layer.weights()), layer.outputs)?;
            Ok(Linear { weights, bias: unpad(layer, layer.bias()) })
        };
        self.layers.iter().map(linear).collect()
    }

    #[inline(always)]
    fn forward<S: Simd>(&mut self, simd: S, batch: &[usize]) {
        let width = self.layers[0].inputs;
        for (to, &row) in self.activations[0].chunks_exact_mut(width).zip(batch) {
            to.copy_from_slice(&self.x[row * width..][..width]);
        }
        for (i, layer) in self.layers.iter().enumerate() {
            let (before, after) = self.activations.split_at_mut(i + 1);
            let input = view(&before[i][..batch.len() * layer.input_stride], layer.input_stride);
            let output = &mut after[0][..batch.len() * layer.stride];
            let weights = view(&self.parameters[layer.weights()], layer.stride);
            let to = view_mut(output, layer.stride);
            matmul(to, Accum::Replace, input.subcols(0, layer.inputs), weights, 1.0, Par::Seq);
            let floor = F32::splat(simd, if i + 1 < self.layers.len() { 0.0 } else { f32::MIN });
            for at in (0..layer.stride).step_by(F32::<S>::LANES) {
                let bias = F32::load(simd, &self.parameters[layer.bias()], at);
                for row in output.chunks_exact_mut(layer.stride) {
                    (F32::load(simd, row, at) + bias).max(floor).store(row, at);
                }
            }
        }
    }

    /// The batch's summed cross-entropy. Sets the last layer's errors.
    #[inline(always)]
    fn loss<S: Simd>(&mut self, simd: S, batch: &[usize]) -> f64 {
        let (last, stride, lanes) = (self.layers.len() - 1, self.is_class.len(), F32::<S>::LANES);
        let zero = F32::splat(simd, 0.0);
        let share = 1.0 / batch.len() as f32;
        let logits = self.activations[last + 1].chunks_exact(stride);
        let mut loss = 0.0;
        for ((logits, errors), &row) in
            logits.zip(self.errors[last].chunks_exact_mut(stride)).zip(batch)
        {
            let mut top = zero.of(f32::MIN);
            for at in (0..stride).step_by(lanes) {
                let real = F32::load(simd, &self.is_class, at).gt(zero);
                top = real.select(top.max(F32::load(simd, logits, at)), top);
            }
            let top = top.largest();
            let mut total = zero;
            for at in (0..stride).step_by(lanes) {
                let shifted = (F32::load(simd, logits, at) - zero.of(top)).min(zero);
                let power = shifted.exp_negative() * F32::load(simd, &self.is_class, at);
                power.store(errors, at);
                total += power;
            }
            let total = total.sum();
            for at in (0..stride).step_by(lanes) {
                (F32::load(simd, errors, at) * zero.of(share / total)).store(errors, at);
            }
            let class = self.y[row] as usize;
            errors[class] -= share;
            loss += f64::from(total.ln() + (top - logits[class]));
        }
        loss
    }

    #[inline(always)]
    fn backward<S: Simd>(&mut self, simd: S, rows: usize) {
        let zero = F32::splat(simd, 0.0);
        for (i, layer) in self.layers.iter().enumerate().rev() {
            let (before, after) = self.errors.split_at_mut(i);
            let errors = &after[0][..rows * layer.stride];
            let input = &self.activations[i][..rows * layer.input_stride];
            let inputs = view(input, layer.input_stride).subcols(0, layer.inputs).transpose();
            let to = view_mut(&mut self.gradient[layer.weights()], layer.stride);
            matmul(to, Accum::Replace, inputs, view(errors, layer.stride), 1.0, Par::Seq);
            for at in (0..layer.stride).step_by(F32::<S>::LANES) {
                let mut sum = zero;
                for row in errors.chunks_exact(layer.stride) {
                    sum += F32::load(simd, row, at);
                }
                sum.store(&mut self.gradient[layer.bias()], at);
            }
            let Some(earlier) = before.last_mut() else { continue };
            let earlier = &mut earlier[..input.len()];
            let weights = view(&self.parameters[layer.weights()], layer.stride);
            let to = view_mut(earlier, layer.input_stride).subcols_mut(0, layer.inputs);
            let errors = view(errors, layer.stride).subcols(0, layer.outputs);
            matmul(
                to,
                Accum::Replace,
                errors,
                weights.subcols(0, layer.outputs).transpose(),
                1.0,
                Par::Seq,
            );
            for at in (0..input.len()).step_by(F32::<S>::LANES) {
                let active = F32::load(simd, input, at).gt(zero);
                active.select(F32::load(simd, earlier, at), zero).store(earlier, at);
            }
        }
    }

    /// One step of Adam. Values that fade away are cut to zero before they become subnormal,
    /// which some processors handle a hundred times more slowly.
    #[inline(always)]
    fn update<S: Simd>(&mut self, simd: S, rate: f32, rows: usize) {
        self.steps = self.steps.saturating_add(1);
        let unbiased = (1.0 - 0.999_f32.powi(self.steps)).sqrt() / (1.0 - 0.9_f32.powi(self.steps));
        let zero = F32::splat(simd, 0.0);
        let (rate, tiny) = (zero.of(rate * unbiased), zero.of(1e-15));
        for layer in &self.layers {
            for (span, decay) in [(layer.weights(), self.alpha / rows as f32), (layer.bias(), 0.0)]
            {
                for at in span.step_by(F32::<S>::LANES) {
                    let value = F32::load(simd, &self.parameters, at);
                    let slope = value.mul_add(zero.of(decay), F32::load(simd, &self.gradient, at));
                    let slope = slope.abs().lt(tiny).select(zero, slope);
                    let first = F32::load(simd, &self.first, at);
                    let first = (slope - first).mul_add(zero.of(0.1), first);
                    let second = F32::load(simd, &self.second, at);
                    let second =
                        (slope * slope - second).mul_add(zero.of(0.001), second).max(tiny * tiny);
                    let value = value - rate * first / (second.sqrt() + zero.of(1e-8));
                    first.abs().lt(tiny).select(zero, first).store(&mut self.first, at);
                    second.store(&mut self.second, at);
                    value.abs().lt(tiny).select(zero, value).store(&mut self.parameters, at);
                }
            }
        }
    }
}

#[pulp::with_simd(step = arch())]
#[inline(always)]
fn step_with<'a, 'b, S: Simd>(
    simd: S,
    network: &'a mut Network<'b>,
    batch: &'a [usize],
    rate: Option<f32>,
) -> f64 {
    network.forward(simd, batch);
    let loss = network.loss(simd, batch);
    if let Some(rate) = rate {
        network.backward(simd, batch.len());
        network.update(simd, rate, batch.len());
    }
    loss
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rows;

    #[test]
    fn the_gradient_is_the_slope_of_the_loss() {
        let mut random = crate::numeric::seeded(1);
        let x: Vec<f64> = (0..60).map(|_| random.gen_range(-1.0..1.0)).collect();
        let y: Vec<u32> = (0..20).map(|i| i % 3).collect();
        let data = Training::new(Rows::new(&x, 3).unwrap(), &y, None).unwrap();
        let mut network = Network::new(&[3, 18, 5, 3], &data, &MlpParams::default(), &mut random);
        let rows: Vec<usize> = (0..20).collect();
        step(&mut network, &rows, Some(0.0));
        let gradient = network.gradient.clone();
        let (mut error, mut size) = (0.0, 0.0);
        for (i, &slope) in gradient.iter().enumerate().filter(|(_, slope)| **slope != 0.0) {
            let mut loss = |change: f32| {
                network.parameters[i] += change;
                let loss = step(&mut network, &rows, None) / 20.0;
                network.parameters[i] -= change;
                loss
            };
            error += ((loss(1e-3) - loss(-1e-3)) / 2e-3 - f64::from(slope)).abs();
            size += f64::from(slope.abs());
        }
        assert!(error < 0.02 * size, "{error} of {size}");
    }
}
