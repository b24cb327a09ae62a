//! The scaler and the model, as `$_score`: from the features in `work->x` to `work->scores`.

use super::parts::{self, Maths};
use super::source::{Body, NUMBER, Source};
use crate::learn::models::svm::{MARGIN_ODDS, Machines, RbfMachines};
use crate::learn::models::{Forest, KernelLda, KernelRidge, Linear, Mixture, Model, Node};
use crate::learn::pipeline::{Cut, Pipeline, Scaler, Stage};
use crate::{Error, Result};

/// `layer.h` works out this many outputs at once, which saves loading each input for each.
const BLOCK: usize = 4;
/// A count that never varied has a variance near zero. With whole numbers its factor is held to
/// this, by which a difference of one count still rules its class out.
const LARGEST_WHITENER: f64 = 1000.0;
/// With whole numbers, an LDA's weights are held to this, so that its scores do not saturate.
const LARGEST_WEIGHT: f64 = 500.0;

/// Adds a layer's weights, and its call. The result is `work->{to}`.
fn layer(c: &mut Source, body: &mut Body, layer: &Linear, from: &str, to: &str) {
    let (inputs, outputs) = (layer.weights.rows(), layer.bias.len());
    let mut weights = Vec::new();
    for first in (0..outputs).step_by(BLOCK) {
        for row in std::iter::once(&layer.bias[..]).chain(layer.weights.view().iter()) {
            weights.extend((first..first + BLOCK).map(|k| row.get(k).copied().unwrap_or(0.0)));
        }
    }
    c.numbers(&format!("{to}_weights"), weights);
    c.work.array(NUMBER, to, outputs.next_multiple_of(BLOCK));
    c.include(parts::LAYER);
    c.operations += inputs * outputs;
    body.statement(format!(
        "$_layer($_{to}_weights, work->{from}, {inputs}, work->{to}, {outputs});"
    ));
}

/// Classes that never overlap give an LDA huge weights. Smaller ones choose the same, as surely.
fn within_range(layer: &Linear) -> Linear {
    let all = layer.weights.values().iter().chain(&layer.bias);
    let factor = LARGEST_WEIGHT / all.fold(LARGEST_WEIGHT, |most, value| most.max(value.abs()));
    let mut smaller = layer.clone();
    smaller.scale(factor);
    smaller
}

fn network(c: &mut Source, body: &mut Body, layers: &[Linear]) {
    let mut from = "x".to_owned();
    for (place, weights) in layers.iter().enumerate() {
        let is_hidden = place + 1 < layers.len();
        let to = if is_hidden { format!("hidden{}", place + 1) } else { "scores".into() };
        layer(c, body, weights, &from, &to);
        if is_hidden {
            c.include(parts::RECTIFIER);
            body.statement(format!("$_rectify(work->{to}, {});", weights.bias.len()));
        }
        from = to;
    }
}

fn support_vectors(c: &mut Source, body: &mut Body, machines: &RbfMachines) {
    let (classes, inputs) = (&machines.classes, machines.centre.len());
    let counts: Vec<usize> = classes.iter().map(|class| class.points.len() / inputs).collect();
    c.define("PAIRS", machines.bias.len());
    c.define_number("KERNEL_SCALE", machines.scale);
    c.numbers("centre", machines.centre.iter().copied());
    c.numbers("points", classes.iter().flat_map(|class| &class.points).map(|&v| f64::from(v)));
    c.numbers("point_weights", classes.iter().flat_map(|c| &c.weights).map(|&v| f64::from(v)));
    c.numbers("pair_biases", machines.bias.iter().copied());
    c.indices("point_counts", counts.iter().map(|&count| count as i64));
    c.work.array(NUMBER, "pairs", machines.bias.len());
    c.include(parts::SUPPORT_VECTORS);
    c.operations += counts.iter().sum::<usize>() * (inputs + classes.len());
    body.statement("$_machines(work);");
}

/// A split of counts often lies on a count, where rounding would choose the side. This moves it
/// halfway between that count and the one before, so that it splits them as it does in Python.
fn between_counts(scaler: &Scaler, feature: usize, split: f64) -> f64 {
    let (mean, factor) = (scaler.mean[feature], scaler.factor[feature]);
    let scaled = |count: f64| (if scaler.root { count.sqrt() } else { count } - mean) * factor;
    let unscaled = split / factor + mean;
    let mut count = if scaler.root { unscaled * unscaled } else { unscaled }.round().max(1.0);
    if scaled(count) < split {
        count += 1.0;
    }
    (scaled(count - 1.0) + scaled(count)) / 2.0
}

/// The most comparisons on a way from this node to a leaf.
fn depth(tree: &[Node]) -> usize {
    let mut depths = vec![0; tree.len()];
    for (at, node) in tree.iter().enumerate() {
        if let Node::Split(_, _, left) = *node {
            let below = depths[at] + 1;
            depths[left..=left + 1].fill(below);
        }
    }
    depths.into_iter().max().unwrap_or(0)
}

fn forest(c: &mut Source, body: &mut Body, forest: &Forest, pipeline: &Pipeline) {
    let (mut features, mut values, mut next) = (Vec::new(), Vec::new(), Vec::new());
    let extractor = &pipeline.extractor;
    let is_counted = matches!(extractor.stage, Stage::Atc { .. }) && extractor.cut == Cut::Windows;
    for node in forest.trees.iter().flatten() {
        let (feature, value, then) = match *node {
            Node::Leaf(class) => (-1, 0.0, class),
            Node::Split(feature, value, left) if is_counted || c.is_integer => {
                (feature as i64, between_counts(&pipeline.scaler, feature, value), left)
            }
            Node::Split(feature, value, left) => (feature as i64, value, left),
        };
        features.push(feature);
        values.push(value);
        next.push(then as i64);
    }
    c.define("TREES", format!("{}L", forest.trees.len()));
    c.indices("tree_sizes", forest.trees.iter().map(|tree| tree.len() as i64));
    c.indices("node_features", features);
    c.numbers("node_values", values);
    c.indices("node_next", next);
    c.include(parts::FOREST);
    c.operations += forest.trees.iter().map(|tree| depth(tree)).sum::<usize>();
    body.statement("$_forest(work);");
}

fn mixture(c: &mut Source, body: &mut Body, mixture: &Mixture, inputs: usize) {
    let is_diagonal = mixture.classes.iter().flatten().all(|g| g.whitener.len() == inputs);
    let limit = if c.is_integer { LARGEST_WHITENER } else { f64::INFINITY };
    let mut values = Vec::new();
    for gaussian in mixture.classes.iter().flatten() {
        values.push(gaussian.offset);
        values.extend(&gaussian.mean);
        let is_kept = |(at, _): &(usize, &f64)| is_diagonal || at % inputs >= at / inputs;
        let kept = gaussian.whitener.iter().enumerate().filter(is_kept);
        values.extend(kept.map(|(_, factor)| factor.min(limit)));
    }
    let adds = !mixture.nearest && mixture.classes.iter().any(|gaussians| gaussians.len() > 1);
    if adds {
        c.include_maths(Maths::Exp);
        c.include_maths(Maths::Log);
    }
    c.define("IS_DIAGONAL", u8::from(is_diagonal));
    c.define("ADDS_GAUSSIANS", u8::from(adds));
    c.operations += values.len();
    c.numbers("gaussians", values);
    c.indices("gaussian_counts", mixture.classes.iter().map(|own| own.len() as i64));
    c.include(parts::GAUSSIANS);
    body.statement("$_mixture(work);");
}

fn kernel_ridge(c: &mut Source, body: &mut Body, model: &KernelRidge) {
    let count = model.landmarks.rows();
    c.numbers("landmarks", model.landmarks.values().iter().copied());
    c.numbers("landmark_factors", model.factors.iter().copied());
    c.define_number("SHARPNESS", model.sharpness);
    c.work.array(NUMBER, "likeness", count);
    c.include(parts::DISTANCE);
    c.include_maths(Maths::Exp);
    c.include_maths(Maths::Sqrt);
    c.operations += model.landmarks.values().len();
    body.declare("long i;");
    layer(c, body, &model.trend, "x", "trend");
    body.for_each("@_INPUTS", "work->x[i] *= $_landmark_factors[i];");
    let distance = "$_sqrt($_distance(work->x, $_landmarks + i * @_INPUTS))";
    let likeness = format!("work->likeness[i] = $_exp(-@_SHARPNESS * {distance});");
    body.for_each(&count.to_string(), &likeness);
    layer(c, body, &model.output, "likeness", "scores");
    body.for_each("@_TARGETS", "work->scores[i] += work->trend[i];");
}

fn kernel_lda(c: &mut Source, body: &mut Body, model: &KernelLda) {
    c.include_maths(Maths::Exp);
    body.declare("long i;");
    body.declare("$_number size = 0;");
    layer(c, body, &model.projection, "x", "point");
    let square = "size += @_NARROW(@_TIMES(work->point[i], work->point[i]));";
    body.for_each(&model.projection.bias.len().to_string(), square);
    layer(c, body, &model.centres, "point", "likeness");
    let likeness = "work->likeness[i] = $_exp(work->likeness[i] - size);";
    body.for_each(&model.centres.bias.len().to_string(), likeness);
    layer(c, body, &model.output, "likeness", "scores");
    layer(c, body, &model.linear, "x", "linear");
    body.for_each("@_CLASSES", "work->scores[i] += work->linear[i];");
}

/// Adds `$_scale`, and `$_score` for what follows it.
pub fn score(c: &mut Source, pipeline: &Pipeline) -> Result<()> {
    let (scaler, model) = (&pipeline.scaler, &*pipeline.model);
    c.define("FEATURES", scaler.width());
    c.define("INPUTS", model.inputs());
    c.define(if pipeline.is_regression { "TARGETS" } else { "CLASSES" }, model.outputs());
    c.work.array(NUMBER, "x", model.inputs());
    c.numbers("mean", scaler.mean.iter().copied());
    c.numbers("factor", scaler.factor.iter().copied());
    c.operations += scaler.width();
    let mut body = Body::default();
    body.declare("long i;");
    body.for_each("@_FEATURES", "x[i] = @_NARROW(@_TIMES(x[i] - $_mean[i], $_factor[i]));");
    c.function("Standardises the features.", "void $_scale($_number *x)", &body);

    let mut body = Body::default();
    if matches!(model, Model::Svm(_) | Model::Forest(_) | Model::Mixture(_)) {
        c.work.array(NUMBER, "scores", model.outputs());
    }
    match model {
        Model::Lda(fitted) if c.is_integer => {
            layer(c, &mut body, &within_range(fitted), "x", "scores")
        }
        Model::Lda(fitted) | Model::Ridge(fitted) => layer(c, &mut body, fitted, "x", "scores"),
        Model::Mlp(mlp) => network(c, &mut body, &mlp.layers),
        Model::Svm(svm) => {
            match &svm.machines {
                Machines::Linear(fitted) => layer(c, &mut body, fitted, "x", "pairs"),
                Machines::Rbf(fitted) => support_vectors(c, &mut body, fitted),
            }
            c.include(parts::PAIR_VOTES);
            body.statement("$_count_votes(work);");
        }
        Model::Forest(fitted) => forest(c, &mut body, fitted, pipeline),
        Model::Mixture(fitted) => mixture(c, &mut body, fitted, model.inputs()),
        Model::KernelLda(model) => kernel_lda(c, &mut body, model),
        Model::KernelRidge(fitted) => kernel_ridge(c, &mut body, fitted),
        Model::Foreign(_) => {
            return Err(Error::Input("only the models of myocross can be exported".into()));
        }
    }
    c.function("From scaled features to scores.", "void $_score($_work *work)", &body);
    Ok(())
}

/// The statement that replaces the scores by probabilities.
pub fn probabilities(c: &mut Source, model: &Model) -> &'static str {
    match model {
        Model::Svm(_) => {
            c.define_number("MARGIN_ODDS", MARGIN_ODDS);
            c.include(parts::PAIR_PROBABILITIES);
        }
        Model::Forest(_) => c.include(parts::VOTE_SHARES),
        _ => {
            c.include(parts::SOFTMAX);
            return "$_softmax(work->scores);";
        }
    }
    "$_probabilities(work);"
}
