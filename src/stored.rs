//! Files that myocross writes for itself: versioned, checksummed and replaced atomically.

use std::cell::RefCell;
use std::fs::{DirEntry, File};
use std::io::{BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Error, Result};

/// The start of the name of whatever is still being written.
const UNFINISHED: &str = ".myocross-";
/// An empty file may be about to be locked, and a folder has no lock. So these must also be so old.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);
/// A folder is not searched again for this many times as long as the last search took.
const SEARCH_PAUSE: u32 = 50;

fn remove_if_abandoned(entry: &DirEntry) -> std::io::Result<()> {
    let about = entry.metadata()?;
    let is_old = about.modified()?.elapsed().is_ok_and(|age| age > ABANDONED_AFTER);
    if about.is_dir() && is_old {
        std::fs::remove_dir_all(entry.path())?;
    }
    let has_begun = about.is_file() && (is_old || about.len() > 0);
    if has_begun && File::open(entry.path())?.try_lock().is_ok() {
        std::fs::remove_file(entry.path())?;
    }
    Ok(())
}

/// Removes what a program that was killed while it saved has left in `folder`.
pub(crate) fn remove_leftovers(folder: &Path) {
    thread_local! {
        static NEXT_SEARCH: RefCell<Option<(PathBuf, Instant)>> = const { RefCell::new(None) };
    }
    let began = Instant::now();
    if NEXT_SEARCH
        .with_borrow(|next| next.as_ref().is_some_and(|(f, at)| f == folder && began < *at))
    {
        return;
    }
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry.file_name().as_encoded_bytes().starts_with(UNFINISHED.as_bytes()) {
            // What cannot be removed, such as another user's, does not stand in the way.
            let _ = remove_if_abandoned(&entry);
        }
    }
    NEXT_SEARCH.set(Some((folder.into(), began + began.elapsed() * SEARCH_PAUSE)));
}

/// Where a path leads in the end, whether or not a file is there yet.
fn target_of(path: &Path) -> std::io::Result<PathBuf> {
    match std::fs::canonicalize(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => match std::fs::read_link(path) {
            Ok(linked) => target_of(&path.with_file_name("").join(linked)),
            Err(_) => std::path::absolute(path),
        },
        found => found,
    }
}

/// Windows replaces no file that another program has open. A virus scanner or a sync client lets go
/// within so many waits of so long.
const WAITS_FOR_OTHERS: (u32, std::time::Duration) = (40, std::time::Duration::from_millis(50));

fn replace(mut new: tempfile::NamedTempFile, target: &Path) -> std::io::Result<()> {
    for _ in 0..WAITS_FOR_OTHERS.0 {
        match new.persist(target) {
            Ok(_) => return Ok(()),
            Err(refusal) if cfg!(windows) && target.is_file() => new = refusal.file,
            Err(refusal) => return Err(refusal.error),
        }
        std::thread::sleep(WAITS_FOR_OTHERS.1);
    }
    let why = "another program has it open; close it there, or save under another name";
    Err(std::io::Error::new(ErrorKind::PermissionDenied, why))
}

/// In every folder, Windows 10 takes `aux.csv`, `nul.edf` and their like for devices.
pub(crate) fn refuse_name_of_device(path: &Path) -> std::io::Result<()> {
    use std::path::{Component, Prefix};
    let has_colon = |name: &std::ffi::OsStr| name.as_encoded_bytes().contains(&b':');
    match std::path::absolute(path)?.components().next() {
        Some(Component::Prefix(start)) if matches!(start.kind(), Prefix::DeviceNS(_)) => {
            let why = "Windows keeps this name for a device; choose another";
            Err(std::io::Error::new(ErrorKind::InvalidInput, why))
        }
        _ if cfg!(windows) && path.file_name().is_some_and(has_colon) => {
            let why = "Windows would hide a file with a colon in its name; choose another";
            Err(std::io::Error::new(ErrorKind::InvalidInput, why))
        }
        _ => Ok(()),
    }
}

/// Writes beside `path` and renames, so that a failure leaves any old file as it was.
///
/// A symbolic link's target is written. A read-only file is refused.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<()> {
    let attempt = || {
        refuse_name_of_device(path)?;
        let target = target_of(path)?;
        let folder = target.parent().unwrap_or(Path::new("."));
        let permissions = std::fs::metadata(&target).map(|old| old.permissions()).ok();
        if permissions.as_ref().is_some_and(|old| old.readonly()) {
            let why = "it is read-only; save under another name, or make it writable";
            return Err(std::io::Error::new(ErrorKind::PermissionDenied, why));
        }
        remove_leftovers(folder);
        // Created as an ordinary file, since a temporary one would be private to its owner.
        let file = tempfile::Builder::new()
            .prefix(UNFINISHED)
            .make_in(folder, |new| File::create_new(new))?;
        // The lock tells that its writer lives. Where there are no locks, nothing is removed.
        let _ = file.as_file().try_lock();
        if let Some(old) = permissions {
            file.as_file().set_permissions(old)?;
        }
        let mut writer = BufWriter::new(file.as_file());
        write(&mut writer)?;
        writer.into_inner()?.sync_all()?;
        replace(file, &target)
    };
    attempt().map_err(Error::io(path))
}

/// One line of JSON. The checksum covers the text of `content`.
#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: &'a str,
    version: u32,
    crc32: u32,
    #[serde(borrow)]
    content: &'a RawValue,
}

/// A kind of file, and the version of it that this release writes.
pub struct Format {
    pub name: &'static str,
    pub version: u32,
}

impl Format {
    pub fn save(&self, path: &Path, content: &impl Serialize) -> Result<()> {
        write_atomically(path, |file| {
            let content = serde_json::value::to_raw_value(content)?;
            let crc32 = crc32fast::hash(content.get().as_bytes());
            let envelope =
                Envelope { format: self.name, version: self.version, crc32, content: &content };
            Ok(serde_json::to_writer(file, &envelope)?)
        })
    }

    pub fn load<T: DeserializeOwned>(&self, path: &Path) -> Result<T> {
        #[derive(Deserialize)]
        struct Header {
            format: String,
            version: u32,
        }
        let bytes = std::fs::read(path).map_err(Error::io(path))?;
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let refuse = |why: String| Error::Format(format!("{} {why}", path.display()));
        let damaged = |why: &dyn std::fmt::Display| {
            refuse(format!(
                "is damaged, or is no {} file ({why}); copy or save it again",
                self.name
            ))
        };
        let header: Header = serde_json::from_slice(bytes).map_err(|e| damaged(&e))?;
        if header.format != self.name || header.version == 0 {
            return Err(damaged(&"its header is wrong"));
        }
        if header.version > self.version {
            return Err(refuse(format!(
                "has format version {}, and this myocross reads up to {}; upgrade myocross",
                header.version, self.version
            )));
        }
        let envelope: Envelope<'_> = serde_json::from_slice(bytes).map_err(|e| damaged(&e))?;
        if crc32fast::hash(envelope.content.get().as_bytes()) != envelope.crc32 {
            return Err(damaged(&"its checksum does not match"));
        }
        serde_json::from_str(envelope.content.get()).map_err(|e| damaged(&e))
    }
}
