//! The report's trends, in SVG, all on one time axis.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::ops::Range;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use eegmon_analysis::alarm::{Alarm, AlarmKind, Limits};
use eegmon_analysis::detect::depth::{DEPTH, SUPPRESSION};
use eegmon_analysis::detect::forecast::FORECAST_RISK;
use eegmon_analysis::detect::seizure::SEIZURE_P;
use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::{self, Measure};
use eegmon_analysis::{EPOCH_S, PooledSlices, Slice};
use maud::{Markup, html};

use crate::export::Export;
use crate::text::printable;
use crate::{Error, Excerpt};

/// The plot's width in the picture's units, and the most columns that it has.
pub(super) const WIDTH: u32 = 900;
/// A label with seconds is about 55 units wide.
const MIN_TICK_SPACING: f64 = 80.0;
const SPECTROGRAM_ROWS: u32 = 59;

/// A session's trends, reduced to columns.
pub(super) struct TrendCharts<'a> {
    excerpt: &'a Excerpt,
    column_s: f64,
    columns: Vec<ChartColumn>,
}

struct ChartColumn {
    spectrum: Option<PooledSlices>,
    /// Each measure that has a value, pooled over the column.
    values: BTreeMap<&'static str, f32>,
}

impl ChartColumn {
    fn value(&self, measure: &Measure) -> Option<f32> {
        self.values.get(measure.name).copied()
    }
}

impl<'a> TrendCharts<'a> {
    pub(super) fn read(export: &Export<'a>) -> Result<Self, Error> {
        let excerpt @ Excerpt { session, span_s, .. } = export.excerpt;
        let length_s = span_s.end - span_s.start;
        let slice_s = f64::from(Slice::LENGTH_S);
        let column_s = (length_s / f64::from(WIDTH) / slice_s).ceil().max(1.0) * slice_s;
        let starts_s = (0..).map(|column| span_s.start + f64::from(column) * column_s);
        let mut columns = Vec::new();
        for start_s in starts_s.take_while(|&start_s| start_s < span_s.end) {
            export.report_progress((start_s - span_s.start) / length_s)?;
            let span_s = start_s..span_s.end.min(start_s + column_s);
            let mut values = BTreeMap::new();
            for measure in detect::measures() {
                let seconds = session.measure(measure.name, &span_s)?;
                let pooled = measure.pool(seconds.into_iter().map(|(_, value)| value));
                values.extend(pooled.map(|value| (measure.name, value)));
            }
            let spectrum = PooledSlices::of(&session.slices(&span_s)?);
            columns.push(ChartColumn { spectrum, values });
        }
        Ok(Self { excerpt, column_s, columns })
    }

    pub(super) fn hypnogram(&self) -> Markup {
        let y = |stage| {
            12.0 + 24.0 * Stage::HYPNOGRAM.iter().take_while(|&&row| row != stage).count() as f64
        };
        let epochs = &self.excerpt.hypnogram;
        let runs =
            epochs.chunk_by(|a, b| a.stage() == b.stage() && a.onset_s + EPOCH_S == b.onset_s);
        let runs: Vec<_> = runs
            .map(|run| {
                let span_s = run[0].onset_s.into()..(run[run.len() - 1].onset_s + EPOCH_S).into();
                (run[0].stage(), span_s)
            })
            .collect();
        let corners = runs.iter().flat_map(|(stage, span_s)| {
            [span_s.start, span_s.end].map(|time_s| stage.map(|stage| (self.x(time_s), y(stage))))
        });
        let plot = html! {
            path.steps d=(polyline(corners)) {}
            @for (stage, span_s) in &runs {
                @if let Some(stage) = *stage { (self.bar(span_s, y(stage) - 5.0, 10.0, stage.into(), stage.into())) }
            }
            @for epoch in epochs.iter().filter(|epoch| epoch.reviewed.is_some()) {
                (self.bar(&(epoch.onset_s.into()..(epoch.onset_s + EPOCH_S).into()), 117.0, 3.0, "reviewed", "scored by a reviewer"))
            }
        };
        let levels = Stage::HYPNOGRAM.map(|stage| (y(stage), stage.to_string()));
        self.chart("Hypnogram", 120.0, &levels, &plot)
    }

    pub(super) fn spectrogram(&self) -> Markup {
        const HEIGHT: f64 = 150.0;
        let Some(picture) = self.spectrogram_png() else {
            return html! { p { "The session holds no spectra." } };
        };
        let Range { start: low_hz, end: high_hz } = PooledSlices::RANGE_HZ;
        let y = |hz: f64| HEIGHT * (high_hz - hz) / (high_hz - low_hz);
        let end_s = self.excerpt.span_s.start + self.column_s * self.columns.len() as f64;
        let plot = html! {
            svg width=(WIDTH) height=(HEIGHT) {
                image width=(format!("{:.1}", self.x(end_s))) height=(HEIGHT) preserveAspectRatio="none"
                    href={ "data:image/png;base64," (BASE64_STANDARD.encode(picture)) } {}
            }
            path.edge d=(self.line(|column| Some(y(column.spectrum.as_ref()?.active_sef95_hz()?)))) {}
        };
        let Range { start: weak_db, end: strong_db } = PooledSlices::RANGE_DB;
        html! {
            (self.chart("Spectrogram", HEIGHT, &[1.0, 10.0, 20.0, 30.0].map(|hz| (y(hz), format!("{hz} Hz"))), &plot))
            p.note { "The mean of the EEG channels, from " (weak_db) " dB (dark blue) to " (strong_db) " dB (red) against 1 µV²/Hz. The white line is the 95% spectral edge." }
        }
    }

    fn spectrogram_png(&self) -> Option<Vec<u8>> {
        if self.columns.iter().all(|column| column.spectrum.is_none()) {
            return None;
        }
        let Range { start: low_hz, end: high_hz } = PooledSlices::RANGE_HZ;
        let step_hz = (high_hz - low_hz) / f64::from(SPECTROGRAM_ROWS);
        let mut pixels = Vec::new();
        for row in (0..SPECTROGRAM_ROWS).rev() {
            let hz = low_hz + f64::from(row) * step_hz;
            for column in &self.columns {
                pixels.extend(column.spectrum.as_ref().map_or([255; 3], |spectrum| {
                    colorous::TURBO
                        .eval_continuous(spectrum.strength(hz..hz + step_hz))
                        .into_array()
                }));
            }
        }
        let mut file = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut file, self.columns.len().try_into().ok()?, SPECTROGRAM_ROWS);
        encoder.set_color(png::ColorType::Rgb);
        encoder.write_header().ok()?.write_image_data(&pixels).ok()?;
        Some(file)
    }

    /// `target` is the range to show, if the profile has one.
    pub(super) fn depth(&self, target: Option<Limits>) -> Markup {
        const HEIGHT: f64 = 130.0;
        let y = |value: f32| HEIGHT * (1.0 - f64::from(value) / 100.0);
        let plot = html! {
            @if let Some(Limits { depth_low, depth_high, .. }) = target {
                @let [top, bottom] = [depth_high, depth_low].map(|limit| y(limit.into()));
                (self.bar(&self.excerpt.span_s, top, bottom - top, "target", "target range"))
            }
            (self.absences(HEIGHT, &DEPTH))
            @for (event, _) in self.excerpt.seizures() { (self.bar(&event.span_s(), 0.0, HEIGHT, "ictal", "unreliable: seizure")) }
            path.suppression d=(self.line(|column| column.value(&SUPPRESSION).map(y))) {}
            path.depth d=(self.line(|column| column.value(&DEPTH).map(y))) {}
        };
        let inner = target.map_or(vec![50], |limits| vec![limits.depth_low, limits.depth_high]);
        let levels = [0, 100].into_iter().chain(inner).map(|n| (y(n.into()), n.to_string()));
        self.chart("Depth index", HEIGHT, &levels.collect::<Vec<_>>(), &plot)
    }

    pub(super) fn suppression(&self) -> Markup {
        const HEIGHT: f64 = 60.0;
        let y = |pct: f32| HEIGHT * (1.0 - f64::from(pct) / 100.0);
        let plot = html! {
            (self.absences(HEIGHT, &SUPPRESSION))
            path.suppression d=(self.line(|column| column.value(&SUPPRESSION).map(y))) {}
        };
        let levels = [0.0, 50.0, 100.0].map(|pct| (y(pct), format!("{pct}%")));
        self.chart("Suppression ratio", HEIGHT, &levels, &plot)
    }

    pub(super) fn measure(&self, measure: &Measure) -> Markup {
        const HEIGHT: f64 = 60.0;
        let y = |value: f32| HEIGHT * (1.0 - measure.height(value));
        let plot = html! {
            (self.absences(HEIGHT, measure))
            path.depth d=(self.line(|column| column.value(measure).map(y))) {}
        };
        let levels = [0, 1].map(|end| (y(measure.axis[end]), measure.axis_labels[end].to_owned()));
        self.chart(measure.title, HEIGHT, &levels, &plot)
    }

    /// Shades the columns that have no value, so that they are not taken for a low one.
    fn absences(&self, height: f64, measure: &Measure) -> Markup {
        let is_absent = |column: &ChartColumn| column.value(measure).is_none();
        let mut start_s = self.excerpt.span_s.start;
        let mut absences_s = Vec::new();
        for run in self.columns.chunk_by(|a, b| is_absent(a) == is_absent(b)) {
            let end_s = start_s + self.column_s * run.len() as f64;
            if is_absent(&run[0]) {
                absences_s.push(start_s..end_s);
            }
            start_s = end_s;
        }
        html! { @for span_s in &absences_s { (self.bar(span_s, 0.0, height, "absent", "not analysed")) } }
    }

    pub(super) fn seizures(&self) -> Markup {
        const HEIGHT: f64 = 60.0;
        let y = |p: f32| HEIGHT * (1.0 - f64::from(p));
        let plot = html! {
            (self.absences(HEIGHT, &SEIZURE_P))
            @for (event, _) in self.excerpt.seizures() { (self.bar(&event.span_s(), 0.0, HEIGHT, "ictal", &event.text)) }
            path.risk d=(self.line(|column| column.value(&SEIZURE_P).map(y))) {}
            path.forecast d=(self.line(|column| column.value(&FORECAST_RISK).map(y))) {}
        };
        let levels = [0.0, 0.5, 1.0].map(|p| (y(p), format!("p {p}")));
        // The bar of any other alarm would look like a seizure here.
        let alarms = self.excerpt.shown_alarms().filter(|alarm| {
            use AlarmKind::{ProlongedSeizure, Seizure, SeizureForecast};
            matches!(alarm.kind, Seizure | ProlongedSeizure | SeizureForecast)
        });
        self.chart_with_alarms("Seizure probability", HEIGHT, &levels, &plot, alarms.collect())
    }

    fn chart(&self, title: &str, height: f64, levels: &[(f64, String)], plot: &Markup) -> Markup {
        self.chart_with_alarms(title, height, levels, plot, self.excerpt.shown_alarms().collect())
    }

    /// A plot with its axes, `alarms` along its top, the markers across it and a legend below.
    fn chart_with_alarms(
        &self,
        title: &str,
        height: f64,
        levels: &[(f64, String)],
        plot: &Markup,
        mut alarms: Vec<&Alarm>,
    ) -> Markup {
        let Excerpt { clock, span_s, events, .. } = self.excerpt;
        let spacing_s = (span_s.end - span_s.start) * MIN_TICK_SPACING / f64::from(WIDTH);
        let (ticks_s, format) = clock.ticks(span_s, spacing_s);
        let ticks: Vec<_> = ticks_s.iter().map(|&s| (self.x(s), clock.format(s, format))).collect();
        let markers =
            events.iter().filter(|e| e.kind == crate::EventKind::Marker || e.lights().is_some());
        // The most urgent are drawn last, on top.
        alarms.sort_by_key(|alarm| alarm.kind.priority());
        let plot = html! {
            (plot)
            @for alarm in &alarms {
                @let span_s = alarm.raised_s..alarm.cleared_s.unwrap_or(span_s.end);
                (self.bar(&span_s, -7.0, 4.0, alarm.kind.priority().into(), &alarm.message))
            }
            @for marker in markers {
                path.marker d=(format!("M{:.1} 0V{height}", self.x(marker.onset_s))) { title { (printable(&marker.text)) } }
            }
        };
        html! { (frame(title, height, levels, &ticks, &plot)) (alarm_legend(&alarms)) }
    }

    fn x(&self, time_s: f64) -> f64 {
        let Range { start, end } = self.excerpt.span_s;
        f64::from(WIDTH) * (time_s - start) / (end - start).max(1e-3)
    }

    fn bar(&self, span_s: &Range<f64>, y: f64, height: f64, class: &str, title: &str) -> Markup {
        let [left, right] = [span_s.start, span_s.end].map(|s| self.x(s).clamp(0.0, WIDTH.into()));
        let [x, y, width, height] =
            [left, y, (right - left).max(1.0), height].map(|n| format!("{n:.1}"));
        html! { rect class=(class) x=(x) y=(y) width=(width) height=(height) { title { (printable(title)) } } }
    }

    fn line(&self, y: impl Fn(&ChartColumn) -> Option<f64>) -> String {
        let Range { start, end } = self.excerpt.span_s;
        let x = |index: u32| self.x(end.min(start + (f64::from(index) + 0.5) * self.column_s));
        polyline((0..).zip(&self.columns).map(|(index, column)| Some((x(index), y(column)?))))
    }
}

/// Each colour of bar with the kinds of alarm that have it. `alarms` are sorted by priority.
fn alarm_legend(alarms: &[&Alarm]) -> Markup {
    html! {
        @if !alarms.is_empty() {
            p.note.legend {
                "Bars along the top are alarms:"
                @for group in alarms.chunk_by(|a, b| a.kind.priority() == b.kind.priority()).rev() {
                    @let priority = <&str>::from(group[0].kind.priority());
                    @let kinds: BTreeSet<&str> = group.iter().map(|alarm| alarm.kind.into()).collect();
                    " " svg { rect class=(priority) width="100%" height="100%" {} }
                    (priority) " (" (Vec::from_iter(kinds).join(", ").replace('_', " ")) ")"
                }
            }
        }
    }
}

/// A picture with grid lines at `levels` down its side and at `ticks` along its foot.
pub(super) fn frame(
    title: &str,
    height: f64,
    levels: &[(f64, String)],
    ticks: &[(f64, String)],
    plot: &Markup,
) -> Markup {
    html! {
        svg viewBox=(format!("-70 -10 {} {}", WIDTH + 100, height + 32.0)) role="img" aria-label=(title) {
            @for (y, label) in levels {
                path.grid d=(format!("M0 {y:.1}H{WIDTH}")) {}
                text x="-8" y=(format!("{:.1}", y + 4.0)) text-anchor="end" { (printable(label)) }
            }
            @for (x, label) in ticks {
                path.grid d=(format!("M{x:.1} 0V{}", height + 4.0)) {}
                text x=(format!("{x:.1}")) y=(height + 17.0) text-anchor="middle" { (label) }
            }
            (plot)
        }
    }
}

/// A path through points, broken where one is missing.
pub(super) fn polyline(points: impl Iterator<Item = Option<(f64, f64)>>) -> String {
    let mut path = String::new();
    let mut is_drawing = false;
    for point in points {
        if let Some((x, y)) = point {
            let _ = write!(path, "{}{x:.1} {y:.1}", if is_drawing { ' ' } else { 'M' });
        }
        is_drawing = point.is_some();
    }
    path
}
