//! The traces, negative up. Each column of dots shows the lowest and the highest sample in it, so
//! that a spike never vanishes.

mod page;
mod strokes;

use eegmon_analysis::{EPOCH_S, Modality, Quality};
use eegmon_store::EventKind;
use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::Span;

use self::page::TracePage;
use self::strokes::Sampler;
use super::{captioned, enclose, plain};
use crate::render::dots::Dots;
use crate::render::theme;
use crate::state::bed::BedState;
use crate::state::lanes::TraceLane;
use crate::state::view::View;
use crate::{cells, nearest, whole_s};

const MAX_LABEL_COLUMNS: usize = 12;
/// How far from its middle a trace may swing, in lanes, before it is cut off.
const MAX_SWING: f64 = 1.0;

pub(super) fn draw(frame: &mut Buffer, area: Rect, bed: &BedState, view: &mut View) {
    let chosen: Vec<_> = view.chosen().collect();
    let shown = view.scroll(chosen.len(), area.height.saturating_sub(2).into());
    let lanes: Vec<_> = chosen[shown.clone()].iter().map(|&index| &view.lanes()[index]).collect();
    let block = captioned(&title(bed, view), &remarks(view, chosen.len() - lanes.len()), area);
    let is_frozen_live = view.frozen_s.is_some() && bed.status.is_some();
    let block = if is_frozen_live { block.border_style(theme::CAUTION) } else { block };
    let inner = enclose(block, area, frame);

    let label_columns = lanes.iter().map(|lane| label(lane, view).width()).max().unwrap_or(0);
    let label_columns = cells(label_columns.min(MAX_LABEL_COLUMNS)) + 1;
    let [labels, plot, scale_bar] =
        Layout::horizontal([Length(label_columns), Fill(1), Length(1)]).areas(inner);
    let page = TracePage::new(plot, view, bed.position_s);
    page.draw_time_axis(frame);
    draw_gaps(frame, &page, bed);

    let following = view.frozen_s.is_none().then_some(&bed.live_traces);
    let sampler = following
        .or_else(|| bed.buffer_for(&page.span_s))
        .map(|buffer| Sampler::new(buffer, &page, &view.montages.averaged));
    if lanes.is_empty() || sampler.is_none() {
        let why = if lanes.is_empty() { "No channel is chosen; press c" } else { "Reading…" };
        page.write(frame, plot.x, plot.y, &why.fg(theme::QUIET));
    }
    let lane_dots = 4.0 * f64::from(plot.height) / lanes.len().max(1) as f64;
    let mut texts = Vec::new();
    for (row, (lane, nth)) in lanes.iter().zip(shown).enumerate() {
        let position = LanePosition { middle: (row as f64 + 0.5) * lane_dots - 0.5, lane_dots };
        let is_eeg = lane.modality == Modality::Eeg;
        let color = if is_eeg { theme::TRACES[nth % 2] } else { theme::OTHER_TRACE };
        let label = label(lane, view).fg(color);
        let label = if view.selected == Some(nth) { label.reversed() } else { label };
        frame.set_span(labels.x, plot.y + nearest(position.middle) / 4, &label, labels.width - 1);
        if let Some(sampler) = &sampler {
            texts.extend(draw_lane(frame, sampler, lane, &position, view, color));
        }
    }
    // Texts go last, since traces cross into each other's lanes.
    for (x, y, text) in texts {
        page.write(frame, x, y, &text);
    }
    // The scale bar is one lane high, which is what the scale is given for.
    let mut bar = Dots::new(frame, scale_bar);
    bar.stroke(1, [bar.height().saturating_sub(nearest(lane_dots)), bar.height()], theme::TEXT);
    draw_events(frame, &page, bed);
}

/// A name that is too long is cut to its first word, if that tells it from the others.
fn label(lane: &TraceLane, view: &View) -> Span<'static> {
    let word = lane.name.split(' ').next().filter(|word| {
        lane.name.len() > MAX_LABEL_COLUMNS
            && view.lanes().iter().filter(|other| other.name.starts_with(word)).count() == 1
    });
    plain(word.unwrap_or(&lane.name))
}

fn title(bed: &BedState, view: &View) -> String {
    match view.frozen_s {
        None => "EEG".to_owned(),
        Some(start_s) if bed.status.is_some() => {
            format!("FROZEN {} ago", elapsed(bed.position_s - start_s))
        }
        Some(start_s) => format!("Epoch {}", whole_s(start_s) / EPOCH_S + 1),
    }
}

fn remarks(view: &View, hidden_lanes: usize) -> Vec<String> {
    let high = view.band.high_hz.map_or_else(|| " Hz up".to_owned(), |hz| format!("–{hz} Hz"));
    let more = (hidden_lanes > 0).then(|| format!("↑↓ {hidden_lanes} more"));
    let settings = [
        format!("│ {} µV", view.scale_uv),
        format!("{} s", view.page_s),
        view.montage_name().to_owned(),
        format!("{}{high}", view.band.low_hz),
        "negative up".to_owned(),
    ];
    more.into_iter().chain(settings).collect()
}

/// Where a lane lies, in dots from the top.
struct LanePosition {
    middle: f64,
    lane_dots: f64,
}

/// Returns what is to be written over the traces, and where.
fn draw_lane(
    frame: &mut Buffer,
    sampler: &Sampler,
    lane: &TraceLane,
    position: &LanePosition,
    view: &View,
    color: Color,
) -> Vec<(u16, u16, Span<'static>)> {
    let plot = sampler.page.area;
    let top = plot.y + nearest(position.middle - position.lane_dots / 2.0 + 1.5) / 4;
    let lead = match lane.lead {
        Ok(lead) => lead,
        Err(why) => {
            return vec![(plot.x, plot.y + nearest(position.middle) / 4, why.fg(theme::CAUTION))];
        }
    };
    let extents = sampler.extents(lead, lane.modality);
    let states = sampler.states(lead);
    let (centre, scale) =
        view.scale_of(lane).map_or_else(|| strokes::fit(&extents, lane), |uv| (0.0, uv));
    let mut dots = Dots::new(frame, plot);
    for (x, extent) in (0..).zip(&extents) {
        let Some(ends) = extent else { continue };
        let color = match states[usize::from(x / 2)] {
            Quality::Good | Quality::Silent | Quality::Muscle | Quality::Movement => color,
            // It stays legible, since only its shape can tell what it is.
            Quality::NotEeg => theme::QUIET,
            Quality::Clipped | Quality::Railed => theme::DANGER,
            _ => theme::FRAME,
        };
        let lanes = ends.map(|value| ((value - centre) / scale).clamp(-MAX_SWING, MAX_SWING));
        let ends = lanes.map(|lanes| nearest(position.middle + lanes * position.lane_dots));
        dots.stroke(x, ends, color);
    }

    // A word over a lane of one row would hide a disturbed signal that can still be read.
    let is_slight = |state| matches!(state, Quality::Muscle | Quality::Movement);
    let is_labelled = |state| match state {
        Quality::Good | Quality::Gap => false,
        _ => !is_slight(state) || position.lane_dots >= 8.0,
    };
    let mut texts = Vec::new();
    let mut free_x = plot.x;
    let mut previous = Quality::Good;
    for (x, state) in (plot.x..).zip(states) {
        if state != previous && is_labelled(state) && x >= free_x {
            let color = if is_slight(state) { theme::QUIET } else { theme::CAUTION };
            texts.push((x, top, state.describe().fg(color)));
            free_x = x + cells(state.describe().len()) + 1;
        }
        previous = state;
    }
    if lane.modality != Modality::Eeg || lane.scale_steps != 0 {
        let channel = &sampler.buffer.traces[lead.0].channel;
        let unit = if channel.is_voltage() { "µV" } else { &channel.unit };
        let text = plain(&format!(" {} {unit}", scale.abs())).fg(theme::QUIET);
        let x = plot.right().saturating_sub(cells(text.width())).max(plot.x);
        texts.push((x, top, text));
    }
    texts
}

/// Columns that a gap touches are marked on the axis, and those that it fills are hatched.
fn draw_gaps(frame: &mut Buffer, page: &TracePage, bed: &BedState) {
    let events = bed.timeline.events_in(page.span_s.clone());
    for gap in events.filter(|event| event.kind == EventKind::Gap) {
        let gap_s = gap.span_s();
        let mut first_filled = None;
        for (x, column_s) in page.columns_in(&gap_s) {
            frame[(x, page.area.bottom())].set_char('╳').set_fg(theme::CAUTION);
            if gap_s.start <= column_s.start && column_s.end <= gap_s.end {
                page.rule(frame, x, '╱', theme::GRID);
                first_filled.get_or_insert(x);
            }
        }
        if let Some(x) = first_filled {
            let text = plain(&format!("gap: {}", gap.text)).fg(theme::CAUTION);
            page.write(frame, x, page.area.bottom() - 1, &text);
        }
    }
}

fn draw_events(frame: &mut Buffer, page: &TracePage, bed: &BedState) {
    for event in bed.timeline.events_in(page.span_s.clone()) {
        if event.kind == EventKind::Seizure {
            for (x, _) in page.columns_in(&event.span_s()) {
                let cell = &mut frame[(x, page.area.bottom())];
                cell.set_fg(theme::DANGER);
                if matches!(cell.symbol(), "─" | "┴") {
                    cell.set_char('━');
                }
            }
        }
        let (text, color) = match event.kind {
            EventKind::Seizure => ("seizure", theme::DANGER),
            _ if event.is_note() => (event.text.as_str(), theme::MARKER),
            _ => continue,
        };
        if let Some((x, _)) = page.columns_in(&(event.onset_s..event.onset_s + 1e-9)).next() {
            page.rule(frame, x, '┊', color);
            page.write(frame, x, page.area.y, &plain(&format!("▼{text}")).fg(color));
        }
    }
}
