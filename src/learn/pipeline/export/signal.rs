//! The stages from samples to features, as `$_gather`.

use super::parts;
use super::source::{FIXED_ONE, FLAG, LONG, NUMBER, Source, UNSIGNED_SHORT};
use super::{Form, features};
use crate::error::{ensure, positive};
use crate::learn::pipeline::{Cut, FeatureExtractor, Pipeline, Stage};
use crate::{Error, Result};

/// The integer filter works in 64ths of an ADC step, which leaves room for 24-bit samples,
/// with or without a sign.
const SUBSTEPS: f64 = 64.0;
const LARGEST_SAMPLE: i64 = 1 << 23;
const LARGEST_COUNT: i64 = 16_383;
/// Its coefficients count 2^28ths, so they reach 4.
const COEFFICIENT_ONE: f64 = (1 << 28) as f64;
/// A section whose denominator sums to less has poles so near 1 that rounding moves them by 1%.
const LEAST_DENOMINATOR: f64 = 1e-5;
/// EMG's peaks reach about this many times its mean absolute value.
const PEAK_OVER_MEAN: f64 = 6.0;
/// A float's sums keep about six digits, of which a feature's spread needs two.
const MOST_OVER_SPREAD: f64 = 1e4;
/// A window's count must fit 16 bits, and there is a crossing in every second sample at most.
const LONGEST_COUNTED: usize = 2 * LARGEST_COUNT as usize;

/// The macros by which `input.h` reads a sample.
fn input(c: &mut Source, extractor: &FeatureExtractor) {
    let FeatureExtractor { wiring, channels, .. } = extractor;
    let wired = (0..*channels).map(|c| wiring.electrode(c, *channels));
    let electrodes: Vec<usize> = wired.chain(*channels..extractor.inputs()).collect();
    let order = extractor.sensors.order(extractor.inputs());
    let places: Vec<usize> = electrodes.iter().map(|&electrode| order[electrode]).collect();
    if places.is_sorted() {
        c.define("ELECTRODE(channel)", "(channel)");
    } else {
        c.indices("electrodes", places.iter().map(|&place| place as i64));
        c.define("ELECTRODE(channel)", "$_electrodes[channel]");
    }
    if wiring.reversed.is_empty() {
        c.define("SIGN(channel)", 1);
    } else {
        c.indices(
            "signs",
            electrodes.iter().map(|e| 1 - 2 * i64::from(wiring.reversed.contains(e))),
        );
        c.define("SIGN(channel)", "($_sample)$_signs[channel]");
    }
    let (is_sound, scale) = match (c.is_integer, extractor.takes_counts()) {
        (false, _) => ("$_is_finite(x)".into(), extractor.gain),
        (true, true) => (format!("((x) >= 0 && (x) <= {LARGEST_COUNT})"), FIXED_ONE),
        (true, false) => {
            (format!("((x) >= -{LARGEST_SAMPLE}L && (x) < 2 * {LARGEST_SAMPLE}L)"), SUBSTEPS)
        }
    };
    c.define("IS_SOUND(x)", is_sound);
    if c.is_integer {
        c.define("SAMPLE_SCALE", scale);
    } else {
        c.define_number("SAMPLE_SCALE", scale);
    }
    c.types += "typedef $_number $_sample;\n\n";
    c.state.array(FLAG, "is_running", extractor.inputs());
    c.state.one(LONG, "spoilt");
}

fn filter(c: &mut Source, extractor: &FeatureExtractor) -> Result<()> {
    let (sections, channels) = (extractor.filter.sections(), extractor.channels);
    c.define("SECTIONS", sections.len());
    if sections.is_empty() {
        return Ok(());
    }
    ensure!(
        sections.iter().all(|section| 1.0 + section.a[0] + section.a[1] > LEAST_DENOMINATOR),
        "the filter's edge is too far below the rate for a chip's arithmetic; raise it in band= to \
         {:.3} Hz or more, or sample more slowly",
        1.1 * extractor.fs * LEAST_DENOMINATOR.sqrt() / std::f64::consts::TAU
    );
    let coefficients = sections.iter().flat_map(|s| s.b.iter().chain(&s.a).copied());
    let delays = sections.len() * if c.is_integer { 5 } else { 2 };
    if c.is_integer {
        // A narrow low-pass has tiny coefficients, which need more bits than there are.
        let smallest = sections.iter().map(|s| s.b[0].abs()).fold(1.0, f64::min);
        ensure!(smallest > LEAST_DENOMINATOR, "the band is too narrow for whole numbers; widen it");
        c.longs("sections", coefficients.map(|value| (value * COEFFICIENT_ONE).round()));
    } else {
        c.numbers("sections", coefficients);
    }
    c.define("DELAYS", delays);
    let bypassed = extractor.filter.bypassed();
    if !extractor.sensors.is_empty() {
        c.define("IS_FILTERED(channel)", "((channel) < @_ELECTRODES)");
    } else if bypassed.is_empty() {
        c.define("IS_FILTERED(channel)", 1);
    } else {
        c.indices("filtered", (0..channels).map(|e| i64::from(!bypassed.contains(&e))));
        c.define("IS_FILTERED(channel)", "$_filtered[@_ELECTRODE(channel)]");
    }
    c.define("KEEPS_OFFSET", u8::from(extractor.filter.response(0.0, 1.0).re > 0.5));
    c.state.array(NUMBER, "origin", channels);
    c.state.array(NUMBER, "delays", channels * delays);
    c.include(if c.is_integer { parts::FIXED_FILTER } else { parts::FILTER });
    c.operations += 5 * sections.len() * channels * extractor.windows.step();
    Ok(())
}

fn comparators(
    c: &mut Source,
    pipeline: &Pipeline,
    levels: &[Vec<f64>],
    hysteresis: &[f64],
    form: Form,
) -> Result<()> {
    let FeatureExtractor { channels, windows, .. } = pipeline.extractor;
    ensure!(windows.length() <= LONGEST_COUNTED, "the window is too long for a chip; shorten it");
    let edges = |side: f64| -> Vec<f64> {
        let of_level = |level: &'_ Vec<f64>| -> Vec<f64> {
            let each = level.iter().cycle().zip(hysteresis.iter().cycle()).take(channels);
            each.map(|(threshold, band)| threshold + side * band / 2.0).collect()
        };
        levels.iter().flat_map(of_level).collect()
    };
    let (upper, lower) = (edges(1.0), edges(-1.0));
    if let Form::Integer { adc_step } = form {
        let adc_step = positive("adc_step", adc_step)?;
        let highest = upper.iter().fold(0.0, |highest: f64, edge| highest.max(edge.abs()));
        ensure!(
            highest == 0.0 || highest >= adc_step,
            "every threshold is below one step of the ADC; pass adc_step=, the size of a step in the \
             unit of the training signal"
        );
        let loudest = pipeline.levels.0.iter().fold(0.0, |most: f64, level| most.max(level[1]));
        ensure!(
            PEAK_OVER_MEAN * loudest / adc_step < LARGEST_SAMPLE as f64,
            "at that adc_step the training signal would need over 24 bits; check its unit"
        );
        let in_substeps = |edge: f64| (edge / adc_step * SUBSTEPS).floor();
        c.longs("upper", upper.into_iter().map(in_substeps));
        c.longs("lower", lower.into_iter().map(in_substeps));
    } else {
        c.numbers("upper", upper);
        c.numbers("lower", lower);
    }
    if pipeline.scaler.root {
        c.numbers("roots", (0..=windows.length().div_ceil(2)).map(|count| (count as f64).sqrt()));
        c.define("OF_COUNT(count)", "$_roots[count]");
    } else {
        c.define("OF_COUNT(count)", "(($_number)(count) * @_ONE)");
    }
    let (count, open) = (levels.len() * channels, windows.length().div_ceil(windows.step()));
    c.define("OPEN_WINDOWS", open);
    for name in ["filled", "until_start", "newest", "oldest"] {
        c.state.one(LONG, name);
    }
    c.state.array(UNSIGNED_SHORT, "totals", count);
    c.state.array(UNSIGNED_SHORT, "starts", open * count);
    c.state.array(FLAG, "is_high", count);
    c.include(parts::COMPARATORS);
    c.operations += 2 * count * windows.step();
    Ok(())
}

pub fn gather(c: &mut Source, pipeline: &Pipeline, form: Form) -> Result<()> {
    let extractor = &pipeline.extractor;
    ensure!(
        extractor.cut == Cut::Windows,
        "a chip cannot tell where a trial begins and ends, so window=\"trial\" cannot be exported \
         whole; give the window in seconds, or export only the model"
    );
    ensure!(
        !c.is_integer || (extractor.gives_counts() && !pipeline.is_regression),
        "integer=True is for a Recognizer of \"atc\" or \"atc-ladder\"; other features need floats"
    );
    c.define("CHANNELS", extractor.inputs());
    c.define("RATE", format!("{:?}f", extractor.fs as f32));
    c.define("WINDOW", format!("{}L", extractor.windows.length()));
    c.define("STEP", format!("{}L", extractor.windows.step()));
    input(c, extractor);
    filter(c, extractor)?;
    match &extractor.stage {
        Stage::Atc { levels, hysteresis } => comparators(c, pipeline, levels, hysteresis, form)?,
        Stage::Samples if extractor.takes_counts() => c.include(parts::COUNTS),
        Stage::Features(set) => {
            c.state.one(LONG, "filled");
            c.state.array(NUMBER, "window", extractor.inputs() * extractor.windows.length());
            let mut columns = pipeline.scaler.mean.iter().zip(&pipeline.scaler.factor);
            ensure!(
                columns.all(|(mean, factor)| (mean * factor).abs() < MOST_OVER_SPREAD),
                "a feature varies too little beside its size for a chip's floats, as when the signal \
                 has an offset; remove that with a high-pass in band="
            );
            features::extract(c, extractor, set)?;
            c.include(parts::WINDOW);
        }
        Stage::Samples | Stage::Nothing => {
            return Err(Error::Input("the features \"raw\" cannot be exported".into()));
        }
    }
    Ok(())
}
