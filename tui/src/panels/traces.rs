//! The scrolling traces, negative up. Each column of dots shows the lowest and the highest sample
//! in it, so that a spike never vanishes.

use std::ops::Range;

use eegmon_analysis::Quality;
use eegmon_store::EventKind;
use ratatui::Frame;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};

use super::dots::Dots;
use super::{caption, elapsed, framed, label, plain};
use crate::bed::Bed;
use crate::trace::{Extent, Trace};
use crate::view::View;
use crate::{nearest, theme};

const MAX_LABEL_COLUMNS: usize = 12;
/// How far from its middle a trace may swing, in lanes, before it is cut off.
const MAX_SWING: f64 = 0.75;
const TIME_STEPS_S: [u32; 6] = [1, 2, 5, 10, 20, 30];
const TIME_LABEL_COLUMNS: f64 = 10.0;

/// The stretch of time on the screen. Its columns are fixed in time, so that traces slide
/// without shimmering.
struct Page {
    start_s: f64,
    dot_s: f64,
    area: Rect,
}

impl Page {
    fn ending_at(now_s: f64, page_s: f64, area: Rect) -> Self {
        let cell_s = page_s / f64::from(area.width);
        Self { start_s: (now_s / cell_s).floor() * cell_s - page_s, dot_s: cell_s / 2.0, area }
    }

    fn dot_span_s(&self, x: u16) -> Range<f64> {
        let start_s = self.start_s + f64::from(x) * self.dot_s;
        start_s..start_s + self.dot_s
    }

    fn column(&self, time_s: f64) -> Option<u16> {
        let column = ((time_s - self.start_s) / (2.0 * self.dot_s)).floor();
        (0.0..f64::from(self.area.width)).contains(&column).then(|| self.area.x + nearest(column))
    }

    fn rule(&self, buffer: &mut Buffer, x: u16, symbol: char, color: Color) {
        for y in self.area.top()..self.area.bottom() {
            buffer[(x, y)].set_char(symbol).set_fg(color);
        }
    }

    /// Writes from column `x` to the page's edge at most.
    fn write(&self, buffer: &mut Buffer, x: u16, y: u16, text: &Span) {
        buffer.set_span(x, y, text, self.area.right().saturating_sub(x));
    }
}

pub(super) fn draw(frame: &mut Frame, area: Rect, bed: &Bed, view: &mut View) {
    let block = framed("EEG");
    let inner = block.inner(area);
    view.lanes = inner.height.into();
    let visible = view.visible();
    let mut settings = format!("│ = {} µV, negative up · {} s", view.scale_uv, view.page_s);
    if view.overflow() > 0 {
        settings = format!("↑↓ {} more · {settings}", view.overflow());
    }
    frame.render_widget(block.title(caption(&settings)), area);

    let label_columns =
        visible.iter().map(|&input| label(&bed.traces[input]).width()).max().unwrap_or(0);
    let label_columns = nearest(label_columns.min(MAX_LABEL_COLUMNS) as f64) + 1;
    let [labels, plot, scale_bar] =
        Layout::horizontal([Length(label_columns), Fill(1), Length(1)]).areas(inner);
    let page = Page::ending_at(bed.position_s, view.page_s, plot);
    let buffer = frame.buffer_mut();
    draw_time_axis(buffer, &page, view.page_s);

    if visible.is_empty() {
        page.write(buffer, plot.x, plot.y, &"No channel is chosen; press c".fg(theme::QUIET));
    }

    let lane_dots = 4.0 * f64::from(plot.height) / visible.len().max(1) as f64;
    for (lane, &input) in visible.iter().enumerate() {
        let trace = &bed.traces[input];
        let middle = (lane as f64 + 0.5) * lane_dots - 0.5;
        let color = if trace.is_eeg { theme::TRACES[lane % 2] } else { theme::OTHER_TRACE };
        let mut dots = Dots::new(buffer, plot);
        for (x, lanes) in (0..).zip(deflections(trace, &page, view.scale_uv)) {
            if let Some(lanes) = lanes {
                dots.stroke(x, lanes.map(|lanes| nearest(middle + lanes * lane_dots)), color);
            }
        }
        let y = plot.y + nearest(middle) / 4;
        buffer.set_span(labels.x, y, &label(trace).fg(color), labels.width - 1);
        if let Some(quality) = bed
            .channel_second(input)
            .map(|second| second.quality)
            .filter(|&quality| quality != Quality::Good)
        {
            let color = if quality.holds_eeg() { theme::QUIET } else { theme::CAUTION };
            page.write(
                buffer,
                plot.x,
                y,
                &format!(" {} ", quality.describe()).fg(color).reversed(),
            );
        }
    }
    // One lane high, which is what the scale is given for.
    let mut bar = Dots::new(buffer, scale_bar);
    bar.stroke(1, [bar.height().saturating_sub(nearest(lane_dots)), bar.height()], Color::Reset);

    for event in bed
        .events
        .iter()
        .filter(|event| matches!(event.kind, EventKind::Marker | EventKind::Annotation))
    {
        if let Some(x) = page.column(event.onset_s) {
            page.rule(buffer, x, '┊', theme::SIMULATED);
            page.write(buffer, x, plot.y, &plain(&format!("▼{}", event.text)).fg(theme::SIMULATED));
        }
    }
}

/// For each column of dots, the ends of its stroke in lanes below the middle.
fn deflections(trace: &Trace, page: &Page, scale_uv: f64) -> Vec<Option<[f64; 2]>> {
    let extents: Vec<_> =
        (0..2 * page.area.width).map(|x| trace.extent(page.dot_span_s(x))).collect();
    let (centre, scale) = if trace.is_eeg {
        (0.0, scale_uv)
    } else {
        let (low, high) = extents
            .iter()
            .flatten()
            .copied()
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or_default();
        // Only fast voltages are drawn negative up.
        let sign = if trace.is_filtered() { 1.0 } else { -1.0 };
        (f64::midpoint(low, high), sign * 1.25 * (high - low).max(f64::MIN_POSITIVE))
    };
    let deflect = |(low, high): Extent| {
        [low, high].map(|value| ((value - centre) / scale).clamp(-MAX_SWING, MAX_SWING))
    };
    extents.into_iter().map(|extent| extent.map(deflect)).collect()
}

/// Rules across the page, and their times in the frame's lower edge.
fn draw_time_axis(buffer: &mut Buffer, page: &Page, page_s: f64) {
    let is_roomy = |step_s: &u32| f64::from(*step_s) / (2.0 * page.dot_s) >= TIME_LABEL_COLUMNS;
    let step_s = f64::from(TIME_STEPS_S.into_iter().find(is_roomy).unwrap_or(60));
    let first_s = (page.start_s.max(0.0) / step_s).ceil() * step_s;
    let times_s = (0..)
        .map(|step| first_s + f64::from(step) * step_s)
        .take_while(|&time_s| time_s <= page.start_s + page_s);
    for (time_s, x) in times_s.filter_map(|time_s| Some((time_s, page.column(time_s)?))) {
        page.rule(buffer, x, '│', theme::GRID);
        let label = Line::from(vec!["┴".fg(theme::FRAME), elapsed(time_s).fg(theme::QUIET)]);
        // Half a time would read as another time.
        let room = page.area.right() - x;
        buffer.set_line(
            x,
            page.area.bottom(),
            &label,
            if label.width() <= room.into() { room } else { 1 },
        );
    }
}
