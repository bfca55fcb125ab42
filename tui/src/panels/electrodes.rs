//! The electrode check: each channel's state in figures, and on a map of the head.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use eegmon_analysis::profile::Profile;
use eegmon_analysis::{Modality, Montage, Quality};
use eegmon_store::EventKind;
use eegmon_store::protocol::Impedances;
use eegmon_store::text::impedance::{self, Grade};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span, Text};
use ratatui::widgets::Widget;

use super::{captioned, enclose, findings, key_hints, plain};
use crate::render::dots::Dots;
use crate::render::theme;
use crate::state::app::LinkState;
use crate::state::bed::BedState;
use crate::state::lanes::short_name;
use crate::state::trace_buffer::{ChannelTrace, TraceBuffer};
use crate::state::view::View;
use crate::{cells, nearest};

/// More mains than this hints at a poor contact, though the notch still copes.
const QUIET_MAINS_UV: f64 = 50.0;
const FIGURE_COLUMNS: u16 = 49;
const IMPEDANCE_COLUMNS: u16 = 14;
const RECENT_S: u16 = 30;
const MIN_RECENT_S: u16 = 10;
const MIN_HEAD_COLUMNS: u16 = 28;

pub(super) fn draw(
    frame: &mut Buffer,
    area: Rect,
    bed: &BedState,
    view: &mut View,
    link: &LinkState,
) {
    let page_s = view.page(bed.position_s);
    let buffer = view.frozen_s.and_then(|_| bed.buffer_for(&page_s)).unwrap_or(&bed.live_traces);
    let end_s = page_s.end.min(bed.position_s).floor();
    let is_checked =
        |trace: &ChannelTrace| trace.channel.is_voltage() && !trace.channel.is_unused();
    let inputs: Vec<_> =
        (0..buffer.traces.len()).filter(|&input| is_checked(&buffer.traces[input])).collect();
    // A frozen page of a live bed keeps the states that it had.
    let is_past = view.frozen_s.is_some() && bed.status.is_some();
    let unknown = findings(bed, view, link).err().filter(|_| !is_past);
    let state = |trace: &ChannelTrace| trace.quality_at(end_s).filter(|_| unknown.is_none());
    let states: Vec<_> = buffer.traces.iter().map(state).collect();

    let impedances = bed.status.as_ref().map(|status| &status.impedances);
    let advice = match impedances {
        None => "",
        Some(Impedances::Asked | Impedances::Measuring) => "is measuring…",
        Some(Impedances::Unavailable) => "needs a Cyton that is streaming",
        Some(Impedances::MeasuredKohm(all)) if all.iter().all(Option::is_none) => {
            "failed; check the link, and try again"
        }
        Some(_) => "measures a Cyton's impedances: no EEG for about 2 s a channel",
    };
    let kohm = measured_kohm(bed, end_s);
    let mut remarks = vec![unknown.map_or_else(|| tally(buffer, &states), str::to_owned)];
    if !kohm.is_empty() {
        let aim = impedance::figure(bed.header.profile.settings().good_impedance_kohm);
        remarks.push(format!("aim {aim} or less"));
    }
    let block = captioned("Electrodes", &remarks, area);
    let hints = key_hints(impedances.map(|_| ("Enter", advice)));
    let inner = enclose(block.title_bottom(hints), area, frame);

    let table_columns = FIGURE_COLUMNS + if kohm.is_empty() { 0 } else { IMPEDANCE_COLUMNS };
    let max_head_columns = (inner.width * 2 / 5).min(2 * inner.height + 4);
    let head_columns = inner.width.saturating_sub(table_columns).min(max_head_columns);
    let head_columns = if head_columns < MIN_HEAD_COLUMNS { 0 } else { head_columns };
    let [head, table] = Layout::horizontal([Length(head_columns), Fill(1)]).areas(inner);
    draw_head(frame, head, bed, buffer, &states);

    let recent_s = table.width.saturating_sub(table_columns + 2).min(RECENT_S);
    let recent_s = if recent_s < MIN_RECENT_S { 0 } else { recent_s };
    let mut heading = format!(" {:<11}{:<12}", "Channel", "Signal");
    if !kohm.is_empty() {
        heading += "    Impedance ";
    }
    heading += "RMS µV Mains µV Offset mV";
    let mut heading = Line::from(heading.fg(theme::QUIET));
    if recent_s > 0 {
        heading.push_span(format!("  Last {recent_s} s").fg(theme::QUIET));
    }
    let mut text = Text::from(heading);
    for nth in view.scroll(inputs.len(), inner.height.saturating_sub(1).into()) {
        let input = inputs[nth];
        let trace = &buffer.traces[input];
        let name = plain(&format!("{:<10.10}", short_name(&trace.channel)));
        let name = if view.selected == Some(nth) { name.reversed() } else { name };
        let signal = format!(" {:<12}", states[input].map_or("--", Quality::describe));
        let signal = signal.fg(states[input].map_or(theme::QUIET, quality_color));
        let mut line = Line::from(vec![" ".into(), name, signal]);
        line.extend(kohm.get(input).map(|&kohm| graded(kohm, bed.header.profile)));
        line.extend(figures(trace, end_s, bed));
        for time_s in (1..=recent_s).rev().map(|age_s| end_s - f64::from(age_s)) {
            let is_known = unknown.is_none() && time_s >= buffer.span_s.start;
            line.push_span(quality_bar(trace.quality_at(time_s).filter(|_| is_known)));
        }
        text.push_line(line);
    }
    text.render(table, frame);
}

/// How many of the inputs that have a state are good.
fn tally(buffer: &TraceBuffer, states: &[Option<Quality>]) -> String {
    let judged: Vec<_> =
        buffer.traces.iter().zip(states).filter(|(_, state)| state.is_some()).collect();
    let good = judged.iter().filter(|(_, state)| **state == Some(Quality::Good)).count();
    let is_all_eeg = judged.iter().all(|(trace, _)| trace.modality == Modality::Eeg);
    let kind = if is_all_eeg { "EEG channels" } else { "channels" };
    format!("{good} of {} {kind} good", judged.len())
}

/// Each input's impedance at the last check: the recorder's, or in a review the last stored one
/// before `time_s`. It is empty if there was none.
fn measured_kohm(bed: &BedState, time_s: f64) -> Vec<Option<f32>> {
    match bed.status.as_ref().map(|status| &status.impedances) {
        Some(Impedances::MeasuredKohm(kohm)) => kohm.clone(),
        Some(_) => Vec::new(),
        None => {
            let earlier = bed.timeline.events_in(0.0..time_s);
            let Some(check) = earlier.filter(|event| event.kind == EventKind::Impedance).last()
            else {
                return Vec::new();
            };
            let by_name: BTreeMap<_, _> = impedance::parse(&check.text).into_iter().collect();
            let channels = bed.header.stream.channels.iter();
            channels.map(|channel| by_name.get(channel.name.as_str()).copied()).collect()
        }
    }
}

fn quality_color(quality: Quality) -> Color {
    match quality {
        Quality::Good => theme::GOOD,
        _ if quality.holds_eeg() => theme::CAUTION,
        _ => theme::DANGER,
    }
}

/// One second of a channel's past. Its height tells the quality where there is no colour.
fn quality_bar(quality: Option<Quality>) -> Span<'static> {
    match quality {
        None => " ".into(),
        Some(Quality::Good) => "▁".fg(theme::GOOD),
        Some(quality) => if quality.holds_eeg() { "▄" } else { "▇" }.fg(quality_color(quality)),
    }
}

fn graded(kohm: Option<f32>, profile: Profile) -> Span<'static> {
    let Some(kohm) = kohm else { return " ".repeat(IMPEDANCE_COLUMNS.into()).into() };
    let grade = Grade::of(kohm, profile);
    let color = match grade {
        Grade::Good => theme::GOOD,
        Grade::Fair => theme::CAUTION,
        Grade::Poor => theme::DANGER,
    };
    format!("{:>8} {grade} ", impedance::figure(kohm)).fg(color)
}

fn figures(trace: &ChannelTrace, end_s: f64, bed: &BedState) -> [Span<'static>; 3] {
    let check = trace.check(end_s, bed.header.mains);
    let figure = |value: Option<f64>, width: usize, decimals: usize| match value {
        Some(value) => format!("{value:>width$.decimals$}"),
        None => format!("{:>width$}", "--"),
    };
    let mains_uv = check.as_ref().and_then(|check| check.mains_uv);
    let mains_color = if mains_uv > Some(QUIET_MAINS_UV) { theme::CAUTION } else { theme::TEXT };
    let rms_uv = check.as_ref().map(|check| check.rms_uv);
    // Adding zero keeps a tiny negative offset from showing as -0.0.
    let offset_mv = check.map(|check| (check.offset_uv / 100.0).round() / 10.0 + 0.0);
    [
        figure(rms_uv, 6, 0).into(),
        figure(mains_uv, 9, 0).fg(mains_color),
        (figure(offset_mv, 10, 1) + "  ").into(),
    ]
}

/// The head from above, nose up. A site is as good as the best lead that uses it.
fn draw_head(
    frame: &mut Buffer,
    area: Rect,
    bed: &BedState,
    buffer: &TraceBuffer,
    states: &[Option<Quality>],
) {
    let mut dots = Dots::new(frame, area);
    let centre = [dots.width(), dots.height()].map(|length| f64::from(length) / 2.0);
    let radius = 0.86 * centre[0].min(centre[1]);
    let dot = |right: f64, back: f64| {
        (nearest(centre[0] + radius * right), nearest(centre[1] + radius * back))
    };
    for step in 0..720 {
        let angle = TAU * f64::from(step) / 720.0;
        let nose = (0.14 - angle.min(TAU - angle)).max(0.0);
        let (x, y) = dot((1.0 + nose) * angle.sin(), -(1.0 + nose) * angle.cos());
        dots.stroke(x, [y; 2], theme::FRAME);
    }

    let montage = Montage::new(&eegmon_store::inputs(&bed.header.stream.channels));
    let mut sites = BTreeMap::new();
    for (input, (trace, state)) in buffer.traces.iter().zip(states).enumerate() {
        let quality = state.unwrap_or(Quality::Gap);
        let on_scalp = montage.sites(input).into_iter().map(|site| {
            // The map of sites is square, and the head is round.
            let (right, back) = site.position();
            let squeeze = 0.4 * right.abs().max(back.abs()) / right.hypot(back).max(0.1);
            let place = (right * squeeze * (1.0 + 0.06 * back.abs()), back * squeeze.midpoint(0.4));
            (site.name(), place)
        });
        for (name, place) in on_scalp.chain(behind_ear(trace)) {
            let (_, best) = sites.entry(name).or_insert((place, quality));
            *best = quality.min(*best);
        }
    }
    for (name, ((right, back), quality)) in sites.into_iter().filter(|_| !area.is_empty()) {
        let (x, y) = dot(right, back);
        let label = name.to_owned().fg(quality_color(quality)).bold();
        let x = (x / 2).saturating_sub(cells(name.len()) / 2).min(area.width - 1);
        let label = if quality == Quality::Good { label } else { label.reversed() };
        frame.set_span(area.x + x, area.y + (y / 4).min(area.height - 1), &label, area.width - x);
    }
}

/// The name and the place of a mastoid or ear electrode, just outside the head.
fn behind_ear(trace: &ChannelTrace) -> Option<(&'static str, (f64, f64))> {
    let label = trace.channel.name.to_uppercase();
    let ears = [("A1", (-1.1, 0.0)), ("A2", (1.1, 0.0)), ("M1", (-1.06, 0.3)), ("M2", (1.06, 0.3))];
    let ear = ears.into_iter().find(|(name, _)| label.contains(name));
    ear.filter(|_| trace.modality == Modality::Mastoid)
}
