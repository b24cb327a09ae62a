-- Format version 1. Columns of type TEXT that are not a name or a time hold JSON, so that a user's
-- numbers stay numbers. AUTOINCREMENT keeps an erased subject's ids from being given out again.
CREATE TABLE subjects (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    subject TEXT NOT NULL UNIQUE,
    details TEXT NOT NULL
) STRICT;

CREATE TABLE sessions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    subject INTEGER NOT NULL REFERENCES subjects ON DELETE CASCADE,
    details TEXT NOT NULL
) STRICT;

-- Notes, history, electrode sites, calibrations and results; and, as the kind "marks of ID",
-- the events of an unfinished recording, which go into its details when it ends.
CREATE TABLE entries (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    subject INTEGER NOT NULL REFERENCES subjects ON DELETE CASCADE,
    session INTEGER REFERENCES sessions ON DELETE CASCADE,
    kind TEXT NOT NULL,
    details TEXT NOT NULL
) STRICT;

CREATE TABLE recordings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    session INTEGER NOT NULL REFERENCES sessions ON DELETE CASCADE,
    channels INTEGER NOT NULL,
    samples INTEGER NOT NULL DEFAULT 0,
    complete INTEGER NOT NULL DEFAULT 0,
    details TEXT NOT NULL
) STRICT;

-- Rows of little-endian float64, in the order of their ids, with a checksum of the bytes.
CREATE TABLE chunks (
    id INTEGER PRIMARY KEY,
    recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
    crc32 INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;

CREATE INDEX chunks_of_recording ON chunks (recording);
