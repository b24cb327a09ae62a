//! The features that are sums over a window, as `$_features`. `docs/features.md` has the formulas.

use std::f64::consts::TAU;

use super::parts::{self, Maths, Part};
use super::source::{Body, Kind, NUMBER, Source};
use crate::features::{FeatureSet, Motion, channel_blocks};
use crate::learn::pipeline::FeatureExtractor;
use crate::{Error, Result};

const SUMS: Kind = Kind("$_sums", 28);
/// The operations for each sample of a window, in `sums.h` and in any other part.
const OPERATIONS_OF_SUMS: usize = 9;
const OPERATIONS_OF_A_PASS: usize = 4;
/// Whitening, Jacobi's sweeps and the logarithm take about this many times the cube of a matrix's size.
const OPERATIONS_OF_A_MATRIX: usize = 20;
const DESCRIPTORS: [&str; 6] = ["m0", "m2", "m4", "sparsi", "irf", "wlf"];

/// Channel `i`'s value in C, and the part that it needs. `s` is the sums, `n` the window's length,
/// `X` the channel's samples, `P` the feature's parameter and `F` the least size of a signal.
fn formula(name: &str) -> Option<(&'static str, &'static Part)> {
    let of_sums = match name {
        "iemg" => "s[i].size[0]",
        "mav" | "arv" => "s[i].size[0] / n",
        "ssi" => "s[i].energy[0]",
        "var" => "s[i].energy[0] / (n - 1)",
        "rms" => "$_sqrt(s[i].energy[0] / n)",
        "wl" => "s[i].size[1]",
        "mean" => "s[i].plain / n",
        "mavfd" => "s[i].size[1] / (n - 1)",
        "dasdv" => "$_sqrt(s[i].energy[1] / (n - 1))",
        "mfl" => "0.21714724f * $_log(s[i].energy[1])",
        "mdiff" => "s[i].energy[1] / n",
        "mlk" => "$_log(s[i].size[0] + 2.220446e-16f) / n",
        "cor" => "s[i].energy[1] / s[i].energy[2] / s[i].energy[0]",
        "pap" => "$_sqrt(s[i].energy[1] / s[i].energy[2] * s[i].energy[0])",
        "mzp" => "$_sqrt($_sqrt(s[i].energy[2] / s[i].energy[1]))",
        "logmav" => return Some(("$_log_mean(s, i, (int)P, F)", parts::LOG_MEAN)),
        "wa" => return Some(("$_steps(X, P, 0)", parts::STEPS)),
        "zc" => return Some(("$_steps(X, P, 1)", parts::STEPS)),
        "ssc" => return Some(("$_turns(X, P)", parts::TURNS)),
        "msr" => return Some(("$_mean_root(X)", parts::ROOTS)),
        "ld" => return Some(("$_geometric_mean(X)", parts::GEOMETRIC_MEAN)),
        _ => return None,
    };
    Some((of_sums, parts::SUMS))
}

/// Writes the lines for one feature after another, and notes what they need.
struct Writer<'a> {
    c: &'a mut Source,
    extractor: &'a FeatureExtractor,
    lines: Body,
    has_sums: bool,
    has_descriptors: bool,
    has_phasors: bool,
    largest_matrix: usize,
}

impl Writer<'_> {
    fn samples(&self) -> usize {
        self.extractor.channels * self.extractor.windows.length()
    }

    fn of_each_channel(&mut self, formula: &str, part: &'static Part, parameter: f64) {
        for (call, function) in [("$_sqrt(", Maths::Sqrt), ("$_log(", Maths::Log)] {
            if formula.contains(call) {
                self.c.include_maths(function);
            }
        }
        self.c.include(part);
        if formula.contains('X') {
            self.c.operations += OPERATIONS_OF_A_PASS * self.samples();
        } else {
            self.has_sums = true;
        }
        let least = self.extractor.reference.as_ref().map_or(0.0, |r| r.floor.sqrt());
        let value = formula
            .replace('P', &self.c.number(parameter))
            .replace('F', &self.c.number(least))
            .replace('X', "state->window + i * @_WINDOW");
        self.lines.for_each("@_ELECTRODES", &format!("*out++ = {value};"));
    }

    fn descriptor(&mut self, which: usize) {
        self.c.include(parts::DESCRIPTORS);
        (self.has_sums, self.has_descriptors) = (true, true);
        let value = format!("*out++ = state->descriptors[6 * i + {which}];");
        self.lines.for_each("@_ELECTRODES", &value);
    }

    fn phasors(&mut self, sizes: [&str; 2]) {
        self.c.include(parts::PHASOR);
        (self.has_sums, self.has_phasors) = (true, true);
        for size in sizes {
            self.lines.for_each("@_ELECTRODES", &format!("state->sizes[i] = {size};"));
            self.lines.statement("out = $_phasor(state->sizes, out);");
        }
    }

    fn covariances(&mut self, lag: usize) {
        self.c.include(parts::COVARIANCE);
        let reference = self.extractor.reference.as_ref().filter(|_| lag > 0);
        let least = self.c.number(reference.map_or(0.0, |reference| reference.floor));
        for (index, block) in channel_blocks(self.extractor.channels).enumerate() {
            let mut whitener = "0".to_owned();
            if let Some(reference) = reference {
                whitener = format!("$_whitener{index}");
                let values = reference.whiteners[index].values().iter().copied();
                self.c.numbers(&format!("whitener{index}"), values);
            }
            let (first, count) = (block.start, block.len());
            self.lines.statement(format!(
                "out = $_log_covariance(state, state->window + {first} * @_WINDOW, {count}, {lag}, \
                 {whitener}, {least}, out);"
            ));
            let size = count * (1 + lag);
            self.largest_matrix = self.largest_matrix.max(size);
            self.c.operations += size * (size + 1) / 2 * self.extractor.windows.length();
            self.c.operations += OPERATIONS_OF_A_MATRIX * size.pow(3);
        }
    }

    /// The sensors lie after the electrodes in the window, where the gain was applied to them too.
    fn motion(&mut self, motion: &Motion) {
        let (count, gain) = (motion.factors.len(), self.extractor.gain);
        let (lag, step) = motion.lag_and_step(self.extractor.windows.length());
        self.c.define("SENSORS", count);
        self.c.define("SENSOR_LAG", format!("{lag}L"));
        self.c.define("SENSOR_STEP", format!("{step}L"));
        self.c.define_number("SENSOR_SCALE", gain.recip());
        self.c.define_number("SENSOR_FLOOR", Motion::FLOOR);
        self.c.define_number("SENSOR_RIDGE", Motion::RIDGE);
        self.c.numbers("sensor_factors", motion.factors.iter().map(|factor| factor / gain));
        self.c.state.array(NUMBER, "sensor_means", count);
        self.c.include(parts::MOTION);
        self.lines.statement("out = $_levels_and_spreads(state, out);");
        for block in channel_blocks(count) {
            let (first, sensors, size) = (block.start, block.len(), 2 * block.len());
            self.lines.statement(format!("out = $_movement(state, {first}, {sensors}, out);"));
            self.largest_matrix = self.largest_matrix.max(size);
            self.c.operations += size * (size + 1) * self.extractor.windows.length() / step;
            self.c.operations += OPERATIONS_OF_A_MATRIX * size.pow(3);
        }
    }

    /// False for a feature that cannot be exported.
    fn feature(&mut self, name: &str, parameter: f64) -> bool {
        if let Some((formula, part)) = formula(name) {
            self.of_each_channel(formula, part, parameter);
        } else if let Some(which) = DESCRIPTORS.iter().position(|&known| known == name) {
            self.descriptor(which);
        } else if name == "rmsphasor" {
            self.c.include_maths(Maths::Sqrt);
            self.phasors(["$_sqrt(s[i].energy[0] / n)", "$_sqrt(s[i].energy[1] / (n - 1))"]);
        } else if name == "wlphasor" {
            self.phasors(["s[i].size[1]", "s[i].size[2]"]);
        } else if name == "logcov" {
            self.covariances(parameter as usize);
        } else {
            return false;
        }
        true
    }

    /// Declares what the lines need, and puts before them what they share.
    fn finish(self) {
        let (samples, channels) = (self.samples(), self.extractor.channels);
        let (c, mut body) = (self.c, Body::default());
        body.declare("const float n = (float)@_WINDOW;");
        body.declare("int i = 0;");
        if self.has_sums {
            c.state.array(SUMS, "sums", channels);
            c.operations += OPERATIONS_OF_SUMS * samples;
            body.declare("$_sums *s = state->sums;");
            body.for_each("@_ELECTRODES", "$_sum(state->window + i * @_WINDOW, s + i);");
        }
        body.declare("(void)n, (void)i;");
        if self.has_descriptors {
            c.state.array(NUMBER, "logs", self.extractor.windows.length());
            c.state.array(NUMBER, "descriptors", DESCRIPTORS.len() * channels);
            c.operations += 2 * OPERATIONS_OF_SUMS * samples;
            body.statement("$_compare(state);");
        }
        if self.has_phasors {
            c.state.array(NUMBER, "sizes", channels);
            c.numbers("cosines", (0..channels).map(|k| (TAU * k as f64 / channels as f64).cos()));
        }
        if let size @ 1.. = self.largest_matrix {
            c.define("MATRIX", size * size);
            c.state.array(NUMBER, "matrices", 2 * size * size + size);
        }
        body.append(self.lines);
        c.function(
            "The features of the window.",
            "void $_features($_state *state, float *out)",
            &body,
        );
    }
}

pub fn extract(c: &mut Source, extractor: &FeatureExtractor, set: &FeatureSet) -> Result<()> {
    c.include_types(parts::SUMS_TYPE);
    c.define("ELECTRODES", extractor.channels);
    let mut writer = Writer {
        c,
        extractor,
        lines: Body::default(),
        has_sums: false,
        has_descriptors: false,
        has_phasors: false,
        largest_matrix: 0,
    };
    let mut refused = Vec::new();
    for (name, parameters) in set.members() {
        if !writer.feature(name, parameters.first().copied().unwrap_or(0.0)) {
            refused.push(name);
        }
    }
    if !refused.is_empty() {
        return Err(Error::Input(format!(
            "'{}' cannot be exported whole; leave it out, or use \
             \"tangent\", \"htd\", \"tdpsd\" or \"atc\"",
            refused.join("', '")
        )));
    }
    if let Some(motion) = &extractor.sensors.motion {
        writer.motion(motion);
    }
    writer.finish();
    Ok(())
}
