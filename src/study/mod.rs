//! A study in one SQLite file: subjects, sessions, notes and recordings.
//!
//! Every call is one transaction, so a crash or a full disk leaves all of it or none.

mod file;
mod recordings;

use std::path::PathBuf;
use std::time::Instant;

use rusqlite::{Connection, OptionalExtension, Transaction, TransactionBehavior, params};
use serde::Serialize;
use serde_json::Value;

use crate::{Error, Result};

/// One SQLite file of subjects, their sessions, and what was recorded in those.
pub struct Study {
    path: PathBuf,
    connection: Connection,
    synced: Instant,
    /// From when it is open.
    identity: Option<file::Identity>,
}

/// One subject, session, recording or entry.
#[derive(Clone, Debug, Serialize)]
pub struct Record {
    /// Its number among its kind.
    pub id: i64,
    /// Whose it is: a name or a number.
    pub subject: Value,
    /// The session that it belongs to, if any.
    pub session: Option<i64>,
    /// Whatever was stored with it.
    pub details: Value,
}

/// What can go wrong inside a transaction.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error(transparent)]
    Sql(#[from] rusqlite::Error),
    #[error(transparent)]
    Ours(#[from] Error),
}

type Attempt<T> = std::result::Result<T, Fault>;

fn absent(what: &str, which: impl std::fmt::Display) -> Fault {
    Error::Input(format!("the study has no {what} {which}; see table(\"{what}s\")")).into()
}

fn subject_id(db: &Connection, subject: &Value) -> Attempt<i64> {
    let found =
        db.query_row("SELECT id FROM subjects WHERE subject = ?", [subject.to_string()], |row| {
            row.get(0)
        });
    found.optional()?.ok_or_else(|| absent("subject", subject))
}

fn owner_of(db: &Connection, session: i64) -> Attempt<i64> {
    let found =
        db.query_row("SELECT subject FROM sessions WHERE id = ?", [session], |row| row.get(0));
    found.optional()?.ok_or_else(|| absent("session", session))
}

/// Each key of `changes` replaces that of `details` whole.
fn amend(details: &mut Value, changes: &Value) {
    if let (Value::Object(details), Value::Object(changes)) = (details, changes) {
        details.extend(changes.clone());
    }
}

impl Study {
    fn transact<T>(
        &mut self,
        how: TransactionBehavior,
        work: impl FnOnce(&Transaction<'_>) -> Attempt<T>,
    ) -> Result<T> {
        let attempt = || {
            let transaction = self.connection.transaction_with_behavior(how)?;
            let result = work(&transaction)?;
            transaction.commit()?;
            Ok(result)
        };
        attempt().map_err(|fault| file::explain(&self.path, fault))
    }

    fn write<T>(&mut self, work: impl FnOnce(&Transaction<'_>) -> Attempt<T>) -> Result<T> {
        self.check_in_place()?;
        let result = self.transact(TransactionBehavior::Immediate, work)?;
        self.sync_now_and_then();
        Ok(result)
    }

    fn read<T>(&mut self, work: impl FnOnce(&Transaction<'_>) -> Attempt<T>) -> Result<T> {
        self.transact(TransactionBehavior::Deferred, work)
    }

    /// Adds a subject, or updates one that is there. Each detail is replaced whole, or by null removed.
    pub fn put_subject(&mut self, subject: &Value, details: &Value) -> Result<()> {
        let sql = "INSERT INTO subjects (subject, details) VALUES (?1, ?2) \
                   ON CONFLICT (subject) DO UPDATE SET details = ?2";
        self.write(|db| {
            let name = subject.to_string();
            let of_old = "SELECT details FROM subjects WHERE subject = ?";
            let mut all = details.clone();
            if let Some(old) = db.query_row(of_old, [&name], |row| row.get(0)).optional()? {
                all = old;
                amend(&mut all, details);
                let is_removed = |key: &String| details.get(key).is_some_and(Value::is_null);
                all.as_object_mut().into_iter().for_each(|all| all.retain(|k, _| !is_removed(k)));
            }
            Ok(db.execute(sql, [name, all.to_string()]).map(drop)?)
        })
    }

    /// Adds a visit of a subject, and gives its number.
    pub fn add_session(&mut self, subject: &Value, details: &Value) -> Result<i64> {
        self.write(|db| {
            db.execute(
                "INSERT INTO sessions (subject, details) VALUES (?, ?)",
                params![subject_id(db, subject)?, details.to_string()],
            )?;
            Ok(db.last_insert_rowid())
        })
    }

    /// An entry belongs to a subject, to a session, or to both if the session is theirs.
    pub fn add_entry(
        &mut self,
        kind: &str,
        subject: Option<&Value>,
        session: Option<i64>,
        details: &Value,
    ) -> Result<i64> {
        self.write(|db| {
            let named = subject.map(|subject| subject_id(db, subject)).transpose()?;
            let owner = session.map(|session| owner_of(db, session)).transpose()?;
            if named.zip(owner).is_some_and(|(named, owner)| named != owner) {
                return Err(Error::Input("that session is another subject's".into()).into());
            }
            let sql = "INSERT INTO entries (subject, session, kind, details) VALUES (?, ?, ?, ?)";
            db.execute(sql, params![named.or(owner), session, kind, details.to_string()])?;
            Ok(db.last_insert_rowid())
        })
    }

    #[cfg(feature = "python")]
    pub(crate) fn remove_entry(&mut self, id: i64) -> Result<()> {
        self.write(|db| Ok(db.execute("DELETE FROM entries WHERE id = ?", [id]).map(drop)?))
    }

    /// `"subjects"`, `"sessions"`, `"recordings"`, or the entries of a kind, oldest first.
    pub fn records(&mut self, kind: &str) -> Result<Vec<Record>> {
        let sql = match kind {
            "subjects" => {
                "SELECT id, subject, NULL, details FROM subjects WHERE ?1 NOTNULL ORDER BY id"
            }
            "sessions" => {
                "SELECT x.id, s.subject, x.id, x.details FROM sessions x \
                 JOIN subjects s ON s.id = x.subject WHERE ?1 NOTNULL ORDER BY x.id"
            }
            "recordings" => {
                "SELECT r.id, s.subject, r.session, json_set(r.details, '$.samples', r.samples, '$.complete', r.complete) \
                 FROM recordings r JOIN sessions x ON x.id = r.session \
                 JOIN subjects s ON s.id = x.subject WHERE ?1 NOTNULL ORDER BY r.id"
            }
            _ => {
                "SELECT e.id, s.subject, e.session, e.details FROM entries e \
                 JOIN subjects s ON s.id = e.subject WHERE e.kind = ?1 ORDER BY e.id"
            }
        };
        self.read(|db| {
            let mut statement = db.prepare(sql)?;
            let records = statement.query_map([kind], |row| {
                Ok(Record {
                    id: row.get(0)?,
                    subject: row.get(1)?,
                    session: row.get(2)?,
                    details: row.get(3)?,
                })
            })?;
            Ok(records.collect::<rusqlite::Result<_>>()?)
        })
    }

    /// Removes a subject with all that is theirs, and leaves no trace in the file or its log.
    pub fn erase(&mut self, subject: &Value) -> Result<()> {
        self.write(|db| {
            Ok(db.execute("DELETE FROM subjects WHERE id = ?", [subject_id(db, subject)?])?)
        })?;
        self.scrub()
    }
}
