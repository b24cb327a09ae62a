//! The host's side of the protocol: the handshake, packet numbers, and one command at a time.

use super::protocol::{Frame, Reader, command, frame, result};

/// The device promises an ack within 0.1 s; the rest is for the computer.
const PATIENCE: f64 = 0.2;

/// What the stimulator said, or failed to say.
#[derive(Debug, PartialEq, Eq)]
pub enum News {
    /// It has started, or started over, and is not stimulating.
    Greeted,
    /// This command was carried out. For GetStimulationMode, with the mode.
    Done(u8, Option<u8>),
    /// This command was not carried out, and may be sent again.
    Busy(u8),
    Trouble(String),
}

#[derive(Default)]
pub struct Line {
    reader: Reader,
    number: u8,
    /// The number, command and time of the frame whose ack is due.
    awaited: Option<(u8, u8, f64)>,
    pub last_sent: f64,
    pub outbox: Vec<u8>,
}

fn refusal(code: u8) -> String {
    let why = match code {
        result::TRANSFER => "it arrived damaged",
        result::PARAMETER => "a value is out of its range",
        result::WRONG_MODE => "it is in another mode, so it had stopped by itself",
        _ => "an unknown reason",
    };
    format!("the stimulator refused a command: {why} (code {})", code as i8)
}

fn error(code: Option<u8>) -> String {
    let what = match code.map(|code| code as i8) {
        Some(-1) => "its emergency switch is pressed or unplugged",
        Some(-2) => "an electrode is loose",
        Some(-3) => "its stimulation module has failed",
        _ => "an unknown error",
    };
    format!("the stimulator stopped: {what}")
}

impl Line {
    pub fn is_free(&self) -> bool {
        self.awaited.is_none()
    }

    /// An ack that was still due is no longer waited for.
    pub fn send(&mut self, now: f64, command: u8, payload: &[u8]) {
        self.outbox.extend(frame(self.number, command, payload));
        if command != command::WATCHDOG {
            self.awaited = Some((self.number, command, now));
        }
        (self.number, self.last_sent) = (self.number.wrapping_add(1), now);
    }

    pub fn overdue(&mut self, now: f64) -> Option<News> {
        self.awaited.take_if(|awaited| now - awaited.2 > PATIENCE)?;
        Some(News::Trouble("the stimulator did not acknowledge a command; check its cable".into()))
    }

    pub fn hear(&mut self, now: f64, bytes: &[u8]) -> Vec<News> {
        let frames = self.reader.push(bytes);
        frames.into_iter().filter(|f| f.intact).filter_map(|f| self.understand(now, f)).collect()
    }

    fn understand(
        &mut self,
        now: f64,
        Frame { number, command, payload, .. }: Frame,
    ) -> Option<News> {
        let first = payload.first().copied();
        if command == command::INIT {
            let known = first == Some(1);
            let answer = if known { result::DONE } else { result::WRONG_VERSION };
            self.outbox.extend(frame(number, command::INIT_ACK, &[answer]));
            (self.awaited, self.last_sent) = (None, now);
            let unknown = || {
                format!(
                    "the stimulator speaks version {} of ScienceMode2, not 1",
                    first.unwrap_or(0)
                )
            };
            return Some(if known { News::Greeted } else { News::Trouble(unknown()) });
        }
        if command == command::ERROR {
            return Some(News::Trouble(error(first)));
        }
        let answers = |sent: u8| command == sent + 1 || command == command::UNKNOWN;
        let sent = self.awaited.take_if(|awaited| awaited.0 == number && answers(awaited.1))?.1;
        Some(match first {
            _ if command == command::UNKNOWN => {
                News::Trouble(format!("the stimulator does not know command {sent}"))
            }
            Some(result::DONE) => News::Done(sent, payload.get(1).copied()),
            Some(result::BUSY) => News::Busy(sent),
            code => News::Trouble(refusal(code.unwrap_or(1))),
        })
    }
}
