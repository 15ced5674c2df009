CREATE TABLE settings (
    key TEXT PRIMARY KEY,
    value TEXT NOT NULL -- JSON
);

-- A counter per topic, so that a window learns what another thread or process changed.
CREATE TABLE revisions (
    topic TEXT PRIMARY KEY,
    revision INTEGER NOT NULL
);

CREATE TABLE rule_overrides (
    key TEXT NOT NULL,
    first_day TEXT NOT NULL,
    last_day TEXT NOT NULL,
    value TEXT NOT NULL, -- JSON
    PRIMARY KEY (key, first_day)
);

CREATE TABLE alarms (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL,
    severity TEXT NOT NULL,
    text TEXT NOT NULL,
    link TEXT, -- JSON
    raised_at INTEGER NOT NULL,
    acknowledged_at INTEGER,
    cleared_at INTEGER
);
CREATE UNIQUE INDEX alarms_standing ON alarms (key) WHERE cleared_at IS NULL;

CREATE TABLE link_health (
    name TEXT PRIMARY KEY,
    ok_at INTEGER,
    failed_at INTEGER,
    problem TEXT NOT NULL DEFAULT ''
);
