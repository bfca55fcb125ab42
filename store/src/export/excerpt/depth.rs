//! The depth index and the suppression ratio in figures.

use std::fmt;

use eegmon_analysis::Reason;
use eegmon_analysis::alarm::Limits;
use serde::Serialize;

use crate::session::findings::{IS_SEIZING, WITH_SEIZURES};
use crate::text::length;
use crate::{Error, Excerpt};

/// How the depth index lay against the limits that were last in force.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[expect(missing_docs, reason = "the shares are of the time that had an index")]
pub struct DepthTimes {
    pub limits: Limits,
    pub measured_min: f64,
    pub mean: f64,
    pub below_pct: f64,
    pub in_range_pct: f64,
    pub above_pct: f64,
    pub suppressed_pct: f64,
}

/// The depth index as shares of all the time, which add up to 100.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DepthShares {
    /// The limits that were last in force.
    #[serde(skip)]
    pub limits: Limits,
    /// The mean of the reliable indices, if there is one.
    pub mean: Option<f64>,
    /// The share with a reliable index below the limits.
    pub below_pct: f64,
    /// The share with a reliable index within the limits.
    pub in_range_pct: f64,
    /// The share with a reliable index above the limits.
    pub above_pct: f64,
    /// The share with an index that was taken during a seizure.
    pub unreliable_pct: f64,
    /// The share with no index.
    pub not_analysed_pct: f64,
}

/// The time in which the cortex was suppressed or silent.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Suppression {
    /// The ratio above which a second counts. No operator's limit moves it.
    pub threshold_pct: u8,
    /// The time above that ratio, or with no activity at all.
    pub duration_s: f64,
    /// The highest ratio.
    pub peak_pct: f64,
}

impl fmt::Display for Suppression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { threshold_pct, duration_s, peak_pct } = self;
        let time = length(*duration_s);
        let peak_pct = peak_pct.round();
        write!(f, "{time} with a ratio over {threshold_pct}%, at its highest {peak_pct}%")
    }
}

impl Excerpt {
    /// The depth index in figures, if there was one.
    pub fn depth(&self) -> Result<Option<DepthTimes>, Error> {
        let limits = self.session.limits()?.unwrap_or_default();
        let Limits { depth_low, depth_high, suppression_pct } = limits;
        let sql = "SELECT count(*) / 60.0, avg(depth), 100 * avg(round(depth) < ?1),
                100 * avg(round(depth) > ?2), 100 * avg(suppression_pct > ?3)
            FROM trends WHERE depth NOT NULL AND time_s > ?4 AND time_s <= ?5 HAVING count(*) > 0";
        let values = (depth_low, depth_high, suppression_pct, self.span_s.start, self.span_s.end);
        self.session.query_last(sql, values, |row| {
            let below_pct: f64 = row.get(2)?;
            let above_pct: f64 = row.get(3)?;
            Ok(DepthTimes {
                limits,
                measured_min: row.get(0)?,
                mean: row.get(1)?,
                below_pct,
                in_range_pct: 100.0 - below_pct - above_pct,
                above_pct,
                suppressed_pct: row.get(4)?,
            })
        })
    }

    /// The depth index as shares of all the time, with the time in seizure set apart.
    pub fn depth_shares(&self) -> Result<Option<DepthShares>, Error> {
        let limits = self.session.limits()?.unwrap_or_default();
        let sql = format!(
            "{WITH_SEIZURES} SELECT count(*), count(reliable), avg(reliable),
                total(round(reliable) < ?1), total(round(reliable) > ?2)
            FROM (
                SELECT iif({IS_SEIZING}, NULL, depth) AS reliable
                FROM trends WHERE depth NOT NULL AND time_s > ?3 AND time_s <= ?4
            ) HAVING count(*) > 0"
        );
        let values = (limits.depth_low, limits.depth_high, self.span_s.start, self.span_s.end);
        self.session.query_last(&sql, values, |row| {
            let (measured_s, reliable_s, mean, below_s, above_s): (f64, f64, _, f64, f64) =
                row.try_into()?;
            let total_s = self.whole_seconds().max(measured_s);
            let pct = |time_s: f64| 100.0 * time_s / total_s;
            Ok(DepthShares {
                limits,
                mean,
                below_pct: pct(below_s),
                in_range_pct: pct(reliable_s - below_s - above_s),
                above_pct: pct(above_s),
                unreliable_pct: pct(measured_s - reliable_s),
                not_analysed_pct: pct(total_s - measured_s),
            })
        })
    }

    /// The time in suppression, if there was any. Every profile shows it.
    pub fn suppression(&self) -> Result<Option<Suppression>, Error> {
        let threshold_pct = Limits::default().suppression_pct;
        // Earlier releases stored no ratio for a silent cortex, only the reason.
        let sql = "SELECT count(*), max(coalesce(suppression_pct, 100)) FROM trends
            WHERE (suppression_pct > ?1 OR depth_reason = ?2) AND time_s > ?3 AND time_s <= ?4
            HAVING count(*) > 0";
        let values =
            (threshold_pct, Reason::Isoelectric.code(), self.span_s.start, self.span_s.end);
        self.session.query_last(sql, values, |row| {
            let (duration_s, peak_pct) = row.try_into()?;
            Ok(Suppression { threshold_pct, duration_s, peak_pct })
        })
    }
}
