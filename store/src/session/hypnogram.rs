//! Each epoch's stage: as called live, with hindsight, and by a reviewer.

use std::collections::{HashMap, HashSet};

use eegmon_analysis::detect::sleep::{Sleep, SleepFeatures, SleepWeights, Stage};
use rusqlite::{Connection, Row};

use super::sql::{execute, parsed, parsed_or_null, query_all};
use crate::{Error, Session, State};

/// One epoch's stage from each source.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Staging {
    /// The epoch's start.
    pub onset_s: u32,
    /// The model's stage at the end of the epoch.
    pub live: Option<Stage>,
    /// Whether the live stage had little confidence.
    pub is_doubtful: bool,
    /// The model's stage given the whole session.
    pub hindsight: Option<Stage>,
    /// The stage that a reviewer scored.
    pub reviewed: Option<Stage>,
}

impl Staging {
    /// The best stage there is: the reviewed one, else the one with hindsight, else the live one.
    pub fn stage(&self) -> Option<Stage> {
        self.reviewed.or(self.hindsight).or(self.live)
    }
}

impl Session {
    /// Every whole epoch. An unfinished session has no stages with hindsight stored, so `stager`
    /// computes them if it is given.
    pub fn hypnogram(&self, stager: Option<&SleepWeights>) -> Result<Vec<Staging>, Error> {
        let mut restaged = HashMap::new();
        if let Some(stager) = stager.filter(|_| self.summary().state != State::Finished) {
            restaged.extend(final_stages(&self.db, stager).map_err(Error::reading(self.path()))?);
        }
        let sql =
            "SELECT epochs.onset_s, stage, max(p_w, p_n1, p_n2, p_n3, p_rem), stage_final, value
            FROM epochs LEFT JOIN (
                SELECT onset_s, value, max(id) FROM corrections WHERE kind = 'stage' GROUP BY 1
            ) AS reviewed ON reviewed.onset_s = epochs.onset_s ORDER BY 1";
        self.query_all(sql, [], |row| {
            let onset_s = row.get(0)?;
            Ok(Staging {
                onset_s,
                live: parsed_or_null(row, 1)?,
                is_doubtful: row.get::<_, Option<f32>>(2)?.is_some_and(|p| p < Sleep::CONFIDENT),
                hindsight: parsed_or_null(row, 3)?.or_else(|| restaged.get(&onset_s).copied()),
                reviewed: parsed_or_null(row, 4)?,
            })
        })
    }
}

/// The columns of `epochs` that [`read_sleep`] takes, first in a row.
pub(crate) const SLEEP_COLUMNS: &str = "stage_lead, features, stage, p_w, p_n1, p_n2, p_n3, p_rem";

pub(crate) fn read_sleep(row: &Row) -> rusqlite::Result<Sleep> {
    let bytes: [u8; size_of::<SleepFeatures>()] = row.get(1)?;
    Ok(Sleep {
        lead: row.get(0)?,
        features: std::array::from_fn(|index| f32::from_le_bytes(bytes.as_chunks().0[index])),
        stage: parsed(row, 2)?,
        probabilities: [row.get(3)?, row.get(4)?, row.get(5)?, row.get(6)?, row.get(7)?],
    })
}

pub(crate) fn put_final_stage(db: &Connection, onset_s: u32, stage: Stage) -> rusqlite::Result<()> {
    let sql = "UPDATE epochs SET stage_final = ? WHERE onset_s = ? AND stage NOT NULL";
    execute(db, sql, (<&str>::from(stage), onset_s))
}

/// Stores each epoch's stage given all the others. RobustSleepNet's were stored as they came.
pub(crate) fn store_final_stages(db: &Connection, stager: &SleepWeights) -> rusqlite::Result<()> {
    let sql = "SELECT onset_s FROM epochs JOIN models ON models.id = stage_model
        WHERE stage_final NOT NULL AND models.name LIKE '%+rsn-%'";
    let settled: HashSet<u32> = query_all(db, sql, [], |row| row.get(0))?.into_iter().collect();
    let mut open = final_stages(db, stager)?;
    open.retain(|(onset_s, _)| !settled.contains(onset_s));
    open.into_iter().try_for_each(|(onset_s, stage)| put_final_stage(db, onset_s, stage))
}

/// The onset of each staged epoch, and its stage given all the others.
fn final_stages(db: &Connection, stager: &SleepWeights) -> rusqlite::Result<Vec<(u32, Stage)>> {
    let sql = format!(
        "SELECT {SLEEP_COLUMNS}, onset_s FROM epochs WHERE features NOT NULL ORDER BY onset_s"
    );
    let epochs =
        query_all(db, &sql, [], |row| Ok((row.get::<_, u32>("onset_s")?, read_sleep(row)?)))?;
    let (onsets_s, epochs): (Vec<u32>, Vec<_>) = epochs.into_iter().unzip();
    Ok(onsets_s.into_iter().zip(stager.restage(&epochs)).collect())
}
