//! How much of a span each classifier analysed, and why it did not analyse the rest.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::{EPOCH_S, Quality, Reason};
use serde::Serialize;

use crate::text::length;
use crate::{Error, Session};

/// The reason for time that has samples but no row, as when a classifier hung.
const NOT_RUN: &str = "not_run";
/// The reason for the time after the last whole epoch.
const PARTIAL_EPOCH: &str = "partial_epoch";
/// Sums of times are off by less than this.
const ROUNDING_S: f64 = 1e-3;

/// The time that has a finding, and the time that has none.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
#[expect(clippy::struct_field_names, reason = "names carry their unit")]
#[non_exhaustive]
pub struct Coverage {
    /// The time with a finding.
    pub analysed_s: f64,
    /// All other time.
    pub not_analysed_s: f64,
    /// The time not analysed, by reason: the code of a [`Reason`], `not_run` or `partial_epoch`.
    pub reasons_s: BTreeMap<String, f64>,
}

impl Coverage {
    /// Each reason in words, with its time. The longest comes first.
    pub fn reasons(&self) -> Vec<(String, f64)> {
        let described = self.reasons_s.iter().map(|(code, &time_s)| (describe(code), time_s));
        let mut reasons: Vec<_> = described.collect();
        reasons.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        reasons
    }

    /// The share of the time that has no finding.
    pub fn not_analysed_pct(&self) -> f64 {
        if self.analysed_s == 0.0 {
            return 100.0;
        }
        100.0 * self.not_analysed_s / (self.analysed_s + self.not_analysed_s)
    }

    fn add(&mut self, reason: Option<&str>, time_s: f64) {
        if time_s < ROUNDING_S {
            return;
        }
        match reason {
            None => self.analysed_s += time_s,
            Some(code) => {
                self.not_analysed_s += time_s;
                *self.reasons_s.entry(code.to_owned()).or_default() += time_s;
            }
        }
    }
}

/// What was not analysed, as in `35 s of 5.0 min (lead off 30 s, warming up 5 s)`.
impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reasons = self.reasons().into_iter();
        let reasons: Vec<_> = reasons.map(|(why, s)| format!("{why} {}", length(s))).collect();
        let reasons = reasons.join(", ");
        let total = length(self.analysed_s + self.not_analysed_s);
        match (self.analysed_s > 0.0, self.not_analysed_s > 0.0) {
            (true, true) => write!(f, "{} of {total} ({reasons})", length(self.not_analysed_s)),
            (true, false) => write!(f, "0 s of {total}"),
            (false, true) => write!(f, "all {total} ({reasons})"),
            (false, false) => f.write_str("all (too short)"),
        }
    }
}

fn describe(code: &str) -> String {
    match (code, Reason::from_code(code)) {
        (_, Some(reason)) => reason.to_string(),
        (NOT_RUN, None) => "analysis did not run".to_owned(),
        (PARTIAL_EPOCH, None) => "less than an epoch".to_owned(),
        (_, None) => code.replace('_', " "),
    }
}

/// A query for the `start_s`, `end_s` and `reason` of the rows that overlap `?1` to `?2`.
fn rows_of(task: TaskKind) -> String {
    let (table, reason) = match task {
        TaskKind::Sleep => {
            // An epoch that a reviewer scored has a stage, whatever the model made of it.
            return format!(
                "SELECT onset_s AS start_s, onset_s + {EPOCH_S} AS end_s, iif(onset_s IN (
                    SELECT onset_s FROM corrections WHERE kind = 'stage'
                ), NULL, stage_reason) AS reason
                FROM epochs WHERE onset_s > ?1 - {EPOCH_S} AND onset_s < ?2"
            );
        }
        TaskKind::Depth => ("trends", "depth_reason"),
        TaskKind::Seizure => ("trends", "seizure_reason"),
        TaskKind::Forecast => ("forecasts", "reason"),
        TaskKind::Bci => ("decisions", "reason"),
    };
    format!(
        "SELECT time_s - 1 AS start_s, time_s AS end_s, {reason} AS reason
        FROM {table} WHERE time_s > ?1 AND time_s < ?2 + 1"
    )
}

impl Session {
    /// How much of `span_s` a classifier analysed. The cost does not depend on a gap's length.
    pub fn coverage(&self, task: TaskKind, span_s: &Range<f64>) -> Result<Coverage, Error> {
        let step_s = if task == TaskKind::Sleep { EPOCH_S.into() } else { 1.0 };
        let duration_s = self.summary().duration_s;
        let last_step_end_s = ((duration_s + ROUNDING_S) / step_s).floor() * step_s;
        let whole_s = span_s.start..span_s.end.min(last_step_end_s).max(span_s.start);

        let mut coverage = Coverage::default();
        for (reason, time_s) in self.stored_times(task, &whole_s)? {
            coverage.add(reason.as_deref(), time_s);
        }
        let stored_s = coverage.analysed_s + coverage.not_analysed_s;
        let unstored_s = whole_s.end - whole_s.start - stored_s;
        if unstored_s >= ROUNDING_S {
            let in_gaps_s = self.unstored_in_gaps_s(task, &whole_s)?;
            coverage.add(Some(Reason::Signal(Quality::Gap).code()), in_gaps_s);
            coverage.add(Some(NOT_RUN), unstored_s - in_gaps_s);
        }
        if task == TaskKind::Sleep {
            coverage.add(Some(PARTIAL_EPOCH), span_s.end.min(duration_s) - whole_s.end);
        }
        Ok(coverage)
    }

    /// The time that the rows cover, for each reason and for none.
    fn stored_times(
        &self,
        task: TaskKind,
        span_s: &Range<f64>,
    ) -> Result<Vec<(Option<String>, f64)>, Error> {
        let sql = format!(
            "SELECT reason, total(min(end_s, ?2) - max(start_s, ?1)) FROM ({}) GROUP BY 1",
            rows_of(task)
        );
        self.query_all(&sql, [span_s.start, span_s.end], |row| row.try_into())
    }

    /// The time within gaps that no row covers. A long gap has rows only for its beginning.
    fn unstored_in_gaps_s(&self, task: TaskKind, span_s: &Range<f64>) -> Result<f64, Error> {
        let mut unstored_s = 0.0;
        for gap_s in self.gaps(span_s)?.iter().filter(|gap_s| gap_s.end - gap_s.start >= 1.0) {
            let stored_s: f64 = self.stored_times(task, gap_s)?.iter().map(|(_, s)| s).sum();
            unstored_s += gap_s.end - gap_s.start - stored_s;
        }
        Ok(unstored_s)
    }
}
