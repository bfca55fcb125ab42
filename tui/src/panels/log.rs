//! Alarms and events, the latest first.

use eegmon_analysis::alarm::{Alarm, Priority};
use eegmon_store::text::elapsed;
use eegmon_store::{Event, EventKind};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Text};
use ratatui::widgets::Widget;

use super::{captioned, enclose, key_hints, plain};
use crate::cells;
use crate::render::theme;
use crate::state::bed::BedState;
use crate::state::timeline::{LogItem, SessionTimeline};
use crate::state::view::View;

pub(super) fn draw(frame: &mut Buffer, area: Rect, bed: &BedState, view: &mut View) {
    let timeline = &bed.timeline;
    let summary = summary(bed);
    let items = timeline.log();
    view.selected.get_or_insert(0);
    let shown =
        view.scroll(items.len(), area.height.saturating_sub(3 + cells(summary.len())).into());
    let count = format!("{} of {}", view.selected.map_or(0, |nth| nth + 1), items.len());
    let hints = key_hints([("↑↓", "move"), ("Enter", "show its traces")]);
    let inner =
        enclose(captioned("Alarms and events", &[count], area).title_bottom(hints), area, frame);

    let heading =
        format!(" {:<8} {:>8} {:>8}  {:<11}", "Time", "Elapsed", "Lasted", "Kind") + "What";
    let mut text = Text::from(summary);
    text.push_line(heading.fg(theme::QUIET));
    for nth in shown {
        let (lasted, kind, color, what, remark) = match items[nth] {
            LogItem::Alarm(alarm) => of_alarm(alarm),
            LogItem::Event(event) => of_event(event, timeline),
        };
        let onset_s = items[nth].onset_s();
        let line = Line::from(vec![
            format!(" {} ", timeline.clock.format(onset_s, "%H:%M:%S")).into(),
            format!("{:>8} {lasted:>8}  ", elapsed(onset_s)).fg(theme::QUIET),
            format!("{kind:<11.10}").fg(color),
            plain(what),
            remark.map(|remark| format!(" · {remark}")).unwrap_or_default().fg(theme::QUIET),
        ]);
        text.push_line(if view.selected == Some(nth) { line.reversed() } else { line });
    }
    if items.is_empty() {
        text.push_line(" Nothing has happened yet.");
    }
    text.render(inner, frame);
}

/// What the list cannot tell: the time that was not analysed, and what the profile hides.
fn summary(bed: &BedState) -> Vec<Line<'static>> {
    let absences = bed.shown_tasks().into_iter().filter_map(|task| {
        let fullest = bed.absences(task).wordings().into_iter().next()?;
        Some(format!("{task} {fullest}"))
    });
    let lines = absences.chain(bed.hidden_by_profile());
    lines.map(|text| plain(&format!(" {text}")).fg(theme::QUIET).into()).collect()
}

/// An item's duration, kind, colour, text and remark.
type Cells<'a> = (String, &'static str, Color, &'a str, Option<String>);

fn of_alarm(alarm: &Alarm) -> Cells<'_> {
    let priority = alarm.kind.priority();
    let kind = match priority {
        Priority::High => "*** alarm",
        Priority::Medium => "**  alarm",
        Priority::Low => "*   alarm",
    };
    let lasted = alarm
        .cleared_s
        .map_or_else(|| "ongoing".to_owned(), |end_s| elapsed(end_s - alarm.raised_s));
    let remark = alarm
        .acknowledged_s
        .map(|at_s| format!("acknowledged after {}", elapsed(at_s - alarm.raised_s)));
    (lasted, kind, theme::priority(priority), &alarm.message, remark)
}

fn of_event<'a>(event: &'a Event, timeline: &SessionTimeline) -> Cells<'a> {
    let (color, verdict) = match event.kind {
        EventKind::Seizure => (theme::DANGER, timeline.corrections.verdict(event.onset_s)),
        EventKind::Gap | EventKind::Interrupted => (theme::CAUTION, None),
        EventKind::Marker | EventKind::Annotation => (theme::MARKER, None),
        _ => (theme::QUIET, None),
    };
    let lasted = event.duration_s.map(|s| if s < 1.0 { format!("{s:.3} s") } else { elapsed(s) });
    // A verdict takes the kind's place, where a long list of leads cannot push it out of sight.
    let remark = verdict.map(|_| "seizure".to_owned());
    let kind = verdict.map_or(event.kind.into(), Into::into);
    (lasted.unwrap_or_default(), kind, color, &event.text, remark)
}
