//! What each trend looks like.

use std::ops::{Range, RangeInclusive};

use eegmon_analysis::alarm::Limits;
use eegmon_analysis::detect::Measure;
use eegmon_analysis::detect::depth::{DEPTH, SUPPRESSION};
use eegmon_analysis::detect::seizure::SEIZURE_P;
use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::profile::Strip;
use eegmon_analysis::{EPOCH_S, PooledSlices, Slice};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span};

use super::GUTTER_COLUMNS;
use crate::panels::bands::LETTERS;
use crate::render::dots::Dots;
use crate::render::theme;
use crate::state::timeline::SessionTimeline;
use crate::{nearest, whole_s};

/// The size and the looks of a [`Strip`].
pub(in crate::panels) trait DrawStrip: Copy {
    fn title(self) -> &'static str;
    fn least_rows(self) -> u16;
    /// The strip's share of any spare rows.
    fn weight(self) -> u16;
    fn legend(self, target: Option<Limits>) -> Line<'static>;
    fn draw(self, plot: &mut Plot);

    fn can_grow(self) -> bool {
        self.weight() > 0
    }
}

impl DrawStrip for Strip {
    fn title(self) -> &'static str {
        match self {
            Self::Hypnogram => "Hypnogram",
            Self::Spectrogram => "Spectrogram",
            Self::Amplitude => "aEEG µV",
            Self::Bands => "Band shares",
            Self::Measure(measure) => measure.title,
        }
    }

    fn least_rows(self) -> u16 {
        match self {
            Self::Hypnogram => 5,
            Self::Spectrogram | Self::Amplitude | Self::Bands => 3,
            Self::Measure(measure) if *measure == DEPTH => 5,
            Self::Measure(_) => 2,
        }
    }

    fn weight(self) -> u16 {
        match self {
            Self::Hypnogram => 0,
            Self::Spectrogram => 6,
            Self::Measure(measure) if *measure == DEPTH => 4,
            Self::Measure(measure) if *measure == SUPPRESSION => 0,
            Self::Measure(_) | Self::Amplitude | Self::Bands => 1,
        }
    }

    fn legend(self, target: Option<Limits>) -> Line<'static> {
        let quiet = |text: String| text.fg(theme::QUIET);
        match self {
            Self::Spectrogram => {
                let ramp = (0..8).map(|step| theme::heat(f64::from(step) / 7.0));
                let ramp = ramp.map(|color| "▀".fg(color).bg(color));
                let Range { start, end } = PooledSlices::RANGE_DB;
                let before = [" ─".fg(theme::EDGE), quiet(format!(" SEF95 · {start} "))];
                before.into_iter().chain(ramp).chain([quiet(format!(" {end} dB "))]).collect()
            }
            Self::Measure(measure) if *measure == DEPTH => {
                target.map_or_else(Line::default, |limits| {
                    quiet(format!(" target {}–{} ", limits.depth_low, limits.depth_high)).into()
                })
            }
            Self::Bands => {
                let key = |(letter, color): (&&str, Color)| {
                    [" ".into(), "▀".fg(color).bg(color), quiet(format!("{letter} "))]
                };
                LETTERS.iter().zip(theme::BANDS).flat_map(key).collect()
            }
            _ => Line::default(),
        }
    }

    fn draw(self, plot: &mut Plot) {
        match self {
            Self::Hypnogram => plot.hypnogram(),
            Self::Spectrogram => plot.spectrogram(),
            Self::Measure(measure) if *measure == DEPTH => plot.depth(),
            Self::Measure(measure) => plot.bars(measure),
            Self::Amplitude => plot.amplitude(),
            Self::Bands => plot.bands(),
        }
    }
}

/// The area of one strip, and what it is drawn from. Heights are shares, from 0 at the bottom.
pub(in crate::panels) struct Plot<'a> {
    pub(super) frame: &'a mut Buffer,
    pub(super) area: Rect,
    pub(super) span_s: &'a Range<f64>,
    pub(super) timeline: &'a SessionTimeline,
    /// `None` under a profile that has no range for the depth index.
    pub(super) target: Option<Limits>,
}

impl Plot<'_> {
    /// The seconds of each of `count` columns. A column has at least one second.
    fn columns(&self, count: u16) -> impl Iterator<Item = (u16, Range<u32>)> + use<> {
        let Range { start, end } = *self.span_s;
        let edge_s = move |x: u16| whole_s(start + (end - start) * f64::from(x) / f64::from(count));
        (0..count).map(move |x| (x, edge_s(x)..edge_s(x + 1).max(edge_s(x) + 1)))
    }

    fn pooled_slices(&self, column_s: Range<u32>) -> Option<PooledSlices> {
        let ends_s = column_s.start + 1..=column_s.end.max(column_s.start + Slice::LENGTH_S);
        PooledSlices::of(self.timeline.slices.range(ends_s).map(|(_, slice)| slice))
    }

    /// How far from the top a height lies, in steps of which each row has `steps`.
    fn step_at(&self, height: f64, steps: u16) -> u16 {
        let count = f64::from(self.area.height * steps);
        nearest(((1.0 - height) * count).floor().min(count - 1.0))
    }

    fn label(&mut self, height: f64, text: &str) {
        let span = Span::from(format!("{text:>3}")).fg(theme::QUIET);
        let y = self.area.y + self.step_at(height, 1);
        self.frame.set_span(self.area.x - GUTTER_COLUMNS, y, &span, 3);
    }

    fn stroke(&mut self, x: u16, heights: [f64; 2], color: Color) {
        let ends = heights.map(|height| self.step_at(height, 4));
        Dots::new(self.frame, self.area).stroke(x, ends, color);
    }

    fn guide(&mut self, height: f64) {
        (0..2 * self.area.width).step_by(4).for_each(|x| self.stroke(x, [height; 2], theme::FRAME));
    }

    /// Fills a column with pixels, two to a cell. `color` is given each pixel's range of heights.
    fn paint(&mut self, x: u16, color: impl Fn(Range<f64>) -> Color) {
        let pixels = f64::from(2 * self.area.height);
        let pixel =
            |nth: u16| color(1.0 - f64::from(nth + 1) / pixels..1.0 - f64::from(nth) / pixels);
        for row in 0..self.area.height {
            let cell = &mut self.frame[(self.area.x + x, self.area.y + row)];
            cell.set_char('▀').set_fg(pixel(2 * row)).set_bg(pixel(2 * row + 1));
        }
    }

    /// Each half column shows the stage that fills most of it.
    fn hypnogram(&mut self) {
        let commonest = |(_, column_s): (u16, Range<u32>)| {
            let epochs =
                self.timeline.epochs.range(column_s.start / EPOCH_S * EPOCH_S..column_s.end);
            let count =
                |stage| epochs.clone().filter(|(_, epoch)| epoch.stage() == Some(stage)).count();
            let (row, most) = (0..5).zip(Stage::HYPNOGRAM.map(count)).max_by_key(|&(_, n)| n)?;
            (most > 0).then_some(row)
        };
        let rows: Vec<Option<u16>> = self.columns(2 * self.area.width).map(commonest).collect();
        for (row, stage) in (0..).zip(Stage::HYPNOGRAM) {
            self.label(0.9 - 0.2 * f64::from(row), stage.into());
            for (x, column) in (self.area.x..).zip((0..rows.len()).step_by(2)) {
                let passing = rows[column.saturating_sub(1)..column + 2].iter().flatten();
                let is_passed =
                    passing.clone().any(|&r| r < row) && passing.clone().any(|&r| r > row);
                let (symbol, color) = match [column, column + 1].map(|half| rows[half] == Some(row))
                {
                    [true, true] => ('█', theme::stage(stage)),
                    [true, false] => ('▌', theme::stage(stage)),
                    [false, true] => ('▐', theme::stage(stage)),
                    _ if is_passed => ('│', theme::FRAME),
                    _ => continue,
                };
                self.frame[(x, self.area.y + row)].set_char(symbol).set_fg(color);
            }
        }
    }

    fn spectrogram(&mut self) {
        let Range { start: low_hz, end: high_hz } = PooledSlices::RANGE_HZ;
        let hz = |height: f64| low_hz + height * (high_hz - low_hz);
        let height = |hz: f64| (hz - low_hz) / (high_hz - low_hz);
        for label_hz in [20.0, 10.0, 30.0] {
            self.label(height(label_hz), &label_hz.to_string());
        }
        self.label(0.0, "Hz");
        for (x, column_s) in self.columns(self.area.width) {
            let Some(pooled_slices) = self.pooled_slices(column_s) else { continue };
            // With few pixels, the edge would hide too much of the spectrum.
            let edge =
                pooled_slices.active_sef95_hz().filter(|_| self.area.height >= 4).map(height);
            self.paint(x, |pixel| match edge {
                Some(edge) if pixel.contains(&edge) => theme::EDGE,
                _ => theme::heat(pooled_slices.strength(hz(pixel.start)..hz(pixel.end))),
            });
        }
    }

    /// The line is grey where a seizure makes it unreliable.
    fn depth(&mut self) {
        self.label(0.0, "0");
        self.label(1.0, "100");
        let range = self.target.map(|limits| self.target_band(limits));
        let mut previous = None;
        for (x, column_s) in self.columns(2 * self.area.width) {
            let span_s = column_s.start.into()..column_s.end.into();
            let height =
                self.timeline.pooled(&DEPTH, column_s).map(|index| f64::from(index) / 100.0);
            if let Some(height) = height {
                let color = match &range {
                    _ if self.timeline.seizure_in(span_s).is_some() => theme::FRAME,
                    Some(range) if range.contains(&height) => theme::GOOD,
                    Some(_) => theme::CAUTION,
                    None => theme::ACCENT,
                };
                self.stroke(x, [previous.unwrap_or(height), height], color);
            }
            previous = height;
        }
    }

    /// Draws the band between the limits, and returns its heights.
    fn target_band(&mut self, limits: Limits) -> RangeInclusive<f64> {
        let [low, high] =
            [limits.depth_low, limits.depth_high].map(|limit| f64::from(limit) / 100.0);
        let (top, bottom) = (self.step_at(high - 1e-6, 1), self.step_at(low + 1e-6, 1));
        let band = Rect { y: self.area.y + top, height: bottom + 1 - top, ..self.area };
        self.frame.set_style(band, Style::new().bg(theme::TARGET));
        for (height, limit) in [(low + 1e-6, limits.depth_low), (high - 1e-6, limits.depth_high)] {
            // A row holds one label, and a band within one row is named in the legend.
            if top != bottom {
                self.label(height, &limit.to_string());
            }
            self.guide(height);
        }
        low..=high
    }

    /// Draws columns that rise from the bottom, in a warning colour where the value is not normal.
    fn bars(&mut self, measure: &Measure) {
        let normal = match self.target {
            Some(limits) if *measure == SUPPRESSION => 0.0..=limits.suppression_pct.into(),
            _ => measure.normal.clone(),
        };
        let warning = if *measure == SEIZURE_P { theme::DANGER } else { theme::CAUTION };
        self.label(0.0, measure.axis_labels[0]);
        self.label(1.0, measure.axis_labels[1]);
        for (x, column_s) in self.columns(2 * self.area.width) {
            if let Some(value) = self.timeline.pooled(measure, column_s) {
                let color = if normal.contains(&value) { theme::GOOD } else { warning };
                self.stroke(x, [0.0, measure.height(value)], color);
            }
        }
    }

    /// The aEEG's scale is linear up to 10 µV, and logarithmic from there to 100.
    fn amplitude(&mut self) {
        let height =
            |uv: f32| f64::from(if uv < 10.0 { uv / 20.0 } else { uv.log10() / 2.0 }).min(1.0);
        for uv in [0.0, 10.0, 100.0] {
            self.label(height(uv), &uv.to_string());
        }
        self.guide(height(10.0));
        for (x, column_s) in self.columns(2 * self.area.width) {
            if let Some(margins_uv) =
                self.pooled_slices(column_s).and_then(|pooled_slices| pooled_slices.aeeg_uv)
            {
                self.stroke(x, margins_uv.map(height), theme::ACCENT);
            }
        }
    }

    /// Each band's share of the amplitude, stacked. By power, delta would leave room for no other.
    fn bands(&mut self) {
        self.label(0.0, "0");
        self.label(1.0, "100");
        for (x, column_s) in self.columns(self.area.width) {
            let Some(pooled_slices) = self.pooled_slices(column_s) else { continue };
            let amplitudes_uv = pooled_slices.band_powers().map(|uv2| f64::from(uv2).sqrt());
            let total_uv: f64 = amplitudes_uv.iter().sum();
            self.paint(x, |pixel| {
                let mut below_uv = pixel.start.midpoint(pixel.end) * total_uv;
                let band = amplitudes_uv.iter().position(|uv| {
                    below_uv -= uv;
                    below_uv <= 0.0
                });
                theme::BANDS[band.unwrap_or(4)]
            });
        }
    }
}
