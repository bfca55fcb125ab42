//! The report's tables of signal quality and impedances.

use std::collections::BTreeMap;

use eegmon_analysis::{Modality, Quality};
use maud::{Markup, html};

use crate::session::sql::parsed;
use crate::text::impedance::{self, Grade};
use crate::text::{length, printable};
use crate::{Error, EventKind, Excerpt};

pub(super) fn channels(excerpt: &Excerpt) -> Result<Markup, Error> {
    let Excerpt { session, span_s, summary, .. } = excerpt;
    let channels = &summary.stream.channels;
    let modalities = Modality::of_each(&crate::inputs(channels));
    let total_s = span_s.end - span_s.start;
    let pct = |time_s: f64| format!("{:.1}%", 100.0 * time_s / total_s);
    let faults = |times_s: &BTreeMap<Quality, f64>| {
        let faults = times_s.iter().filter(|(quality, _)| **quality != Quality::Good);
        let mut faults: Vec<_> =
            faults.map(|(quality, &s)| format!("{} {}", quality.describe(), pct(s))).collect();
        let unjudged_s = total_s - times_s.values().sum::<f64>();
        if unjudged_s >= 1.0 {
            faults.push(format!("not analysed {}", pct(unjudged_s)));
        }
        faults.join(", ")
    };
    let times_s = quality_times_s(excerpt)?;
    let gaps_s = session.gaps(span_s)?;
    let lost_s = gaps_s.iter().map(|gap_s| gap_s.end - gap_s.start).sum();
    Ok(html! {
        @if times_s.is_empty() {
            p { "Not analysed." }
        } @else {
            table {
                tr { th { "Channel" } th { "Kind" } th { "Good" } th { "Otherwise" } }
                @for (&input, times_s) in times_s.range(..channels.len()) {
                    tr {
                        td { (printable(&channels[input].name)) }
                        td { @match modalities[input] { Modality::Mastoid => "mastoid", other => (<&str>::from(other)) } }
                        td { (pct(times_s.get(&Quality::Good).copied().unwrap_or(0.0))) }
                        td { (faults(times_s)) }
                    }
                }
            }
        }
        p { "Gaps: " @if gaps_s.is_empty() { "none." } @else { (gaps_s.len()) ", " (length(lost_s)) " in all." } }
        @for warning in &summary.stream.warnings { p.warning { (printable(warning)) } }
    })
}

/// For each input that was judged, the time that it spent at each quality.
fn quality_times_s(excerpt: &Excerpt) -> Result<BTreeMap<usize, BTreeMap<Quality, f64>>, Error> {
    let Excerpt { session, span_s, .. } = excerpt;
    let sql = "SELECT channel, quality, total(end_s - max(onset_s, ?1)) FROM (
            SELECT *, lead(onset_s, 1, ?2) OVER (PARTITION BY channel ORDER BY onset_s) AS end_s
            FROM qualities WHERE onset_s < ?2
        ) WHERE end_s > ?1 GROUP BY 1, 2";
    let end_s = span_s.end.min(session.analysed_s()?.into());
    let rows = session.query_all(sql, [span_s.start, end_s], |row| {
        Ok((row.get::<_, u16>(0)?, parsed(row, 1)?, row.get(2)?))
    })?;
    let mut times_s = BTreeMap::<usize, BTreeMap<_, _>>::new();
    for (input, quality, time_s) in rows {
        times_s.entry(input.into()).or_default().insert(quality, time_s);
    }
    Ok(times_s)
}

/// Each impedance check, graded by the profile's limits.
pub(super) fn impedances(excerpt: &Excerpt) -> Markup {
    let profile = excerpt.profile();
    let target = impedance::figure(profile.settings().good_impedance_kohm);
    let checks: Vec<_> =
        excerpt.events.iter().filter(|event| event.kind == EventKind::Impedance).collect();
    if checks.is_empty() {
        return html! { p { "Not measured." } };
    }
    html! {
        table {
            tr { th { "Time" } th { "Over " (target) } th { "Channels" } }
            @for check in checks {
                @let measured = impedance::parse(&check.text);
                @let over = measured.iter().filter(|(_, kohm)| Grade::of(*kohm, profile) != Grade::Good);
                tr {
                    td { (excerpt.clock.format(check.onset_s, "%H:%M:%S")) }
                    td { @if measured.is_empty() { "–" } @else { (over.count()) " of " (measured.len()) } }
                    td {
                        @if measured.is_empty() { "the check failed" }
                        @for (index, &(name, kohm)) in measured.iter().enumerate() {
                            @let grade = Grade::of(kohm, profile);
                            @if index > 0 { ", " }
                            span class=(grade) { (printable(name)) " " (impedance::figure(kohm)) " " (grade) }
                        }
                    }
                }
            }
        }
    }
}
