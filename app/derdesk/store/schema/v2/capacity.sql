CREATE TABLE capacity_resources (
    id INTEGER PRIMARY KEY,
    year INTEGER NOT NULL, -- the one in which the delivery year starts
    removed_at INTEGER
);

-- The last version of a resource is in force.
CREATE TABLE capacity_resource_versions (
    id INTEGER PRIMARY KEY,
    resource_id INTEGER NOT NULL REFERENCES capacity_resources (id),
    saved_at INTEGER NOT NULL,
    document TEXT NOT NULL -- JSON
);
CREATE INDEX capacity_resource_versions_by_resource ON capacity_resource_versions (resource_id);

-- Terms hold from `effective_on`, or the start of `year` if that is later, until later ones replace them.
CREATE TABLE capacity_der_terms (
    der_id INTEGER NOT NULL REFERENCES ders (id),
    year INTEGER NOT NULL,
    effective_on TEXT NOT NULL DEFAULT '0001-01-01',
    nominated_kw REAL,
    rating_class TEXT,
    floor_price TEXT,
    PRIMARY KEY (der_id, year, effective_on)
);

CREATE TABLE capacity_auctions (
    year INTEGER PRIMARY KEY,
    opens TEXT NOT NULL
);

CREATE TABLE capacity_tests (
    id INTEGER PRIMARY KEY,
    resource_id INTEGER NOT NULL REFERENCES capacity_resources (id),
    start INTEGER NOT NULL,
    "end" INTEGER NOT NULL,
    cancelled_at INTEGER
);

-- Scoring a test again adds a row; the last is in force.
CREATE TABLE capacity_test_scores (
    id INTEGER PRIMARY KEY,
    test_id INTEGER NOT NULL REFERENCES capacity_tests (id),
    scored_at INTEGER NOT NULL,
    document TEXT NOT NULL -- JSON, with the rule values used
);

CREATE TABLE capacity_emergencies (
    id INTEGER PRIMARY KEY,
    posting TEXT UNIQUE, -- Emergency Procedures' id; NULL if entered here
    title TEXT NOT NULL,
    start INTEGER NOT NULL,
    "end" INTEGER,
    areas TEXT NOT NULL, -- JSON
    balancing_ratio REAL,
    removed_at INTEGER
);

-- What Data Miner says of each five minutes of a posted emergency.
CREATE TABLE capacity_pai_scopes (
    start INTEGER NOT NULL,
    scope TEXT NOT NULL, -- none, subzone or rto
    PRIMARY KEY (start)
) WITHOUT ROWID;
