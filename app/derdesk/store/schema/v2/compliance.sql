-- DR Hub's compliance records as last downloaded, under DR Hub's own ids.
CREATE TABLE hub_compliance (
    id INTEGER PRIMARY KEY,
    organisation TEXT NOT NULL,
    registration_id INTEGER,
    type TEXT NOT NULL,
    status TEXT NOT NULL,
    event_day TEXT,
    start_at INTEGER,
    end_at INTEGER,
    due_day TEXT,
    summary TEXT NOT NULL,
    checked_at INTEGER NOT NULL,
    document BLOB NOT NULL
);

-- Every SR event and SECR dispatch is a compliance record. A row here holds what is known beyond the event.
CREATE TABLE compliance_records (
    event_id INTEGER PRIMARY KEY REFERENCES events (id),
    hub_id INTEGER REFERENCES hub_compliance (id),
    required_kw REAL,
    assigned INTEGER,
    closed_because TEXT NOT NULL
);

-- Every version sent. The document itself is the message's body.
CREATE TABLE compliance_uploads (
    message_id INTEGER PRIMARY KEY REFERENCES outbox (id),
    event_id INTEGER NOT NULL REFERENCES events (id),
    accounts TEXT NOT NULL, -- JSON
    fingerprint TEXT NOT NULL,
    readings INTEGER NOT NULL,
    verdict TEXT NOT NULL,
    sentence TEXT NOT NULL,
    rules_used TEXT NOT NULL -- JSON
);
CREATE INDEX compliance_uploads_by_event ON compliance_uploads (event_id);
