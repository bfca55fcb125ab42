//! Lays the screen out. Each panel has a file of its own.

mod bands;
mod banner;
mod cards;
mod dialog;
mod electrodes;
pub(crate) mod exercise;
mod footer;
mod header;
mod log;
mod spectrum;
mod traces;
mod trends;
pub(crate) mod ward;

use eegmon_analysis::detect;
use eegmon_analysis::detect::forecast::FORECAST_RISK;
use eegmon_analysis::profile::Strip;
use eegmon_analysis::{Quality, Second};
use eegmon_store::EventKind;
use eegmon_store::protocol::Status;
use eegmon_store::text::printable;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Stylize;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Paragraph, Widget, Wrap};

use self::trends::DrawStrip;
pub(crate) use self::trends::TrendCache;
use crate::cells;
use crate::render::theme;
use crate::state::app::{App, LinkState};
use crate::state::bed::BedState;
use crate::state::view::{Tab, View};

/// A narrower terminal is given the findings in words.
pub const MIN_COLUMNS: u16 = 60;
/// A terminal with fewer rows is given the findings in words.
pub const MIN_ROWS: u16 = 16;

pub(crate) fn draw(frame: &mut Buffer, app: &mut App, trend_cache: &mut TrendCache) {
    let area = frame.area;
    if area.is_empty() {
        return;
    }
    let fits = area.width >= MIN_COLUMNS && area.height >= MIN_ROWS;
    let edge = Length(fits.into());
    // However small the terminal, an alarm is shown.
    let [header, banner, body, footer] =
        Layout::vertical([edge, Length(1), Fill(1), edge]).areas(area);
    banner::draw(frame, banner, app);
    footer::draw(frame, footer, app);
    let mode = app.mode();
    let App { recording: Some((bed, view)), link, .. } = app else { return };
    app.last_shown_alarm = bed.alarms().iter().map(|alarm| alarm.id).max().unwrap_or(0);

    header::draw(frame, header, bed, view, link);
    match view.tab {
        _ if !fits => draw_tiny(frame, body, bed, view, link),
        Tab::Monitor => draw_monitor(frame, body, bed, view, link, trend_cache),
        Tab::Traces => traces::draw(frame, body, bed, view),
        Tab::Trends => {
            let all = strips(bed);
            let max_skipped = all.len() - trends::room(all.iter().rev(), body.height);
            let skipped = view.selected.map_or(0, |nth| nth + 1).min(max_skipped);
            view.selected = skipped.checked_sub(1);
            let shown = &all[skipped..][..trends::room(&all[skipped..], body.height)];
            trend_cache.draw(frame, body, (shown, all.len() - shown.len()), bed, view, link);
        }
        Tab::Electrodes => electrodes::draw(frame, body, bed, view, link),
        Tab::Log => log::draw(frame, body, bed, view),
    }
    if let Some(open) = &app.dialog {
        dialog::draw(frame, body, open, bed, view, mode);
    }
}

/// The trends that the profile shows, the most important first.
fn strips(bed: &BedState) -> Vec<Strip> {
    let forecast = bed.has_forecast().then_some(Strip::Measure(&FORECAST_RISK));
    let usual = bed.header.profile.settings().strips.iter().copied();
    let further = detect::measures().filter(|measure| {
        bed.timeline.further_measures.contains(measure.name) && measure.is_shown(bed.header.profile)
    });
    forecast.into_iter().chain(usual).chain(further.map(Strip::Measure)).collect()
}

/// The findings that describe the patient now, or the page of a review. Otherwise, why none do.
fn findings<'a>(
    bed: &'a BedState,
    view: &View,
    link: &LinkState,
) -> Result<&'a Second, &'static str> {
    match link {
        LinkState::Lost { .. } => Err("no recorder"),
        LinkState::Ended(_) => Err("ended"),
        LinkState::Live | LinkState::Stopping => {
            match bed.status.as_ref().and_then(Status::staleness) {
                Some(why) => Err(why),
                None => bed.second.as_ref().ok_or("warming up"),
            }
        }
        LinkState::Review(_) => {
            let page_s = view.page(bed.position_s);
            let is_on_page = |second: &&Second| page_s.contains(&(f64::from(second.time_s) - 0.5));
            bed.second.as_ref().filter(is_on_page).ok_or_else(|| {
                let mut events = bed.timeline.events_in(page_s.clone());
                if events.any(|event| event.kind == EventKind::Gap) {
                    Quality::Gap.describe()
                } else if bed.buffer_for(&page_s).is_none() {
                    "reading…"
                } else {
                    "not analysed"
                }
            })
        }
    }
}

/// The findings down the left, and beside them the traces over the trends.
fn draw_monitor(
    frame: &mut Buffer,
    area: Rect,
    bed: &BedState,
    view: &mut View,
    link: &LinkState,
    trend_cache: &mut TrendCache,
) {
    let profile = bed.header.profile.settings();
    let (side_columns, first_rows) = match (area.width, area.height) {
        (150.., 44..) => (40, 16),
        (110.., 36..) => (32, 15),
        (110.., 30..) => (32, 13),
        (_, 30..) => (25, 10),
        (_, 20..) => (25, 8),
        _ => (25, 7),
    };
    let tasks = bed.shown_tasks();
    // The other cards have digits if that leaves room for the bands, or if nothing would.
    let left_with = |rows: u16| area.height.checked_sub(first_rows + rows * cells(tasks.len() - 1));
    let has_bands = |rows| left_with(rows) >= Some(bands::MIN_ROWS);
    let other_rows = if has_bands(5) || !has_bands(3) && left_with(5).is_some() { 5 } else { 3 };
    let card_rows =
        (0..tasks.len()).map(|nth| match (profile.focus, area.height / cells(tasks.len())) {
            (None, 11..) => 9,
            (None, 5..) => 5,
            _ if nth == 0 => first_rows,
            _ => other_rows,
        });
    let [side, main] = Layout::horizontal([Length(side_columns), Fill(1)]).areas(area);
    let areas = Layout::vertical(card_rows.map(Length).chain([Fill(1)])).split(side);
    for (&task, &card_area) in tasks.iter().zip(areas.iter()) {
        cards::FindingCard::of(task, bed, view, link).draw(frame, card_area);
    }
    let is_stale = findings(bed, view, link).is_err();
    let rest = bands::draw(frame, areas[tasks.len()], bed, view, is_stale);
    spectrum::draw(frame, rest, bed, is_stale);

    // Many channels push the trends down to one strip, and then scroll.
    let strips = &strips(bed)[..profile.monitor_strips];
    let spare_rows = area.height.saturating_sub(cells(view.chosen().count()) + 2);
    let least_rows = if area.height < 20 { 0 } else { trends::rows_for(&strips[..1]) };
    let trend_rows =
        (area.height * profile.monitor_strips_pct / 100).min(spare_rows).max(least_rows);
    let strips = &strips[..trends::room(strips, trend_rows)];
    let trend_rows = if strips.iter().any(|strip| strip.can_grow()) {
        trend_rows
    } else {
        trends::rows_for(strips)
    };
    let [top, bottom] = Layout::vertical([Fill(1), Length(trend_rows)]).areas(main);
    traces::draw(frame, top, bed, view);
    trend_cache.draw(frame, bottom, (strips, 0), bed, view, link);
}

/// The findings in words, where there is no room to draw.
fn draw_tiny(frame: &mut Buffer, area: Rect, bed: &BedState, view: &View, link: &LinkState) {
    let line = |task| cards::FindingCard::of(task, bed, view, link).into_line();
    let cards: Vec<_> = bed.shown_tasks().into_iter().map(line).collect();
    let advice = format!("Enlarge the terminal to {MIN_COLUMNS}×{MIN_ROWS} or more. q quits.");
    let [top, below] = Layout::vertical([Length(cells(cards.len())), Fill(1)]).areas(area);
    Paragraph::new(cards).render(top, frame);
    Paragraph::new(advice.fg(theme::QUIET)).wrap(Wrap { trim: true }).render(below, frame);
}

/// Makes text from a user, a file or a device printable. All such text is drawn through here.
fn plain(text: &str) -> Span<'static> {
    Span::raw(printable(text).into_owned())
}

fn bare_frame() -> Block<'static> {
    Block::bordered().border_type(BorderType::Rounded).border_style(theme::FRAME)
}

fn framed(title: &str) -> Block<'static> {
    bare_frame().title(plain(&format!(" {title} ")).fg(theme::TEXT).bold())
}

/// A frame with a remark in its upper edge: as many of `remarks` as there is room for.
fn captioned(title: &str, remarks: &[String], area: Rect) -> Block<'static> {
    let room = usize::from(area.width).saturating_sub(plain(title).width() + 7);
    let caption_of = |count: usize| plain(&format!(" {} ", remarks[..count].join(" · ")));
    let caption = (1..=remarks.len()).rev().map(caption_of).find(|span| span.width() <= room + 2);
    framed(title).title(Line::from(caption.unwrap_or_default().fg(theme::QUIET)).right_aligned())
}

/// Draws a frame, and returns what it encloses.
fn enclose(block: Block, area: Rect, frame: &mut Buffer) -> Rect {
    let inner = block.inner(area);
    block.render(area, frame);
    inner
}

fn key_hints<'a>(hints: impl IntoIterator<Item = (&'a str, &'a str)>) -> Line<'static> {
    let spans = |(key, what)| {
        [format!(" {key}").fg(theme::ACCENT).bold(), format!(" {what} ").fg(theme::QUIET)]
    };
    hints.into_iter().flat_map(spans).collect()
}

/// Draws a line with `right` kept whole at its end, however long `left` is.
fn draw_ends(frame: &mut Buffer, area: Rect, left: Line, right: Line) {
    let [left_area, right_area] =
        Layout::horizontal([Fill(1), Length(cells(right.width()))]).areas(area);
    left.render(left_area, frame);
    right.render(right_area, frame);
}
