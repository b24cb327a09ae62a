//! Opening the file, keeping it whole, and explaining what goes wrong with it.

use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::{Attempt, Fault, Study};
use crate::{Error, Result};

/// "MYOX", in SQLite's header.
const APPLICATION: i32 = 0x4D59_4F58;
const VERSION: i32 = 1;

pub(super) fn explain(path: &Path, fault: Fault) -> Error {
    let error = match fault {
        Fault::Ours(error) => return error,
        Fault::Sql(error) => error,
    };
    let (kind, remedy) = match error.sqlite_error_code() {
        Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => (
            ErrorKind::StorageFull,
            "what was stored before is safe; free some space and try again",
        ),
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            (ErrorKind::ResourceBusy, "another program is writing to it; try again")
        }
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly | ErrorCode::PermissionDenied) => {
            (ErrorKind::PermissionDenied, "the study and its folder must be yours to write")
        }
        _ => {
            return Error::Format(format!(
                "{} is damaged, or is no study ({error}); restore a copy",
                path.display()
            ));
        }
    };
    Error::io(path)(std::io::Error::new(kind, format!("{error}; {remedy}")))
}

/// SQLite would let everyone read a new file. Its log takes the file's permissions.
fn create_private(path: &Path) -> Result<()> {
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match options.write(true).create_new(true).open(path) {
        Err(error) if !path.is_file() => Err(Error::io(path)(error)),
        _ => Ok(()),
    }
}

fn is_forbidden(error: &rusqlite::Error) -> bool {
    matches!(error.sqlite_error_code(), Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly))
}

/// Whether the one file holds the whole study.
fn has_no_log(path: &Path) -> bool {
    let mut log = path.as_os_str().to_owned();
    log.push("-wal");
    std::fs::metadata(log).map_or(true, |about| about.len() == 0)
}

/// Opens a study in a folder where SQLite may make no log, such as an archive's.
fn read_only(path: &Path) -> Attempt<(Connection, bool)> {
    let escaped: String =
        path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02X}")).collect();
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
        | OpenFlags::SQLITE_OPEN_URI
        | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let db = Connection::open_with_flags(format!("file:{escaped}?immutable=1"), flags)?;
    let new = is_new(&db, path)?;
    Ok((db, new))
}

/// Whether the file is still empty. Anything but a study that we can read is refused.
fn is_new(db: &Connection, path: &Path) -> Attempt<bool> {
    let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) \
               FROM pragma_application_id, pragma_user_version";
    let why = match db.query_row(sql, [], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))? {
        (0, 0, 0) => return Ok(true),
        (APPLICATION, VERSION, _) => return Ok(false),
        (APPLICATION, version, _) => format!(
            "has format version {version}, and this myocross reads up to {VERSION}; upgrade myocross"
        ),
        _ => "is another program's database, not a study".into(),
    };
    Err(Error::Format(format!("{} {why}", path.display())).into())
}

impl Study {
    /// Opens a study, or creates one that only its owner can read.
    pub fn open(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path).map_err(Error::io(path))?;
        create_private(&path)?;
        let connect = || -> Attempt<_> {
            let db = Connection::open_with_flags(
                &path,
                OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            )?;
            db.busy_timeout(Duration::from_secs(10))?;
            let new = is_new(&db, &path)?;
            // With a write-ahead log a commit survives the process without waiting for the disk,
            // and readers never hold up a recording.
            db.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY")?;
            Ok((db, new))
        };
        let opened = connect().or_else(|fault| match fault {
            Fault::Sql(error) if is_forbidden(&error) && has_no_log(&path) => read_only(&path),
            other => Err(other),
        });
        let (connection, new) = opened.map_err(|fault| explain(&path, fault))?;
        let mut study = Self { path: path.clone(), connection, synced: Instant::now() };
        if new {
            study.write(|db| {
                if is_new(db, &path)? {
                    db.execute_batch(include_str!("schema.sql"))?;
                    db.pragma_update(None, "application_id", APPLICATION)?;
                    db.pragma_update(None, "user_version", VERSION)?;
                }
                Ok(())
            })?;
        }
        Ok(study)
    }

    /// Moves the log into the file and onto the disk, at most twice a second. If that fails, the
    /// log still holds everything.
    pub(super) fn sync_now_and_then(&mut self) {
        if self.synced.elapsed() > Duration::from_millis(500) {
            let _ = self.connection.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
            self.synced = Instant::now();
        }
    }

    /// Empties the log, which still holds pages from before a deletion.
    pub(super) fn scrub(&mut self) -> Result<()> {
        let blocked =
            self.connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
        if blocked.map_err(|error| explain(&self.path, error.into()))? {
            let why = "the subject is erased, but traces stay until every other program has closed the study";
            return Err(Error::io(&self.path)(std::io::Error::new(ErrorKind::ResourceBusy, why)));
        }
        Ok(())
    }
}
