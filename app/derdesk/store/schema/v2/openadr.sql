-- The client certificate that speaks for each site.
CREATE TABLE openadr_clients (
    fingerprint TEXT PRIMARY KEY, -- SHA-256, in hex
    site_id INTEGER NOT NULL UNIQUE,
    subject TEXT NOT NULL,
    expires_at INTEGER NOT NULL
);

-- Each event as a site's client was last given it, so that a restart keeps its id and modification number.
CREATE TABLE openadr_events (
    uid TEXT PRIMARY KEY,
    site_id INTEGER NOT NULL,
    event_id INTEGER, -- none for a setpoint outside any event
    title TEXT NOT NULL,
    start_at INTEGER NOT NULL,
    end_at INTEGER,
    kw REAL NOT NULL,
    load_limit_kw REAL,
    cancelled INTEGER NOT NULL,
    modification INTEGER NOT NULL,
    modified_at INTEGER NOT NULL,
    answered INTEGER NOT NULL, -- the last modification that the client answered, or -1
    opted_in INTEGER
);
CREATE INDEX openadr_events_by_site ON openadr_events (site_id, start_at);
