//! The report's figures and lists.

use std::collections::BTreeMap;

use eegmon_analysis::Quality;
use eegmon_analysis::sleep::Stage;
use maud::{Markup, Render, html};

use crate::text::{elapsed, printable};
use crate::{DepthTimes, Error, Excerpt};

/// Longer lists are for the CSV.
const MAX_ROWS: usize = 300;
/// Changes of quality are read this much at a time.
const QUALITY_STEP_S: f64 = 6.0 * 3600.0;

pub(super) fn fact(name: &str, value: impl Render) -> Markup {
    html! { div { dt { (name) } dd { (value) } } }
}

fn minutes(name: &str, value: Option<f64>) -> Markup {
    fact(name, value.map_or_else(|| "–".to_owned(), |min| format!("{min:.1} min")))
}

fn percent(name: &str, pct: f64) -> Markup {
    fact(name, format!("{pct:.1}%"))
}

pub(super) fn sleep(excerpt: &Excerpt) -> Markup {
    let Some(sleep) = excerpt.sleep() else { return html! { p { "No epoch was staged." } } };
    let reviewed = excerpt.hypnogram.iter().filter(|epoch| epoch.reviewed.is_some()).count();
    let [off, on] = excerpt.lights_s.map(|time_s| {
        time_s.map_or_else(|| "not marked".to_owned(), |s| excerpt.clock.format(s, "%H:%M:%S"))
    });
    html! {
        dl.figures {
            (minutes("Recording time", Some(sleep.recording_min)))
            (minutes("Total sleep time", Some(sleep.total_sleep_min)))
            (percent("Sleep efficiency", sleep.efficiency_pct))
            (minutes("Sleep latency", sleep.sleep_latency_min))
            (minutes("REM latency", sleep.rem_latency_min))
            (minutes("WASO", sleep.waso_min))
        }
        table.numbers {
            tr { th {} @for stage in Stage::ALL { th { (stage) } } th { "Unscored" } }
            tr { th { "Minutes" } @for min in sleep.stage_min.iter().chain([&sleep.unscored_min]) { td { (format!("{min:.1}")) } } }
            @if sleep.total_sleep_min > 0.0 {
                tr { th { "% of sleep" } td {} @for min in &sleep.stage_min[1..] { td { (format!("{:.1}", 100.0 * min / sleep.total_sleep_min)) } } td {} }
            }
        }
        p.note {
            "Lights off: " (off) ". Lights on: " (on) ". "
            "Stages are the model's, with hindsight; a reviewer scored " (reviewed) " of " (excerpt.hypnogram.len()) " epochs. "
            "REM latency counts from sleep onset, and WASO includes the final awakening."
        }
    }
}

pub(super) fn depth(times: Option<DepthTimes>, is_anesthetic: bool) -> Markup {
    let Some(times) = times else { return html! { p { "There was no index." } } };
    let (low, high) = (times.limits.depth_low, times.limits.depth_high);
    html! {
        dl.figures {
            (percent(&format!("In range, {low} to {high}"), times.in_range_pct))
            (percent("Above", times.above_pct))
            (percent("Below", times.below_pct))
            (fact("Mean index", format!("{:.0}", times.mean)))
            (percent(&format!("Suppression over {}%", times.limits.suppression_pct), times.suppressed_pct))
            (minutes("Time with an index", Some(times.measured_min)))
        }
        p.note {
            "Green is the index, and brown the suppression ratio. The range is the one last set."
            @if !is_anesthetic { " The index is made for anesthesia, and falls in natural sleep too." }
        }
    }
}

pub(super) fn quality(excerpt: &Excerpt) -> Result<Markup, Error> {
    let Excerpt { session, span_s, summary, .. } = excerpt;
    let end_s = span_s.end.min(session.analysed_s()?.into());
    let mut times_s = BTreeMap::<usize, BTreeMap<Quality, f64>>::new();
    let steps = (0..).map(|step| span_s.start + f64::from(step) * QUALITY_STEP_S);
    for start_s in steps.take_while(|&start_s| start_s < end_s) {
        let step_s = start_s..end_s.min(start_s + QUALITY_STEP_S);
        let mut until_s = BTreeMap::new();
        for change in session.qualities(&step_s)?.into_iter().rev() {
            let onset_s = f64::from(change.onset_s).max(start_s);
            let length_s = until_s.insert(change.input, onset_s).unwrap_or(step_s.end) - onset_s;
            *times_s.entry(change.input).or_default().entry(change.quality).or_default() +=
                length_s;
        }
    }
    let pct = |time_s: f64| format!("{:.1}%", 100.0 * time_s / (end_s - span_s.start));
    let gaps_s = session.gaps(span_s)?;
    let lost_s = gaps_s.iter().fold(0.0, |sum, gap_s| sum + gap_s.end - gap_s.start);
    Ok(html! {
        table {
            tr { th { "Channel" } th { "Good" } th { "Otherwise" } }
            @for (&input, times_s) in &times_s {
                @let faults = times_s.iter().filter(|(quality, _)| **quality != Quality::Good);
                @let faults = faults.map(|(quality, &s)| format!("{} {}", quality.describe(), pct(s)));
                tr {
                    td { (printable(&summary.stream.channels[input].name)) }
                    td { (pct(times_s.get(&Quality::Good).copied().unwrap_or(0.0))) }
                    td { (faults.collect::<Vec<_>>().join(", ")) }
                }
            }
        }
        p { "Gaps: " @if gaps_s.is_empty() { "none." } @else { (gaps_s.len()) (format!(", {lost_s:.2} s in all.")) } }
        @for warning in &summary.stream.warnings { p.warning { (printable(warning)) } }
    })
}

pub(super) fn alarms(excerpt: &Excerpt) -> Markup {
    let rows = excerpt.alarms.iter().map(|alarm| {
        let after = |time_s: Option<f64>| {
            time_s.map_or_else(|| "–".to_owned(), |time_s| elapsed(time_s - alarm.raised_s))
        };
        let priority = <&str>::from(alarm.kind.priority()).to_owned();
        let cells =
            [priority, after(alarm.cleared_s), after(alarm.acknowledged_s), alarm.message.clone()];
        (alarm.raised_s, cells)
    });
    list(
        excerpt,
        ["Priority", "Lasted", "Acknowledged after", "Alarm"],
        rows.collect(),
        "alarms.csv",
    )
}

pub(super) fn notes(excerpt: &Excerpt) -> Markup {
    let notes = excerpt.events.iter().filter(|event| event.is_note());
    let rows = notes.map(|note| (note.onset_s, [note.text.clone()]));
    list(excerpt, ["Text"], rows.collect(), "events.csv")
}

/// A table of things that each have a time.
fn list<const N: usize>(
    excerpt: &Excerpt,
    names: [&str; N],
    rows: Vec<(f64, [String; N])>,
    file: &str,
) -> Markup {
    let left_out = rows.len().saturating_sub(MAX_ROWS);
    html! {
        @if rows.is_empty() {
            p { "None." }
        } @else {
            table {
                thead { tr { th { "Time" } th { "Elapsed" } @for name in names { th { (name) } } } }
                @for (time_s, cells) in rows.into_iter().take(MAX_ROWS) {
                    tr { td { (excerpt.clock.format(time_s, "%H:%M:%S")) } td { (elapsed(time_s)) } @for cell in cells { td { (printable(&cell)) } } }
                }
            }
        }
        @if left_out > 0 { p.note { (left_out) " more are in " (file) ", which the CSV export writes." } }
    }
}
