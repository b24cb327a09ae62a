//! Questions to the Control Utility, and the base that its answers describe.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::{Base, Channel, FRAME, SLOTS, auxiliary_width};
use crate::device::transport::Link;
use crate::device::{ByteOrder, Mode, Role, Settings};
use crate::{Error, Job, Result};

const PATIENCE: Duration = Duration::from_secs(5);
const TICK: Duration = Duration::from_millis(20);
/// Closing waits this long for the answer to STOP.
const FAREWELL: Duration = Duration::from_millis(500);
/// No answer is nearly this long.
const LONGEST: usize = 1024;
pub const REFUSALS: [&str; 2] = ["INVALID COMMAND", "CANNOT COMPLETE"];

/// Text that comes in pieces of any size, as lines in capitals.
#[derive(Default)]
pub struct Lines(Vec<u8>);

impl Lines {
    pub fn push(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
    }

    /// The next line that is not empty.
    pub fn next(&mut self) -> Result<Option<String>> {
        while let Some(end) = self.0.iter().position(|&byte| byte == b'\n') {
            let line: Vec<u8> = self.0.drain(..=end).collect();
            let line = String::from_utf8_lossy(&line).trim().to_uppercase();
            if !line.is_empty() {
                return Ok(Some(line));
            }
        }
        if self.0.len() > LONGEST {
            return Err(not_a_trigno("what it sends is not lines of text"));
        }
        Ok(None)
    }
}

fn not_a_trigno(why: &str) -> Error {
    Error::Device(format!("that is no Trigno Control Utility: {why}. Check the address and port"))
}

/// The second line ending makes it run the command.
pub fn send(link: &mut dyn Link, command: &str) -> Result<()> {
    link.write(Role::Line, format!("{command}\r\n\r\n").as_bytes())
}

/// Closing a socket that has unread bytes resets it, which could lose STOP. So we wait for its answer.
pub fn stop(link: &mut dyn Link) -> Result<()> {
    for command in ["STOP", "QUIT"] {
        send(link, command)?;
        let sent = Instant::now();
        let is_answer = |role| !matches!(role, Role::Emg | Role::Imu);
        while sent.elapsed() < FAREWELL && !link.receive(TICK)?.is_some_and(|p| is_answer(p.role)) {
        }
    }
    Ok(())
}

struct Asker<'a> {
    link: &'a mut dyn Link,
    job: &'a Job,
    lines: Lines,
}

impl Asker<'_> {
    /// `None` where this version does not know the question.
    fn ask(&mut self, question: &str) -> Result<Option<String>> {
        send(self.link, &format!("{question}?"))?;
        let asked = Instant::now();
        while asked.elapsed() < PATIENCE {
            self.job.check()?;
            match self.lines.next()? {
                // These two come unasked.
                Some(line) if line.starts_with("DELSYS") || line == "STOPPED" => {}
                Some(line) => return Ok((!REFUSALS.contains(&&line[..])).then_some(line)),
                None => self.link.receive(TICK)?.iter().for_each(|p| self.lines.push(&p.bytes)),
            }
        }
        Err(not_a_trigno(&format!("it does not answer {question}?")))
    }

    fn odd(question: &str, answer: &str) -> Error {
        let start: String = answer.chars().take(30).collect();
        not_a_trigno(&format!("to {question}? it answers {start:?}"))
    }

    fn is(&mut self, question: &str) -> Result<Option<bool>> {
        match self.ask(question)?.as_deref() {
            None => Ok(None),
            Some("YES" | "UPSAMPLING ON" | "BIG") => Ok(Some(true)),
            Some("NO" | "UPSAMPLING OFF" | "LITTLE") => Ok(Some(false)),
            Some(other) => Err(Self::odd(question, other)),
        }
    }

    /// A computer that is set to French or German writes a decimal comma.
    fn number(&mut self, question: &str) -> Result<Option<f64>> {
        let parse = |answer: String| {
            let number = answer.replace(',', ".").parse::<f64>().ok();
            number.filter(|n| (0.0..1e4).contains(n)).ok_or_else(|| Self::odd(question, &answer))
        };
        self.ask(question)?.map(parse).transpose()
    }

    fn required(&mut self, question: &str) -> Result<f64> {
        self.number(question)?.ok_or_else(|| Self::odd(question, "with a refusal"))
    }

    /// The rates of EMG and of the auxiliary channels.
    fn rates(&mut self, is_legacy: bool) -> Result<(f64, f64)> {
        let frame = self.number("FRAME INTERVAL")?.filter(|&frame| frame > 0.0).unwrap_or(FRAME);
        // In this mode it states the sensors' own samples, and sends others.
        if self.is("BACKWARDS COMPATIBILITY")?.unwrap_or(is_legacy) {
            let samples = match self.is("UPSAMPLING")? {
                Some(false) if is_legacy => 26.0,
                Some(false) => 15.0,
                _ => 27.0,
            };
            return Ok((samples / FRAME, 2.0 / FRAME));
        }
        let emg = self.required("MAX SAMPLES EMG")?;
        Ok((emg / frame, self.number("MAX SAMPLES AUX")?.unwrap_or(2.0) / frame))
    }

    fn sensor(&mut self, slot: usize) -> Result<Option<Sensor>> {
        let of = |what: &str| format!("SENSOR {slot} {what}");
        if self.is(&of("PAIRED"))? != Some(true) {
            return Ok(None);
        }
        if self.is(&of("ACTIVE"))? == Some(false) {
            // It has no channels, but can still show that columns count from zero.
            let start = self.number(&of("STARTINDEX")).ok().flatten().filter(|_| slot == 1);
            let start = start.map_or(slot, |start| start as usize);
            return Ok(Some(Sensor { slot, start, emg: 0, auxiliary: Vec::new() }));
        }
        let start = self.number(&of("STARTINDEX"))?.map_or(slot, |start| start as usize);
        let emg = self.number(&of("EMGCHANNELCOUNT"))?.map_or(1, |count| count as usize);
        let auxiliary = self.number(&of("AUXCHANNELCOUNT"))?.map_or(0, |count| count as usize);
        let mut units = Vec::new();
        for channel in 1..=(emg + auxiliary).min(2 * SLOTS) {
            units.push(self.ask(&of(&format!("CHANNEL {channel} UNITS")))?.unwrap_or_default());
        }
        let auxiliary = units.split_off(emg.min(units.len()));
        if let Some(unit) = units.iter().find(|unit| !["V", "VOLTS", ""].contains(&&unit[..])) {
            return Err(Error::Device(format!(
                "sensor {slot} gives its EMG in another unit than volts ({}); switch it off",
                unit.to_lowercase()
            )));
        }
        Ok(Some(Sensor { slot, start, emg, auxiliary }))
    }
}

struct Sensor {
    slot: usize,
    start: usize,
    emg: usize,
    /// Each channel's unit.
    auxiliary: Vec<String>,
}

/// The place in `KINDS` of a channel with this unit.
fn kind_of(unit: &str) -> usize {
    match unit {
        "G" => 0,
        // The base answers in ASCII, which has no degree sign.
        "DEG/S" | "DEG/SEC" | "DPS" | "°/S" | "?/S" | "\u{fffd}/S" => 1,
        "UT" => 2,
        "Q" => 4,
        _ => 3,
    }
}

impl Sensor {
    /// Adds its channels. `first` is the start index of the first column.
    fn add_to(&self, base: &mut Base, first: usize, auxiliary_width: usize) {
        let (name, start) = (format!("sensor{}", self.slot), self.start - first);
        for place in 0..self.emg {
            let name = if self.emg == 1 { name.clone() } else { format!("{name}.{}", place + 1) };
            base.emg.push(Channel { name, column: start + place, kind: 0 });
        }
        let kinds: Vec<usize> = self.auxiliary.iter().map(|unit| kind_of(unit)).collect();
        for (place, &kind) in kinds.iter().enumerate().take(auxiliary_width) {
            let same = |kinds: &[usize]| kinds.iter().filter(|&&other| other == kind).count();
            let name = match (kind, same(&kinds)) {
                (0..=2, 3) => format!("{name} {}", ["x", "y", "z"][same(&kinds[..place])]),
                (4, 4) => format!("{name} q{}", ["w", "x", "y", "z"][same(&kinds[..place])]),
                _ => format!("{name} aux{}", place + 1),
            };
            base.auxiliary.push(Channel { name, column: start * auxiliary_width + place, kind });
        }
    }
}

pub fn base(settings: &Settings, link: &mut dyn Link, job: &Job) -> Result<Base> {
    let mut asker = Asker { link, job, lines: Lines::default() };
    let (fs, auxiliary_fs) = asker.rates(settings.mode == Mode::Legacy)?;
    let is_big = asker.is("ENDIANNESS")? == Some(true);
    let order = if is_big { ByteOrder::Big } else { ByteOrder::Little };
    let mut base = Base { emg: Vec::new(), auxiliary: Vec::new(), fs, auxiliary_fs, order };
    let sensors = (1..=SLOTS).filter_map(|slot| asker.sensor(slot).transpose());
    let sensors: Vec<Sensor> = sensors.collect::<Result<_>>()?;
    // Delsys's guide counts columns both from 0 and from 1. The decoder checks the choice.
    let first = usize::from(sensors.iter().all(|sensor| sensor.start > 0));
    sensors.iter().for_each(|sensor| sensor.add_to(&mut base, first, auxiliary_width(settings)));
    base.auxiliary.sort_by_key(|channel| channel.kind);
    let columns: BTreeSet<usize> = base.emg.iter().map(|channel| channel.column).collect();
    if columns.len() < base.emg.len() {
        let why = "the Trigno gives two sensors the same column; pair them again";
        return Err(Error::Device(why.into()));
    }
    if base.emg.is_empty() {
        let why = "no EMG sensor is paired and switched on; see the Trigno Control Utility";
        return Err(Error::Device(why.into()));
    }
    Ok(base)
}
