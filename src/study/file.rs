//! Opening the file, keeping it whole, and explaining what goes wrong with it.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::{Attempt, Fault, Study};
use crate::{Error, Result};

/// "MYOX", in SQLite's header.
const APPLICATION: i32 = 0x4D59_4F58;
const VERSION: i32 = 1;
/// How long a call waits for another program's write, and how soon it looks again.
const PATIENCE: Duration = Duration::from_secs(10);
const LOOK_AGAIN: Duration = Duration::from_millis(5);
/// How often the log is moved into the file, while something is written.
const CHECKPOINTS: Duration = Duration::from_millis(500);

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

fn log_of(path: &Path) -> PathBuf {
    let mut log = path.canonicalize().unwrap_or_else(|_| path.into()).into_os_string();
    log.push("-wal");
    log.into()
}

/// Whether the one file holds the whole study.
fn has_no_log(path: &Path) -> bool {
    std::fs::metadata(log_of(path)).map_or(true, |about| about.len() == 0)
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

/// With a write-ahead log, readers never hold up a recording. SQLite does not wait by itself for
/// another program that is making the same change.
fn use_a_log(db: &Connection) -> rusqlite::Result<()> {
    let began = Instant::now();
    loop {
        let outcome = db.execute_batch("PRAGMA journal_mode = WAL");
        let code = outcome.as_ref().err().and_then(rusqlite::Error::sqlite_error_code);
        if code != Some(ErrorCode::DatabaseBusy) || began.elapsed() > PATIENCE {
            return outcome;
        }
        std::thread::sleep(LOOK_AGAIN);
    }
}

/// Which file is at a path, and which log beside it. Windows lets nobody move an open file.
pub(super) type Identity = [Option<u64>; 2];

fn identity_of(path: &Path) -> Identity {
    #[cfg(unix)]
    let inode = |path: &Path| Some(std::os::unix::fs::MetadataExt::ino(&path.metadata().ok()?));
    #[cfg(not(unix))]
    let inode = |_: &Path| None;
    [inode(path), inode(&log_of(path))]
}

impl Study {
    /// Opens a study, or creates one that only its owner can read.
    pub fn open(path: &Path) -> Result<Self> {
        crate::stored::refuse_name_of_device(path).map_err(Error::io(path))?;
        let path = std::path::absolute(path).map_err(Error::io(path))?;
        create_private(&path)?;
        let connect = || -> Attempt<_> {
            let db = Connection::open_with_flags(
                &path,
                OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            )?;
            db.busy_timeout(PATIENCE)?;
            let new = is_new(&db, &path)?;
            use_a_log(&db)?;
            // With less than FULL, only a checkpoint syncs the log, and any reader can put that off.
            db.execute_batch(
                "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; \
                 PRAGMA temp_store = MEMORY",
            )?;
            Ok((db, new))
        };
        let opened = connect().or_else(|fault| match fault {
            Fault::Sql(error) if is_forbidden(&error) && has_no_log(&path) => read_only(&path),
            other => Err(other),
        });
        let (connection, new) = opened.map_err(|fault| explain(&path, fault))?;
        let synced = Instant::now();
        let mut study = Self { path: path.clone(), connection, synced, identity: None };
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
        // The first read makes the log.
        study.read(|db| is_new(db, &path))?;
        study.identity = Some(identity_of(&path));
        Ok(study)
    }

    /// SQLite would go on writing to a file or a log that has been deleted, where nobody finds it.
    pub(super) fn check_in_place(&self) -> Result<()> {
        if self.identity.is_none_or(|then| then == identity_of(&self.path)) {
            return Ok(());
        }
        let why = "it, or its -wal file, was moved, deleted or replaced while it was open, so \
                   nothing more is stored; close it, and open it where it is now";
        Err(Error::io(&self.path)(std::io::Error::other(why)))
    }

    /// Moves the log into the file. If a reader puts that off, the log still holds everything.
    pub(super) fn sync_now_and_then(&mut self) {
        if self.synced.elapsed() > CHECKPOINTS {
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
