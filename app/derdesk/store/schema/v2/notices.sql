-- The outbox for people. It has a table of its own, so that thousands of notices never slow PJM's messages.
CREATE TABLE mail (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL, -- names the message, so that it is queued once
    lane TEXT NOT NULL,
    service TEXT NOT NULL, -- empty for e-mail, else the name of a text, chat or paging service
    recipient TEXT NOT NULL,
    subject TEXT NOT NULL,
    body TEXT NOT NULL,
    queued_at INTEGER NOT NULL,
    expires_at INTEGER,
    state TEXT NOT NULL,
    detail TEXT NOT NULL DEFAULT '',
    tried_at INTEGER,
    settled_at INTEGER
);
CREATE UNIQUE INDEX mail_by_key ON mail (key);
CREATE INDEX mail_by_state ON mail (state, lane, id);

CREATE TABLE mail_attachments (
    id INTEGER PRIMARY KEY,
    mail_id INTEGER NOT NULL REFERENCES mail (id),
    name TEXT NOT NULL,
    content BLOB NOT NULL
);
CREATE INDEX mail_attachments_by_mail ON mail_attachments (mail_id);

-- What one person was told about one site. Its words and its fate are in `mail`.
CREATE TABLE notices (
    id INTEGER PRIMARY KEY,
    mail_key TEXT NOT NULL,
    event_id INTEGER, -- NULL for a drill, and below 0 for a capacity emergency
    event_name TEXT NOT NULL, -- as it was put to the site
    aggregation_id INTEGER NOT NULL,
    site_id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    step INTEGER NOT NULL, -- the person's place in the order of escalation, from 0
    person TEXT NOT NULL,
    start_at INTEGER NOT NULL,
    end_at INTEGER,
    target_kw REAL, -- NULL: as much as it can
    load_limit_kw REAL,
    token TEXT NOT NULL -- the secret part of its link
);
CREATE UNIQUE INDEX notices_by_mail ON notices (mail_key);
CREATE UNIQUE INDEX notices_by_token ON notices (token);
CREATE INDEX notices_by_event ON notices (event_id, site_id);

-- Every answer is kept. A site's latest one stands.
CREATE TABLE notice_answers (
    id INTEGER PRIMARY KEY,
    event_id INTEGER, -- NULL for a drill, and below 0 for a capacity emergency
    site_id INTEGER NOT NULL,
    notice_id INTEGER REFERENCES notices (id), -- NULL unless it came through that notice's link
    answer TEXT NOT NULL,
    at INTEGER NOT NULL,
    person TEXT NOT NULL,
    reason TEXT NOT NULL,
    by_phone INTEGER NOT NULL
);
CREATE INDEX notice_answers_by_event ON notice_answers (event_id);
