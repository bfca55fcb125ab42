//! Reads a whole table for what its header does not say: rate, length, gaps and precision.

use std::path::Path;

use chrono::{DateTime, Local, NaiveDateTime};

use super::RowReader;
use super::layout::{Content, Layout, TextRow, UNIX_TIMES_S};
use crate::stream::{MAX_DURATION_S, MAX_RATE_HZ, whole};
use crate::{Channel, Error};

/// How a file's times and counter behave is judged by this many rows.
const FIRST_ROWS: usize = 2000;
/// The share of steps that must be like the usual one for an unusual one to mean a loss.
const REGULAR_SHARE: f64 = 0.95;
/// Times that were stamped on arrival come in bursts. Only a longer step than this is a gap.
const MAX_BURST_PAUSE_S: f64 = 2.0;
const MAX_DECIMALS: i32 = 15;

pub(super) struct TableScan {
    pub(super) channels: Vec<Channel>,
    pub(super) rate_hz: f64,
    pub(super) gap_finder: RowGapFinder,
    /// The number of samples, including lost ones.
    pub(super) samples: u64,
    pub(super) started: Option<NaiveDateTime>,
    pub(super) warnings: Vec<String>,
}

/// Tells from times and counters where samples are missing.
#[derive(Debug, Clone, Default)]
pub(super) struct RowGapFinder {
    rate_hz: f64,
    /// A longer step of the time is a gap.
    longest_step_s: f64,
    /// The counter's usual step and its lap, if it can be trusted.
    counter: Option<(f64, f64)>,
    last_time_s: Option<f64>,
    last_counter: Option<f64>,
}

/// The median of some steps, and whether nearly all are close to it.
fn usual_step(mut steps: Vec<f64>) -> Option<(f64, bool)> {
    steps.sort_by(f64::total_cmp);
    let median = *steps.get(steps.len() / 2)?;
    let like = steps.iter().filter(|&step| (step - median).abs() <= 0.4 * median).count();
    Some((median, median > 0.0 && like as f64 >= REGULAR_SHARE * steps.len() as f64))
}

impl RowGapFinder {
    fn learn(rows: &[TextRow]) -> Self {
        let steps = |of: fn(&TextRow) -> Option<f64>| {
            rows.array_windows().filter_map(|[a, b]| Some(of(b)? - of(a)?)).collect()
        };
        let highest = rows.iter().filter_map(|row| row.counter).fold(0.0, f64::max);
        let counter = usual_step(steps(|row| row.counter)).filter(|&(_, is_regular)| is_regular);
        // Counters have eight bits, but for the Ganglion's, whose lap is short of that.
        let lap = |step| if highest > 200.0 { 256.0 } else { highest + step };
        Self {
            counter: counter.map(|(step, _)| (step, lap(step))),
            longest_step_s: match usual_step(steps(|row| row.time_s)) {
                Some((usual_s, true)) if rows.iter().all(|row| row.counter.is_none()) => {
                    1.75 * usual_s
                }
                Some((usual_s, _)) => MAX_BURST_PAUSE_S.max(3.0 * usual_s),
                None => f64::INFINITY,
            },
            ..Self::default()
        }
    }

    /// The step of the time up to a row that is a sample.
    fn step_s(&mut self, row: &TextRow) -> Option<f64> {
        let last_time_s = std::mem::replace(&mut self.last_time_s, row.time_s);
        Some(row.time_s? - last_time_s?)
    }

    pub(super) fn missing_before(&mut self, row: &TextRow) -> u64 {
        if !row.is_sample() {
            return 0;
        }
        let last_counter = std::mem::replace(&mut self.last_counter, row.counter);
        match (self.step_s(row), self.counter, last_counter.zip(row.counter)) {
            (Some(step_s), ..) if step_s > self.longest_step_s => {
                whole((step_s.min(2.0 * MAX_DURATION_S) * self.rate_hz).round() - 1.0)
            }
            // A counter that jumps to zero has been restarted.
            (_, Some((step, lap)), Some((last, counter))) if counter > 0.0 => {
                let steps = ((counter - last).rem_euclid(lap) / step).round();
                whole((steps - 1.0).min(lap.min(256.0)))
            }
            _ => 0,
        }
    }
}

impl TextRow {
    fn is_sample(&self) -> bool {
        !matches!(self.content, Content::Nothing | Content::Text)
    }
}

/// The digits that a column needs.
#[derive(Debug, Clone, Copy, Default)]
struct Precision {
    decimals: i32,
    largest: f64,
}

impl Precision {
    fn observe(&mut self, value: f64) {
        self.largest = self.largest.max(value.abs());
        let is_whole = |scaled: f64| (scaled - scaled.round()).abs() <= 1e-13 * scaled.abs();
        while self.decimals < MAX_DECIMALS && !is_whole(value * 10_f64.powi(self.decimals)) {
            self.decimals += 1;
        }
    }

    /// The value of a count: the last decimal, or what 31 bits leave room for.
    fn step(self) -> f64 {
        10_f64.powi(-self.decimals).max(10_f64.powf((self.largest / 2e9).log10().ceil()))
    }
}

impl TableScan {
    pub(super) fn of(
        path: &Path,
        layout: &Layout,
        given_rate_hz: Option<f64>,
    ) -> Result<Self, Error> {
        let mut first_rows = Vec::new();
        for row in RowReader::open(path, layout.clone())?.take(FIRST_ROWS) {
            let row = row?;
            if row.is_sample() {
                // Only the time and the counter are needed.
                first_rows.push(TextRow { content: Content::Missing, ..row });
            }
        }
        let mut gap_finder = RowGapFinder::learn(&first_rows);

        let stated_hz = given_rate_hz.or(layout.rate_hz);
        gap_finder.rate_hz = match stated_hz {
            Some(rate_hz) => rate_hz,
            None => measure_rate_hz(path, layout, gap_finder.clone())?,
        };
        if !(1e-3..=MAX_RATE_HZ).contains(&gap_finder.rate_hz) {
            return Err(Error::NoRate(path.to_owned()));
        }
        if stated_hz.is_some() {
            // The times may be in any unit if the operator had to give the rate.
            gap_finder.longest_step_s = if layout.rate_hz.is_some() {
                gap_finder.longest_step_s.max(MAX_BURST_PAUSE_S)
            } else {
                f64::INFINITY
            };
        }

        let mut precisions = vec![Precision::default(); layout.signals.len()];
        let mut counting = gap_finder.clone();
        let mut samples = 0_u64;
        let (mut incomplete, mut skipped) = (0_u64, 0_u64);
        for row in RowReader::open(path, layout.clone())? {
            let row = row?;
            samples =
                samples.saturating_add(counting.missing_before(&row) + u64::from(row.is_sample()));
            match row.content {
                Content::Sample(values) => {
                    for (precision, value) in precisions.iter_mut().zip(values) {
                        precision.observe(value);
                    }
                }
                Content::Incomplete => incomplete += 1,
                Content::Text => skipped += 1,
                Content::Missing | Content::Nothing => {}
            }
        }

        let rate_hz = gap_finder.rate_hz;
        let mut channels = Vec::new();
        for (signal, precision) in layout.signals.iter().zip(precisions) {
            let range = i32::MIN..=i32::MAX;
            let channel = Channel::microvolts(&signal.label, rate_hz, precision.step(), 0.0, range);
            channels.push(Channel { unit: signal.unit.clone(), ..channel });
        }
        let started = start_time(&first_rows);
        let warnings = warnings(incomplete, skipped, rate_hz);
        Ok(Self { channels, rate_hz, gap_finder, samples, started, warnings })
    }
}

fn measure_rate_hz(
    path: &Path,
    layout: &Layout,
    mut gap_finder: RowGapFinder,
) -> Result<f64, Error> {
    let mut steps = TimeSteps::default();
    for row in RowReader::open(path, layout.clone())? {
        let row = row?;
        if row.is_sample()
            && let Some(step_s) = gap_finder.step_s(&row)
            && step_s.abs() <= gap_finder.longest_step_s
        {
            steps.observe(step_s);
        }
    }
    Ok(steps.rate_hz(layout.usual_rates_hz))
}

/// The local time of the first row, if the rows have Unix times.
fn start_time(rows: &[TextRow]) -> Option<NaiveDateTime> {
    let time_s = rows.iter().find_map(|row| row.time_s).filter(|s| UNIX_TIMES_S.contains(s))?;
    let time = DateTime::from_timestamp_millis(whole((time_s * 1e3).round()).cast_signed())?;
    Some(time.with_timezone(&Local).naive_local())
}

fn warnings(incomplete: u64, skipped: u64, rate_hz: f64) -> Vec<String> {
    let mut warnings = Vec::new();
    if incomplete > 0 {
        warnings.push(format!(
            "{incomplete} row(s) lack a number in some channel, and are read as gaps"
        ));
    }
    if skipped > 0 {
        warnings.push(format!("{skipped} line(s) among the samples are text, and are skipped"));
    }
    if rate_hz < 50.0 {
        warnings.push(format!(
            "there are {rate_hz} row(s) a second, which is no EEG waveform; if that is wrong, \
             give --rate"
        ));
    }
    warnings
}

/// The steps of the time that are no gaps.
#[derive(Debug, Default)]
struct TimeSteps {
    steps: f64,
    span_s: f64,
    extremes_s: Option<(f64, f64)>,
}

impl TimeSteps {
    fn observe(&mut self, step_s: f64) {
        self.steps += 1.0;
        self.span_s += step_s;
        let (shortest_s, longest_s) = self.extremes_s.unwrap_or((step_s, step_s));
        self.extremes_s = Some((shortest_s.min(step_s), longest_s.max(step_s)));
    }

    /// The roundest rate that the times allow.
    fn rate_hz(&self, usual_rates_hz: &[f64]) -> f64 {
        let measured_hz = self.steps / self.span_s;
        let tolerance =
            self.extremes_s.map_or(0.0, |(low, high)| 2.0 * (high - low) / self.span_s) + 1e-9;
        let usual = usual_rates_hz.iter().map(|&rate_hz| (rate_hz, 0.1));
        let rounded = [1.0, 10.0, 100.0, 1000.0]
            .map(|scale| ((measured_hz * scale).round() / scale, tolerance));
        usual
            .chain(rounded)
            .find(|(rate_hz, tolerance)| (rate_hz / measured_hz - 1.0).abs() <= *tolerance)
            .map_or(measured_hz, |(rate_hz, _)| rate_hz)
    }
}
