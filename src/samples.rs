//! A borrowed view of a signal: rows are samples, columns are channels.

use std::borrow::Cow;
use std::ops::Range;

use crate::Result;
use crate::error::ensure;
use crate::simd::LANES;

/// The element types that are read in place.
#[derive(Clone, Copy, Debug)]
pub enum Values<'a> {
    /// Double precision.
    F64(&'a [f64]),
    /// Single precision.
    F32(&'a [f32]),
    /// A converter's words.
    I16(&'a [i16]),
}

/// Samples in row-major order. A value that is not finite is a gap.
#[derive(Clone, Copy, Debug)]
pub struct Samples<'a> {
    values: Values<'a>,
    rows: usize,
    channels: usize,
}

impl<'a> Samples<'a> {
    /// From values that lie row after row.
    pub fn new(values: &'a [f64], channels: usize) -> Result<Self> {
        Self::of(Values::F64(values), channels)
    }

    /// One channel.
    pub fn single(values: &'a [f64]) -> Self {
        Self { values: Values::F64(values), rows: values.len(), channels: 1 }
    }

    /// The same for any of the element types.
    pub fn of(values: Values<'a>, channels: usize) -> Result<Self> {
        let len = match values {
            Values::F64(v) => v.len(),
            Values::F32(v) => v.len(),
            Values::I16(v) => v.len(),
        };
        ensure!(channels > 0, "the signal has no channels");
        ensure!(len % channels == 0, "{len} values do not fill rows of {channels} channels");
        Ok(Self { values, rows: len / channels, channels })
    }

    /// How many samples each channel has.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// How many channels it has.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// Refuses an output that does not have a place for each of its values.
    pub(crate) fn check_room(&self, out: &[f64]) -> Result<()> {
        let (needed, given) = (self.rows * self.channels, out.len());
        ensure!(given == needed, "the output must hold {needed} values, not {given}");
        Ok(())
    }

    /// Some of its rows.
    pub fn slice(&self, rows: Range<usize>) -> Self {
        let span = rows.start * self.channels..rows.end * self.channels;
        let values = match self.values {
            Values::F64(v) => Values::F64(&v[span]),
            Values::F32(v) => Values::F32(&v[span]),
            Values::I16(v) => Values::I16(&v[span]),
        };
        Self { values, rows: rows.len(), channels: self.channels }
    }

    /// Consecutive ranges of rows, each small enough for the processor's cache.
    pub fn tiles(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + use<> {
        let (rows, size) = (self.rows, (2048 / self.channels).clamp(32, 256));
        (0..rows.div_ceil(size)).map(move |i| i * size..rows.min((i + 1) * size))
    }

    /// The rows as `f64`, followed by [`LANES`] values of no meaning, so that a whole vector can
    /// be loaded at any channel. Copies into `scratch` only when it must.
    pub fn padded<'s>(&self, rows: Range<usize>, scratch: &'s mut Vec<f64>) -> &'s [f64]
    where
        'a: 's,
    {
        if let Values::F64(v) = self.values
            && let Some(v) = v.get(rows.start * self.channels..rows.end * self.channels + LANES)
        {
            return v;
        }
        scratch.clear();
        scratch.reserve(rows.len() * self.channels + LANES);
        self.slice(rows).append_to(scratch);
        scratch.extend([0.0; LANES]);
        scratch
    }

    /// Appends its values as `f64`, row after row.
    pub fn append_to(&self, out: &mut Vec<f64>) {
        match self.values {
            Values::F64(v) => out.extend_from_slice(v),
            Values::F32(v) => out.extend(v.iter().map(|&v| f64::from(v))),
            Values::I16(v) => out.extend(v.iter().map(|&v| f64::from(v))),
        }
    }

    /// One value.
    pub fn get(&self, row: usize, channel: usize) -> f64 {
        let at = row * self.channels + channel;
        match self.values {
            Values::F64(v) => v[at],
            Values::F32(v) => v[at].into(),
            Values::I16(v) => v[at].into(),
        }
    }

    /// A copy of one channel.
    pub fn column(&self, channel: usize) -> Vec<f64> {
        match self.values {
            Values::F64(v) => v.chunks_exact(self.channels).map(|row| row[channel]).collect(),
            _ => (0..self.rows).map(|row| self.get(row, channel)).collect(),
        }
    }

    pub(crate) fn copy_column(&self, channel: usize, to: &mut [f64]) {
        if let Values::F64(values) = self.values {
            let rows = values.chunks_exact(self.channels);
            to.iter_mut().zip(rows).for_each(|(to, row)| *to = row[channel]);
        } else {
            to.iter_mut().enumerate().for_each(|(row, to)| *to = self.get(row, channel));
        }
    }

    /// One channel, which is copied only where it does not lie so already.
    pub(crate) fn channel(&self, channel: usize) -> Cow<'a, [f64]> {
        self.as_single().map_or_else(|| Cow::Owned(self.column(channel)), Cow::Borrowed)
    }

    /// The values as they lie, if they are one channel of `f64`.
    pub fn as_single(&self) -> Option<&'a [f64]> {
        match self.values {
            Values::F64(v) if self.channels == 1 => Some(v),
            _ => None,
        }
    }
}

/// The runs of consecutive items for which `keep` holds.
pub fn runs<T>(items: &[T], keep: impl Fn(&T) -> bool) -> Vec<Range<usize>> {
    let (mut end, mut found) = (0, Vec::new());
    while let Some(skipped) = items[end..].iter().position(&keep) {
        let start = end + skipped;
        end = items[start..].iter().position(|item| !keep(item)).map_or(items.len(), |n| start + n);
        found.push(start..end);
    }
    found
}

/// The stretches between gaps.
pub fn stretches(x: &[f64]) -> Vec<Range<usize>> {
    if !x.is_empty() && crate::matrix::all_finite(x) {
        return Vec::from_iter(Some(0..x.len()));
    }
    runs(x, |v| v.is_finite())
}
