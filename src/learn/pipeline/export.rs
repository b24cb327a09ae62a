//! A scaler and a model as one C99 header that includes nothing and never allocates.

use std::fmt::Write;

use super::Pipeline;
use crate::error::ensure;
use crate::learn::models::svm::Machines;
use crate::learn::models::{Linear, Model};
use crate::{Error, Result};

pub struct Header {
    pub text: String,
    /// Bytes of constants, and of arrays on the stack during a call.
    pub flash: usize,
    pub ram: usize,
}

/// `$` stands for the prefix until the end, so no user's text may hold one.
#[derive(Default)]
struct Source {
    constants: String,
    helpers: String,
    locals: String,
    body: String,
    flash: usize,
    ram: usize,
    finite: bool,
}

/// Whatever could end a string or a comment, or form a trigraph, is written in octal.
fn literal(text: &str) -> String {
    let safe = |byte: u8| byte.is_ascii_alphanumeric() || b" _-.,:()[]".contains(&byte);
    let escaped: String = text
        .bytes()
        .map(|b| if safe(b) { char::from(b).into() } else { format!("\\{b:03o}") })
        .collect();
    format!("\"{escaped}\"")
}

const SQRT: &str = "static inline float $_sqrt(float x) {
    float root = x > 1.0f ? x : 1.0f;
    int i;
    if (x <= 0.0f) return 0.0f;
    for (i = 0; i < 16; i++) root = 0.5f * (root + x / root);
    return root;
}
";

const EXP: &str = "/* e to the power of -x, for x from 0 up. */
static inline float $_decay(float x) {
    float value = 1.0f, base = 0.36787944f;
    int whole, i;
    if (x > 60.0f) return 0.0f;
    whole = (int)x;
    x -= (float)whole;
    for (i = 10; i > 0; i--) value = 1.0f - value * x / (float)i;
    for (; whole > 0; whole >>= 1) {
        if (whole & 1) value *= base;
        base *= base;
    }
    return value;
}
";

impl Source {
    fn constant(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        let values: Vec<f32> = values
            .into_iter()
            .map(|v| v as f32)
            .map(|v| if v.is_subnormal() { 0.0 } else { v })
            .collect();
        self.finite &= values.iter().all(|v| v.is_finite());
        self.flash += 4 * values.len();
        let line = |chunk: &[f32]| chunk.iter().map(|v| format!(" {v:e}f,")).collect::<String>();
        let lines: String = values.chunks(6).map(|chunk| format!("   {}\n", line(chunk))).collect();
        let _ = writeln!(
            self.constants,
            "static const float $_{name}[{}] = {{\n{lines}}};",
            values.len()
        );
    }

    fn local(&mut self, name: &str, size: usize) {
        self.ram += 4 * size;
        let _ = writeln!(self.locals, "    float {name}[{size}];");
    }

    fn layer(&mut self, layer: &Linear, from: &str, to: &str, relu: bool) {
        let (inputs, outputs) = (layer.weights.rows(), layer.bias.len());
        self.constant(&format!("{to}_weights"), layer.weights.values().iter().copied());
        self.constant(&format!("{to}_bias"), layer.bias.iter().copied());
        self.local(to, outputs);
        let value = if relu { "sum > 0.0f ? sum : 0.0f" } else { "sum" };
        let _ = write!(
            self.body,
            "    for (j = 0; j < {outputs}; j++) {{
        float sum = $_{to}_bias[j];
        for (i = 0; i < {inputs}; i++) sum += {from}[i] * $_{to}_weights[i * {outputs} + j];
        {to}[j] = {value};
    }}
"
        );
    }

    fn machines(&mut self, machines: &Machines, inputs: usize, classes: usize) {
        match machines {
            Machines::Linear(machines) => self.layer(machines, "x", "pairs", false),
            Machines::Rbf(machines) => {
                let (others, all) = (classes - 1, machines.classes.iter());
                self.helpers += EXP;
                self.constant("centre", machines.centre.iter().copied());
                self.constant("points", all.clone().flat_map(|c| &c.points).map(|&v| f64::from(v)));
                self.constant("betas", all.clone().flat_map(|c| &c.weights).map(|&v| f64::from(v)));
                self.constant("sizes", all.map(|c| (c.weights.len() / others) as f64));
                self.constant("pair_bias", machines.bias.iter().copied());
                self.local("pairs", machines.bias.len());
                let _ = write!(
                    self.body,
                    "    for (i = 0; i < {inputs}; i++) x[i] = (x[i] - $_centre[i]) * {:e}f;
    for (i = 0; i < {}; i++) pairs[i] = $_pair_bias[i];
    {{
        const float *point = $_points, *beta = $_betas;
        long own, left;
        for (own = 0; own < {classes}; own++) {{
            for (left = (long)$_sizes[own]; left > 0; left--, point += {inputs}, beta += {others}) {{
                float kernel = 0.0f;
                for (i = 0; i < {inputs}; i++) kernel += (x[i] - point[i]) * (x[i] - point[i]);
                kernel = $_decay(kernel);
                for (j = 0; j < {others}; j++) {{
                    long a = j < own ? j : own, b = j < own ? own : j + 1;
                    pairs[a * (2 * {classes} - a - 1) / 2 + b - a - 1] += beta[j] * kernel;
                }}
            }}
        }}
    }}
",
                    machines.scale as f32,
                    machines.bias.len()
                );
            }
        }
        self.local("scores", classes);
        let _ = write!(
            self.body,
            "    for (i = 0; i < {classes}; i++) scores[i] = 0.0f;
    for (i = 0; i < {classes}; i++) {{
        for (j = i + 1; j < {classes}; j++) {{
            scores[pairs[i * (2 * {classes} - i - 1) / 2 + j - i - 1] > 0.0f ? i : j] += 1.0f;
        }}
    }}
"
        );
    }
}

/// `features` names the columns of [`Pipeline::transform`], and `labels` the classes.
pub fn c_header(
    prefix: &str,
    pipeline: &Pipeline,
    features: &[String],
    labels: &[String],
) -> Result<Header> {
    ensure!(
        prefix.starts_with(|c: char| c.is_ascii_alphabetic())
            && prefix.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_'),
        "the prefix must be a C name, of letters, digits and underscores, not {prefix:?}"
    );
    let (scaler, model) = (&pipeline.scaler, &*pipeline.model);
    let (inputs, classes) = (model.inputs(), model.outputs());
    let mut c = Source { finite: true, ..Source::default() };
    c.constant("mean", scaler.mean.iter().copied());
    c.constant("factor", scaler.factor.iter().copied());
    c.local("x", inputs);
    // The model may want the electrodes in another order than their own.
    let places = pipeline.extractor.columns().1;
    let mut feature = "features[i]";
    if !places.is_sorted() {
        c.constant("place", places.iter().map(|&place| place as f64));
        feature = "features[(long)$_place[i]]";
    }
    let input = if scaler.root { format!("$_sqrt({feature})") } else { feature.into() };
    c.helpers += if scaler.root { SQRT } else { "" };
    match model {
        Model::Lda(layer) => c.layer(layer, "x", "scores", false),
        Model::Svm(svm) => c.machines(&svm.machines, inputs, classes),
        Model::Mlp(mlp) => {
            let mut from = "x".to_owned();
            for (i, layer) in mlp.layers.iter().enumerate() {
                let hidden = i + 1 < mlp.layers.len();
                let to = if hidden { format!("hidden{}", i + 1) } else { "scores".into() };
                c.layer(layer, &from, &to, hidden);
                from = to;
            }
        }
        _ => return Err(Error::Input("only an LDA, an MLP or an SVM can be exported".into())),
    }
    ensure!(c.finite, "the model's numbers do not fit a C float; rescale the signal");
    let flash = c.flash + labels.iter().map(|label| label.len() + 5).sum::<usize>();
    let listed: String = features
        .iter()
        .enumerate()
        .map(|(i, name)| format!(" *   {i}: {}\n", literal(name)))
        .collect();
    let names = labels.iter().map(|label| literal(label)).collect::<Vec<_>>().join(", ");
    let Source { constants, helpers, locals, body, ram, .. } = c;
    let upper = prefix.to_ascii_uppercase();
    let text = format!(
        "/* Made by myocross. Research software, not a medical device.
 *
 * $_predict takes one window's features, as Recognizer.transform gives them, and returns its
 * class, or -1 if one is not finite. It needs {flash} bytes of flash for constants and {ram} bytes
 * of stack for arrays, besides its code. The features are:
{listed} */
#ifndef {upper}_H
#define {upper}_H

#define {upper}_FEATURES {inputs}
#define {upper}_CLASSES {classes}
#define {upper}_FLASH_BYTES {flash}
#define {upper}_RAM_BYTES {ram}

{constants}
{helpers}
static inline int $_predict(const float *features) {{
{locals}    long i, j, best = 0;
    for (i = 0; i < {inputs}; i++) {{
        if (!(features[i] >= -3.4e38f && features[i] <= 3.4e38f)) return -1;
        x[i] = ({input} - $_mean[i]) * $_factor[i];
    }}
{body}    for (i = 1; i < {classes}; i++) {{
        if (scores[i] > scores[best]) best = i;
    }}
    return (int)best;
}}

/* A class's label, in UTF-8. */
static inline const char *$_label(int index) {{
    static const char *const labels[{classes}] = {{{names}}};
    return index >= 0 && index < {classes} ? labels[index] : \"\";
}}

#endif
"
    );
    Ok(Header { text: text.replace('$', prefix), flash, ram })
}
