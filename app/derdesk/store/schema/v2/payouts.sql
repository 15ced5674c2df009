-- A customer's terms from `month` on. With a `site_id` they are that site's own.
CREATE TABLE payout_terms (
    id INTEGER PRIMARY KEY,
    customer_id INTEGER NOT NULL REFERENCES customers (id),
    site_id INTEGER REFERENCES sites (id),
    month TEXT NOT NULL,
    shares TEXT NOT NULL, -- JSON: a fraction for each product, as decimal text
    rates TEXT NOT NULL, -- JSON: dollars for each product's unit, as decimal text
    penalties TEXT NOT NULL,
    quarterly INTEGER NOT NULL,
    minimum TEXT NOT NULL
);

-- A closed month's customer statements, fixed when the first was mailed or paid.
CREATE TABLE issued_payouts (
    closing_id INTEGER NOT NULL REFERENCES month_closings (id),
    figures BLOB NOT NULL, -- zlib of JSON
    PRIMARY KEY (closing_id)
);

-- The rows of the payment files. One that did not go through is voided, never deleted.
CREATE TABLE payments (
    id INTEGER PRIMARY KEY,
    batch INTEGER NOT NULL,
    month TEXT NOT NULL,
    customer_id INTEGER NOT NULL REFERENCES customers (id),
    customer TEXT NOT NULL, -- the name and reference as the file gave them
    customer_reference TEXT NOT NULL,
    amount TEXT NOT NULL,
    paid_at INTEGER NOT NULL,
    paid_by TEXT NOT NULL,
    voided_because TEXT NOT NULL DEFAULT ''
);
