-- A corrected price is a new row with the next `revision`; of PJM's latest version, the highest is in force.
-- A row is unseen while `bulk_writes` holds its `write_id`.
CREATE TABLE lmps (
    pnode INTEGER NOT NULL,
    market TEXT NOT NULL,
    minutes INTEGER NOT NULL,
    start INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    lmp TEXT NOT NULL,
    energy TEXT,
    congestion TEXT,
    loss TEXT,
    version INTEGER NOT NULL, -- PJM's; 0 is unverified
    write_id INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (pnode, market, minutes, start, revision)
) WITHOUT ROWID;

CREATE TABLE reserve_prices (
    service TEXT NOT NULL,
    market TEXT NOT NULL,
    subzone TEXT NOT NULL,
    start INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    minutes INTEGER NOT NULL,
    price TEXT NOT NULL,
    capability_price TEXT,
    performance_price TEXT,
    write_id INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (service, market, subzone, start, revision)
) WITHOUT ROWID;

CREATE TABLE reserve_event_log (
    start INTEGER NOT NULL,
    subzone TEXT NOT NULL,
    "end" INTEGER NOT NULL,
    PRIMARY KEY (start, subzone)
);

CREATE TABLE price_pnode_names (
    pnode INTEGER PRIMARY KEY,
    name TEXT NOT NULL
);
