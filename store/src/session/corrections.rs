//! A reviewer's corrections. They are stored beside the findings, and never replace them.

use std::path::Path;

use chrono::Local;
use eegmon_analysis::detect::sleep::Stage;
use rusqlite::{Connection, OptionalExtension, Row, TransactionBehavior};

use super::insert::put_event;
use super::schema;
use super::sql::{microseconds, parsed, timestamp};
use crate::{Error, Event, Session};

/// A reviewer's verdict on a seizure that the detector saw.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Verdict {
    /// It was a seizure.
    Confirmed,
    /// It was a false detection.
    Rejected,
}

/// One stage, verdict or marker that a reviewer entered.
#[derive(Debug, Clone, PartialEq)]
pub struct Correction {
    /// The onset of the epoch, seizure or marker.
    pub onset_s: f64,
    /// What the reviewer entered.
    pub ruling: CorrectionKind,
}

/// What a [`Correction`] says.
#[derive(Debug, Clone, PartialEq)]
pub enum CorrectionKind {
    /// The stage of an epoch.
    Stage(Stage),
    /// The verdict on a detected seizure.
    Seizure(Verdict),
    /// The text of a marker that is added.
    Marker(String),
}

impl Correction {
    fn read(row: &Row) -> rusqlite::Result<Self> {
        let ruling = match row.get_ref(1)?.as_str()? {
            "stage" => CorrectionKind::Stage(parsed(row, 2)?),
            "seizure" => CorrectionKind::Seizure(parsed(row, 2)?),
            _ => CorrectionKind::Marker(row.get(2)?),
        };
        Ok(Self { onset_s: row.get(0)?, ruling })
    }
}

impl CorrectionKind {
    /// Its kind and its value, as they are stored.
    pub fn words(&self) -> (&'static str, &str) {
        match self {
            Self::Stage(stage) => ("stage", stage.into()),
            Self::Seizure(verdict) => ("seizure", verdict.into()),
            Self::Marker(text) => ("marker", text),
        }
    }
}

/// A session's corrections, in the order in which they were made.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Corrections(pub Vec<Correction>);

impl Corrections {
    /// The latest verdict on the seizure that began at `onset_s`.
    pub fn verdict(&self, onset_s: f64) -> Option<Verdict> {
        self.0.iter().rev().find_map(|correction| match correction.ruling {
            CorrectionKind::Seizure(verdict) if microseconds(correction.onset_s - onset_s) == 0 => {
                Some(verdict)
            }
            _ => None,
        })
    }
}

impl Session {
    /// All of the reviewers' corrections.
    pub fn corrections(&self) -> Result<Corrections, Error> {
        let sql = "SELECT onset_s, kind, value FROM corrections ORDER BY id";
        self.query_all(sql, [], Correction::read).map(Corrections)
    }

    /// Stores a correction, also while the session is being recorded.
    pub fn correct(&self, Correction { onset_s, ruling }: &Correction) -> Result<(), Error> {
        let made = timestamp(Local::now().fixed_offset());
        let (kind, value) = ruling.words();
        let sql = "INSERT INTO corrections VALUES (NULL, ?, ?, ?, ?)";
        amend(self.path(), |db| db.execute(sql, (made, kind, onset_s, value)).map(drop))
    }

    /// Adds an event to the session at `path`, from outside its recorder.
    pub fn add_event(path: &Path, event: &Event) -> Result<(), Error> {
        amend(path, |db| put_event(db, None, event).map(drop))
    }

    /// Takes back the last correction, and returns it.
    pub fn undo(&self) -> Result<Option<Correction>, Error> {
        let sql = "DELETE FROM corrections WHERE id = (SELECT max(id) FROM corrections)
            RETURNING onset_s, kind, value";
        amend(self.path(), |db| db.query_row(sql, [], Correction::read).optional())
    }
}

/// Runs one short transaction on a connection of its own, so that a recorder hardly waits.
fn amend<T>(
    path: &Path,
    work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
) -> Result<T, Error> {
    let mut db = schema::open(path)?;
    let transact = || {
        let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
        schema::migrate(&transaction)?;
        let outcome = work(&transaction)?;
        transaction.commit().map(|()| outcome)
    };
    transact().map_err(Error::writing(path))
}
