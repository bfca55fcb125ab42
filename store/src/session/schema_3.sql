-- Format 3. Beside these tables it has words that a reader of format 2 does not know: the qualities
-- silent and not_eeg, the reasons seizure, suppression and low_voltage, and the alarms
-- isoelectric, finding_absent, session_moved and page_failed. A depth may lack its spectral
-- measures, inputs other than EEG have qualities, and only the first hour of a gap has rows of
-- findings.

-- Each second of every measure that has no column in trends or forecasts.
CREATE TABLE measures (
    name TEXT NOT NULL,
    time_s INTEGER NOT NULL,
    value REAL,
    reason TEXT,
    PRIMARY KEY (name, time_s)
) STRICT, WITHOUT ROWID;

-- Every detection but seizures, which are in events.
CREATE TABLE detections (
    onset_s REAL NOT NULL,
    duration_s REAL NOT NULL,
    kind TEXT NOT NULL,
    channel TEXT NOT NULL,
    made_by TEXT NOT NULL,
    properties TEXT NOT NULL,   -- a JSON object of numbers
    PRIMARY KEY (onset_s, kind, channel)
) STRICT, WITHOUT ROWID;

-- One row: the amplifier that was last recorded, if it has an id. A resumed session checks it.
CREATE TABLE device (
    name TEXT NOT NULL,
    is_unique INTEGER NOT NULL  -- 0 if other devices may have the same name
) STRICT;
