//! Signals that end programs, heard even while the interpreter is too busy to run its handlers.
//!
//! Python's `set_wakeup_fd` writes each signal's number to a pipe at once. Every stimulation watches
//! the other end. Only the main thread may call that. Other threads have `faulthandler` write a line
//! of text to the same pipe instead.

use std::io::Read;
use std::sync::Mutex;

use crate::device::lock;

/// The pipe, and how many such signals it has brought.
static HEARD: Mutex<(Option<Box<dyn Read + Send>>, u64)> = Mutex::new((None, 0));

/// The end to write to, of a new pipe.
#[cfg(unix)]
pub fn pipe() -> std::io::Result<std::os::unix::net::UnixStream> {
    let (reader, writer) = std::os::unix::net::UnixStream::pair()?;
    reader.set_nonblocking(true)?;
    writer.set_nonblocking(true)?;
    lock(&HEARD).0 = Some(Box::new(reader));
    Ok(writer)
}

/// SIGHUP, SIGINT and SIGTERM have these numbers on every Unix.
const ENDING: [u8; 3] = [1, 2, 15];

/// How many times such a signal has been heard.
pub fn count() -> u64 {
    let (pipe, count) = &mut *lock(&HEARD);
    let mut bytes = [0; 1024];
    let mut is_heard = false;
    while let Some(Ok(length @ 1..)) = pipe.as_mut().map(|pipe| pipe.read(&mut bytes)) {
        // No signal's number is as high as a letter's code.
        let is_ending = |byte: &u8| ENDING.contains(byte) || byte.is_ascii_alphabetic();
        is_heard |= bytes[..length].iter().any(is_ending);
    }
    *count += u64::from(is_heard);
    *count
}
