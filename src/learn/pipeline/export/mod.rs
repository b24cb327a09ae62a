//! A pipeline as one C99 header that includes nothing and never allocates.
//!
//! The C that every header shares is in `c/`, and listed in `parts`. `signal`, `features`, `model`
//! and `entry` each add one stage's parts and constants to a `Source`.

mod entry;
mod features;
mod model;
mod parts;
mod signal;
mod source;

use super::Pipeline;
use crate::Result;
use crate::error::ensure;
use source::{Source, literal};

/// How much of the pipeline a header holds, and in what arithmetic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// The scaler and the model.
    Model,
    /// From samples to a decision, in floats.
    Whole,
    /// The whole in whole numbers. `adc_step` is one step of a sample, in the training's unit.
    Integer {
        /// One step of a sample.
        adc_step: f64,
    },
}

/// What the header calls things.
pub struct Names<'a> {
    /// The start of every name in it.
    pub prefix: &'a str,
    /// What it takes: the columns of [`Pipeline::transform`], or for the whole the channels.
    pub inputs: &'a [String],
    /// The labels, or a regression's targets.
    pub outputs: &'a [String],
}

/// A C header, with what it needs of a chip.
pub struct Header {
    /// The header itself.
    pub text: String,
    /// The bytes of constants, and for the whole pipeline of code too.
    pub flash: usize,
    /// The bytes of the state, or for the model alone of arrays on the stack.
    pub ram: usize,
    /// About how many multiply-adds and comparisons one decision takes.
    pub operations: usize,
}

/// The lines of the opening comment that say how the header is used.
fn usage(pipeline: &Pipeline, form: Form) -> String {
    if form == Form::Model {
        return "$_predict takes one window's features, as Recognizer.transform gives them, and\n\
                returns its class, or -1 if one is not finite. The sizes below leave out its code.\n\
                The features are:"
            .into();
    }
    let sample = match form {
        _ if pipeline.extractor.takes_counts() => "each window's count of crossings".into(),
        Form::Integer { adc_step } => format!("ADC values, of {adc_step} training units a step"),
        _ => "samples in the unit of training".to_owned(),
    };
    let result = match pipeline.is_regression {
        true => "0, with each target's estimate in state.values",
        false => "the class, whose name $_label gives",
    };
    format!(
        "    static $_state state;\n    $_init(&state);\n    int result = $_push(&state, sample);\n\n\
         Call $_push {} times a second, with {sample}.\n\
         It gives -2 until a window ends. Then it gives -1 for no decision, or else\n{result}.\n\
         The flash below is for a Cortex-M4F with -Os. `sample` holds these channels, as {}:",
        pipeline.extractor.fs as f32,
        if form == Form::Whole { "float" } else { "long" }
    )
}

fn label_function(labels: &[String]) -> String {
    let names = labels.iter().map(|label| literal(label)).collect::<Vec<_>>().join(", ");
    let count = labels.len();
    format!(
        "/* The name of a class or target, in UTF-8. */
static inline const char *$_label(int index) {{
    static const char *const labels[{count}] = {{{names}}};
    return index >= 0 && index < {count} ? labels[index] : \"\";
}}
"
    )
}

/// Writes a pipeline as C99 that includes nothing and never allocates.
pub fn c_header(pipeline: &Pipeline, names: &Names<'_>, form: Form) -> Result<Header> {
    let prefix = names.prefix;
    ensure!(
        prefix.starts_with(|c: char| c.is_ascii_alphabetic())
            && prefix.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_'),
        "the prefix must be a C name, of letters, digits and underscores, not {prefix:?}"
    );
    pipeline.require_plain("exported")?;
    let mut c = Source::new(matches!(form, Form::Integer { .. }));
    model::score(&mut c, pipeline)?;
    let (state, ram, code) = if form == Form::Model {
        ensure!(!pipeline.is_regression, "a Regressor is exported whole; pass whole=True");
        entry::predict(&mut c, pipeline);
        (String::new(), c.work.bytes(), 0)
    } else {
        signal::gather(&mut c, pipeline, form)?;
        entry::push(&mut c, pipeline)?;
        (c.state.declare("$_state"), c.state.bytes(), c.code_bytes)
    };
    ensure!(
        !c.overflowed,
        "the model's numbers are too large for the chip's arithmetic; rescale the signal{}",
        if c.is_integer { ", check adc_step, or leave integer out" } else { "" }
    );
    // Each label has a pointer, and a zero at its end.
    let labels: usize = names.outputs.iter().map(|label| label.len() + 5).sum();
    let flash = c.constant_bytes + code + labels;
    let inputs =
        names.inputs.iter().enumerate().map(|(i, name)| format!("  {i}: {}", literal(name)));
    let comment = usage(pipeline, form);
    let comment = comment.lines().map(String::from).chain(inputs);
    let comment: String =
        comment.map(|line| format!(" * {line}").trim_end().to_owned() + "\n").collect();
    let Source { defines, types, constants, functions, operations, .. } = &c;
    let text = format!(
        "/* Made by myocross. Research software, not a medical device.
 *
{comment} */
#ifndef @_H
#define @_H

#define @_FLASH_BYTES {flash}
#define @_RAM_BYTES {ram}
{defines}
{types}{constants}
{}
{state}
{functions}{}
#endif
",
        c.work.declare("$_work"),
        label_function(names.outputs)
    );
    let text = text.replace('$', prefix).replace('@', &prefix.to_ascii_uppercase());
    Ok(Header { text, flash, ram, operations: *operations })
}
