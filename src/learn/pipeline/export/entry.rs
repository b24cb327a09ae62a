//! The functions that a user's program calls, and the rules that lead to their result.

use super::model::probabilities;
use super::parts::{self, Maths};
use super::source::{Body, Kind, LONG, NUMBER, SHORT, Source};
use crate::Result;
use crate::error::ensure;
use crate::learn::models::Model;
use crate::learn::pipeline::steady::Evidence;
use crate::learn::pipeline::{Pipeline, Steady};

/// `$_predict`, from one window's features to its class.
pub fn predict(c: &mut Source, pipeline: &Pipeline) {
    // The model may want the electrodes in another order than their own.
    let places = pipeline.extractor.columns().1;
    let mut feature = "features[i]".to_owned();
    if !places.is_sorted() {
        c.indices("place", places.iter().map(|&place| place as i64));
        feature = "features[$_place[i]]".into();
    }
    if pipeline.scaler.root {
        c.include_maths(Maths::Sqrt);
        feature = format!("$_sqrt({feature})");
    }
    c.include(parts::BEST);
    let mut body = Body::default();
    body.declare("$_work work;");
    body.declare("long i;");
    body.for_each("@_FEATURES", "if (!$_is_finite(features[i])) return -1;");
    body.for_each("@_FEATURES", &format!("work.x[i] = {feature};"));
    body.statement("$_scale(work.x);");
    body.statement("$_score(&work);");
    body.statement("return $_best(work.scores);");
    c.function("A window's class, or -1.", "int $_predict(const float *features)", &body);
}

fn steady(c: &mut Source, steady: Steady, model: &Model) {
    let (classes, evidence) = (model.outputs(), Evidence::of(steady, model));
    let even = 1.0 / classes as f64;
    c.define_number("EVEN", even);
    c.define_number("STAY", 1.0 - steady.change());
    c.define_number("DRAWN", steady.change() * even);
    c.define_number("WEIGHT", evidence.weight);
    c.define_number("LOG_FLOOR", Steady::FLOOR.ln());
    c.define_number("LOG_REST_BIAS", evidence.rest_bias.ln());
    c.define_number("LEAD", Steady::LEAD);
    c.define("REST", format!("({})", steady.rest.map_or(-1, i64::from)));
    c.state.array(NUMBER, "belief", classes);
    c.state.one(LONG, "held");
    c.include(parts::STEADY);
}

/// Adds to `decide` the lines from scaled features to a label, and to `forget` those after a gap.
fn rules(c: &mut Source, pipeline: &Pipeline, decide: &mut Body, forget: &mut Body) -> Result<()> {
    let (rules, classes) = (pipeline.rules, pipeline.model.outputs());
    c.include(parts::BEST);
    decide.declare("int label;");
    decide.statement("$_score(work);");
    decide.statement("label = $_best(work->scores);");
    if rules.steady.is_some() || rules.reject.is_some() {
        decide.statement(probabilities(c, &pipeline.model));
    }
    if let Some(settings) = rules.steady {
        steady(c, settings, &pipeline.model);
        decide.statement("label = $_steady(state, work->scores);");
        forget.statement("state->held = -1;");
    }
    if let Some(least) = rules.reject {
        c.define_number("REJECT", least);
        decide.statement("if (!(work->scores[label] >= @_REJECT)) label = -1;");
    }
    if rules.vote > 1 {
        ensure!(rules.vote <= i16::MAX as usize, "the vote is too long for a chip; shorten it");
        c.define("VOTE", rules.vote);
        c.state.one(LONG, "voters");
        c.state.array(SHORT, "recent", rules.vote);
        c.state.array(SHORT, "tally", classes + 1);
        c.include(parts::VOTE);
        decide.statement("label = $_vote(state, label);");
        forget.statement("state->voters = 0;");
    }
    if rules.twice {
        c.state.one(LONG, "previous");
        decide.statement("if (state->previous != label) return state->previous = label, -1;");
        forget.statement("state->previous = -1;");
    }
    decide.statement("return label;");
    Ok(())
}

/// The lines from scaled features to `state->values`, and those after a gap.
fn values(c: &mut Source, pipeline: &Pipeline, decide: &mut Body, forget: &mut Body) {
    decide.declare("int i;");
    if !pipeline.history.is_empty() {
        let averages = pipeline.model.inputs() - pipeline.scaler.width();
        c.numbers("history_rates", pipeline.history.rates.iter().copied());
        c.state.array(NUMBER, "averages", averages);
        c.include(parts::HISTORY);
        c.operations += averages;
        decide.statement("$_remember(state);");
        forget.declare("long i;");
        forget.for_each("@_INPUTS - @_FEATURES", "state->averages[i] = 0;");
    }
    c.state.array(NUMBER, "values", pipeline.model.outputs());
    decide.statement("$_score(work);");
    decide.for_each("@_TARGETS", "state->values[i] = work->scores[i];");
    decide.statement("return 0;");
}

/// `$_init` and `$_push`, from samples to a decision.
pub fn push(c: &mut Source, pipeline: &Pipeline) -> Result<()> {
    let (mut decide, mut forget) = (Body::default(), Body::default());
    decide.declare("$_work *work = &state->work;");
    if pipeline.is_regression {
        values(c, pipeline, &mut decide, &mut forget);
    } else {
        rules(c, pipeline, &mut decide, &mut forget)?;
    }
    forget.declare("(void)state;");
    c.function("From scaled features to the result.", "int $_decide($_state *state)", &decide);
    c.function("Forgets the windows before.", "void $_forget($_state *state)", &forget);
    c.state.one(Kind("$_work", c.work.bytes()), "work");

    let mut body = Body::default();
    body.declare("unsigned char *bytes = (unsigned char *)state;");
    body.declare("unsigned long i;");
    body.for_each("sizeof *state", "bytes[i] = 0;");
    body.statement("$_forget(state);");
    c.function("Call this before the first sample.", "void $_init($_state *state)", &body);

    let mut body = Body::default();
    body.statement("int is_ready = $_gather(state, sample);");
    body.statement("int is_spoilt = state->spoilt > 0;");
    body.statement("state->spoilt -= is_spoilt;");
    body.statement("if (!is_ready) return -2;");
    body.statement("if (is_spoilt) return $_forget(state), -1;");
    body.statement("$_scale(state->work.x);");
    body.statement("return $_decide(state);");
    let signature = "int $_push($_state *state, const $_sample *sample)";
    c.function("Takes one sample of each channel.", signature, &body);
    Ok(())
}
