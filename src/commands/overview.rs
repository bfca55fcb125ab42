//! The short form of a session's report, for `info` and `sessions`.

use anyhow::Result;
use eegmon_analysis::alarm::{AlarmKind, Limits};
use eegmon_analysis::detect::sleep::{SleepParameters, Stage};
use eegmon_analysis::detect::training::TaskKind;
use eegmon_store::text::{counted, length, printable, share};
use eegmon_store::{Excerpt, Summary};
use serde_json::{Map, Value, json};

/// The figures of every classifier, whatever the profile.
pub fn figures(excerpt: &Excerpt) -> Result<Map<String, Value>> {
    Ok(object(json!({
        "sleep": excerpt.sleep(),
        "depth": excerpt.depth()?,
        "seizures": excerpt.seizure_counts(),
        "alarm_count": excerpt.alarm_count(),
        "good_signal_pct": excerpt.good_signal_pct()?,
        "shown": excerpt.shown_tasks()?,
        "coverage": {
            "sleep": excerpt.coverage(TaskKind::Sleep)?,
            "depth": excerpt.coverage(TaskKind::Depth)?,
            "seizure": excerpt.coverage(TaskKind::Seizure)?,
        },
        "depth_shares": excerpt.depth_shares()?,
        "suppression": excerpt.suppression()?,
        "high_alarms": excerpt.high_alarms(),
        "detections": excerpt.detection_counts(),
    })))
}

/// The findings that fit the profile, as names and values for a table. The gravest come first.
pub fn fields(excerpt: &Excerpt) -> Result<Vec<[String; 2]>> {
    let mut fields = Vec::new();
    let mut high_alarms = excerpt.high_alarms();
    high_alarms.sort_by_key(|alarms| !alarms.kind.parse().is_ok_and(AlarmKind::is_emergency));
    let high_alarms: Vec<_> = high_alarms.iter().map(ToString::to_string).collect();
    if !high_alarms.is_empty() {
        fields.push(("HIGH ALARMS", high_alarms.join(", ")));
    }
    if let Some(suppression) = excerpt.suppression()? {
        fields.push(("SUPPRESSION", suppression.to_string()));
    }
    if excerpt.profile().shows(TaskKind::Sleep) {
        match excerpt.sleep() {
            Some(sleep) => fields.extend(sleep_fields(&sleep)),
            None => fields.push(("sleep", excerpt.why_no_sleep().to_owned())),
        }
    }
    if excerpt.profile().shows(TaskKind::Depth) {
        fields.push(("depth", describe_depth(excerpt)?));
    }
    fields.push(("seizures", excerpt.describe_seizures()?));
    for (kind, count) in excerpt.detection_counts() {
        fields.push(("detections", format!("{}: {count}", printable(kind))));
    }
    for task in excerpt.shown_tasks()? {
        fields.push(("not analysed", format!("{task}: {}", excerpt.coverage(task)?)));
    }
    fields.extend(excerpt.hidden_by_profile().into_iter().map(|what| ("not shown", what)));
    fields.push(("alarms", excerpt.alarm_count().to_string()));
    fields.extend(excerpt.good_signal_pct()?.map(|pct| ("good signal", format!("{pct:.1}%"))));
    Ok(fields.into_iter().map(|(name, value)| [name.to_owned(), value]).collect())
}

fn sleep_fields(sleep: &SleepParameters) -> [(&'static str, String); 3] {
    let minutes =
        |min: Option<f64>| min.map_or_else(|| "-".to_owned(), |min| format!("{min:.1} min"));
    let stages = Stage::ALL.iter().zip(sleep.stage_min);
    let stages: Vec<_> = stages.map(|(stage, min)| format!("{stage} {min:.1}")).collect();
    let [latency, rem, waso] =
        [sleep.sleep_latency_min, sleep.rem_latency_min, sleep.waso_min].map(minutes);
    let SleepParameters { total_sleep_min, recording_min, efficiency_pct, unscored_min, .. } =
        sleep;
    [
        ("sleep", format!("{total_sleep_min:.1} of {recording_min:.1} min ({efficiency_pct:.1}%)")),
        ("latency", format!("sleep {latency}, REM {rem}; WASO {waso}")),
        ("stages", format!("{}, unscored {unscored_min:.1} min", stages.join(", "))),
    ]
}

fn share_in_range(pct: f64, limits: Limits) -> String {
    format!("{} in {} to {}", share(pct), limits.depth_low, limits.depth_high)
}

fn describe_depth(excerpt: &Excerpt) -> Result<String> {
    let Some(depth) = excerpt.depth_shares()? else { return Ok("not analysed".to_owned()) };
    let mut shares = Vec::new();
    if excerpt.profile().has_depth_range() {
        shares.push(share_in_range(depth.in_range_pct, depth.limits));
        shares.push(format!("{} below", share(depth.below_pct)));
        shares.push(format!("{} above", share(depth.above_pct)));
    }
    if depth.unreliable_pct > 0.0 {
        shares.push(format!("{} unreliable (seizure)", share(depth.unreliable_pct)));
    }
    shares.push(format!("{} not analysed", share(depth.not_analysed_pct)));
    let mean = depth.mean.map_or_else(|| "-".to_owned(), |mean| format!("{mean:.0}"));
    Ok(format!("mean {mean}; {}", shares.join(", ")))
}

/// The session in a line: the patient's emergencies, the profile's own finding, the technical high
/// alarms, and what was not analysed.
pub fn headline(excerpt: &Excerpt) -> Result<String> {
    let mut parts = Vec::new();
    let mut technical = Vec::new();
    for alarms in excerpt.high_alarms() {
        let name = alarms.kind.replace('_', " ");
        match alarms.kind.parse() {
            Ok(AlarmKind::Seizure) => {}
            Ok(kind) if kind.is_emergency() => parts.push(name.to_uppercase()),
            _ => technical.push(name),
        }
    }
    let seizures = excerpt.seizure_counts();
    if seizures.detected > seizures.rejected {
        parts.push(counted(seizures.detected - seizures.rejected, "seizure"));
    }
    if let Some(suppression) = excerpt.suppression()? {
        parts.push(format!("suppression {}", length(suppression.duration_s)));
    }
    parts.extend(match excerpt.profile().leading_task() {
        TaskKind::Sleep => excerpt.sleep().map(|sleep| {
            format!("slept {:.0} min ({:.0}%)", sleep.total_sleep_min, sleep.efficiency_pct)
        }),
        TaskKind::Depth => {
            excerpt.depth_shares()?.map(|depth| share_in_range(depth.in_range_pct, depth.limits))
        }
        _ => None,
    });
    if seizures.detected == 0 && excerpt.coverage(TaskKind::Seizure)?.analysed_s > 0.0 {
        parts.push("no seizure detected".to_owned());
    } else if seizures.detected > 0 && seizures.detected <= seizures.rejected {
        parts.push(format!("{} rejected", counted(seizures.rejected, "detection")));
    }

    let clauses = [parts.join(", "), technical.join(", "), not_analysed(excerpt)?];
    let clauses: Vec<_> = clauses.into_iter().filter(|clause| !clause.is_empty()).collect();
    Ok(clauses.join("; "))
}

/// The share that each finding lacks, with its main reason. It is empty if none lacks any.
fn not_analysed(excerpt: &Excerpt) -> Result<String> {
    let mut parts = Vec::new();
    for task in excerpt.shown_tasks()? {
        let coverage = excerpt.coverage(task)?;
        let pct = coverage.not_analysed_pct();
        if pct > 0.0 {
            let reasons = coverage.reasons();
            let why = reasons.first().map_or("too short", |(why, _)| why);
            parts.push(format!("{task} {} ({why})", share(pct)));
        }
    }
    Ok(if parts.is_empty() { String::new() } else { format!("not analysed: {}", parts.join(", ")) })
}

/// The facts that a session has and other recordings lack.
pub fn facts(summary: &Summary) -> Map<String, Value> {
    let [origin, profile]: [&str; 2] = [summary.stream.origin.into(), summary.profile.into()];
    object(json!({
        "state": summary.state.to_string(),
        "end_reason": summary.end_reason,
        "subject": summary.subject,
        "bed": summary.bed,
        "origin": origin,
        "profile": profile,
    }))
}

pub fn object(value: Value) -> Map<String, Value> {
    if let Value::Object(map) = value { map } else { Map::new() }
}
