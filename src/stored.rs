//! Files that myocross writes for itself: versioned, checksummed and replaced atomically.

use std::io::{BufWriter, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Error, Result};

/// Writes beside `path` and renames, so that a failure leaves any old file as it was.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<()> {
    let attempt = || {
        let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
        // Created as an ordinary file, since a temporary one would be private to its owner.
        let file = tempfile::Builder::new()
            .prefix(".myocross-")
            .make_in(folder, |path| std::fs::File::create_new(path))?;
        if let Ok(old) = std::fs::metadata(path) {
            file.as_file().set_permissions(old.permissions())?;
        }
        let mut writer = BufWriter::new(file.as_file());
        write(&mut writer)?;
        writer.into_inner()?.sync_all()?;
        file.persist(path).map(drop).map_err(|e| e.error)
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
