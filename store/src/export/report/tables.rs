//! The report's lists of alarms and notes.

use std::cmp::Reverse;

use maud::{Markup, Render, html};

use crate::Excerpt;
use crate::text::{elapsed, printable};

/// The rest of a longer list is left to the CSV export.
const MAX_ROWS: usize = 300;

pub(super) fn fact(name: &str, value: impl Render) -> Markup {
    html! { div { dt { (name) } dd { (value) } } }
}

pub(super) fn alarms(excerpt: &Excerpt) -> Markup {
    // Where the list is cut short, the least urgent are left out.
    let mut alarms: Vec<_> = excerpt.shown_alarms().collect();
    alarms.sort_by_key(|alarm| Reverse(alarm.kind.priority()));
    let rows = alarms.into_iter().map(|alarm| {
        let after = |time_s: f64| elapsed(time_s - alarm.raised_s);
        let lasted = match alarm.cleared_s {
            Some(cleared_s) => after(cleared_s),
            None => format!("{}, still standing at the end", after(excerpt.summary.duration_s)),
        };
        let acknowledged = alarm.acknowledged_s.map_or_else(|| "–".to_owned(), after);
        let priority = <&str>::from(alarm.kind.priority()).to_owned();
        let cells = [priority, lasted, acknowledged, alarm.message.clone()];
        (alarm.raised_s, cells)
    });
    let names = ["Priority", "Lasted", "Acknowledged after", "Alarm"];
    list(excerpt, names, rows.collect(), "alarms.csv")
}

pub(super) fn notes(excerpt: &Excerpt) -> Markup {
    let notes = excerpt.events.iter().filter(|event| event.is_note());
    let rows = notes.map(|note| (note.onset_s, [note.text.clone()]));
    list(excerpt, ["Text"], rows.collect(), "events.csv")
}

/// A table of the first [`MAX_ROWS`] rows, sorted by time.
fn list<const N: usize>(
    excerpt: &Excerpt,
    names: [&str; N],
    mut rows: Vec<(f64, [String; N])>,
    file: &str,
) -> Markup {
    let left_out = rows.len().saturating_sub(MAX_ROWS);
    rows.truncate(MAX_ROWS);
    rows.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    html! {
        @if rows.is_empty() {
            p { "None." }
        } @else {
            table {
                thead { tr { th { "Time" } th { "Elapsed" } @for name in names { th { (name) } } } }
                @for (time_s, cells) in rows {
                    tr { td { (excerpt.clock.format(time_s, "%H:%M:%S")) } td { (elapsed(time_s)) } @for cell in cells { td { (printable(&cell)) } } }
                }
            }
        }
        @if left_out > 0 { p.note { (left_out) " more are in " (file) ", which the CSV export writes." } }
    }
}
