-- Days whose awards are all on file, though there may be none. A day with an award needs no row.
CREATE TABLE known_award_days (
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    day TEXT NOT NULL,
    PRIMARY KEY (aggregation_id, day)
);

-- Reopening a month keeps its row, and closing it again adds another.
CREATE TABLE month_closings (
    id INTEGER PRIMARY KEY,
    month TEXT NOT NULL,
    closed_at INTEGER NOT NULL,
    closed_by TEXT NOT NULL,
    accepted_gaps INTEGER NOT NULL,
    reopened_at INTEGER,
    reopened_because TEXT NOT NULL DEFAULT ''
);
CREATE UNIQUE INDEX month_closings_in_force ON month_closings (month) WHERE reopened_at IS NULL;

CREATE TABLE closed_statements (
    closing_id INTEGER NOT NULL REFERENCES month_closings (id),
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    name TEXT NOT NULL,
    figures BLOB NOT NULL, -- zlib of JSON: the lines, hours, shares, gaps and rule values
    PRIMARY KEY (closing_id, aggregation_id)
);

-- Corrections to the earlier `month` that a closing took in.
CREATE TABLE carried_adjustments (
    closing_id INTEGER NOT NULL REFERENCES month_closings (id),
    month TEXT NOT NULL,
    aggregation_id INTEGER NOT NULL REFERENCES aggregations (id),
    adjustment BLOB NOT NULL, -- zlib of JSON
    PRIMARY KEY (closing_id, month, aggregation_id)
);

-- The last comparison of a closed month with the records. It holds while they have the same `digest`.
CREATE TABLE closed_month_checks (
    closing_id INTEGER NOT NULL REFERENCES month_closings (id),
    digest TEXT NOT NULL,
    adjustments BLOB NOT NULL, -- zlib of JSON
    PRIMARY KEY (closing_id)
);
