//! The alarm line. Marks and reverse video carry the priority where there is no colour.

use std::time::Duration;

use eegmon_acquisition::Link;
use eegmon_analysis::alarm::{Alarm, AlarmKind, Priority};
use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

use super::{draw_ends, findings, plain};
use crate::PAST_ALARM_PREFIX;
use crate::render::theme;
use crate::state::app::{App, LinkState};
use crate::state::bed::{BedState, severity};
use crate::state::view::View;

/// Alarms that wait together take turns, each for this long.
const TURN_S: u64 = 2;
/// Warnings about the source are shown for this long after the screen opens.
const WARNINGS_S: u64 = 30;

pub(super) struct AlarmBanner {
    pub(super) text: String,
    /// The note is kept whole at the right, however long the text.
    pub(super) note: String,
    pub(super) style: Style,
}

impl AlarmBanner {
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
    let mut banner = match (&app.link, &app.recording) {
        (&LinkState::Lost { is_acknowledged }, _) => {
            let text = "The recorder is not answering; this bed may not be recording";
            alarming(Priority::High, text, !is_acknowledged, app.now)
        }
        (LinkState::Ended(Err(why)), _) => AlarmBanner {
            note: "q quits".to_owned(),
            ..alarming(Priority::High, why, true, app.now)
        },
        (LinkState::Ended(Ok(why)), _) => AlarmBanner {
            text: why.clone(),
            note: "q quits".to_owned(),
            style: Style::new().reversed(),
        },
        (link @ LinkState::Review(_), Some((bed, view))) => {
            of_page(bed, view).unwrap_or_else(|| {
                let hidden = bed.hidden_by_profile().into_iter().next();
                without_alarm(bed, view, link, hidden)
            })
        }
        (_, None) => AlarmBanner::quiet("Connecting…".to_owned()),
        (link, Some((bed, view))) => of_alarms(bed, app.now)
            .or_else(|| of_warnings(bed, app.now))
            .unwrap_or_else(|| without_alarm(bed, view, link, recent_event(bed))),
    };
    let paused_s =
        app.recording.as_ref().and_then(|(bed, _)| bed.status.as_ref()?.audio_paused_for_s);
    if let Some(left_s) = paused_s.filter(|_| app.link == LinkState::Live) {
        banner.note = format!("AUDIO PAUSED {left_s:.0} s  {}", banner.note);
    }

    banner.draw(frame, area);
}

/// A review shows the seizure or else the most urgent alarm of its page, without flashing.
fn of_page(bed: &BedState, view: &View) -> Option<AlarmBanner> {
    let page_s = view.page(bed.position_s);
    let timeline = &bed.timeline;
    let steady = |priority, text: String| alarming(priority, &text, false, Duration::ZERO);
    if let Some(seizure) = timeline.seizure_in(page_s.clone()) {
        let [from, to] = [seizure.onset_s, seizure.span_s().end].map(elapsed);
        let verdict = timeline.corrections.verdict(seizure.onset_s);
        let note = verdict.map_or("y confirms, n rejects", Into::into);
        let text = format!("Seizure {from} to {to} on {}", seizure.text);
        return Some(AlarmBanner { note: note.to_owned(), ..steady(Priority::High, text) });
    }
    let alarm = timeline
        .alarms_in(page_s)
        .max_by_key(|alarm| (alarm.kind.priority(), severity(alarm).is_some()))?;
    let text = format!("{} · from {}", alarm.message, elapsed(alarm.raised_s));
    Some(AlarmBanner { note: String::new(), ..steady(alarm.kind.priority(), text) })
}

fn of_alarms(bed: &BedState, now: Duration) -> Option<AlarmBanner> {
    let alarms = bed.alarms();
    let rank = |alarm: &Alarm| (alarm.needs_attention(), alarm.kind.priority());
    // A lesser alarm never takes the place of a more urgent one that is waiting.
    let top = alarms.first()?;
    let takes_turns = |alarm: &Alarm| !top.needs_attention() || rank(alarm) == rank(top);
    let turn_count = alarms.iter().filter(|alarm| takes_turns(alarm)).count();
    let turn = usize::try_from(now.as_secs() / TURN_S).ok()?.checked_rem(turn_count)?;
    let alarm = alarms[turn];

    let detail = match (alarm.cleared_s, bed.status.as_ref().map(|status| &status.link)) {
        (Some(cleared_s), _) => format!("{} to {}", elapsed(alarm.raised_s), elapsed(cleared_s)),
        (None, Some(Link::Down(why)))
            if alarm.kind == AlarmKind::SignalLost && !alarm.message.contains(why) =>
        {
            why.clone()
        }
        (None, _) => format!("raised {}", elapsed(alarm.raised_s)),
    };
    let prefix = if alarm.cleared_s.is_some() { PAST_ALARM_PREFIX } else { "" };
    let text = format!("{prefix}{} · {detail}", alarm.message);
    let mut banner = alarming(alarm.kind.priority(), &text, alarm.needs_attention(), now);
    // Whichever alarm has its turn, the patient's most severe one starts the line.
    let most_severe = alarms.iter().max_by_key(|alarm| severity(alarm));
    if let Some(most_severe) = most_severe.filter(|most_severe| severity(most_severe).is_some())
        && severity(alarm).map(|(goes_on, _)| goes_on) < Some(most_severe.cleared_s.is_none())
    {
        let what =
            if most_severe.kind == AlarmKind::Isoelectric { "No activity" } else { "Seizure" };
        let ended = if most_severe.cleared_s.is_some() { " (ended)" } else { "" };
        let text = format!("{what}{ended} │ {}", banner.text);
        let needs_attention = most_severe.needs_attention() || alarm.needs_attention();
        banner = alarming(Priority::High, &text, needs_attention, now);
    }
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
) -> AlarmBanner {
    let half_period_ms = match priority {
        Priority::High => 250,
        Priority::Medium => 1000,
        Priority::Low => u128::MAX,
    };
    let style = Style::from(theme::priority(priority)).bold();
    let is_lit = !needs_attention || (now.as_millis() / half_period_ms).is_multiple_of(2);
    AlarmBanner {
        text: format!("{} {text}", marks(priority)),
        note: if needs_attention { "a acknowledges" } else { "acknowledged" }.to_owned(),
        style: if is_lit { style.reversed() } else { style },
    }
}

/// The line while no alarm stands. That is good news only if the signal is being analysed.
fn without_alarm(
    bed: &BedState,
    view: &View,
    link: &LinkState,
    remark: Option<String>,
) -> AlarmBanner {
    let is_review = link.is_review();
    let doubt = match findings(bed, view, link).map(|second| second.seizure) {
        Err(why) => Some(format!("No findings: {why}")),
        Ok(Err(reason)) => Some(format!("Not analysed for seizures: {reason}")),
        Ok(Ok(_)) => None,
    };
    let color = if doubt.is_some() { theme::CAUTION } else { theme::QUIET };
    let calm = if is_review { "No alarm on this page" } else { "No alarm" };
    let parts: Vec<_> = [doubt.unwrap_or(calm.to_owned())].into_iter().chain(remark).collect();
    AlarmBanner { style: color.into(), ..AlarmBanner::quiet(parts.join(" · ")) }
}

fn recent_event(bed: &BedState) -> Option<String> {
    let event = bed.recent_event()?;
    Some(format!("{} {}: {}", elapsed(event.onset_s), <&str>::from(event.kind), event.text))
}

/// Each warning about the source in turn, while the screen is new and there is no recent event.
fn of_warnings(bed: &BedState, now: Duration) -> Option<AlarmBanner> {
    if now.as_secs() >= WARNINGS_S || bed.recent_event().is_some() {
        return None;
    }
    let turn = usize::try_from(now.as_secs() / (2 * TURN_S)).unwrap_or(0);
    let warning = bed.header.stream.warnings.iter().cycle().nth(turn)?;
    Some(AlarmBanner::quiet(format!("Warning: {warning}")))
}
