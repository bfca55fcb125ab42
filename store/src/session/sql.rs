//! Helpers for writing and reading rows.

use std::str::FromStr;

use chrono::{DateTime, FixedOffset, SecondsFormat};
use eegmon_analysis::Finding;
use rusqlite::types::{Type, ValueRef};
use rusqlite::{Connection, Params, Result, Row};

pub(crate) fn timestamp(time: DateTime<FixedOffset>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Millis, false)
}

/// A time as an integer key. Blocks are far longer than a microsecond.
#[expect(clippy::cast_possible_truncation, reason = "sessions are shorter than 290,000 years")]
pub(crate) fn microseconds(time_s: f64) -> i64 {
    (time_s * 1e6).round() as i64
}

/// Rounds a finding to the decimals that are significant.
pub(crate) fn rounded(value: f32, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (f64::from(value) * scale).round() / scale
}

pub(super) fn reason<T>(finding: &Finding<T>) -> Option<&'static str> {
    finding.as_ref().err().map(|reason| reason.code())
}

pub(super) fn execute(db: &Connection, sql: &str, params: impl Params) -> Result<()> {
    db.prepare_cached(sql)?.execute(params).map(drop)
}

pub(crate) fn query_all<T>(
    db: &Connection,
    sql: &str,
    params: impl Params,
    read: impl FnMut(&Row) -> Result<T>,
) -> Result<Vec<T>> {
    db.prepare_cached(sql)?.query_map(params, read)?.collect()
}

pub(crate) fn parsed<T: FromStr<Err: std::error::Error + Send + Sync + 'static>>(
    row: &Row,
    column: usize,
) -> Result<T> {
    let text: String = row.get(column)?;
    text.parse().map_err(|cause| {
        rusqlite::Error::FromSqlConversionFailure(column, Type::Text, Box::new(cause))
    })
}

pub(crate) fn parsed_or_null<T: FromStr<Err: std::error::Error + Send + Sync + 'static>>(
    row: &Row,
    column: usize,
) -> Result<Option<T>> {
    if row.get_ref(column)? == ValueRef::Null { Ok(None) } else { parsed(row, column).map(Some) }
}
