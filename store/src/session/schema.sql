-- Format 1. Columns ending in _s are seconds from the first sample; times are RFC 3339.

CREATE TABLE session (
    version TEXT NOT NULL,      -- of the program that created it
    created TEXT NOT NULL,
    started TEXT NOT NULL,      -- the first sample
    subject TEXT,
    bed TEXT,
    source TEXT NOT NULL,
    origin TEXT NOT NULL,       -- amplifier, file or simulator
    is_calibrated INTEGER NOT NULL,
    profile TEXT NOT NULL,
    mains TEXT NOT NULL,
    warnings TEXT NOT NULL,     -- one a line
    duration_s REAL NOT NULL,   -- up to here, all time is in blocks or in gaps
    end_reason TEXT             -- NULL while recording, and after an interruption
) STRICT;

-- value = count * gain + "offset", in the unit.
CREATE TABLE channels (
    id INTEGER PRIMARY KEY,
    label TEXT NOT NULL,        -- as the source gave it
    name TEXT NOT NULL,         -- as used
    unit TEXT NOT NULL,
    rate_hz REAL NOT NULL,
    gain REAL NOT NULL,
    "offset" REAL NOT NULL,
    min_count INTEGER NOT NULL,
    max_count INTEGER NOT NULL
) STRICT;

-- An unbroken stretch of raw samples on every channel.
CREATE TABLE blocks (
    end_us INTEGER PRIMARY KEY,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    encoding INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;

CREATE TABLE anchors (time_s REAL NOT NULL, time TEXT NOT NULL) STRICT;

CREATE TABLE models (
    id INTEGER PRIMARY KEY,
    task TEXT NOT NULL,
    name TEXT NOT NULL,
    leads TEXT NOT NULL
) STRICT;

-- A finding is NULL exactly where its reason is not.
CREATE TABLE trends (
    time_s INTEGER PRIMARY KEY,
    depth REAL,
    suppression_pct REAL,
    sef95_hz REAL,
    median_hz REAL,
    spectral_entropy REAL,
    depth_lead TEXT,
    depth_reason TEXT,
    depth_model INTEGER NOT NULL REFERENCES models,
    seizure_p REAL,
    seizure_burden_pct REAL,
    seizure_reason TEXT,
    seizure_model INTEGER NOT NULL REFERENCES models,
    quality REAL
) STRICT;

CREATE TABLE epochs (
    onset_s INTEGER PRIMARY KEY,
    stage TEXT,
    stage_final TEXT,           -- filled in when the session ends
    p_w REAL,
    p_n1 REAL,
    p_n2 REAL,
    p_n3 REAL,
    p_rem REAL,
    stage_lead TEXT,
    stage_reason TEXT,
    stage_model INTEGER NOT NULL REFERENCES models,
    features BLOB,              -- the stager's 26, as little-endian 32-bit floats
    depth REAL,
    seizure_p REAL,
    quality REAL
) STRICT;

CREATE TABLE bands (
    onset_s INTEGER NOT NULL,
    channel INTEGER NOT NULL REFERENCES channels,
    delta_uv2 REAL,
    theta_uv2 REAL,
    alpha_uv2 REAL,
    beta_uv2 REAL,
    gamma_uv2 REAL,
    PRIMARY KEY (onset_s, channel)
) STRICT, WITHOUT ROWID;

-- A row for each change of a channel's signal quality.
CREATE TABLE qualities (
    onset_s INTEGER NOT NULL,
    channel INTEGER NOT NULL REFERENCES channels,
    quality TEXT NOT NULL,
    PRIMARY KEY (onset_s, channel)
) STRICT, WITHOUT ROWID;

CREATE TABLE alarms (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    priority TEXT NOT NULL,
    message TEXT NOT NULL,
    raised_s REAL NOT NULL,
    cleared_s REAL,
    acknowledged_s REAL
) STRICT;

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    onset_s REAL NOT NULL,
    duration_s REAL,
    kind TEXT NOT NULL,
    text TEXT NOT NULL
) STRICT;

-- The last row holds. Each change is also an event.
CREATE TABLE limits (
    depth_low INTEGER NOT NULL,
    depth_high INTEGER NOT NULL,
    suppression_pct INTEGER NOT NULL
) STRICT;

-- A BIS monitor's values, at the second in which they arrived.
CREATE TABLE reference (
    time_s INTEGER PRIMARY KEY,
    reference_index REAL,
    suppression_pct REAL,
    quality_pct REAL
) STRICT;
