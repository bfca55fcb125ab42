//! Reads a session. Every read is short, so that a writer can checkpoint its log.

use std::path::{Path, PathBuf};

use chrono::{DateTime, FixedOffset};
use eegmon_acquisition::{Channel, DeviceId, Reference, StreamInfo};
use eegmon_analysis::Selection;
use eegmon_analysis::alarm::{Alarm, Limits};
use eegmon_analysis::profile::Profile;
use eegmon_analysis::signal::dsp::Mains;
use rusqlite::{Connection, Params, Row};

use super::lock::WriterLock;
use super::schema;
use super::sql::{parsed, query_all};
use crate::{Anchor, Clock, Error, Event, Header};

/// Whether a session is complete.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum State {
    /// A recorder is writing it.
    Recording,
    /// Its recorder closed it.
    Finished,
    /// Its recorder ended without closing it. It is whole up to its last commit.
    Interrupted,
}

/// A session at a glance, as it was when opened.
#[derive(Debug, Clone)]
pub struct Summary {
    /// Who was recorded.
    pub subject: Option<String>,
    /// The bed; a file that was analysed has none.
    pub bed: Option<String>,
    /// The profile that it was recorded under.
    pub profile: Profile,
    /// The mains frequency that the notch filter removed.
    pub mains: Mains,
    /// When the session was made. For a file that is later than its first sample.
    pub created: DateTime<FixedOffset>,
    /// When the first sample was taken.
    pub started: DateTime<FixedOffset>,
    /// The source and its channels.
    pub stream: StreamInfo,
    /// The time covered, gaps included.
    pub duration_s: f64,
    /// Whether it is complete.
    pub state: State,
    /// Why it ended, if it is finished.
    pub end_reason: Option<String>,
}

/// A session that is open for reading.
pub struct Session {
    pub(crate) db: Connection,
    path: PathBuf,
    summary: Summary,
}

impl Session {
    /// Whether a file is an SQLite database, as sessions are and recordings are not.
    pub fn is_like(path: &Path) -> bool {
        schema::is_database(path)
    }

    /// Opens a session, which may still be being written.
    pub fn open(path: &Path) -> Result<Self, Error> {
        // This is checked first, so that a session that ends meanwhile does not pass for interrupted.
        let is_being_written = WriterLock::is_held(path);
        let db = schema::open(path)?;
        let summary = schema::emulate_latest(&db)
            .and_then(|()| db.pragma_update(None, "query_only", true))
            .and_then(|()| summarize(&db, is_being_written));
        Ok(Self { summary: summary.map_err(Error::reading(path))?, db, path: path.to_owned() })
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The session at a glance.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The map from its seconds to wall-clock time.
    pub fn clock(&self) -> Result<Clock, Error> {
        let mut clock = Clock::new(self.summary.started);
        let anchor = |row: &Row| Ok(Anchor { time_s: row.get(0)?, time: parsed(row, 1)? });
        for anchor in
            self.query_all("SELECT time_s, time FROM anchors ORDER BY rowid", [], anchor)?
        {
            clock.add(anchor);
        }
        Ok(clock)
    }

    /// All alarms, in the order in which they were raised.
    pub fn alarms(&self) -> Result<Vec<Alarm>, Error> {
        let sql =
            "SELECT id, kind, message, raised_s, cleared_s, acknowledged_s FROM alarms ORDER BY id";
        self.query_all(sql, [], |row| {
            Ok(Alarm {
                id: row.get(0)?,
                kind: parsed(row, 1)?,
                message: row.get(2)?,
                raised_s: row.get(3)?,
                cleared_s: row.get(4)?,
                acknowledged_s: row.get(5)?,
            })
        })
    }

    /// All events, in order of onset. Markers that a reviewer added are among them.
    pub fn events(&self) -> Result<Vec<Event>, Error> {
        let sql = "SELECT onset_s, duration_s, kind, text, id FROM events
            UNION ALL SELECT onset_s, NULL, kind, value, id FROM corrections WHERE kind = 'marker'
            ORDER BY onset_s, id";
        self.query_all(sql, [], |row| {
            let kind = parsed(row, 2)?;
            Ok(Event { onset_s: row.get(0)?, duration_s: row.get(1)?, kind, text: row.get(3)? })
        })
    }

    /// What a BIS monitor showed, each with the end of its second.
    pub fn references(&self) -> Result<Vec<(u32, Reference)>, Error> {
        self.query_all("SELECT * FROM reference ORDER BY time_s", [], |row| {
            let (time_s, index, suppression_pct, quality_pct) = row.try_into()?;
            Ok((time_s, Reference { index, suppression_pct, quality_pct }))
        })
    }

    /// The amplifier that was last recorded, if it has an id.
    pub fn device_id(&self) -> Result<Option<DeviceId>, Error> {
        let id = |row: &Row| Ok(DeviceId { name: row.get(0)?, is_unique: row.get(1)? });
        self.query_last("SELECT name, is_unique FROM device", [], id)
    }

    /// The alarm limits that were last in force.
    pub fn limits(&self) -> Result<Option<Limits>, Error> {
        self.query_last("SELECT * FROM limits ORDER BY rowid DESC LIMIT 1", [], |row| {
            let (depth_low, depth_high, suppression_pct) = row.try_into()?;
            Ok(Limits { depth_low, depth_high, suppression_pct })
        })
    }

    /// Each model that made findings, with the leads that it was given.
    pub fn models(&self) -> Result<Vec<Selection>, Error> {
        self.query_all("SELECT DISTINCT task, name, leads FROM models ORDER BY id", [], |row| {
            let leads = row.get_ref(2)?.as_str()?.split_terminator(", ").map(str::to_owned);
            Ok(Selection { task: parsed(row, 0)?, model_id: row.get(1)?, leads: leads.collect() })
        })
    }

    /// The header that its recorder began with.
    pub fn header(&self) -> Result<Header, Error> {
        let Summary { subject, bed, profile, mains, started, stream, .. } = self.summary.clone();
        Ok(Header { subject, bed, profile, mains, started, stream, selections: self.models()? })
    }

    /// The end of the last second that has findings.
    pub fn analysed_s(&self) -> Result<u32, Error> {
        let sql = "SELECT coalesce(max(time_s), 0) FROM trends";
        Ok(self.query_last(sql, [], |row| row.get(0))?.unwrap_or(0))
    }

    /// The last row of a query, if it has any.
    pub(crate) fn query_last<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Option<T>, Error> {
        Ok(self.query_all(sql, params, read)?.pop())
    }

    pub(crate) fn query_all<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>, Error> {
        query_all(&self.db, sql, params, read).map_err(Error::reading(&self.path))
    }
}

fn summarize(db: &Connection, is_being_written: bool) -> rusqlite::Result<Summary> {
    let sql = r#"SELECT label, name, unit, rate_hz, gain, "offset", min_count, max_count
        FROM channels ORDER BY id"#;
    let channels = query_all(db, sql, [], |row| {
        let (label, name, unit, rate_hz, gain, offset, min_count, max_count) = row.try_into()?;
        Ok(Channel { label, name, unit, rate_hz, gain, offset, min_count, max_count })
    })?;
    let sql = "SELECT subject, bed, profile, mains, created, started, source, origin, warnings,
        duration_s, end_reason, is_calibrated FROM session";
    db.query_row(sql, [], |row| {
        let started: DateTime<FixedOffset> = parsed(row, 5)?;
        let duration_s = row.get(9)?;
        let end_reason: Option<String> = row.get(10)?;
        Ok(Summary {
            subject: row.get(0)?,
            bed: row.get(1)?,
            profile: parsed(row, 2)?,
            mains: parsed(row, 3)?,
            created: parsed(row, 4)?,
            started,
            stream: StreamInfo {
                description: row.get(6)?,
                origin: parsed(row, 7)?,
                channels,
                started: Some(started.with_timezone(&chrono::Local).naive_local()),
                duration_s: Some(duration_s),
                is_calibrated: row.get(11)?,
                warnings: row.get::<_, String>(8)?.lines().map(str::to_owned).collect(),
            },
            duration_s,
            state: match end_reason {
                Some(_) => State::Finished,
                None if is_being_written => State::Recording,
                None => State::Interrupted,
            },
            end_reason,
        })
    })
}
