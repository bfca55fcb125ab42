//! Helpers for writing and reading rows.

use std::str::FromStr;

use eegmon_analysis::Finding;
use rusqlite::types::{Type, ValueRef};
use rusqlite::{Connection, Params, Result, Row};

/// A finding without the digits that mean nothing.
pub(crate) fn rounded(value: f32, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    (f64::from(value) * scale).round() / scale
}

pub(super) fn reason<T>(finding: &Finding<T>) -> Option<&'static str> {
    finding.as_ref().err().map(|reason| reason.code())
}

pub(super) fn run(db: &Connection, sql: &str, params: impl Params) -> Result<()> {
    db.prepare_cached(sql)?.execute(params).map(drop)
}

pub(crate) fn all<T>(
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

pub(crate) fn parsed_if_any<T: FromStr<Err: std::error::Error + Send + Sync + 'static>>(
    row: &Row,
    column: usize,
) -> Result<Option<T>> {
    (row.get_ref(column)? != ValueRef::Null).then(|| parsed(row, column)).transpose()
}
