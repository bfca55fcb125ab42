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

use self::page::Page;
use self::strokes::Sampler;
use super::{captioned, enclose, plain};
use crate::render::dots::Dots;
use crate::render::theme;
use crate::state::bed::Bed;
use crate::state::lanes::Lane;
use crate::state::view::View;
use crate::{cells, nearest, whole_s};

const MAX_LABEL_COLUMNS: usize = 12;
/// How far from its middle a trace may swing, in lanes, before it is cut off.
const MAX_SWING: f64 = 1.0;

pub(super) fn draw(frame: &mut Buffer, area: Rect, bed: &Bed, view: &mut View) {
    let chosen: Vec<_> = view.chosen().collect();
    let shown = view.scroll(chosen.len(), area.height.saturating_sub(2).into());
    let lanes: Vec<_> = chosen[shown.clone()].iter().map(|&index| &view.lanes()[index]).collect();
    let block = captioned(&title(bed, view), &remarks(view, chosen.len() - lanes.len()), area);
    let is_held_back = view.frozen_s.is_some() && bed.status.is_some();
    let inner =
        enclose(if is_held_back { block.border_style(theme::CAUTION) } else { block }, area, frame);

    let label_columns = lanes.iter().map(|lane| label(lane, view).width()).max().unwrap_or(0);
    let label_columns = cells(label_columns.min(MAX_LABEL_COLUMNS)) + 1;
    let [labels, plot, scale_bar] =
        Layout::horizontal([Length(label_columns), Fill(1), Length(1)]).areas(inner);
    let page = Page::new(plot, view, bed.position_s);
    page.draw_time_axis(frame);
    draw_gaps(frame, &page, bed);

    let following = view.frozen_s.is_none().then_some(&bed.present);
    let sampler = following
        .or_else(|| bed.tape_for(&page.span_s))
        .map(|tape| Sampler::new(tape, &page, &view.montages.averaged));
    if lanes.is_empty() || sampler.is_none() {
        let why = if lanes.is_empty() { "No channel is chosen; press c" } else { "Reading…" };
        page.write(frame, plot.x, plot.y, &why.fg(theme::QUIET));
    }
    let lane_dots = 4.0 * f64::from(plot.height) / lanes.len().max(1) as f64;
    let places: Vec<_> = (0..lanes.len())
        .map(|nth| Place { middle: (nth as f64 + 0.5) * lane_dots - 0.5, lane_dots })
        .collect();
    let mut texts = Vec::new();
    for ((lane, place), nth) in lanes.iter().zip(&places).zip(shown) {
        let ink = if lane.modality == Modality::Eeg {
            theme::TRACES[nth % 2]
        } else {
            theme::OTHER_TRACE
        };
        let label = label(lane, view).fg(ink);
        let label = if view.selected == Some(nth) { label.reversed() } else { label };
        frame.set_span(labels.x, plot.y + nearest(place.middle) / 4, &label, labels.width - 1);
        if let Some(sampler) = &sampler {
            texts.extend(draw_lane(frame, sampler, lane, place, view, ink));
        }
    }
    // After all the traces, since those cross into each other's lanes.
    for (x, y, text) in texts {
        page.write(frame, x, y, &text);
    }
    // One lane high, which is what the scale is given for.
    let mut bar = Dots::new(frame, scale_bar);
    bar.stroke(1, [bar.height().saturating_sub(nearest(lane_dots)), bar.height()], theme::TEXT);
    draw_events(frame, &page, bed);
}

/// A name that is too long is cut to its first word, if that tells it from the others.
fn label(lane: &Lane, view: &View) -> Span<'static> {
    let word = lane.name.split(' ').next().filter(|word| {
        lane.name.len() > MAX_LABEL_COLUMNS
            && view.lanes().iter().filter(|other| other.name.starts_with(word)).count() == 1
    });
    plain(word.unwrap_or(&lane.name))
}

fn title(bed: &Bed, view: &View) -> String {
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
struct Place {
    middle: f64,
    lane_dots: f64,
}

/// Returns what is to be written over the traces, and where.
fn draw_lane(
    frame: &mut Buffer,
    sampler: &Sampler,
    lane: &Lane,
    place: &Place,
    view: &View,
    ink: Color,
) -> Vec<(u16, u16, Span<'static>)> {
    let plot = sampler.page.area;
    let top = plot.y + nearest(place.middle - place.lane_dots / 2.0 + 1.5) / 4;
    let lead = match lane.lead {
        Ok(lead) => lead,
        Err(why) => {
            return vec![(plot.x, plot.y + nearest(place.middle) / 4, why.fg(theme::CAUTION))];
        }
    };
    let (extents, states) = (sampler.extents(lead, lane.modality), sampler.states(lead));
    let (centre, scale) =
        view.scale_of(lane).map_or_else(|| strokes::fit(&extents, lane), |uv| (0.0, uv));
    let mut dots = Dots::new(frame, plot);
    for (x, extent) in (0..).zip(&extents) {
        let Some(ends) = extent else { continue };
        let ink = match states[usize::from(x / 2)] {
            Quality::Good | Quality::Silent | Quality::Muscle | Quality::Movement => ink,
            // What it is instead can be told only by its shape.
            Quality::NotEeg => theme::QUIET,
            Quality::Clipped | Quality::Railed => theme::DANGER,
            _ => theme::FRAME,
        };
        let lanes = ends.map(|value| ((value - centre) / scale).clamp(-MAX_SWING, MAX_SWING));
        dots.stroke(x, lanes.map(|lanes| nearest(place.middle + lanes * place.lane_dots)), ink);
    }

    // A word over a lane of one row would hide a disturbed signal that can still be read.
    let is_slight = |state| matches!(state, Quality::Muscle | Quality::Movement);
    let is_told = |state| match state {
        Quality::Good | Quality::Gap => false,
        _ => !is_slight(state) || place.lane_dots >= 8.0,
    };
    let (mut texts, mut free_x) = (Vec::new(), plot.x);
    for ((x, &state), before) in
        (plot.x..).zip(&states).zip([&Quality::Good].into_iter().chain(&states))
    {
        if state != *before && is_told(state) && x >= free_x {
            let ink = if is_slight(state) { theme::QUIET } else { theme::CAUTION };
            texts.push((x, top, state.describe().fg(ink)));
            free_x = x + cells(state.describe().len()) + 1;
        }
    }
    if lane.modality != Modality::Eeg || lane.scale_steps != 0 {
        let channel = &sampler.tape.traces[lead.0].channel;
        let text = plain(&format!(
            " {} {}",
            scale.abs(),
            if channel.is_voltage() { "µV" } else { &channel.unit }
        ));
        texts.push((
            plot.right().saturating_sub(cells(text.width())).max(plot.x),
            top,
            text.fg(theme::QUIET),
        ));
    }
    texts
}

/// Columns that a gap touches are marked on the axis, and those that it fills are hatched.
fn draw_gaps(frame: &mut Buffer, page: &Page, bed: &Bed) {
    for gap in
        bed.timeline.events_in(page.span_s.clone()).filter(|event| event.kind == EventKind::Gap)
    {
        let (gap_s, mut first_filled) = (gap.span_s(), None);
        for (x, column_s) in page.columns_in(&gap_s) {
            frame[(x, page.area.bottom())].set_char('╳').set_fg(theme::CAUTION);
            if gap_s.start <= column_s.start && column_s.end <= gap_s.end {
                page.rule(frame, x, '╱', theme::GRID);
                first_filled.get_or_insert(x);
            }
        }
        if let Some(x) = first_filled {
            page.write(
                frame,
                x,
                page.area.bottom() - 1,
                &plain(&format!("gap: {}", gap.text)).fg(theme::CAUTION),
            );
        }
    }
}

fn draw_events(frame: &mut Buffer, page: &Page, bed: &Bed) {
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
        let (text, ink) = match event.kind {
            EventKind::Seizure => ("seizure", theme::DANGER),
            _ if event.is_note() => (event.text.as_str(), theme::MARKER),
            _ => continue,
        };
        if let Some((x, _)) = page.columns_in(&(event.onset_s..event.onset_s + 1e-9)).next() {
            page.rule(frame, x, '┊', ink);
            page.write(frame, x, page.area.y, &plain(&format!("▼{text}")).fg(ink));
        }
    }
}
