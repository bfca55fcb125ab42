//! Reads a whole table for what its header does not say: rate, length, gaps and precision.

use std::path::Path;

use chrono::{DateTime, Local, NaiveDateTime};

use super::Rows;
use super::layout::{Content, Layout, Row, UNIX_TIMES_S};
use crate::stream::{MAX_DURATION_S, MAX_RATE_HZ, whole};
use crate::{Channel, Error};

/// How a file's times and counter behave is judged by this many rows.
const TRIAL_ROWS: usize = 2000;
/// The share of steps that must be like the usual one for an unusual one to mean a loss.
const REGULAR_SHARE: f64 = 0.95;
/// Times that were stamped on arrival come in clumps. Only a longer step than this is a gap.
const CLUMP_S: f64 = 2.0;
const MAX_DECIMALS: i32 = 15;

pub(super) struct Survey {
    pub(super) channels: Vec<Channel>,
    pub(super) rate_hz: f64,
    pub(super) pacer: Pacer,
    /// Lost ones included.
    pub(super) samples: u64,
    pub(super) started: Option<NaiveDateTime>,
    pub(super) warnings: Vec<String>,
}

/// Tells from times and counters where samples are missing.
#[derive(Debug, Clone, Default)]
pub(super) struct Pacer {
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

impl Pacer {
    fn learn(rows: &[Row]) -> Self {
        let steps = |of: fn(&Row) -> Option<f64>| {
            rows.array_windows().filter_map(|[a, b]| Some(of(b)? - of(a)?)).collect()
        };
        let highest = rows.iter().filter_map(|row| row.counter).fold(0.0, f64::max);
        let counter = usual_step(steps(|row| row.counter)).filter(|&(_, is_regular)| is_regular);
        Self {
            // Counters have eight bits, but for the Ganglion's, whose lap is short of that.
            counter: counter
                .map(|(step, _)| (step, if highest > 200.0 { 256.0 } else { highest + step })),
            longest_step_s: match usual_step(steps(|row| row.time_s)) {
                Some((usual_s, true)) if rows.iter().all(|row| row.counter.is_none()) => {
                    1.75 * usual_s
                }
                Some((usual_s, _)) => CLUMP_S.max(3.0 * usual_s),
                None => f64::INFINITY,
            },
            ..Self::default()
        }
    }

    /// The step of the time up to a row that is a sample.
    fn step_s(&mut self, row: &Row) -> Option<f64> {
        let last_time_s = std::mem::replace(&mut self.last_time_s, row.time_s);
        Some(row.time_s? - last_time_s?)
    }

    pub(super) fn missing_before(&mut self, row: &Row) -> u64 {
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
                whole((((counter - last).rem_euclid(lap) / step).round() - 1.0).min(lap.min(256.0)))
            }
            _ => 0,
        }
    }
}

impl Row {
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

impl Survey {
    pub(super) fn of(
        path: &Path,
        layout: &Layout,
        given_rate_hz: Option<f64>,
    ) -> Result<Self, Error> {
        let each_row = |limit: usize, on_row: &mut dyn FnMut(Row)| -> Result<(), Error> {
            let mut rows = Rows::open(path, layout.clone())?;
            std::iter::from_fn(|| rows.next().transpose())
                .take(limit)
                .try_for_each(|row| row.map(&mut *on_row))
        };
        let mut trial = Vec::new();
        each_row(TRIAL_ROWS, &mut |row| {
            trial.extend(row.is_sample().then_some(Row { content: Content::Missing, ..row }))
        })?;
        let mut pacer = Pacer::learn(&trial);

        let stated_hz = given_rate_hz.or(layout.rate_hz);
        pacer.rate_hz = if let Some(rate_hz) = stated_hz {
            rate_hz
        } else {
            let (mut timing, mut clock) = (Timing::default(), pacer.clone());
            each_row(usize::MAX, &mut |row| {
                if let Some(step_s) = row
                    .is_sample()
                    .then(|| clock.step_s(&row))
                    .flatten()
                    .filter(|step_s| step_s.abs() <= clock.longest_step_s)
                {
                    timing.observe(step_s);
                }
            })?;
            timing.rate_hz(layout.usual_rates_hz)
        };
        if !(1e-3..=MAX_RATE_HZ).contains(&pacer.rate_hz) {
            return Err(Error::NoRate(path.to_owned()));
        }
        if stated_hz.is_some() {
            // The times may be in any unit if the operator had to give the rate.
            pacer.longest_step_s = if layout.rate_hz.is_some() {
                pacer.longest_step_s.max(CLUMP_S)
            } else {
                f64::INFINITY
            };
        }

        let mut precisions = vec![Precision::default(); layout.signals.len()];
        let (mut counting, mut samples, mut incomplete, mut skipped) = (pacer.clone(), 0_u64, 0, 0);
        each_row(usize::MAX, &mut |row| {
            samples =
                samples.saturating_add(counting.missing_before(&row) + u64::from(row.is_sample()));
            match row.content {
                Content::Sample(values) => precisions
                    .iter_mut()
                    .zip(values)
                    .for_each(|(precision, value)| precision.observe(value)),
                Content::Incomplete => incomplete += 1,
                Content::Text => skipped += 1,
                Content::Missing | Content::Nothing => {}
            }
        })?;

        let rate_hz = pacer.rate_hz;
        let warnings = [
            (incomplete > 0).then(|| {
                format!("{incomplete} row(s) lack a number in some channel, and are read as gaps")
            }),
            (skipped > 0)
                .then(|| format!("{skipped} line(s) among the samples are text, and are skipped")),
            (rate_hz < 50.0).then(|| {
                format!(
                    "there are {rate_hz} row(s) a second, which is no EEG waveform; if that is \
                 wrong, give --rate"
                )
            }),
        ];
        let channel = |(signal, precision): (&super::layout::Signal, Precision)| Channel {
            unit: signal.unit.clone(),
            ..Channel::microvolts(
                &signal.label,
                rate_hz,
                precision.step(),
                0.0,
                i32::MIN..=i32::MAX,
            )
        };
        let first_time =
            trial.iter().find_map(|row| row.time_s).filter(|time_s| UNIX_TIMES_S.contains(time_s));
        let started = first_time.and_then(|time_s| {
            DateTime::from_timestamp_millis(whole((time_s * 1e3).round()).cast_signed())
        });
        Ok(Self {
            channels: layout.signals.iter().zip(precisions).map(channel).collect(),
            rate_hz,
            pacer,
            samples,
            started: started.map(|time| time.with_timezone(&Local).naive_local()),
            warnings: warnings.into_iter().flatten().collect(),
        })
    }
}

/// The steps of the time that are no gaps.
#[derive(Debug, Default)]
struct Timing {
    steps: f64,
    span_s: f64,
    extremes_s: Option<(f64, f64)>,
}

impl Timing {
    fn observe(&mut self, step_s: f64) {
        self.steps += 1.0;
        self.span_s += step_s;
        self.extremes_s = Some(
            self.extremes_s
                .map_or((step_s, step_s), |(low, high)| (low.min(step_s), high.max(step_s))),
        );
    }

    /// The roundest rate that the times allow.
    fn rate_hz(&self, usual_rates_hz: &[f64]) -> f64 {
        let measured_hz = self.steps / self.span_s;
        let doubt =
            self.extremes_s.map_or(0.0, |(low, high)| 2.0 * (high - low) / self.span_s) + 1e-9;
        let usual = usual_rates_hz.iter().map(|&rate_hz| (rate_hz, 0.1));
        let rounded =
            [1.0, 10.0, 100.0, 1000.0].map(|scale| ((measured_hz * scale).round() / scale, doubt));
        usual
            .chain(rounded)
            .find(|(rate_hz, doubt)| (rate_hz / measured_hz - 1.0).abs() <= *doubt)
            .map_or(measured_hz, |(rate_hz, _)| rate_hz)
    }
}
