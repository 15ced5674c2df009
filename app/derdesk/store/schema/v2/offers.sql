-- What each DER could give when an offer was built. Overrides and edits revise the offer from it.
CREATE TABLE offer_bases (
    id INTEGER PRIMARY KEY,
    day TEXT NOT NULL,
    ders_id INTEGER NOT NULL REFERENCES offer_basis_parts (id), -- JSON
    hourly_id INTEGER NOT NULL REFERENCES offer_basis_parts (id), -- little-endian float64, by quantity, DER and hour
    rules_used_id INTEGER NOT NULL REFERENCES offer_basis_parts (id) -- JSON
);

-- Most parts are the same from one day to the next, so each is kept once.
CREATE TABLE offer_basis_parts (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE, -- SHA-256 of `packed_content`
    packed_content BLOB NOT NULL
);

CREATE TABLE offers (
    id INTEGER PRIMARY KEY,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    day TEXT NOT NULL,
    version INTEGER NOT NULL,
    saved_at INTEGER NOT NULL,
    cause TEXT NOT NULL,
    basis_id INTEGER NOT NULL REFERENCES offer_bases (id),
    status TEXT NOT NULL,
    message_id INTEGER REFERENCES outbox (id),
    transaction_id TEXT NOT NULL DEFAULT '',
    detail TEXT NOT NULL DEFAULT '',
    terms TEXT NOT NULL, -- JSON
    edits TEXT NOT NULL, -- JSON
    packed_hours BLOB NOT NULL, -- JSON
    UNIQUE (aggregation_id, day, version)
);
CREATE INDEX offers_by_day ON offers (day, aggregation_id, version);

-- What PJM holds, as last sent or read back.
CREATE TABLE offer_holdings (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    day TEXT NOT NULL,
    sr_price TEXT,
    regulation_price TEXT,
    packed_hours BLOB NOT NULL, -- JSON
    PRIMARY KEY (day, aggregation_id)
);

-- What PJM is still owed: `limits` after an override, or `prices` that met a closed gate.
CREATE TABLE offer_debts (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    day TEXT NOT NULL,
    what TEXT NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (what, day, aggregation_id)
);

CREATE TABLE awards (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    product TEXT NOT NULL,
    day_ahead INTEGER NOT NULL,
    start INTEGER NOT NULL,
    version INTEGER NOT NULL,
    mw REAL NOT NULL,
    price TEXT,
    PRIMARY KEY (start, aggregation_id, product, day_ahead, version)
) WITHOUT ROWID;

CREATE TABLE active_subzones (
    start INTEGER PRIMARY KEY,
    subzone TEXT NOT NULL
);

CREATE TABLE availabilities (
    der_id INTEGER PRIMARY KEY REFERENCES ders (id),
    source TEXT NOT NULL,
    weekday_kw TEXT NOT NULL, -- JSON
    weekend_kw TEXT NOT NULL -- JSON
);

CREATE TABLE availability_forecasts (
    day TEXT NOT NULL,
    der_id INTEGER NOT NULL REFERENCES ders (id),
    kw BLOB NOT NULL, -- little-endian float64 by hour, NaN where there is none
    PRIMARY KEY (day, der_id)
);

CREATE TABLE battery_charges (
    at INTEGER NOT NULL,
    der_id INTEGER NOT NULL REFERENCES ders (id),
    fraction REAL NOT NULL,
    PRIMARY KEY (at, der_id)
);

-- In these two, a change adds a row with the same id, and the one before stops being current.
CREATE TABLE outages (
    id INTEGER NOT NULL,
    is_current INTEGER NOT NULL,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    der_id INTEGER REFERENCES ders (id),
    start INTEGER NOT NULL,
    stop INTEGER,
    kind TEXT NOT NULL,
    remaining_kw REAL NOT NULL,
    note TEXT NOT NULL,
    ticket TEXT NOT NULL,
    approved INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL
);
CREATE UNIQUE INDEX outages_current ON outages (id) WHERE is_current = 1;

CREATE TABLE overrides (
    id INTEGER NOT NULL,
    is_current INTEGER NOT NULL,
    aggregation_id INTEGER REFERENCES aggregations (id),
    der_ids TEXT NOT NULL, -- JSON
    feeder TEXT NOT NULL,
    edc TEXT NOT NULL,
    start INTEGER NOT NULL,
    stop INTEGER,
    max_kw REAL,
    min_kw REAL NOT NULL,
    reason TEXT NOT NULL,
    caller TEXT NOT NULL,
    note TEXT NOT NULL,
    origin TEXT NOT NULL,
    ended_early INTEGER NOT NULL,
    withdrawn INTEGER NOT NULL
);
CREATE UNIQUE INDEX overrides_current ON overrides (id) WHERE is_current = 1;
