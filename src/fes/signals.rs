//! Signals that end programs, heard even while the interpreter is too busy to run its handlers.
//!
//! Python's `set_wakeup_fd` writes each signal's number to a pipe at once. Every stimulation watches
//! the other end.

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

pub fn count() -> u64 {
    let ((pipe, count), mut numbers) = (&mut *lock(&HEARD), [0; 64]);
    let read = pipe.as_mut().and_then(|pipe| pipe.read(&mut numbers).ok()).unwrap_or(0);
    // SIGHUP, SIGINT and SIGTERM have these numbers on every Unix.
    *count += u64::from(numbers[..read].iter().any(|number| [1, 2, 15].contains(number)));
    *count
}
