//! The files of findings, alarms and events.

use std::collections::BTreeSet;

use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;
use rusqlite::params;
use rusqlite::types::ValueRef;

use super::{CsvFile, Dialect};
use crate::export::excerpt::Coverage;
use crate::export::{Export, decimal};
use crate::session::findings::{IS_SEIZING, WITH_SEIZURES};
use crate::session::named;
use crate::session::sql::{rounded, timestamp};
use crate::{Error, EventKind, Excerpt, PendingFile, Staging, text};

/// The larger files. Each is one query over the span from `?1` to `?2`, whose columns are its
/// header. A column named `time` is given in seconds and written as a time. `?3` says whether the
/// export is anonymous: a mental task is named by the operator, and then goes by its direction.
fn queries(further_measures: &[String]) -> [(&'static str, String); 4] {
    let measure_columns: String = further_measures.iter().map(|name| columns_of(name)).collect();
    let epochs =
        "SELECT onset_s, onset_s AS time, stage, stage_final, p_w, p_n1, p_n2, p_n3, p_rem,
            depth, seizure_p, quality, max(p_w, p_n1, p_n2, p_n3, p_rem) AS confidence, stage_lead,
            stage_reason, (SELECT name FROM models WHERE id = stage_model) AS stage_model,
            NULL AS stage_reviewed
        FROM epochs WHERE onset_s >= ?1 AND onset_s < ?2 ORDER BY onset_s";
    let trends = format!(
        "{WITH_SEIZURES}
        SELECT time_s, time_s AS time, depth, suppression_pct, sef95_hz, seizure_p, quality,
            median_hz, spectral_entropy, seizure_burden_pct, depth_lead, depth_reason,
            seizure_reason, (SELECT name FROM models WHERE id = depth_model) AS depth_model,
            (SELECT name FROM models WHERE id = seizure_model) AS seizure_model,
            (SELECT reference_index FROM reference WHERE time_s = trends.time_s) AS reference_index,
            risk AS forecast_risk, warned_s AS forecast_warned_s, f.reason AS forecast_reason,
            iif(?3, direction, task) AS bci_task, confidence AS bci_confidence,
            iif({IS_SEIZING}, 'seizure', NULL) AS depth_unreliable{measure_columns}
        FROM trends LEFT JOIN forecasts f USING (time_s) LEFT JOIN decisions USING (time_s)
        WHERE time_s > ?1 AND time_s <= ?2 + 1e-6 ORDER BY time_s"
    );
    let bands = "SELECT onset_s, (SELECT name FROM channels WHERE id = channel) AS channel,
            delta_uv2, theta_uv2, alpha_uv2, beta_uv2, gamma_uv2
        FROM bands WHERE onset_s >= ?1 AND onset_s < ?2 ORDER BY onset_s, bands.channel";
    let quality =
        "SELECT onset_s, (SELECT name FROM channels WHERE id = input) AS channel, quality FROM (
            SELECT max(onset_s) AS onset_s, channel AS input, quality FROM qualities
            WHERE onset_s <= ?1 GROUP BY channel
            UNION ALL SELECT * FROM qualities WHERE onset_s > ?1 AND onset_s < ?2
        ) ORDER BY onset_s, input";
    [
        ("epochs.csv", epochs.to_owned()),
        ("trends.csv", trends),
        ("bands.csv", bands.to_owned()),
        ("quality.csv", quality.to_owned()),
    ]
}

/// The value and the reason of a measure, as further columns of a query over `trends`.
fn columns_of(measure: &str) -> String {
    // The name comes from the file, so it is quoted as a value and as a column.
    let (value, column) = (measure.replace('\'', "''"), text::cell(measure).replace('"', "\"\""));
    let row = format!("FROM measures m WHERE m.name = '{value}' AND m.time_s = trends.time_s");
    format!(
        r#", (SELECT m.value {row}) AS "{column}", (SELECT m.reason {row}) AS "{column}_reason""#
    )
}

enum CsvCell<'a> {
    Number(Option<f64>),
    /// Seconds from the first sample.
    Time(f64),
    Text(&'a str),
}

use CsvCell::{Number, Text, Time};

struct TableWriter<'a> {
    csv: CsvFile,
    excerpt: &'a Excerpt,
    dialect: Dialect,
}

pub(super) fn write(export: &Export, dialect: Dialect) -> Result<Vec<PendingFile>, Error> {
    let excerpt = export.excerpt;
    let table = |name: &str| {
        export.report_progress(0.0)?;
        let csv = CsvFile::new(export.create_file(name)?, dialect.separator());
        Ok::<_, Error>(TableWriter { csv, excerpt, dialect })
    };
    // One snapshot, so that the files of a running session agree with each other.
    let snapshot = excerpt.session.db.unchecked_transaction();
    let _snapshot = snapshot.map_err(Error::reading(excerpt.session.path()))?;
    let mut files = Vec::new();
    for (name, sql) in queries(&excerpt.session.further_measures()?) {
        files.push(table(name)?.query(&sql)?);
    }
    files.push(table("alarms.csv")?.alarms()?);
    files.push(table("events.csv")?.events()?);
    files.push(table("detections.csv")?.detections()?);
    files.push(table("session.csv")?.session()?);
    Ok(files)
}

/// Each reason with its seconds, as in `gap=12 warm_up=5`.
fn reasons(coverage: &Coverage) -> String {
    let pairs = coverage.reasons_s.iter().map(|(code, &s)| format!("{code}={}", decimal(s)));
    pairs.collect::<Vec<_>>().join(" ")
}

impl TableWriter<'_> {
    fn row<'a>(&mut self, cells: impl IntoIterator<Item = CsvCell<'a>>) -> Result<(), Error> {
        let mark = char::from(self.dialect.decimal_mark()).to_string();
        self.csv.row(cells.into_iter().map(|cell| match cell {
            Number(number) => number.map(|n| decimal(n).replace('.', &mark)).unwrap_or_default(),
            Time(time_s) => self.excerpt.clock.time_at(time_s).map(timestamp).unwrap_or_default(),
            Text(words) => text::cell(words).into_owned(),
        }))
    }

    fn query(mut self, sql: &str) -> Result<PendingFile, Error> {
        let Excerpt { session, span_s, hypnogram, is_anonymous, .. } = self.excerpt;
        let unreadable = Error::reading(session.path());
        let mut query = session.db.prepare(sql).map_err(&unreadable)?;
        let columns: Vec<_> = query.column_names().map(str::to_owned).collect();
        self.csv.row(&columns)?;
        let values = params![span_s.start, span_s.end, is_anonymous];
        let mut rows = query.query(&values[..query.parameter_count()]).map_err(&unreadable)?;
        while let Some(row) = rows.next().map_err(&unreadable)? {
            let stage = |which: fn(&Staging) -> Option<Stage>| {
                let index =
                    hypnogram.binary_search_by_key(&row.get(0).ok()?, |epoch| epoch.onset_s);
                which(&hypnogram[index.ok()?]).map(Into::into)
            };
            self.row(columns.iter().enumerate().map(|(index, column)| {
                match (column.as_str(), row.get_ref_unwrap(index)) {
                    ("time", _) => row.get(index).map_or(Text(""), Time),
                    ("stage_final", _) => Text(stage(|epoch| epoch.hindsight).unwrap_or_default()),
                    ("stage_reviewed", _) => {
                        Text(stage(|epoch| epoch.reviewed).unwrap_or_default())
                    }
                    (_, value @ ValueRef::Text(_)) => Text(value.as_str().unwrap_or_default()),
                    _ => Number(row.get(index).ok()),
                }
            }))?;
        }
        self.csv.finish()
    }

    fn alarms(mut self) -> Result<PendingFile, Error> {
        self.csv.row("raised_s,time,cleared_s,acknowledged_s,kind,priority,message".split(','))?;
        let mut alarms: Vec<_> = self.excerpt.alarms.iter().collect();
        alarms.sort_by_key(|alarm| (<&str>::from(alarm.kind), &alarm.message));
        alarms.sort_by(|a, b| a.raised_s.total_cmp(&b.raised_s));
        for alarm in alarms {
            self.row([
                Number(Some(alarm.raised_s)),
                Time(alarm.raised_s),
                Number(alarm.cleared_s),
                Number(alarm.acknowledged_s),
                Text(alarm.kind.into()),
                Text(alarm.kind.priority().into()),
                Text(&alarm.message),
            ])?;
        }
        self.csv.finish()
    }

    fn events(mut self) -> Result<PendingFile, Error> {
        self.csv.row("onset_s,duration_s,kind,text,time,verdict".split(','))?;
        let Excerpt { events, corrections, .. } = self.excerpt;
        for event in events {
            let verdict =
                corrections.verdict(event.onset_s).filter(|_| event.kind == EventKind::Seizure);
            self.row([
                Number(Some(event.onset_s)),
                Number(event.duration_s),
                Text(event.kind.into()),
                Text(&event.text),
                Time(event.onset_s),
                Text(verdict.map_or("", Into::into)),
            ])?;
        }
        self.csv.finish()
    }

    fn detections(mut self) -> Result<PendingFile, Error> {
        let excerpt = self.excerpt;
        let detections = excerpt.all_detections()?;
        let properties = excerpt.detections.iter().flat_map(|detection| &detection.properties);
        let names: BTreeSet<&str> = properties.map(|(name, _)| &**name).collect();
        let columns = "onset_s,duration_s,kind,channel,stage,made_by,verdict,time".split(',');
        self.row(columns.chain(names.iter().copied()).map(Text))?;
        for (detection, verdict) in &detections {
            let property = |name: &&str| {
                let found = detection.properties.iter().find(|(other, _)| other == name);
                Number(found.map(|&(_, value)| rounded(value, named::DECIMALS)))
            };
            let cells = [
                Number(Some(detection.onset_s)),
                Number(Some(detection.duration_s)),
                Text(&detection.kind),
                Text(&detection.channel),
                Text(excerpt.stage_at(detection.onset_s).map_or("", Into::into)),
                Text(&detection.made_by),
                Text(verdict.map_or("", Into::into)),
                Time(detection.onset_s),
            ];
            self.row(cells.into_iter().chain(names.iter().map(property)))?;
        }
        self.csv.finish()
    }

    fn session(mut self) -> Result<PendingFile, Error> {
        let Excerpt { session, summary, span_s, .. } = self.excerpt;
        let started = timestamp(summary.started);
        let state = summary.state.to_string();
        let warnings = summary.stream.warnings.join("\n");
        let version = session.query_last("SELECT version FROM session", [], |row| row.get(0))?;
        let version: String = version.unwrap_or_default();
        let stage = self.excerpt.coverage(TaskKind::Sleep)?;
        let depth = self.excerpt.coverage(TaskKind::Depth)?;
        let seizure = self.excerpt.coverage(TaskKind::Seizure)?;
        let [stage_why, depth_why, seizure_why] = [&stage, &depth, &seizure].map(reasons);
        let (names, cells): (Vec<_>, Vec<_>) = [
            ("subject", Text(summary.subject.as_deref().unwrap_or_default())),
            ("bed", Text(summary.bed.as_deref().unwrap_or_default())),
            ("source", Text(&summary.stream.description)),
            ("origin", Text(summary.stream.origin.into())),
            ("started", Text(&started)),
            ("duration_s", Number(Some(summary.duration_s))),
            ("profile", Text(summary.profile.into())),
            ("mains", Text(summary.mains.into())),
            ("state", Text(&state)),
            ("end_reason", Text(summary.end_reason.as_deref().unwrap_or_default())),
            ("warnings", Text(&warnings)),
            ("version", Text(&version)),
            ("is_calibrated", Number(Some(summary.stream.is_calibrated.into()))),
            ("from_s", Number(Some(span_s.start))),
            ("to_s", Number(Some(span_s.end))),
            ("stage_not_analysed_s", Number(Some(stage.not_analysed_s))),
            ("stage_reasons", Text(&stage_why)),
            ("depth_not_analysed_s", Number(Some(depth.not_analysed_s))),
            ("depth_reasons", Text(&depth_why)),
            ("seizure_not_analysed_s", Number(Some(seizure.not_analysed_s))),
            ("seizure_reasons", Text(&seizure_why)),
        ]
        .into_iter()
        .unzip();
        self.csv.row(names)?;
        self.row(cells)?;
        self.csv.finish()
    }
}
