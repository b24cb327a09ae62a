//! A list of features, and its extraction from a signal.

use serde::{Deserialize, Serialize};

use super::logarithm::lower_triangle;
use super::{Batch, Definition, Layout, Output, Reference, catalogue, covariance};
use crate::error::{ensure, not_negative, positive};
use crate::matrix::all_finite;
use crate::signal::Windows;
use crate::{Error, Job, Result, Samples, parallel};

#[derive(Clone, Debug)]
struct Feature {
    name: String,
    definition: &'static Definition,
    parameters: Vec<f64>,
}

impl Feature {
    /// Reads a lower-case `name` or `name(1,2)`.
    fn parse(text: &str) -> Result<Self> {
        let (name, given) = match text.strip_suffix(')').and_then(|t| t.split_once('(')) {
            Some((name, given)) => (name, given.split_terminator(',').collect::<Vec<_>>()),
            None => (text, Vec::new()),
        };
        let Some(definition) = catalogue::definition(name) else {
            let sets: Vec<_> = catalogue::set_names().iter().map(|set| set.0).collect();
            return Err(Error::Input(format!(
                "there is no feature {text:?}. The features are {}; the sets are {}",
                catalogue::feature_names().join(", "),
                sets.join(", ")
            )));
        };
        let known: Vec<_> = definition.parameters.iter().map(|p| p.name).collect();
        ensure!(
            given.len() <= known.len(),
            "{text:?} has too many values; write {name}({})",
            known.join(", ")
        );
        // A value goes by its name, as in `lag=1`, or else by its place.
        let mut written = vec![None; known.len()];
        for (i, entry) in given.iter().enumerate() {
            let (key, value) = entry.split_once('=').unwrap_or((known[i], entry));
            let place = known.iter().position(|&known| known == key).ok_or_else(|| {
                Error::Input(format!("{name} has no {key:?}; write {name}({})", known.join(", ")))
            })?;
            ensure!(written[place].replace(value).is_none(), "{text:?} gives its {key} twice");
        }
        let mut parameters = Vec::new();
        for (i, parameter) in definition.parameters.iter().enumerate() {
            let what = format!("the {} of {text:?}", parameter.name);
            let value = written[i].map_or(parameter.default, |v| v.parse().unwrap_or(f64::NAN));
            parameters.push(not_negative(&what, value)?);
            if let Some((lowest, highest)) = parameter.whole {
                ensure!(
                    value.fract() == 0.0 && (lowest..=highest).contains(&(value as usize)),
                    "{what} must be a whole number from {lowest} to {highest}"
                );
            }
        }
        Ok(Self { name: text.to_owned(), definition, parameters })
    }

    fn width(&self, channels: usize, fs: f64) -> usize {
        let triangle = |n: usize| n * (n + 1) / 2;
        match self.definition.layout {
            Layout::Each => channels,
            Layout::Several(count) => channels * count(&self.parameters, fs),
            Layout::Pairs => channels * (channels - 1),
            Layout::Covariance => covariance::blocks(channels)
                .map(|block| triangle(block.len() * (1 + self.parameters[0] as usize)))
                .sum(),
        }
    }

    fn columns(&self, channels: usize, fs: f64) -> Vec<Column> {
        let column = |channels: &[usize], part| Column {
            feature: self.name.clone(),
            channels: channels.to_vec(),
            part,
        };
        match self.definition.layout {
            Layout::Each => (0..channels).map(|c| column(&[c], None)).collect(),
            Layout::Several(count) => {
                let count = count(&self.parameters, fs);
                (0..channels * count)
                    .map(|at| column(&[at / count], Some(at % count + 1)))
                    .collect()
            }
            Layout::Pairs => {
                let pairs = |part| {
                    (0..channels).flat_map(move |a| (a + 1..channels).map(move |b| ([a, b], part)))
                };
                (1..=2).flat_map(pairs).map(|(pair, part)| column(&pair, Some(part))).collect()
            }
            Layout::Covariance => {
                let lags = self.parameters[0] as usize;
                let of = |block: std::ops::Range<usize>| {
                    let (first, n) = (block.start, block.len());
                    lower_triangle(n * (1 + lags)).map(move |(i, j)| {
                        ([first + i % n, first + j % n], (lags > 0).then_some(1 + i / n + j / n))
                    })
                };
                covariance::blocks(channels)
                    .flat_map(of)
                    .map(|(pair, part)| column(&pair, part))
                    .collect()
            }
        }
    }
}

/// What one column of the output holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Column {
    /// The feature's name, with any parameters.
    pub feature: String,
    /// The channels that it describes.
    pub channels: Vec<usize>,
    /// Its number, where a feature has several values for the same channels.
    pub part: Option<usize>,
}

/// Features in the order asked for, with sets expanded and repeats dropped.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>", into = "Vec<String>")]
pub struct FeatureSet(Vec<Feature>);

impl TryFrom<Vec<String>> for FeatureSet {
    type Error = Error;

    fn try_from(names: Vec<String>) -> Result<Self> {
        Self::parse(&names)
    }
}

impl From<FeatureSet> for Vec<String> {
    fn from(set: FeatureSet) -> Self {
        set.0.into_iter().map(|feature| feature.name).collect()
    }
}

impl FeatureSet {
    /// Takes names of features and of sets, in any case.
    pub fn parse(names: &[impl AsRef<str>]) -> Result<Self> {
        ensure!(!names.is_empty(), "no features were named; try \"htd\"");
        let mut features: Vec<Feature> = Vec::new();
        for name in names {
            let name = name.as_ref().to_lowercase().replace(char::is_whitespace, "");
            for &member in catalogue::members(&name).unwrap_or(&[&name]) {
                if features.iter().all(|feature| feature.name != member) {
                    features.push(Feature::parse(member)?);
                }
            }
        }
        Ok(Self(features))
    }

    /// Each feature's own name, whatever spelling was asked for, and its parameters.
    pub fn members(&self) -> impl Iterator<Item = (&'static str, &[f64])> {
        self.0.iter().map(|feature| (feature.definition.name, &feature.parameters[..]))
    }

    /// What each column of its output holds.
    pub fn columns(&self, channels: usize, fs: f64) -> Vec<Column> {
        self.0.iter().flat_map(|feature| feature.columns(channels, fs)).collect()
    }

    /// The number of columns.
    pub fn width(&self, channels: usize, fs: f64) -> usize {
        self.0.iter().map(|feature| feature.width(channels, fs)).sum()
    }

    /// Refuses a signal or a window that one of the features cannot take.
    pub fn check(&self, channels: usize, windows: Windows, fs: f64) -> Result<()> {
        positive("fs", fs)?;
        for feature @ Feature { name, definition, parameters } in &self.0 {
            let spanned = definition
                .parameters
                .iter()
                .zip(parameters)
                .filter(|(parameter, _)| parameter.spans);
            let shortest =
                spanned.map(|(_, &value)| value as usize + 2).fold(definition.shortest, usize::max);
            ensure!(
                windows.length() >= shortest,
                "{name} needs a window of at least {shortest} samples, and this one has {}; lengthen it",
                windows.length()
            );
            ensure!(
                feature.width(channels, fs) > 0,
                "{name} needs more than {channels} channels, or more than {fs} Hz"
            );
        }
        Ok(())
    }

    /// Fills `out` with a row for each whole window of `x`. A gap makes NaN of the features of its
    /// channel in the windows that it touches. The `reference` is for the set `tangent`.
    pub fn extract(
        &self,
        x: Samples<'_>,
        windows: Windows,
        fs: f64,
        reference: Option<&Reference>,
        job: &Job,
        out: &mut [f64],
    ) -> Result<()> {
        self.check(x.channels(), windows, fs)?;
        let width = self.width(x.channels(), fs);
        ensure!(out.len() == windows.count(x.rows()) * width, "the output has the wrong size");
        let size = self.batch_size(windows, x.channels());
        job.expect(out.len().div_ceil(size * width));
        parallel::fill(out, size * width, |index, out| {
            let count = out.len() / width;
            // A long window's samples are copied, sorted, and transformed with padding.
            crate::memory::require_on_each_thread(windows.length() * x.channels(), 12.0)?;
            let mut scratch = Vec::new();
            let rows = x.padded(windows.span(index * size, count), &mut scratch);
            let batch = Batch::new(rows, x.channels(), windows, count, fs, reference);
            let mut output = Output::new(&batch, out);
            for feature in &self.0 {
                (feature.definition.compute)(&batch, &feature.parameters, &mut output);
            }
            job.step()
        })
    }

    /// Sets to zero what `extract` left undefined for a reason other than a gap, such as the mean
    /// frequency of a dead channel, so that a model can still use the rest of the window.
    pub fn fill_undefined(&self, x: Samples<'_>, windows: Windows, fs: f64, out: &mut [f64]) {
        let mut scratch = Vec::new();
        for (w, row) in out.chunks_exact_mut(self.width(x.channels(), fs)).enumerate() {
            if !all_finite(row) {
                let span = windows.span(w, 1);
                if all_finite(&x.padded(span.clone(), &mut scratch)[..span.len() * x.channels()]) {
                    row.iter_mut().filter(|v| !v.is_finite()).for_each(|v| *v = 0.0);
                }
            }
        }
    }

    /// Enough windows that few samples are read twice, and few enough to stay in the cache.
    fn batch_size(&self, windows: Windows, channels: usize) -> usize {
        let (length, step) = (windows.length(), windows.step());
        if self.0.iter().any(|feature| matches!(feature.definition.layout, Layout::Covariance)) {
            64
        } else if self.0.iter().all(|feature| feature.definition.shared) {
            (8 * (length / step))
                .min((2 * (length / step)).clamp(2048, 1 << 16))
                .max((65_536 / (step * channels)).clamp(1, 256))
        } else {
            (131_072 / (length.max(step) * channels)).clamp(1, 64)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::tests::assert_near;

    #[test]
    fn hudgins_features_of_a_small_window_are_those_worked_out_by_hand() -> Result<()> {
        let (x, mut out) = ([1.0, -2.0, 3.0, 4.0, -1.0], [0.0; 4]);
        let (set, windows) = (FeatureSet::parse(&["mav", "zc", "ssc", "wl"])?, Windows::new(5, 5)?);
        set.extract(Samples::single(&x), windows, 1000.0, None, &Job::default(), &mut out)?;
        out.iter().zip([2.2, 3.0, 2.0, 14.0]).for_each(|(&a, b)| assert_near(a, b, 1e-12));
        Ok(())
    }
}
