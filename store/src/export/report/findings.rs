//! The report's section on each finding, and what it says of the time that has none.

use eegmon_analysis::alarm::Limits;
use eegmon_analysis::detect::sleep::{SleepParameters, Stage};
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::detect::{self, Measure, Pooling};
use maud::{Markup, html};

use super::charts::TrendCharts;
use super::tables::fact;
use crate::export::excerpt::DepthShares;
use crate::text::{length, printable};
use crate::{Error, Excerpt};

/// A larger share of time without a finding is a warning. The warm-up alone stays below this.
const TOLERATED_ABSENCE_PCT: f64 = 5.0;

fn minutes(name: &str, value: Option<f64>) -> Markup {
    fact(name, value.map_or_else(|| "–".to_owned(), |min| format!("{min:.1} min")))
}

fn percent(name: &str, pct: f64) -> Markup {
    fact(name, format!("{pct:.1}%"))
}

/// A line for each finding that is shown.
pub(super) fn not_analysed(excerpt: &Excerpt) -> Result<Markup, Error> {
    Ok(html! {
        @for task in excerpt.shown_tasks()? {
            @let coverage = excerpt.coverage(task)?;
            @let is_warning = coverage.not_analysed_pct() > TOLERATED_ABSENCE_PCT;
            p.warning[is_warning].note[!is_warning] { "Not analysed for " (task) ": " (coverage) "." }
        }
    })
}

pub(super) fn sleep(excerpt: &Excerpt, charts: &TrendCharts) -> Result<Markup, Error> {
    Ok(html! {
        section {
            h2 { "Sleep" }
            (charts.hypnogram())
            @if let Some(sleep) = excerpt.sleep() {
                (sleep_figures(excerpt, &sleep))
            } @else {
                p { "Sleep: " (excerpt.why_no_sleep()) ". Without a stage: " (excerpt.coverage(TaskKind::Sleep)?) "." }
            }
        }
    })
}

fn sleep_figures(excerpt: &Excerpt, sleep: &SleepParameters) -> Markup {
    let [off, on] = excerpt.lights_s.map(|time_s| {
        time_s.map_or_else(|| "not marked".to_owned(), |s| excerpt.clock.format(s, "%H:%M:%S"))
    });
    html! {
        dl.figures {
            (minutes("Recording time", Some(sleep.recording_min)))
            (minutes("Total sleep time", Some(sleep.total_sleep_min)))
            (percent("Sleep efficiency", sleep.efficiency_pct))
            (minutes("Sleep latency", sleep.sleep_latency_min))
            (minutes("REM latency", sleep.rem_latency_min))
            (minutes("WASO", sleep.waso_min))
            (percent("Unscored", 100.0 * sleep.unscored_min / sleep.recording_min))
        }
        table.numbers {
            tr { th {} @for stage in Stage::ALL { th { (stage) } } th { "Unscored" } }
            tr { th { "Minutes" } @for min in sleep.stage_min.iter().chain([&sleep.unscored_min]) { td { (format!("{min:.1}")) } } }
            @if sleep.total_sleep_min > 0.0 {
                tr { th { "% of sleep" } td {} @for min in &sleep.stage_min[1..] { td { (format!("{:.1}", 100.0 * min / sleep.total_sleep_min)) } } td {} }
            }
        }
        p.note {
            "Lights off: " (off) ". Lights on: " (on) ". "
            "Stages are the model's, with hindsight; a reviewer scored " (excerpt.reviewed_epochs()) " of " (excerpt.hypnogram.len()) " epochs. "
            "REM latency counts from sleep onset, and WASO includes the final awakening."
        }
    }
}

pub(super) fn depth(excerpt: &Excerpt, charts: &TrendCharts) -> Result<Markup, Error> {
    let shares = excerpt.depth_shares()?;
    let limits = shares.as_ref().map(|shares| shares.limits);
    Ok(html! {
        section {
            h2 { "Depth of anesthesia" }
            (charts.depth(limits.filter(|_| excerpt.profile().has_depth_range())))
            @if let Some(shares) = shares {
                (depth_figures(excerpt, &shares)?)
            } @else {
                p { "Depth: not analysed. Without an index: " (excerpt.coverage(TaskKind::Depth)?) "." }
            }
        }
    })
}

fn depth_figures(excerpt: &Excerpt, shares: &DepthShares) -> Result<Markup, Error> {
    let has_range = excerpt.profile().has_depth_range();
    let Limits { depth_low: low, depth_high: high, .. } = shares.limits;
    let mean = shares.mean.map_or_else(|| "–".to_owned(), |mean| format!("{mean:.0}"));
    let suppressed = excerpt.suppression()?.map(|suppression| length(suppression.duration_s));
    let is_partly_unreliable = shares.unreliable_pct > 0.0;
    Ok(html! {
        dl.figures {
            @if has_range {
                (percent(&format!("In range, {low} to {high}"), shares.in_range_pct))
                (percent("Above", shares.above_pct))
                (percent("Below", shares.below_pct))
            }
            @if is_partly_unreliable { (percent("Unreliable: seizure", shares.unreliable_pct)) }
            (percent("Not analysed", shares.not_analysed_pct))
            (fact("Mean index", mean))
            (fact("In suppression", suppressed.as_deref().unwrap_or("none detected")))
        }
        p.note {
            "Green is the index, brown the suppression ratio, and grey the time that was not analysed. "
            "Shares are of all the time. "
            @if is_partly_unreliable { "The index is unreliable during a seizure (red), and the other figures leave that time out. " }
            @if has_range { "The range is the one last set." } @else { "The index is made for anesthesia, and falls in natural sleep too." }
        }
    })
}

pub(super) fn seizures(excerpt: &Excerpt, charts: &TrendCharts) -> Result<Markup, Error> {
    let has_forecast = excerpt.shown_tasks()?.contains(&TaskKind::Forecast);
    Ok(html! {
        section {
            h2 { "Seizures" }
            (charts.seizures())
            p { "Seizures: " (excerpt.describe_seizures()?) "." }
            p.note {
                "Grey is the time that was not analysed."
                @if has_forecast { " The orange line is the forecast risk." }
            }
        }
    })
}

/// A chart of each further measure, and a count of each further kind of detection.
pub(super) fn named(excerpt: &Excerpt, charts: &TrendCharts) -> Result<Markup, Error> {
    let stored = excerpt.session.further_measures()?;
    let measures = detect::measures().filter(|measure| {
        stored.iter().any(|name| name == measure.name) && measure.is_shown(excerpt.profile())
    });
    let counts = excerpt.detection_counts();
    let pooled = |measure: &Measure| match measure.pooling {
        Pooling::Mean => "mean",
        Pooling::Highest => "highest value",
        Pooling::Lowest => "lowest value",
    };
    Ok(html! {
        @for measure in measures {
            section {
                h2 { (measure.title) }
                (charts.measure(measure))
                p.note {
                    (measure.description) " Each point is the " (pooled(measure)) " of its stretch of time, and is drawn at the edge if it lies beyond the axis. "
                    "Grey is the time without a value."
                }
            }
        }
        @if !counts.is_empty() {
            section {
                h2 { "Other detections" }
                dl.figures { @for (kind, count) in &counts { (fact(&printable(kind), count)) } }
                p.note { "Each is in detections.csv, which the CSV export writes." }
            }
        }
    })
}
