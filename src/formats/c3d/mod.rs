//! C3D, as its user guide describes it: points, analog channels and events.
//!
//! Nothing is allocated on the header's word alone: the result is at most four times the file.

mod layout;
mod numbers;
mod parameters;

use serde::Serialize;

use crate::{Error, Result};
use layout::{BLOCK, Header, Layout, VALUES_OF_A_POINT};
use numbers::Processor;
use parameters::Parameters;

/// The header has room for this many events.
const HEADER_EVENTS: usize = 18;
/// The kinds of point that a model computes, as the `POINT` group lists them.
const MODEL_OUTPUTS: [&str; 4] = ["ANGLE", "FORCE", "MOMENT", "POWER"];
const WORD_VALUES: f64 = 65_536.0;
/// An offset this near the middle of a word belongs to a converter with no sign.
const MIDDLE_OF_A_WORD: std::ops::Range<f64> = 28_672.0..36_864.0;

/// One analog channel.
#[derive(Debug, Serialize)]
pub struct Analog {
    /// Its label.
    pub name: String,
    /// Its unit, as the file spells it.
    pub unit: String,
    /// The file's words on it.
    pub description: String,
    /// Whether a force plate claims it.
    pub of_force_plate: bool,
}

/// One marker, or one output of a model.
#[derive(Debug, Serialize)]
pub struct Point {
    /// Its label.
    pub name: String,
    /// Its unit, as the file spells it.
    pub unit: String,
    /// `position`, `angle`, `force`, `moment` or `power`.
    pub kind: String,
}

/// The content of a C3D file.
#[derive(Debug, Serialize)]
pub struct C3d {
    /// The analog channels.
    pub analogs: Vec<Analog>,
    /// Their rate in Hz.
    pub analog_rate: f64,
    /// The points.
    pub points: Vec<Point>,
    /// Their rate in Hz.
    pub frame_rate: f64,
    /// The time of the first frame in the file, in seconds from the trial's own first.
    pub start: f64,
    /// Each event's time, in seconds from `start`, and its label.
    pub events: Vec<(f64, String)>,
    /// What was assumed or left out.
    pub notes: Vec<String>,
    /// Row after row, a column for each analog channel.
    #[serde(skip)]
    pub analog_values: Vec<f64>,
    /// Row after row, with X, Y and Z for each point. A point that was not seen is NaN.
    #[serde(skip)]
    pub point_values: Vec<f64>,
}

/// Names are meant to be ASCII. They are read as UTF-8 where they are that, and else as Latin-1.
pub fn read(content: &[u8]) -> Result<C3d> {
    let mut found = read_undecoded(content)?;
    let of_analogs =
        found.analogs.iter_mut().flat_map(|a| [&mut a.name, &mut a.unit, &mut a.description]);
    let of_points = found.points.iter_mut().flat_map(|p| [&mut p.name, &mut p.unit]);
    let of_events = found.events.iter_mut().map(|(_, label)| label);
    for text in of_analogs.chain(of_points).chain(of_events) {
        let bytes = text.chars().map(|letter| letter as u8).collect();
        if let Ok(decoded) = String::from_utf8(bytes) {
            *text = decoded;
        }
    }
    Ok(found)
}

/// Each byte of a name is one letter, for a caller who knows the encoding.
pub(crate) fn read_undecoded(content: &[u8]) -> Result<C3d> {
    let cut_off = || Error::Format("it is cut off before its parameters; copy it again".into());
    let block = content.get(..BLOCK).ok_or_else(cut_off)?;
    let section_start = BLOCK * usize::from(block[0]).saturating_sub(1);
    let section = content.get(section_start..).filter(|s| s.len() > 4).ok_or_else(cut_off)?;
    let processor = Processor::from_code(section[3])?;
    let header = Header { block, processor };
    // The section's own length is wrong in many files, so it runs up to the frames.
    let length = (BLOCK * header.word(9).saturating_sub(1)).checked_sub(section_start);
    let length = length.filter(|&length| length > 0).unwrap_or(BLOCK * usize::from(section[2]));
    let parameters = Parameters::parse(&section[..length.min(section.len())], processor);

    let mut notes = Vec::new();
    let layout = Layout::find(content, header, &parameters, &mut notes)?;
    let data = content.get(layout.start..).unwrap_or_default();
    let frames = &data[..layout.frames * layout.frame_bytes()];
    let start = (layout.first_frame - 1) as f64 / layout.frame_rate;
    Ok(C3d {
        analogs: analogs(&parameters, layout.analogs),
        analog_rate: layout.analog_rate,
        points: points(&parameters, layout.points),
        frame_rate: layout.frame_rate,
        start,
        events: events(header, &parameters, start),
        analog_values: analog_values(frames, &layout, processor, &parameters, &mut notes),
        point_values: point_values(frames, &layout, processor),
        notes,
    })
}

fn entry(texts: &[String], at: usize) -> String {
    texts.get(at).cloned().unwrap_or_default()
}

fn analogs(parameters: &Parameters, count: usize) -> Vec<Analog> {
    let [names, units, descriptions] =
        ["ANALOG:LABELS", "ANALOG:UNITS", "ANALOG:DESCRIPTIONS"].map(|name| parameters.texts(name));
    let has_plates = parameters.number("FORCE_PLATFORM:USED") != Some(0.0);
    let plates = parameters.numbers("FORCE_PLATFORM:CHANNEL");
    let analog = |i: usize| Analog {
        name: entry(&names, i),
        unit: entry(&units, i),
        description: entry(&descriptions, i),
        of_force_plate: has_plates && plates.contains(&((i + 1) as f64)),
    };
    (0..count).map(analog).collect()
}

fn points(parameters: &Parameters, count: usize) -> Vec<Point> {
    let names = parameters.texts("POINT:LABELS");
    let outputs = MODEL_OUTPUTS.map(|kind| {
        let unit = entry(&parameters.texts(&format!("POINT:{kind}_UNITS")), 0);
        (kind.to_lowercase(), unit, parameters.texts(&format!("POINT:{kind}S")))
    });
    let length_unit = entry(&parameters.texts("POINT:UNITS"), 0);
    let point = |i: usize| {
        let name = names.get(i).cloned().unwrap_or_else(|| format!("point {}", i + 1));
        match outputs.iter().find(|(_, _, members)| members.contains(&name)) {
            Some((kind, unit, _)) => Point { name, unit: unit.clone(), kind: kind.clone() },
            None => Point { name, unit: length_unit.clone(), kind: "position".into() },
        }
    };
    (0..count).map(point).collect()
}

/// Those of the `EVENT` group, and those of the header that do not repeat one of them.
fn events(header: Header<'_>, parameters: &Parameters, start: f64) -> Vec<(f64, String)> {
    let (labels, sides) = (parameters.texts("EVENT:LABELS"), parameters.texts("EVENT:CONTEXTS"));
    let used = parameters.number("EVENT:USED").map_or(usize::MAX, |used| used as usize);
    let mut found = Vec::new();
    for (i, time) in parameters.numbers("EVENT:TIMES").chunks_exact(2).take(used).enumerate() {
        let label = format!("{} {}", entry(&sides, i), entry(&labels, i));
        found.push((60.0 * time[0] + time[1], label.trim().to_owned()));
    }
    let listed = found.len();
    for i in 0..Some(header.word(151)).filter(|&count| count <= HEADER_EVENTS).unwrap_or(0) {
        let time = header.float(153 + 2 * i);
        let label_at = 2 * (199 - 1) + 4 * i;
        if !found[..listed].iter().any(|(other, _)| (other - time).abs() < 1e-4) {
            found.push((time, parameters::text(&header.block[label_at..label_at + 4])));
        }
    }
    found.retain(|(time, _)| time.is_finite());
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found.into_iter().map(|(time, label)| (time - start, label)).collect()
}

fn point_values(frames: &[u8], layout: &Layout, processor: Processor) -> Vec<f64> {
    let size = layout.value_bytes();
    let value = |bytes: &[u8]| match layout.holds_floats() {
        true => processor.float(bytes),
        false => f64::from(processor.word(bytes) as i16) * layout.point_scale,
    };
    let mut values = Vec::with_capacity(3 * layout.points * layout.frames);
    for frame in frames.chunks_exact(layout.frame_bytes()) {
        for point in frame[..layout.point_bytes()].chunks_exact(VALUES_OF_A_POINT * size) {
            let seen = value(&point[3 * size..]) >= 0.0;
            values.extend((0..3).map(|i| if seen { value(&point[i * size..]) } else { f64::NAN }));
        }
    }
    values
}

/// The guide's rule: (stored − offset) × the channel's scale × the general scale.
fn analog_values(
    frames: &[u8],
    layout: &Layout,
    processor: Processor,
    parameters: &Parameters,
    notes: &mut Vec<String>,
) -> Vec<f64> {
    let count = layout.analogs;
    let mut values = Vec::with_capacity(count * layout.samples_in_a_frame * layout.frames);
    for frame in frames.chunks_exact(layout.frame_bytes()) {
        let stored = frame[layout.point_bytes()..].chunks_exact(layout.value_bytes());
        if layout.holds_floats() {
            values.extend(stored.map(|bytes| processor.float(bytes)));
        } else {
            values.extend(stored.map(|bytes| f64::from(processor.word(bytes))));
        }
    }
    if values.is_empty() {
        return values;
    }
    let (scales, offsets) =
        (parameters.numbers("ANALOG:SCALE"), parameters.numbers("ANALOG:OFFSET"));
    if scales.len() < count || offsets.len() < count {
        notes.push("ANALOG:SCALE or ANALOG:OFFSET lacks some channels; 1 and 0 were used".into());
    }
    let general = parameters.number("ANALOG:GEN_SCALE").unwrap_or(1.0);
    let unsigned = entry(&parameters.texts("ANALOG:FORMAT"), 0).eq_ignore_ascii_case("UNSIGNED");
    let signed = |word: f64| if word >= WORD_VALUES / 2.0 { word - WORD_VALUES } else { word };
    for channel in 0..count {
        let scale = scales.get(channel).unwrap_or(&1.0) * general;
        let mut offset = offsets.get(channel).copied().unwrap_or(0.0);
        // Many writers say SIGNED, or nothing, whatever they store.
        let has_sign = if layout.holds_floats() {
            let column = values[channel..].iter().step_by(count).filter(|v| v.is_finite());
            let mean = column.sum::<f64>() / (values.len() / count) as f64;
            (mean - signed(offset)).abs() < (mean - offset).abs()
        } else {
            !unsigned && !MIDDLE_OF_A_WORD.contains(&offset)
        };
        if has_sign && parameters.holds_words("ANALOG:OFFSET") {
            offset = signed(offset);
        }
        for value in values[channel..].iter_mut().step_by(count) {
            let stored = if has_sign && !layout.holds_floats() { signed(*value) } else { *value };
            *value = (stored - offset) * scale;
        }
    }
    values
}
