-- Terms hold from `effective_on` until later ones replace them.
CREATE TABLE settlement_terms (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    effective_on TEXT NOT NULL DEFAULT '0001-01-01',
    method TEXT,
    deration TEXT,
    minutes INTEGER NOT NULL,
    PRIMARY KEY (aggregation_id, effective_on)
);

-- Event days that the desk holds no event or award for, such as those before it was installed.
CREATE TABLE marked_event_days (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    day TEXT NOT NULL,
    PRIMARY KEY (aggregation_id, day)
);

CREATE TABLE retail_hours (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    der_id INTEGER REFERENCES ders (id),
    start_at INTEGER NOT NULL,
    end_at INTEGER NOT NULL,
    program TEXT NOT NULL,
    removed_at INTEGER
);

-- Every version of a day's hourly data, or of a month's correction. With no message, it was handled elsewhere.
CREATE TABLE hourly_submissions (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    channel TEXT NOT NULL,
    day TEXT NOT NULL,
    at INTEGER NOT NULL,
    digest TEXT NOT NULL,
    gaps INTEGER NOT NULL,
    message_id INTEGER REFERENCES outbox (id),
    saved INTEGER NOT NULL DEFAULT 0,
    problems TEXT NOT NULL DEFAULT '[]', -- JSON
    rules_used TEXT NOT NULL -- JSON
);
CREATE INDEX hourly_submissions_day ON hourly_submissions (day);
CREATE INDEX hourly_submissions_message ON hourly_submissions (message_id);

-- A settlement that differs from the one last downloaded is a new row.
CREATE TABLE hub_settlements (
    id INTEGER PRIMARY KEY,
    settlement_id INTEGER NOT NULL,
    registration_id INTEGER NOT NULL,
    day TEXT NOT NULL,
    status TEXT NOT NULL,
    method_name TEXT NOT NULL,
    message TEXT NOT NULL,
    hours TEXT NOT NULL, -- JSON
    downloaded_at INTEGER NOT NULL,
    adjustment INTEGER NOT NULL DEFAULT 0 -- 1 if it corrects an earlier settlement
);
CREATE INDEX hub_settlements_versions ON hub_settlements (settlement_id);
CREATE INDEX hub_settlements_day ON hub_settlements (day);

CREATE TABLE hub_scores (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    method TEXT NOT NULL,
    rrmse REAL NOT NULL,
    days INTEGER,
    downloaded_at INTEGER NOT NULL
);
