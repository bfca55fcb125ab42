//! The alarm line. Marks and reverse video carry the priority where there is no colour.

use std::time::Duration;

use eegmon_acquisition::Link;
use eegmon_analysis::alarm::{Alarm, AlarmKind, Priority};
use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use super::{draw_ends, plain};
use crate::app::{App, Contact};
use crate::bed::Bed;
use crate::theme;
use crate::view::View;

/// Alarms that wait together take turns, each for this long.
const TURN_S: u64 = 2;
/// Warnings about the source are shown for this long after the screen opens.
const WARNINGS_S: u64 = 30;

pub(super) struct Banner {
    pub(super) text: String,
    /// Kept whole at the right, however long the text.
    pub(super) note: String,
    pub(super) style: Style,
}

impl Banner {
    pub(super) fn quiet(text: String) -> Self {
        Self { text, note: String::new(), style: theme::QUIET.into() }
    }

    pub(super) fn draw(self, frame: &mut Buffer, area: Rect) {
        let note = Line::from(format!(" {} ", self.note));
        let note =
            if note.width() <= usize::from(area.width) * 2 / 3 { note } else { Line::default() };
        draw_ends(frame, area, plain(&format!(" {}", self.text)).into(), note);
        frame.set_style(area, self.style);
    }
}

pub(super) fn draw(frame: &mut Buffer, area: Rect, app: &App) {
    let quiet = Banner::quiet;
    let mut banner = match (&app.contact, &app.watch) {
        (&Contact::Lost { is_acknowledged }, _) => alarming(
            Priority::High,
            "The recorder is not answering; this bed may not be recording",
            !is_acknowledged,
            app.now,
        ),
        (Contact::Ended(Err(why)), _) => {
            Banner { note: "q quits".to_owned(), ..alarming(Priority::High, why, true, app.now) }
        }
        (Contact::Ended(Ok(why)), _) => {
            Banner { text: why.clone(), note: "q quits".to_owned(), style: Style::new().reversed() }
        }
        (Contact::Review(_), Some((bed, view))) => {
            of_page(bed, view).unwrap_or_else(|| quiet("No alarm on this page".to_owned()))
        }
        (_, None) => quiet("Connecting…".to_owned()),
        (_, Some((bed, _))) => of_alarms(bed, app.now).unwrap_or_else(|| quiet(calm(bed, app.now))),
    };
    let paused_s = app.watch.as_ref().and_then(|(bed, _)| bed.status.as_ref()?.audio_paused_for_s);
    if let Some(left_s) = paused_s.filter(|_| app.contact == Contact::Live) {
        banner.note = format!("AUDIO PAUSED {left_s:.0} s  {}", banner.note);
    }

    banner.draw(frame, area);
}

/// A review shows the seizure or else the most urgent alarm of its page, without flashing.
fn of_page(bed: &Bed, view: &View) -> Option<Banner> {
    let (page_s, timeline) = (view.page(bed.position_s), &bed.timeline);
    let steady = |priority, text: String| alarming(priority, &text, false, Duration::ZERO);
    if let Some(seizure) = timeline.seizure_in(page_s.clone()) {
        let [from, to] = [seizure.onset_s, seizure.span_s().end].map(elapsed);
        let note = timeline
            .corrections
            .verdict(seizure.onset_s)
            .map_or("y confirms, n rejects", Into::into);
        let text = format!("Seizure {from} to {to} on {}", seizure.text);
        return Some(Banner { note: note.to_owned(), ..steady(Priority::High, text) });
    }
    let alarm = timeline.alarms_in(page_s).max_by_key(|alarm| alarm.kind.priority())?;
    let text = format!("{} · from {}", alarm.message, elapsed(alarm.raised_s));
    Some(Banner { note: String::new(), ..steady(alarm.kind.priority(), text) })
}

fn of_alarms(bed: &Bed, now: Duration) -> Option<Banner> {
    let alarms = bed.alarms();
    let rank = |alarm: &Alarm| (alarm.needs_attention(), alarm.kind.priority());
    // A lesser alarm never takes the place of a more urgent one that is waiting.
    let rivals = alarms
        .iter()
        .filter(|alarm| !alarms[0].needs_attention() || rank(alarm) == rank(alarms[0]))
        .count();
    let turn = usize::try_from(now.as_secs() / TURN_S).ok()?.checked_rem(rivals)?;
    let alarm = alarms[turn];

    let detail = match (alarm.cleared_s, bed.status.as_ref().map(|status| &status.link)) {
        (Some(cleared_s), _) => format!("{} to {}", elapsed(alarm.raised_s), elapsed(cleared_s)),
        (None, Some(Link::Down(why))) if alarm.kind == AlarmKind::SignalLost => why.clone(),
        (None, _) => format!("since {}", elapsed(alarm.raised_s)),
    };
    let ended = if alarm.cleared_s.is_some() { "Ended: " } else { "" };
    let mut banner = alarming(
        alarm.kind.priority(),
        &format!("{ended}{} · {detail}", alarm.message),
        alarm.needs_attention(),
        now,
    );
    if alarms.len() > 1 {
        banner.note = format!("{} of {}  {}", turn + 1, alarms.len(), banner.note);
    }
    Some(banner)
}

pub(super) fn marks(priority: Priority) -> &'static str {
    match priority {
        Priority::High => "***",
        Priority::Medium => "**",
        Priority::Low => "*",
    }
}

/// Flashes at 2 Hz for high priority and 0.5 Hz for medium, until acknowledged.
pub(super) fn alarming(
    priority: Priority,
    text: &str,
    needs_attention: bool,
    now: Duration,
) -> Banner {
    let half_period_ms = match priority {
        Priority::High => 250,
        Priority::Medium => 1000,
        Priority::Low => u128::MAX,
    };
    let style = Style::from(theme::priority(priority)).bold();
    let is_lit = !needs_attention || (now.as_millis() / half_period_ms).is_multiple_of(2);
    Banner {
        text: format!("{} {text}", marks(priority)),
        note: if needs_attention { "a acknowledges" } else { "acknowledged" }.to_owned(),
        style: if is_lit { style.reversed() } else { style },
    }
}

fn calm(bed: &Bed, now: Duration) -> String {
    let warnings = bed.header.stream.warnings.iter().filter(|_| now.as_secs() < WARNINGS_S);
    let warning = warnings.cycle().nth(usize::try_from(now.as_secs() / (2 * TURN_S)).unwrap_or(0));
    match (bed.news(), warning) {
        (Some(event), _) => format!(
            "No alarm · {} {}: {}",
            elapsed(event.onset_s),
            <&str>::from(event.kind),
            event.text
        ),
        (None, Some(warning)) => format!("Warning: {warning}"),
        (None, None) => "No alarm".to_owned(),
    }
}
