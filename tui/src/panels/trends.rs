//! The trends, one strip under another, with alarms and markers on their common time axis.

mod strips;

use std::ops::Range;

use eegmon_analysis::alarm::{Limits, Priority};
use eegmon_analysis::profile::Strip;
use eegmon_store::EventKind;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Margin, Rect};
use ratatui::style::Stylize;
use ratatui::text::Line;
use ratatui::widgets::Widget;

pub(super) use self::strips::DrawStrip;
use self::strips::Plot;
use super::{bare_frame, draw_ends, enclose, plain};
use crate::render::theme;
use crate::state::app::LinkState;
use crate::state::bed::BedState;
use crate::state::timeline::SessionTimeline;
use crate::state::view::View;
use crate::{cells, nearest};

const GUTTER_COLUMNS: u16 = 4;
const TICK_COLUMNS: f64 = 10.0;
/// The rows of the line of alarms and markers, and of the axis.
const FOOT_ROWS: u16 = 2;

/// The rows that strips need at least.
pub(super) fn rows_for(strips: &[Strip]) -> u16 {
    let rows: u16 = strips.iter().map(|strip| 1 + strip.least_rows()).sum();
    if rows == 0 { 0 } else { rows + FOOT_ROWS }
}

/// How many of the strips fit.
pub(super) fn room<'a>(strips: impl IntoIterator<Item = &'a Strip>, rows: u16) -> usize {
    let mut needed = FOOT_ROWS;
    let fits = |strip: &&Strip| {
        needed += 1 + strip.least_rows();
        needed <= rows
    };
    strips.into_iter().take_while(fits).count()
}

/// The trends as last drawn. They change once a second, and a night of them is costly to draw.
#[derive(Default)]
pub(crate) struct TrendCache(Option<(TrendChart, Buffer)>);

/// All that the drawing depends on.
#[derive(PartialEq)]
struct TrendChart {
    area: Rect,
    strips: Vec<Strip>,
    hidden_strips: usize,
    span_s: Range<f64>,
    page_s: Option<f64>,
    target: Option<Limits>,
    revision: u64,
}

impl TrendCache {
    /// `hidden_strips` is the number of strips that are scrolled out of view.
    pub(super) fn draw(
        &mut self,
        frame: &mut Buffer,
        area: Rect,
        (strips, hidden_strips): (&[Strip], usize),
        bed: &BedState,
        view: &View,
        link: &LinkState,
    ) {
        if strips.is_empty() {
            return;
        }
        let is_growing = !link.is_review();
        let length_s = view.trend_span_s(bed.position_s, is_growing);
        let column_s = length_s / f64::from(area.width - 2 - GUTTER_COLUMNS);
        let page_s = view.frozen_s.map(|start_s| start_s + view.page_s / 2.0);
        let latest_s =
            page_s.map_or(bed.position_s, |page_s| bed.position_s.min(page_s + length_s / 2.0));
        // The span moves by whole columns, so that the trends slide without shimmering.
        let start_s = ((latest_s - length_s) / column_s).ceil().max(0.0) * column_s;
        let chart = TrendChart {
            area,
            strips: strips.to_vec(),
            hidden_strips,
            span_s: start_s..start_s + length_s,
            page_s,
            target: bed.target(),
            revision: bed.timeline.revision,
        };
        self.0.take_if(|(cached, _)| *cached != chart);
        let (_, drawn) = self.0.get_or_insert_with(|| {
            let drawn = chart.draw(&bed.timeline, bed.position_s);
            (chart, drawn)
        });
        area.positions().for_each(|cell| frame[cell] = drawn[cell].clone());
    }
}

impl TrendChart {
    fn draw(&self, timeline: &SessionTimeline, position_s: f64) -> Buffer {
        let mut frame = Buffer::empty(self.area);
        let inner = enclose(bare_frame(), self.area, &mut frame);
        let [_, plots] = Layout::horizontal([Length(GUTTER_COLUMNS), Fill(1)]).areas(inner);
        let mut spare_rows = self.area.height.saturating_sub(rows_for(&self.strips));
        let mut weights: u16 = self.strips.iter().map(|strip| strip.weight()).sum();
        let mut y = self.area.y;
        for &strip in &self.strips {
            let extra_rows = (spare_rows * strip.weight()).div_ceil(weights.max(1));
            spare_rows -= extra_rows;
            weights -= strip.weight();
            let area = Rect { y: y + 1, height: strip.least_rows() + extra_rows, ..plots };
            self.draw_heading(&mut frame, y, strip);
            let Self { ref span_s, target, .. } = *self;
            strip.draw(&mut Plot { frame: &mut frame, area, span_s, timeline, target });
            y = area.bottom();
        }
        let foot = Rect { y: inner.bottom() - 1, height: 1, ..plots };
        self.draw_time_axis(&mut frame, foot, timeline);
        self.draw_events(&mut frame, foot, timeline, position_s);
        if let Some(x) =
            self.page_s.and_then(|page_s| self.column(plots, page_s.min(position_s - 1e-3)))
        {
            for y in inner.top()..inner.bottom() {
                let cell = &mut frame[(x, y)];
                if matches!(cell.symbol(), " " | "▀" | "─" | "│" | "·") {
                    cell.set_char('│').set_fg(theme::EDGE);
                }
            }
            frame[(x, inner.bottom())].set_char('▲').set_fg(theme::EDGE);
        }
        frame
    }

    fn draw_heading(&self, frame: &mut Buffer, y: u16, strip: Strip) {
        let line = Rect { y, height: 1, ..self.area };
        let mut legend = strip.legend(self.target);
        if y == self.area.y {
            let hours = (self.span_s.end - self.span_s.start) / 3600.0;
            let length = if hours < 1.0 {
                format!("{:.0} min", 60.0 * hours)
            } else {
                format!("{} h", (hours * 10.0).round() / 10.0)
            };
            let more = (self.hidden_strips > 0).then(|| format!("↑↓ {} more", self.hidden_strips));
            let has_room = line.width > 70 && legend.width() > 0;
            let parts = more.into_iter().chain([length]).collect::<Vec<_>>().join(" · ");
            if has_room {
                legend.push_span(format!("· {parts} ").fg(theme::QUIET));
            } else {
                legend = format!(" {parts} ").fg(theme::QUIET).into();
            }
        } else {
            let rule = format!("├{}┤", "─".repeat(usize::from(line.width) - 2));
            rule.fg(theme::FRAME).render(line, frame);
        }
        let title = format!(" {} ", strip.title()).fg(theme::TEXT).bold();
        if title.width() + legend.width() + 2 >= line.width.into() {
            legend = Line::default();
        }
        draw_ends(frame, line.inner(Margin::new(1, 0)), title.into(), legend);
    }

    fn column(&self, plots: Rect, time_s: f64) -> Option<u16> {
        let share = (time_s - self.span_s.start) / (self.span_s.end - self.span_s.start);
        let offset = nearest((share * f64::from(plots.width)).floor());
        (0.0..1.0).contains(&share).then(|| plots.x + offset)
    }

    fn draw_time_axis(&self, frame: &mut Buffer, foot: Rect, timeline: &SessionTimeline) {
        let spacing_s =
            (self.span_s.end - self.span_s.start) * TICK_COLUMNS / f64::from(foot.width);
        let (ticks_s, format) = timeline.clock.ticks(&self.span_s, spacing_s);
        for (time_s, x) in ticks_s.into_iter().filter_map(|s| Some((s, self.column(foot, s)?))) {
            let label = format!("┴{}", timeline.clock.format(time_s, format)).fg(theme::QUIET);
            let room = foot.right() - x;
            let columns = if cells(label.width()) <= room { room } else { 1 };
            frame.set_span(x, foot.bottom(), &label, columns);
        }
    }

    /// Draws markers with as much of their text as fits, and over them the alarms.
    fn draw_events(
        &self,
        frame: &mut Buffer,
        foot: Rect,
        timeline: &SessionTimeline,
        position_s: f64,
    ) {
        let markers =
            timeline.events_in(self.span_s.clone()).filter(|event| event.kind == EventKind::Marker);
        let markers: Vec<_> = markers
            .filter_map(|marker| Some((self.column(foot, marker.onset_s)?, marker)))
            .collect();
        for &(x, marker) in &markers {
            let label = plain(&format!("▲{:.14} ", marker.text)).fg(theme::MARKER);
            frame.set_span(x, foot.y, &label, foot.right() - x);
        }
        let mut alarms: Vec<_> = timeline.alarms_in(self.span_s.clone()).collect();
        alarms.sort_by_key(|alarm| alarm.kind.priority());
        for alarm in alarms {
            let ends_s = [alarm.raised_s, alarm.cleared_s.unwrap_or(position_s)];
            let [first, last] = ends_s.map(|s| {
                self.column(foot, s.clamp(self.span_s.start, self.span_s.end - 1e-3))
                    .unwrap_or(foot.x)
            });
            let symbol = match alarm.kind.priority() {
                Priority::High => '█',
                Priority::Medium => '▄',
                Priority::Low => '▂',
            };
            let is_free = |x: u16| markers.iter().all(|&(marked, _)| marked != x);
            for x in (first..=last).filter(|&x| x == first || is_free(x)) {
                frame[(x, foot.y)].set_char(symbol).set_fg(theme::priority(alarm.kind.priority()));
            }
        }
    }
}
