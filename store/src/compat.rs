//! Names of earlier releases. [`Session::measure`] replaces the trends.

use std::ops::Range;

use eegmon_analysis::Second;
use eegmon_analysis::detect::Measure;
use eegmon_analysis::detect::depth::{DEPTH, SUPPRESSION};
use eegmon_analysis::detect::forecast::FORECAST_RISK;
use eegmon_analysis::detect::seizure::SEIZURE_P;

#[doc(hidden)]
pub use crate::{CorrectionKind as Ruling, PendingFile as Draft};
use crate::{Error, Session};

/// The trended values of one second.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Trend {
    /// The end of the second.
    pub time_s: u32,
    /// The depth index.
    pub depth: Option<f32>,
    /// The suppression ratio.
    pub suppression_pct: Option<f32>,
    /// The seizure probability.
    pub seizure_p: Option<f32>,
    /// The forecast risk of a seizure.
    pub risk: Option<f32>,
}

impl Trend {
    /// One trend for many seconds. It has their highest seizure probability, so that a short
    /// seizure does not vanish from a long night, and the means of the rest.
    pub fn over<'a>(trends: impl IntoIterator<Item = &'a Self, IntoIter: Clone>) -> Self {
        let trends = trends.into_iter();
        let pool = |measure: &Measure, value: fn(&Self) -> Option<f32>| {
            measure.pool(trends.clone().filter_map(value))
        };
        Self {
            time_s: trends.clone().map(|trend| trend.time_s).max().unwrap_or(0),
            depth: pool(&DEPTH, |trend| trend.depth),
            suppression_pct: pool(&SUPPRESSION, |trend| trend.suppression_pct),
            seizure_p: pool(&SEIZURE_P, |trend| trend.seizure_p),
            risk: pool(&FORECAST_RISK, |trend| trend.risk),
        }
    }
}

impl From<&Second> for Trend {
    fn from(second: &Second) -> Self {
        let depth = second.depth.as_ref().ok();
        Self {
            time_s: second.time_s,
            depth: depth.map(|depth| depth.index),
            suppression_pct: depth.map(|depth| depth.suppression_pct),
            seizure_p: second.seizure.ok().map(|seizure| seizure.probability),
            risk: second.forecast.and_then(|forecast| forecast.risk.ok()),
        }
    }
}

#[doc(hidden)]
impl Session {
    /// The trends of the seconds that end within `span_s` or at its end.
    pub fn trends(&self, span_s: &Range<f64>) -> Result<Vec<Trend>, Error> {
        let sql = "SELECT time_s, depth, suppression_pct, seizure_p, risk
            FROM trends LEFT JOIN forecasts USING (time_s) WHERE time_s > ? AND time_s <= ?";
        self.query_all(sql, [span_s.start, span_s.end], |row| {
            let (time_s, depth, suppression_pct, seizure_p, risk) = row.try_into()?;
            Ok(Trend { time_s, depth, suppression_pct, seizure_p, risk })
        })
    }
}
