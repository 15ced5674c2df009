-- One row for each event and aggregation. Every change to one is in the audit trail, with what it replaced.
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    aggregation_id INTEGER REFERENCES aggregations (id), -- NULL: not in the portfolio
    name TEXT NOT NULL,
    notified_at INTEGER NOT NULL,
    start_at INTEGER NOT NULL,
    end_at INTEGER,
    target_kw REAL,
    cancelled INTEGER NOT NULL,
    note TEXT NOT NULL,
    source TEXT NOT NULL DEFAULT 'by_hand', -- one of DR Hub's feeds, by_hand or compliance_record
    source_id TEXT NOT NULL DEFAULT '', -- the source's own id for it
    registration_id INTEGER,
    organisation TEXT NOT NULL,
    received_at INTEGER NOT NULL,
    acknowledged_at INTEGER
);
CREATE INDEX events_by_time ON events (notified_at);
CREATE INDEX events_by_end ON events (end_at);
CREATE INDEX events_by_source ON events (source, source_id);

-- Each different form in which DR Hub has listed an event.
CREATE TABLE event_documents (
    id INTEGER PRIMARY KEY,
    feed TEXT NOT NULL,
    pjm_id INTEGER NOT NULL,
    received_at INTEGER NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX event_documents_by_event ON event_documents (pjm_id, feed);
