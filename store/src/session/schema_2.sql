-- Format 2.

-- Each 5 s that held EEG, for the spectrogram and the aEEG.
CREATE TABLE slices (
    end_s INTEGER PRIMARY KEY,
    levels BLOB NOT NULL,       -- a byte for each 0.5 Hz from 0 Hz: (10 log10(µV²) + 50) * 2
    aeeg_low_uv REAL,
    aeeg_high_uv REAL
) STRICT;

-- What a reviewer said. Of several rows on one epoch or seizure, the last holds.
CREATE TABLE corrections (
    id INTEGER PRIMARY KEY,
    made TEXT NOT NULL,
    kind TEXT NOT NULL,         -- stage, seizure or marker
    onset_s REAL NOT NULL,
    value TEXT NOT NULL         -- the stage; confirmed or rejected; the marker's text
) STRICT;

-- Only while a forecasting model is in use. Its warnings are alarms too.
CREATE TABLE forecasts (
    time_s INTEGER PRIMARY KEY,
    risk REAL,
    reason TEXT,
    warned_s INTEGER,           -- when the warning that stands was given
    beats_chance INTEGER NOT NULL,
    model INTEGER NOT NULL REFERENCES models
) STRICT;

-- Only while a model of mental tasks is in use.
CREATE TABLE decisions (
    time_s INTEGER PRIMARY KEY,
    task TEXT,
    direction TEXT,
    confidence REAL,
    reason TEXT,
    model INTEGER NOT NULL REFERENCES models
) STRICT;
