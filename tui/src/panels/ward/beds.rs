//! The ward's table: a line a bed.

use std::time::Duration;

use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_store::protocol::{BedSummary, EpochTrends};
use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{HighlightSpacing, Row, StatefulWidget, Table, TableState};

use super::{distinct_name, findings};
use crate::panels::banner::alarming;
use crate::panels::plain;
use crate::render::theme;
use crate::ward::row::{RowStatus, WardRow};
use crate::ward::state::WardState;
use crate::{BedId, cells, nearest};

const BARS: [&str; 8] = ["▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"];
/// Each stage's height in a hypnogram, in the order of [`Stage::ALL`].
const STAGE_HEIGHTS: [f32; 5] = [1.0, 0.55, 0.3, 0.0, 0.75];

pub(super) fn draw(
    frame: &mut Buffer,
    area: Rect,
    ranked: &[(&BedId, &WardRow)],
    cursor: Option<usize>,
    ward: &WardState,
) {
    let name = |id: &BedId| distinct_name(id, ward);
    let widest = |least: u16, most: u16, of: &dyn Fn(&BedId, &WardRow) -> Line<'static>| {
        let columns = ranked.iter().map(|(id, row)| of(id, row).width()).max().unwrap_or(0);
        Length(cells(columns).min(most).max(least))
    };
    let (is_wide, trend_columns) = match area.width {
        ..72 => (false, 0),
        72..110 => (false, 10),
        110..160 => (true, 20),
        _ => (true, 30),
    };
    let columns = [
        ("Bed", widest(3, area.width / 3, &|id, _| plain(&name(id)).into())),
        ("Subject", widest(7, area.width / 6, &|_, row| subject(&row.summary))),
        ("Length", Length(8)),
        ("Stage", Length(5)),
        ("Depth", Length(5)),
        ("Seizure", Length(7)),
        ("30 min", Length(trend_columns)),
        ("Signal", Length(6)),
        ("Alarm", Fill(1)),
    ];
    let any_shows = |task| ranked.iter().any(|(_, row)| row.profile().shows(task));
    let (has_stage, has_depth) = (any_shows(TaskKind::Sleep), any_shows(TaskKind::Depth));
    let has_seizure =
        is_wide || ranked.iter().any(|(_, row)| row.profile().has_focus(TaskKind::Seizure));
    let is_shown =
        [true, true, is_wide, has_stage, has_depth, has_seizure, trend_columns > 0, true, true];
    let rows = ranked.iter().enumerate().map(|(index, (id, row))| {
        let [stage, depth, seizure, signal] = findings::cells(row);
        let bed = plain(&name(id)).bold();
        let cells = [
            if Some(index) == cursor { bed.fg(theme::ACCENT).reversed() } else { bed }.into(),
            subject(&row.summary),
            elapsed(row.summary.elapsed_s).fg(theme::QUIET).into(),
            stage,
            depth,
            seizure,
            trend(row, trend_columns.into()),
            signal,
            alarm(row, ward.now),
        ];
        Row::new(shown_only(cells, is_shown))
    });
    let header = Row::new(shown_only(columns.map(|(title, _)| title), is_shown));
    let table = Table::new(rows, shown_only(columns.map(|(_, width)| width), is_shown))
        .header(header.fg(theme::QUIET))
        .column_spacing(1 + u16::from(is_wide))
        .highlight_symbol("▶")
        .highlight_spacing(HighlightSpacing::Always);
    table.render(area, frame, &mut TableState::new().with_selected(cursor));
}

fn shown_only<T, const N: usize>(all: [T; N], is_shown: [bool; N]) -> impl Iterator<Item = T> {
    all.into_iter().zip(is_shown).filter_map(|(item, is_shown)| is_shown.then_some(item))
}

fn subject(summary: &BedSummary) -> Line<'static> {
    let simulated = summary.simulated.then(|| "SIM ".fg(theme::MARKER));
    simulated.into_iter().chain(summary.subject.as_deref().map(plain)).collect()
}

/// The profile's own finding, with the latest at the right.
fn trend(row: &WardRow, columns: usize) -> Line<'static> {
    let EpochTrends { stage, depth, seizure_p } = &row.summary.trend;
    let bars: Vec<Option<(f32, Color)>> = match row.profile().leading_task() {
        TaskKind::Sleep => {
            let bar = |stage: Stage| (STAGE_HEIGHTS[stage as usize], theme::stage(stage));
            stage.iter().map(|stage| stage.as_deref()?.parse().ok().map(bar)).collect()
        }
        TaskKind::Depth => {
            depth.iter().map(|index| index.map(|index| (index / 100.0, theme::TRACE))).collect()
        }
        _ => {
            let bar = |p: f32| (p, if p > 0.5 { theme::DANGER } else { theme::TRACE });
            seizure_p.iter().map(|p| p.map(bar)).collect()
        }
    };
    // A column shows the highest of its epochs, so that no seizure or awakening is lost.
    let column = |epochs: &[Option<(f32, Color)>]| {
        let highest = epochs.iter().flatten().max_by(|(a, _), (b, _)| a.total_cmp(b));
        let Some(&(height, color)) = highest else { return Span::raw(" ") };
        let color = if row.status == RowStatus::Live { color } else { theme::FRAME };
        BARS[usize::from(nearest(f64::from(height) * 7.0)).min(7)].fg(color)
    };
    let epochs_a_column = EpochTrends::EPOCHS.div_ceil(columns.max(1));
    bars.rchunks(epochs_a_column).rev().map(column).collect::<Line>().right_aligned()
}

fn alarm(row: &WardRow, now: Duration) -> Line<'static> {
    let alerts = row.alerts();
    let caveats = findings::caveats(row);
    let Some((top, others)) = alerts.split_first() else {
        return match row.status {
            RowStatus::Awaited => "waiting for news".fg(theme::QUIET).into(),
            RowStatus::Ended => "ended".fg(theme::QUIET).into(),
            _ => caveats.into_iter().collect(),
        };
    };
    let text = top.short_text.as_ref().unwrap_or(&top.text);
    let banner = alarming(top.priority, text, top.needs_attention, now);
    let mut line = Line::from(if top.needs_attention {
        plain(&banner.text).style(banner.style)
    } else {
        plain(&format!("✓ {text}")).fg(theme::priority(top.priority))
    });
    if !others.is_empty() {
        let waiting = others.iter().find(|alert| alert.needs_attention);
        let color = waiting.map_or(theme::QUIET, |alert| theme::priority(alert.priority));
        line.push_span(format!(" +{}", others.len()).fg(color));
    }
    line.extend(caveats.into_iter().flat_map(|caveats| [" · ".fg(theme::QUIET), caveats]));
    line
}
