//! Each epoch's stage: as called live, with hindsight, and by a reviewer.

use std::collections::HashMap;

use eegmon_analysis::detect::sleep::{Sleep, SleepFeatures, SleepWeights, Stage};
use rusqlite::{Connection, Row};

use super::sql::{all, parsed, parsed_if_any};
use crate::{Error, Session, State};

/// All that has been said of one epoch's stage.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Staging {
    /// The epoch's start.
    pub onset_s: u32,
    /// The call when it ended.
    pub live: Option<Stage>,
    /// Whether that call had little confidence.
    pub is_doubtful: bool,
    /// The call in the light of the whole session.
    pub hindsight: Option<Stage>,
    /// A reviewer's.
    pub reviewed: Option<Stage>,
}

impl Staging {
    /// The best word there is: a reviewer's, else that of hindsight, else the live call.
    pub fn stage(&self) -> Option<Stage> {
        self.reviewed.or(self.hindsight).or(self.live)
    }
}

impl Session {
    /// Every whole epoch. A session that is not finished has no hindsight stored, and is given
    /// that of `stager`, if there is one.
    pub fn hypnogram(&self, stager: Option<&SleepWeights>) -> Result<Vec<Staging>, Error> {
        let stager = stager.filter(|_| self.summary().state != State::Finished);
        let restaged = stager.map(|stager| final_stages(&self.db, stager)).transpose();
        let restaged: HashMap<_, _> =
            restaged.map_err(Error::reading(self.path()))?.into_iter().flatten().collect();
        let sql =
            "SELECT epochs.onset_s, stage, max(p_w, p_n1, p_n2, p_n3, p_rem), stage_final, value
            FROM epochs LEFT JOIN (
                SELECT onset_s, value, max(id) FROM corrections WHERE kind = 'stage' GROUP BY 1
            ) AS reviewed ON reviewed.onset_s = epochs.onset_s ORDER BY 1";
        self.all(sql, [], |row| {
            let onset_s = row.get(0)?;
            Ok(Staging {
                onset_s,
                live: parsed_if_any(row, 1)?,
                is_doubtful: row.get::<_, Option<f32>>(2)?.is_some_and(|p| p < Sleep::CONFIDENT),
                hindsight: parsed_if_any(row, 3)?.or_else(|| restaged.get(&onset_s).copied()),
                reviewed: parsed_if_any(row, 4)?,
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

/// The onset of each staged epoch, and its stage in the light of all the others.
pub(crate) fn final_stages(
    db: &Connection,
    stager: &SleepWeights,
) -> rusqlite::Result<Vec<(u32, Stage)>> {
    let sql = format!(
        "SELECT {SLEEP_COLUMNS}, onset_s FROM epochs WHERE features NOT NULL ORDER BY onset_s"
    );
    let epochs = all(db, &sql, [], |row| Ok((row.get::<_, u32>("onset_s")?, read_sleep(row)?)))?;
    let (onsets_s, epochs): (Vec<u32>, Vec<_>) = epochs.into_iter().unzip();
    Ok(onsets_s.into_iter().zip(stager.restage(&epochs)).collect())
}
