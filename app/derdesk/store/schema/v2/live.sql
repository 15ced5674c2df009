CREATE TABLE telemetry_sources (
    name TEXT PRIMARY KEY,
    settings TEXT NOT NULL -- JSON, with no secret
);

-- What became of each source's messages, counted since it was added.
CREATE TABLE telemetry_counts (
    source TEXT NOT NULL,
    kind TEXT NOT NULL,
    count INTEGER NOT NULL,
    PRIMARY KEY (source, kind)
);

-- Sites have ids above zero and computed series below, so that they never share a block.
CREATE TABLE telemetry_series (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    key TEXT NOT NULL, -- a site's account, or an aggregation's id
    UNIQUE (kind, key)
);

-- Samples as they arrive, a batch to a row. Once a minute they move into the next two tables.
CREATE TABLE telemetry_journal (
    id INTEGER PRIMARY KEY,
    computed INTEGER NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    samples BLOB NOT NULL
);

-- A block is 64 series with neighbouring ids, and an hour is counted from 1970.
CREATE TABLE telemetry_samples (
    id INTEGER PRIMARY KEY,
    hour INTEGER NOT NULL,
    block INTEGER NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    samples BLOB NOT NULL
);
CREATE INDEX telemetry_samples_place ON telemetry_samples (block, hour, first_ms, last_ms);
CREATE INDEX telemetry_samples_age ON telemetry_samples (last_ms);

-- Kept for good: 64 series by 60 minutes of mean, count and worst quality.
CREATE TABLE telemetry_minutes (
    block INTEGER NOT NULL,
    hour INTEGER NOT NULL,
    minutes BLOB NOT NULL,
    UNIQUE (block, hour)
);

-- The collector's latest picture, for every window and command. Each part is replaced whole.
CREATE TABLE telemetry_live (
    part TEXT PRIMARY KEY,
    content BLOB NOT NULL
);

CREATE TABLE telemetry_outages (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL, -- site, source, link or desk
    subject TEXT NOT NULL,
    began_at INTEGER NOT NULL,
    ended_at INTEGER
);
CREATE UNIQUE INDEX telemetry_outages_open ON telemetry_outages (kind, subject) WHERE ended_at IS NULL;
CREATE INDEX telemetry_outages_began ON telemetry_outages (began_at);

CREATE TABLE telemetry_manual (
    account TEXT PRIMARY KEY,
    net_load_kw REAL NOT NULL,
    until INTEGER NOT NULL
);

-- Flexible reserve assignments received over DNP3. A row grows while PJM repeats the same MW.
CREATE TABLE telemetry_assignments (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    service TEXT NOT NULL,
    starts_at INTEGER NOT NULL,
    ends_at INTEGER NOT NULL,
    mw REAL NOT NULL
);
CREATE INDEX telemetry_assignments_end ON telemetry_assignments (ends_at);

CREATE TABLE dispatch_armed (
    aggregation_id INTEGER PRIMARY KEY REFERENCES aggregations (id)
);

CREATE TABLE dispatch_orders (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    target_kw REAL NOT NULL,
    starts_at INTEGER NOT NULL,
    ends_at INTEGER NOT NULL,
    is_maximum INTEGER NOT NULL DEFAULT 0 -- batteries give what they hold, not what was offered
);

-- Kept for good, because the samples they come from are not.
CREATE TABLE regulation_scores (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    starts_at INTEGER NOT NULL,
    result TEXT NOT NULL, -- JSON, with the rule values used
    PRIMARY KEY (aggregation_id, starts_at)
);
