//! The time for which a finding was absent, by reason.
//!
//! A live screen counts what it is told, and asks the file for the time before it attached. A
//! review has only the file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use eegmon_analysis::{Quality, Reason};
use eegmon_store::EventKind;
use eegmon_store::text::length;

use super::timeline::SessionTimeline;

#[derive(Default)]
pub(crate) struct Absences {
    /// The file covers the time up to here.
    pub(crate) stored_until_s: f64,
    /// The file's reasons in words, each with its seconds.
    pub(crate) stored: Vec<(String, f64)>,
    /// When the file is to be asked, on the screen's clock.
    pub(crate) query_at: Option<Duration>,
    received_until_s: Option<u32>,
    received: BTreeMap<String, f64>,
}

impl Absences {
    /// Schedules a query of the file for the time up to `until_s`.
    pub(crate) fn query_until(&mut self, until_s: f64) {
        self.stored_until_s = until_s;
        self.query_at = (until_s > 0.0).then_some(Duration::ZERO);
    }

    /// Counts a second or an epoch that the recorder has sent.
    pub(crate) fn add(
        &mut self,
        span_s: Range<u32>,
        reason: Option<Reason>,
        timeline: &SessionTimeline,
    ) {
        match self.received_until_s {
            None => self.query_until(span_s.start.into()),
            Some(until_s) if span_s.start < until_s => return,
            Some(until_s) if span_s.start > until_s => {
                let mut events = timeline.events_in(until_s.into()..span_s.start.into());
                let why = if events.any(|event| event.kind == EventKind::Gap) {
                    Quality::Gap.describe()
                } else {
                    "analysis did not run"
                };
                self.count(why.to_owned(), until_s..span_s.start);
            }
            Some(_) => {}
        }
        self.received_until_s = Some(span_s.end);
        if let Some(reason) = reason {
            self.count(reason.to_string(), span_s);
        }
    }

    fn count(&mut self, why: String, span_s: Range<u32>) {
        *self.received.entry(why).or_default() += f64::from(span_s.end - span_s.start);
    }

    /// Each reason with its seconds, the longest first.
    fn reasons(&self) -> Vec<(String, f64)> {
        let mut times_s = self.received.clone();
        for (why, time_s) in &self.stored {
            *times_s.entry(why.clone()).or_default() += time_s;
        }
        let mut reasons: Vec<_> = times_s.into_iter().collect();
        reasons.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        reasons
    }

    /// Whether nothing was missed but the first moments, as in every session.
    pub(crate) fn is_only_warm_up(&self) -> bool {
        matches!(&self.reasons()[..], [(why, ..60.0)] if *why == Reason::WarmUp.to_string())
    }

    /// Descriptions, from the fullest to the shortest. There are none if nothing was absent.
    pub(crate) fn wordings(&self) -> Vec<String> {
        let reasons = self.reasons();
        let total = length(reasons.iter().map(|(_, time_s)| time_s).sum());
        let shortest = format!("not analysed {total}");
        match &reasons[..] {
            [] => Vec::new(),
            [(why, _)] => vec![format!("{shortest}: {why}"), shortest],
            [(why, _), ..] => {
                let each = reasons.iter().map(|(why, s)| format!("{why} {}", length(*s)));
                let each = each.collect::<Vec<_>>().join(", ");
                vec![format!("{shortest}: {each}"), format!("{shortest}: {why}…"), shortest]
            }
        }
    }
}
