-- One row per action on the portfolio. The random token lets a cache tell two histories apart.
CREATE TABLE portfolio_changes (
    id INTEGER PRIMARY KEY,
    token TEXT NOT NULL,
    at INTEGER NOT NULL,
    who TEXT NOT NULL,
    summary TEXT NOT NULL,
    undoes INTEGER REFERENCES portfolio_changes (id),
    undoable INTEGER NOT NULL
);

-- A field's value before and after, each the JSON of what its column holds. With an `effective` day the new
-- value holds from then on, unless its change is undone, and the record's row keeps the value that held first.
CREATE TABLE portfolio_edits (
    change_id INTEGER NOT NULL REFERENCES portfolio_changes (id),
    record_table TEXT NOT NULL,
    record_id INTEGER NOT NULL,
    field TEXT NOT NULL,
    old_value TEXT NOT NULL,
    new_value TEXT NOT NULL,
    effective TEXT
);
CREATE INDEX portfolio_edits_by_change ON portfolio_edits (change_id);
CREATE INDEX portfolio_edits_by_record ON portfolio_edits (record_table, record_id);

-- In the tables of records below a blank is NULL, and a row is archived, never deleted.
-- `added_by` is the change that made the row, and `change_id` the last that touched it.
CREATE TABLE aggregations (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    name TEXT,
    model TEXT,
    organisation TEXT,
    registration_id INTEGER,
    gateway_location TEXT,
    lse TEXT,
    dispatcher TEXT,
    residential INTEGER,
    population INTEGER,
    verified_date TEXT,
    changes_from TEXT,
    flexible INTEGER,
    scada_test_date TEXT,
    reserve_exception_date TEXT,
    qualification_date TEXT,
    batch_load INTEGER,
    minute_data_months INTEGER,
    dispatch_group TEXT
);

CREATE TABLE customers (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    name TEXT,
    address TEXT,
    reference TEXT,
    notes TEXT
);
CREATE INDEX customers_by_change ON customers (change_id);

-- One EDC account. `conflicts` is JSON: for each field that its rows disagreed about, what they said.
CREATE TABLE sites (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    name TEXT,
    account TEXT,
    address TEXT,
    city TEXT,
    state TEXT,
    zip_code TEXT,
    business_segment TEXT,
    edc TEXT,
    zone TEXT,
    time_zone TEXT,
    max_load_kw REAL,
    energy_loss_factor REAL,
    capacity_loss_factor REAL,
    plc_kw REAL,
    winter_peak_load_kw REAL,
    summer_fsl_kw REAL,
    winter_fsl_kw REAL,
    summer_gld_kw REAL,
    winter_gld_kw REAL,
    location_id INTEGER,
    notes TEXT,
    conflicts TEXT
);
CREATE INDEX sites_by_change ON sites (change_id);

CREATE TABLE ders (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    aggregation_id INTEGER REFERENCES aggregations (id),
    site_id INTEGER REFERENCES sites (id),
    name TEXT,
    notes TEXT,
    resource_type TEXT,
    technology TEXT,
    markets TEXT,
    nameplate_kw REAL,
    max_injection_kw REAL,
    max_offer_kw REAL,
    cost_per_mwh TEXT,
    start_date TEXT,
    end_date TEXT,
    expected_hours TEXT,
    pnode INTEGER,
    locational_factors TEXT,
    interconnection_id TEXT,
    feeder TEXT,
    planning_bus TEXT,
    lda TEXT,
    reserve_subzone TEXT,
    ride_through INTEGER,
    voltage_control INTEGER,
    reduction_methods TEXT,
    ramp_kw_per_min REAL,
    generator_type TEXT,
    fuel TEXT,
    permit TEXT,
    eford REAL,
    inverter_type TEXT,
    installation_date TEXT,
    energy_kwh REAL,
    round_trip_efficiency REAL,
    chemistry TEXT,
    data_provider TEXT,
    telemetry_code TEXT,
    meter_account_id INTEGER,
    retail_program TEXT,
    retail_products TEXT,
    retail_rate_per_mwh TEXT,
    edc_consent_date TEXT,
    measurement_method TEXT,
    lead_time_min INTEGER,
    lead_time_reason TEXT,
    shutdown_cost TEXT,
    min_down_hours INTEGER,
    notification_min INTEGER,
    min_offer_kw REAL,
    participation_hours TEXT,
    max_hours_per_day INTEGER,
    max_hours_per_year INTEGER,
    load_management_type TEXT
);
CREATE INDEX ders_by_change ON ders (change_id);
CREATE INDEX ders_archived ON ders (id) WHERE archived = 1;

-- A site's own figures for the delivery year that starts in `first_year`.
CREATE TABLE site_years (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    site_id INTEGER NOT NULL REFERENCES sites (id),
    first_year INTEGER NOT NULL,
    plc_kw REAL,
    winter_peak_load_kw REAL,
    summer_fsl_kw REAL,
    winter_fsl_kw REAL,
    summer_gld_kw REAL,
    winter_gld_kw REAL
);
CREATE INDEX site_years_by_change ON site_years (change_id);

-- A revenue meter or, with `der_id`, that DER's submeter.
CREATE TABLE meters (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    site_id INTEGER NOT NULL REFERENCES sites (id),
    der_id INTEGER REFERENCES ders (id),
    number TEXT,
    owner TEXT,
    start_date TEXT,
    end_date TEXT
);
CREATE INDEX meters_by_change ON meters (change_id);

CREATE TABLE contracts (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    site_id INTEGER NOT NULL REFERENCES sites (id),
    customer_id INTEGER REFERENCES customers (id),
    start_date TEXT,
    end_date TEXT,
    consent_date TEXT,
    exclusive INTEGER,
    revenue_share REAL
);
CREATE INDEX contracts_by_change ON contracts (change_id);

-- Of a site, or of a customer.
CREATE TABLE contacts (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    site_id INTEGER REFERENCES sites (id),
    customer_id INTEGER REFERENCES customers (id),
    name TEXT,
    email TEXT,
    phone TEXT,
    escalation INTEGER
);
CREATE INDEX contacts_by_change ON contacts (change_id);

CREATE TABLE edcs (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    name TEXT,
    annual_mwh REAL,
    max_der_kw REAL,
    rerra TEXT,
    evidence TEXT,
    evidence_date TEXT,
    dr_opt_out INTEGER,
    contact TEXT,
    phone TEXT,
    email TEXT,
    notes TEXT
);

CREATE TABLE dispatchers (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    name TEXT,
    role TEXT,
    phone TEXT,
    email TEXT,
    notes TEXT
);

CREATE TABLE company (
    id INTEGER PRIMARY KEY,
    added_by INTEGER NOT NULL,
    change_id INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    name TEXT,
    agreement_date TEXT,
    training_date TEXT
);

-- PJM's list. A retired node is kept, with the day it ended.
CREATE TABLE pnodes (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    zone TEXT NOT NULL,
    retired_on TEXT
);

CREATE TABLE documents (
    id INTEGER PRIMARY KEY,
    record_table TEXT NOT NULL,
    record_id INTEGER NOT NULL,
    name TEXT NOT NULL,
    purpose TEXT NOT NULL,
    description TEXT NOT NULL,
    added_at INTEGER NOT NULL,
    archived INTEGER NOT NULL DEFAULT 0,
    shared INTEGER NOT NULL DEFAULT 0, -- whether it goes to the EDC and DR Hub
    content BLOB NOT NULL
);
CREATE INDEX documents_by_record ON documents (record_table, record_id);
