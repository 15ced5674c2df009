-- A month's bill is its newest row here. Typing a line adds a row too.
CREATE TABLE bills (
    id INTEGER PRIMARY KEY,
    month TEXT NOT NULL,
    source TEXT NOT NULL,
    saved_at INTEGER NOT NULL
);

CREATE TABLE bill_lines (
    bill_id INTEGER NOT NULL REFERENCES bills (id),
    place INTEGER NOT NULL,
    line_id TEXT NOT NULL,
    name TEXT NOT NULL,
    amount TEXT NOT NULL,
    source_month TEXT NOT NULL,
    is_adjustment INTEGER NOT NULL,
    PRIMARY KEY (bill_id, place)
);

-- What the user says that a line is compared with, on every bill.
CREATE TABLE bill_categories (
    line_key TEXT PRIMARY KEY,
    category TEXT NOT NULL
);

-- The newest note on a row of a month's comparison says how its difference stands.
CREATE TABLE bill_notes (
    id INTEGER PRIMARY KEY,
    month TEXT NOT NULL,
    row_key TEXT NOT NULL,
    state TEXT NOT NULL,
    note TEXT NOT NULL,
    difference TEXT NOT NULL,
    at INTEGER NOT NULL,
    who TEXT NOT NULL
);
