//! Which time each column of the traces shows. Columns are fixed in time, so that traces slide
//! without shimmering, and a sweep changes only the few at its head.

use std::ops::Range;

use eegmon_store::text::elapsed;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::Span;

use crate::render::theme;
use crate::state::view::View;
use crate::{cells, whole_s};

const TIME_STEPS_S: [u32; 6] = [1, 2, 5, 10, 20, 30];
/// The least distance of the times on the axis, the rules, and the marks of seconds.
const LABEL_COLUMNS: f64 = 11.0;
const RULE_COLUMNS: f64 = 5.0;
const MARK_COLUMNS: f64 = 1.5;
/// The columns that are kept blank ahead of a sweep.
const WIPED_COLUMNS: f64 = 2.0;

pub(super) struct TracePage {
    pub(super) area: Rect,
    pub(super) span_s: Range<f64>,
    column_s: f64,
    /// The start of each column, if it shows anything.
    starts_s: Vec<Option<f64>>,
}

impl TracePage {
    pub(super) fn new(area: Rect, view: &View, position_s: f64) -> Self {
        let columns = f64::from(area.width);
        let column_s = view.page_s / columns;
        // The last column is drawn as it fills, so that no sample waits for it.
        let head = (position_s / column_s - 1e-9).ceil();
        let first_s = view.frozen_s.unwrap_or((head - columns) * column_s);
        let start_s = |x: u16| {
            if view.frozen_s.is_some() || !view.is_sweeping {
                return Some(first_s + f64::from(x) * column_s);
            }
            let age = (head - 1.0 - f64::from(x)).rem_euclid(columns);
            (age < columns - WIPED_COLUMNS).then_some((head - 1.0 - age) * column_s)
        };
        let starts_s =
            (0..area.width).map(|x| start_s(x).filter(|&start_s| start_s > -1e-9)).collect();
        Self { area, span_s: first_s..first_s + view.page_s, column_s, starts_s }
    }

    /// The time of each column, from the left.
    pub(super) fn columns(&self) -> impl Iterator<Item = Option<Range<f64>>> {
        self.starts_s.iter().map(|start_s| start_s.map(|start_s| start_s..start_s + self.column_s))
    }

    /// The columns that a span touches, each with its time.
    pub(super) fn columns_in(
        &self,
        span_s: &Range<f64>,
    ) -> impl Iterator<Item = (u16, Range<f64>)> {
        let Range { start, end } = *span_s;
        let columns =
            (self.area.x..).zip(self.columns()).filter_map(|(x, column_s)| Some((x, column_s?)));
        columns.filter(move |(_, column_s)| column_s.start < end && start < column_s.end)
    }

    /// Draws a line down the page, behind whatever is drawn there.
    pub(super) fn rule(&self, frame: &mut Buffer, x: u16, symbol: char, color: Color) {
        for y in self.area.top()..self.area.bottom() {
            let cell = &mut frame[(x, y)];
            if matches!(cell.symbol(), " " | "│") {
                cell.set_char(symbol).set_fg(color);
            }
        }
    }

    /// Writes from column `x` to the page's edge at most.
    pub(super) fn write(&self, frame: &mut Buffer, x: u16, y: u16, text: &Span) {
        frame.set_span(x, y, text, self.area.right().saturating_sub(x));
    }

    /// Draws rules across the page, and seconds and times in the frame's lower edge.
    pub(super) fn draw_time_axis(&self, frame: &mut Buffer) {
        let every = |columns: f64| {
            let is_wide_enough = |&step_s: &u32| f64::from(step_s) >= columns * self.column_s;
            let step_s = TIME_STEPS_S.into_iter().find(is_wide_enough).unwrap_or(60);
            self.columns_in(&self.span_s).filter_map(move |(x, column_s)| {
                let time_s = whole_s(column_s.end - 2e-6) / step_s * step_s;
                (f64::from(time_s) > column_s.start - 1e-6).then_some((x, time_s))
            })
        };
        let y = self.area.bottom();
        for (x, _) in every(MARK_COLUMNS) {
            frame[(x, y)].set_char('┴');
        }
        for (x, _) in every(RULE_COLUMNS) {
            self.rule(frame, x, '│', theme::GRID);
        }
        for (x, time_s) in every(LABEL_COLUMNS) {
            let label = elapsed(time_s.into());
            // Half a time would read as another time.
            if x + cells(label.len()) < self.area.right() {
                frame[(x, y)].set_char('┴').set_fg(theme::QUIET);
                self.write(frame, x + 1, y, &label.fg(theme::QUIET));
            }
        }
    }
}
