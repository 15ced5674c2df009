-- A long write that is not yet published: see store/bulk_writes.py.
CREATE TABLE bulk_writes (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    alive_at INTEGER -- by the computer's clock; NULL once it is given up
);

-- One import, estimate or typed correction. Undoing it only marks it, and its readings stop counting.
CREATE TABLE meter_imports (
    id INTEGER PRIMARY KEY,
    at INTEGER NOT NULL,
    who TEXT NOT NULL,
    name TEXT NOT NULL,
    packed_accounts BLOB NOT NULL, -- JSON
    first_at INTEGER NOT NULL,
    end_at INTEGER NOT NULL,
    added INTEGER NOT NULL,
    changed INTEGER NOT NULL,
    unchanged INTEGER NOT NULL,
    warnings TEXT NOT NULL, -- JSON
    undone_at INTEGER,
    write_id INTEGER, -- NULL once it is published
    is_sent_checked INTEGER NOT NULL DEFAULT 1 -- 0 until its change has been compared with meter_sent
);

-- Where readings came from. An estimate has no content.
CREATE TABLE meter_sources (
    id INTEGER PRIMARY KEY,
    import_id INTEGER NOT NULL REFERENCES meter_imports (id),
    name TEXT NOT NULL,
    version INTEGER, -- higher is newer; NULL before it is published, and once it is undone or replaced
    replaced_by INTEGER, -- the source that is the same file, read again at other times
    former_version INTEGER -- while it is replaced
);
CREATE INDEX meter_sources_by_import ON meter_sources (import_id);

-- A source file as it arrived, in pieces, each a Zstandard frame of `size` bytes.
CREATE TABLE meter_source_pieces (
    id INTEGER PRIMARY KEY,
    source_id INTEGER NOT NULL REFERENCES meter_sources (id),
    size INTEGER NOT NULL,
    packed BLOB NOT NULL
);
CREATE INDEX meter_source_pieces_by_source ON meter_source_pieces (source_id);

CREATE TABLE meter_series (
    id INTEGER PRIMARY KEY,
    account TEXT NOT NULL,
    flow TEXT NOT NULL,
    minutes INTEGER NOT NULL,
    meter TEXT NOT NULL DEFAULT '', -- the number as it is compared; empty for the site's total
    number TEXT NOT NULL DEFAULT '', -- as it was first written
    is_submeter INTEGER NOT NULL DEFAULT 0, -- as it was imported; the portfolio's word comes first
    UNIQUE (account, meter, is_submeter, flow, minutes)
);

-- What one source says about one series on one UTC day, from `first_at` up to `end_at`.
CREATE TABLE meter_days (
    id INTEGER PRIMARY KEY,
    series_id INTEGER NOT NULL REFERENCES meter_series (id),
    source_id INTEGER NOT NULL REFERENCES meter_sources (id),
    first_at INTEGER NOT NULL,
    end_at INTEGER NOT NULL,
    kw BLOB NOT NULL, -- see store/packed_readings.py
    quality BLOB -- a byte for each interval; NULL when all are zero
);
CREATE INDEX meter_days_by_series ON meter_days (series_id, first_at, end_at, source_id);

CREATE VIEW meter_days_in_force AS
SELECT d.*, f.version
FROM meter_days d
JOIN meter_sources f ON f.id = d.source_id
WHERE f.version IS NOT NULL;

-- Net load that has gone to PJM. `digest` is of the values as they were sent.
CREATE TABLE meter_sent (
    id INTEGER PRIMARY KEY,
    account TEXT NOT NULL,
    first_at INTEGER NOT NULL,
    end_at INTEGER NOT NULL,
    minutes INTEGER NOT NULL,
    link TEXT NOT NULL, -- JSON
    digest TEXT NOT NULL,
    changed_at INTEGER,
    UNIQUE (account, first_at, end_at, minutes, link)
);
CREATE INDEX meter_sent_changed ON meter_sent (changed_at) WHERE changed_at IS NOT NULL;

-- A user's corrections for one source, and the shape of the file that they were made for.
CREATE TABLE meter_profiles (
    name TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    options TEXT NOT NULL -- JSON
);
