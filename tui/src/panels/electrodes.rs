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
use crate::state::app::Contact;
use crate::state::bed::Bed;
use crate::state::lanes::short_name;
use crate::state::tape::{Tape, Trace};
use crate::state::view::View;
use crate::{cells, nearest};

/// More mains than this hints at a poor contact, though the notch still copes.
const QUIET_MAINS_UV: f64 = 50.0;
const FIGURE_COLUMNS: u16 = 49;
const IMPEDANCE_COLUMNS: u16 = 14;
const RECENT_S: u16 = 30;
const MIN_HEAD_COLUMNS: u16 = 28;

pub(super) fn draw(frame: &mut Buffer, area: Rect, bed: &Bed, view: &mut View, contact: &Contact) {
    let page_s = view.page(bed.position_s);
    let tape = view.frozen_s.and_then(|_| bed.tape_for(&page_s)).unwrap_or(&bed.present);
    let end_s = page_s.end.min(bed.position_s).floor();
    let is_checked = |trace: &Trace| trace.channel.is_voltage() && !trace.channel.is_unused();
    let inputs: Vec<_> =
        (0..tape.traces.len()).filter(|&input| is_checked(&tape.traces[input])).collect();
    // A frozen page of a live bed keeps the states that it had.
    let is_past = view.frozen_s.is_some() && bed.status.is_some();
    let unknown = findings(bed, view, contact).err().filter(|_| !is_past);
    let state = |trace: &Trace| trace.quality_at(end_s).filter(|_| unknown.is_none());
    let states: Vec<_> = tape.traces.iter().map(state).collect();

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
    let mut remarks = vec![unknown.map_or_else(|| tally(tape, &states), str::to_owned)];
    if !kohm.is_empty() {
        let aim = impedance::figure(bed.header.profile.settings().good_impedance_kohm);
        remarks.push(format!("aim {aim} or less"));
    }
    let block = captioned("Electrodes", &remarks, area);
    let hints = key_hints(impedances.map(|_| ("Enter", advice)));
    let inner = enclose(block.title_bottom(hints), area, frame);

    let table_columns = FIGURE_COLUMNS + if kohm.is_empty() { 0 } else { IMPEDANCE_COLUMNS };
    let head_columns = inner
        .width
        .saturating_sub(table_columns)
        .min(inner.width * 2 / 5)
        .min(2 * inner.height + 4);
    let head_columns = if head_columns < MIN_HEAD_COLUMNS { 0 } else { head_columns };
    let [head, table] = Layout::horizontal([Length(head_columns), Fill(1)]).areas(inner);
    draw_head(frame, head, bed, tape, &states);

    let recent_s = table.width.saturating_sub(table_columns + 2).min(RECENT_S);
    let mut heading = format!(" {:<11}{:<12}", "Channel", "Signal");
    heading.extend((!kohm.is_empty()).then_some("    Impedance "));
    heading += "RMS µV Mains µV Offset mV";
    heading.extend((recent_s >= 10).then(|| format!("  Last {recent_s} s")));
    let shown = view.scroll(inputs.len(), inner.height.saturating_sub(1).into());
    let row = |nth: usize| {
        let (input, trace) = (inputs[nth], &tape.traces[inputs[nth]]);
        let name = plain(&format!("{:<10.10}", short_name(&trace.channel)));
        let mut line = Line::from(vec![
            " ".into(),
            if view.selected == Some(nth) { name.reversed() } else { name },
        ]);
        let quality = states[input];
        line.push_span(
            format!(" {:<12}", quality.map_or("--", Quality::describe))
                .fg(quality.map_or(theme::QUIET, ink)),
        );
        line.extend(kohm.get(input).map(|&kohm| graded(kohm, bed.header.profile)));
        line.extend(figures(trace, end_s, bed));
        let seconds = (1..=recent_s).rev().filter(|_| recent_s >= 10);
        line.extend(seconds.map(|age_s| {
            second(
                trace
                    .quality_at(end_s - f64::from(age_s))
                    .filter(|_| unknown.is_none() && end_s - f64::from(age_s) >= tape.span_s.start),
            )
        }));
        line
    };
    let rows: Vec<_> = shown.map(row).collect();
    [heading.fg(theme::QUIET).into()]
        .into_iter()
        .chain(rows)
        .collect::<Text>()
        .render(table, frame);
}

/// How many of the inputs that have a state are good.
fn tally(tape: &Tape, states: &[Option<Quality>]) -> String {
    let judged: Vec<_> =
        tape.traces.iter().zip(states).filter(|(_, state)| state.is_some()).collect();
    let good = judged.iter().filter(|(_, state)| **state == Some(Quality::Good)).count();
    let is_all_eeg = judged.iter().all(|(trace, _)| trace.modality == Modality::Eeg);
    let kind = if is_all_eeg { "EEG channels" } else { "channels" };
    format!("{good} of {} {kind} good", judged.len())
}

/// Each input's impedance at the last check: the recorder's, or in a review the last stored one
/// before `time_s`. It is empty if there was none.
fn measured_kohm(bed: &Bed, time_s: f64) -> Vec<Option<f32>> {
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

fn ink(quality: Quality) -> Color {
    match quality {
        Quality::Good => theme::GOOD,
        _ if quality.holds_eeg() => theme::CAUTION,
        _ => theme::DANGER,
    }
}

/// One second of a channel's past. Its height says what its ink does.
fn second(quality: Option<Quality>) -> Span<'static> {
    match quality {
        None => " ".into(),
        Some(Quality::Good) => "▁".fg(theme::GOOD),
        Some(quality) => if quality.holds_eeg() { "▄" } else { "▇" }.fg(ink(quality)),
    }
}

fn graded(kohm: Option<f32>, profile: Profile) -> Span<'static> {
    let Some(kohm) = kohm else { return " ".repeat(IMPEDANCE_COLUMNS.into()).into() };
    let grade = Grade::of(kohm, profile);
    let ink = match grade {
        Grade::Good => theme::GOOD,
        Grade::Fair => theme::CAUTION,
        Grade::Poor => theme::DANGER,
    };
    format!("{:>8} {grade} ", impedance::figure(kohm)).fg(ink)
}

fn figures(trace: &Trace, end_s: f64, bed: &Bed) -> [Span<'static>; 3] {
    let check = trace.check(end_s, bed.header.mains);
    let figure = |value: Option<f64>, width: usize, decimals: usize| {
        value.map_or_else(
            || format!("{:>width$}", "--"),
            |value| format!("{value:>width$.decimals$}"),
        )
    };
    let mains_uv = check.as_ref().and_then(|check| check.mains_uv);
    let mains_ink = if mains_uv > Some(QUIET_MAINS_UV) { theme::CAUTION } else { theme::TEXT };
    [
        figure(check.as_ref().map(|check| check.rms_uv), 6, 0).into(),
        figure(mains_uv, 9, 0).fg(mains_ink),
        // Adding zero keeps a tiny negative offset from showing as -0.0.
        (figure(check.map(|check| (check.offset_uv / 100.0).round() / 10.0 + 0.0), 10, 1) + "  ")
            .into(),
    ]
}

/// The head from above, nose up. A site is as good as the best lead that uses it.
fn draw_head(frame: &mut Buffer, area: Rect, bed: &Bed, tape: &Tape, states: &[Option<Quality>]) {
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
    for (input, (trace, state)) in tape.traces.iter().zip(states).enumerate() {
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
        let label = name.to_owned().fg(ink(quality)).bold();
        let x = (x / 2).saturating_sub(cells(name.len()) / 2).min(area.width - 1);
        let label = if quality == Quality::Good { label } else { label.reversed() };
        frame.set_span(area.x + x, area.y + (y / 4).min(area.height - 1), &label, area.width - x);
    }
}

/// The name and the place of a mastoid or ear electrode, just outside the head.
fn behind_ear(trace: &Trace) -> Option<(&'static str, (f64, f64))> {
    let label = trace.channel.name.to_uppercase();
    let ears = [("A1", (-1.1, 0.0)), ("A2", (1.1, 0.0)), ("M1", (-1.06, 0.3)), ("M2", (1.06, 0.3))];
    let ear = ears.into_iter().find(|(name, _)| label.contains(name));
    ear.filter(|_| trace.modality == Modality::Mastoid)
}
