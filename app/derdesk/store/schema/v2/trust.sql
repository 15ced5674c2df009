-- The setting `audit.last` remembers the last entry, which shows when the end has been cut off.
CREATE TABLE audit (
    id INTEGER PRIMARY KEY,
    at INTEGER NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    summary TEXT NOT NULL,
    before TEXT NOT NULL, -- JSON
    after TEXT NOT NULL, -- JSON
    hash TEXT NOT NULL
);
CREATE INDEX audit_by_subject ON audit (subject);

CREATE TABLE outbox (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    sequence TEXT NOT NULL,
    summary TEXT NOT NULL,
    organisation TEXT NOT NULL,
    lane TEXT NOT NULL,
    context TEXT NOT NULL, -- JSON
    queued_at INTEGER NOT NULL,
    expires_at INTEGER,
    state TEXT NOT NULL,
    settled_at INTEGER,
    reference TEXT NOT NULL DEFAULT '',
    detail TEXT NOT NULL DEFAULT '',
    attempts INTEGER NOT NULL DEFAULT 0,
    tried_at INTEGER,
    wait_s REAL NOT NULL DEFAULT 0, -- before the background sender tries again
    discarded INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX outbox_by_state ON outbox (state, lane);
CREATE INDEX outbox_by_subject ON outbox (subject);

-- Apart from the row, so that a change of state does not rewrite a large upload.
CREATE TABLE outbox_bodies (
    message_id INTEGER PRIMARY KEY REFERENCES outbox (id),
    packed_body BLOB NOT NULL -- see store/compression.py
);

-- The exact bytes of each call made for a message. Headers are left out: they carry the sign-on cookie.
CREATE TABLE exchanges (
    id INTEGER PRIMARY KEY,
    message_id INTEGER NOT NULL REFERENCES outbox (id),
    at INTEGER NOT NULL,
    method TEXT NOT NULL,
    url TEXT NOT NULL,
    status INTEGER,
    packed_sent BLOB, -- NULL where it is the message's body
    packed_received BLOB -- likewise, since DR Hub echoes an upload
);
CREATE INDEX exchanges_by_message ON exchanges (message_id);
