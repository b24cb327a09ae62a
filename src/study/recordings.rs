//! A study's signals.

use rusqlite::{Connection, OptionalExtension, params};
use serde_json::Value;

use super::{Attempt, Study, absent, amend, owner_of};
use crate::{Error, Matrix, Result, Rows};

/// The recording's channels, samples so far, and whether it was finished.
fn shape(db: &Connection, id: i64) -> Attempt<(i64, i64, bool)> {
    let found = db.query_row(
        "SELECT channels, samples, complete FROM recordings WHERE id = ?",
        [id],
        |row| row.try_into(),
    );
    found.optional()?.ok_or_else(|| absent("recording", id))
}

fn append(db: &Connection, id: i64, samples: Rows<'_>) -> Attempt<()> {
    let (channels, _, complete) = shape(db, id)?;
    if complete || samples.columns() as i64 != channels {
        let why = if complete {
            "is finished".into()
        } else {
            format!("has {channels} channels, not {}", samples.columns())
        };
        return Err(Error::Input(format!("the recording {why}")).into());
    }
    let mut insert =
        db.prepare_cached("INSERT INTO chunks (recording, crc32, data) VALUES (?, ?, ?)")?;
    for chunk in samples.values().chunks((1_usize << 17).next_multiple_of(samples.columns())) {
        let bytes: Vec<u8> = chunk.iter().flat_map(|value| value.to_le_bytes()).collect();
        insert.execute(params![id, crc32fast::hash(&bytes), bytes])?;
    }
    db.execute(
        "UPDATE recordings SET samples = samples + ? WHERE id = ?",
        [samples.rows() as i64, id],
    )?;
    Ok(())
}

/// The `kind` of the entries that are a running recording's events.
fn marks_of(id: i64) -> String {
    format!("marks of {id}")
}

/// A recording's details, with its marks after its other events.
fn details_of(db: &Connection, id: i64) -> Attempt<Value> {
    let found = db.query_row("SELECT details FROM recordings WHERE id = ?", [id], |row| row.get(0));
    let mut details: Value = found.optional()?.ok_or_else(|| absent("recording", id))?;
    let mut marks = db.prepare_cached("SELECT details FROM entries WHERE kind = ? ORDER BY id")?;
    if let Some(events) = details.get_mut("events").and_then(Value::as_array_mut) {
        for mark in marks.query_map([marks_of(id)], |row| row.get(0))? {
            events.push(mark?);
        }
    }
    Ok(details)
}

/// Its marks become a part of its details, unless `changes` has all its events.
fn amend_recording(db: &Connection, id: i64, changes: &Value) -> Attempt<()> {
    let mut details = details_of(db, id)?;
    amend(&mut details, changes);
    db.execute("UPDATE recordings SET details = ? WHERE id = ?", params![details.to_string(), id])?;
    db.execute("DELETE FROM entries WHERE kind = ?", [marks_of(id)])?;
    Ok(())
}

#[cfg_attr(not(feature = "python"), allow(dead_code))]
impl Study {
    /// Adds an event to a running recording, without writing the earlier ones again.
    pub(crate) fn mark(&mut self, id: i64, event: &Value) -> Result<()> {
        let sql = "INSERT INTO entries (subject, session, kind, details) \
                   SELECT x.subject, x.id, ?, ? FROM recordings r \
                   JOIN sessions x ON x.id = r.session WHERE r.id = ?";
        self.write(|db| {
            shape(db, id)?;
            Ok(db.execute(sql, params![marks_of(id), event.to_string(), id]).map(drop)?)
        })
    }

    /// Changes some details of each of these recordings, and may mark one as `complete`.
    pub(crate) fn amend(&mut self, changes: &[(i64, Value)], complete: Option<i64>) -> Result<()> {
        self.write(|db| {
            changes.iter().try_for_each(|(id, changes)| amend_recording(db, *id, changes))?;
            Ok(db
                .execute("UPDATE recordings SET complete = 1 WHERE id = ?", [complete])
                .map(drop)?)
        })
    }
}

impl Study {
    /// Stores a whole recording or, if it is not `complete`, the start of a live one.
    pub fn add_recording(
        &mut self,
        session: i64,
        details: &Value,
        samples: Rows<'_>,
        complete: bool,
    ) -> Result<i64> {
        self.write(|db| {
            owner_of(db, session)?;
            let sql = "INSERT INTO recordings (session, channels, details) VALUES (?, ?, ?)";
            db.execute(sql, params![session, samples.columns() as i64, details.to_string()])?;
            let id = db.last_insert_rowid();
            append(db, id, samples)?;
            db.execute("UPDATE recordings SET complete = ? WHERE id = ?", params![complete, id])?;
            Ok(id)
        })
    }

    /// When this returns, the samples outlive the process.
    pub fn append(&mut self, id: i64, samples: Rows<'_>) -> Result<()> {
        self.write(|db| append(db, id, samples))
    }

    /// Replaces a recording's details, and says whether all its samples are there.
    pub fn describe(&mut self, id: i64, details: &Value, complete: bool) -> Result<()> {
        let sql = "UPDATE recordings SET details = ?, complete = ? WHERE id = ?";
        self.write(|db| {
            shape(db, id)?;
            Ok(db.execute(sql, params![details.to_string(), complete, id]).map(drop)?)
        })
    }

    /// A recording's details, and all that has been stored of its samples.
    pub fn recording(&mut self, id: i64) -> Result<(Value, Matrix)> {
        let damaged = Error::Format(format!(
            "recording {id} in {} is damaged; restore a copy",
            self.path.display()
        ));
        self.read(|db| {
            let (channels, samples, _) = shape(db, id)?;
            let details = details_of(db, id)?;
            let mut statement =
                db.prepare("SELECT crc32, data FROM chunks WHERE recording = ? ORDER BY id")?;
            // A damaged size must not be taken for a lack of memory.
            let stored: i64 = db.query_row(
                "SELECT coalesce(sum(length(data)), 0) FROM chunks WHERE recording = ?",
                [id],
                |row| row.get(0),
            )?;
            let count = stored as usize / size_of::<f64>();
            crate::memory::require(count, 1.0)?;
            let (mut chunks, mut values) = (statement.query([id])?, Vec::with_capacity(count));
            let mut sound = true;
            while let Some(chunk) = chunks.next()? {
                let bytes = chunk.get_ref(1)?.as_blob().unwrap_or_default();
                sound &= crc32fast::hash(bytes) == chunk.get::<_, u32>(0)?;
                values.extend(bytes.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value)));
            }
            if !sound || channels.checked_mul(samples) != Some(values.len() as i64) {
                return Err(damaged.into());
            }
            Ok((details, Matrix::new(values, channels as usize)?))
        })
    }
}
