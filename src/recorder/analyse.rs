//! Runs the classifiers on what the hub sends, and reports the time that has no findings.

mod pipeline;
mod supervisor;

use std::ops::Range;
use std::time::Duration;

use eegmon_store::text::elapsed;
use eegmon_store::{Batch, Entry, Event, EventKind};

pub(super) use self::pipeline::{AnalysisSetup, StoredSpan};
use self::supervisor::{Failure, Supervisor};
use super::hub::Hub;
use crate::fault::{InjectedFault, RecorderFault};

/// Times that were computed in two ways differ by less than this.
const ROUNDING_S: f64 = 1e-3;

/// Signal that was recorded and has no findings.
pub(super) struct Outage {
    pub(super) span_s: Range<f64>,
    pub(super) cause: &'static str,
}

impl Outage {
    pub(super) fn text(&self) -> String {
        let [from, to] = [self.span_s.start.floor(), self.span_s.end.ceil()].map(elapsed);
        format!("{}, so there are no findings from {from} to {to}", self.cause)
    }

    pub(super) fn record(&self, hub: &Hub) {
        let Range { start, end } = self.span_s;
        let event = Event::at(start, EventKind::Notice, self.text());
        hub.publish(Entry::Event(Event { duration_s: Some(end - start), ..event }));
        hub.warn(self.text());
    }
}

/// `analysed_s` is the last second that the session already has findings for. Returns whether
/// every classifier worked throughout.
pub(super) fn analyse(
    hub: &Hub,
    setup: AnalysisSetup,
    analysed_s: u32,
    to_replay: Option<StoredSpan>,
    faults: Vec<InjectedFault<RecorderFault>>,
) -> bool {
    let mut supervisor = Supervisor::new(setup, analysed_s, faults);
    supervisor.to_replay = to_replay;
    let mut outages = Outages::default();
    let mut has_failed = false;
    while let Some(batch) = hub.to_analyse.take(Duration::ZERO) {
        let Some(end_s) = batch.end_s() else { continue };
        outages.note_holes(&batch);
        hub.report(|condition| supervisor.instructions.append(&mut condition.instructions));
        let outcome = supervisor.analyse(batch, |findings| {
            hub.publish(Entry::Second(findings.second.into()));
            if !findings.named.is_empty() {
                hub.publish(Entry::Named(findings.named));
            }
        });
        let analysed_s = f64::from(supervisor.analysed_s());
        if let Err(failure) = outcome {
            has_failed = true;
            outages.begin(analysed_s..end_s, failure.cause());
            hub.report(|condition| condition.analysis_failure = Some(failure.alarm_text()));
        }
        hub.report(|condition| condition.is_analysis_down = outcome == Err(Failure::StillHung));
        if let Some(outage) = outages.open.take_if(|outage| analysed_s > outage.span_s.end) {
            outage.record(hub);
        }
    }
    if let Some(outage) = outages.open {
        outage.record(hub);
    }
    !has_failed
}

/// Joins failures that follow each other into one outage.
#[derive(Default)]
struct Outages {
    open: Option<Outage>,
    /// Where the samples and gaps that analysis was sent end.
    received_s: Option<f64>,
}

impl Outages {
    fn begin(&mut self, span_s: Range<f64>, cause: &'static str) {
        let outage = self.open.get_or_insert(Outage { span_s: span_s.clone(), cause });
        outage.span_s.end = outage.span_s.end.max(span_s.end);
    }

    /// Notes the time that the hub left out because the queue was full.
    fn note_holes(&mut self, batch: &Batch) {
        for span_s in batch.entries().iter().filter_map(Entry::span_s) {
            let expected_s = self.received_s.replace(span_s.end).unwrap_or(span_s.start);
            if span_s.start > expected_s + ROUNDING_S {
                self.begin(expected_s..span_s.start, "analysis was too far behind");
            }
        }
    }
}
