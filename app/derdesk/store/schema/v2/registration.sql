CREATE TABLE registration_revisions (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    number INTEGER NOT NULL,
    stage TEXT NOT NULL,
    submitted_on TEXT,
    review_ends TEXT,
    effective_on TEXT, -- set by an approval
    last_day TEXT, -- set by a termination
    limits TEXT NOT NULL, -- JSON: pairs of a DER's id, or null for the aggregation, and kW
    removed TEXT NOT NULL, -- JSON: ids of the DERs that the approval left out
    inventory TEXT NOT NULL REFERENCES registration_inventories (digest),
    UNIQUE (aggregation_id, number)
);

CREATE TABLE registration_inventories (
    digest TEXT PRIMARY KEY,
    content BLOB NOT NULL -- zlib of JSON: for each reviewed field, its values as the table `ders` holds them
);

CREATE TABLE registration_steps (
    id INTEGER PRIMARY KEY,
    revision_id INTEGER NOT NULL REFERENCES registration_revisions (id),
    day TEXT NOT NULL,
    stage TEXT NOT NULL,
    note TEXT NOT NULL,
    rules_used TEXT NOT NULL -- JSON
);
CREATE INDEX registration_steps_by_revision ON registration_steps (revision_id);

CREATE TABLE registration_readiness (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    step TEXT NOT NULL,
    done_on TEXT NOT NULL,
    PRIMARY KEY (aggregation_id, step)
);

CREATE TABLE registration_disputes (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    matter TEXT NOT NULL,
    opened_on TEXT NOT NULL,
    summary TEXT NOT NULL,
    closed_on TEXT,
    outcome TEXT NOT NULL
);

-- DR Hub's locations and registrations. `agreed` is what both sides last held, `theirs` what DR Hub holds.
CREATE TABLE drhub_records (
    kind TEXT NOT NULL,
    hub_id INTEGER NOT NULL,
    account TEXT NOT NULL, -- a location's EDC and account, in the form that is compared
    status TEXT NOT NULL,
    agreed TEXT NOT NULL, -- JSON
    theirs TEXT NOT NULL, -- JSON
    PRIMARY KEY (kind, hub_id)
);
CREATE INDEX drhub_records_by_account ON drhub_records (account);

CREATE TABLE drhub_tasks (
    organisation TEXT NOT NULL,
    name TEXT NOT NULL,
    registration_id INTEGER NOT NULL,
    due INTEGER
);
