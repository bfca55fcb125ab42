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

use super::timeline::Timeline;

/// Reasons in words, each with its seconds.
pub(crate) type Reasons = Vec<(String, f64)>;

#[derive(Default)]
pub(crate) struct Absences {
    /// Up to here, the file has the answer.
    pub(crate) stored_until_s: f64,
    pub(crate) stored: Reasons,
    /// When the file is to be asked, on the screen's clock.
    pub(crate) ask_at: Option<Duration>,
    heard_until_s: Option<u32>,
    heard: BTreeMap<String, f64>,
}

impl Absences {
    /// Has the file asked for the time up to `until_s`.
    pub(crate) fn recall_until(&mut self, until_s: f64) {
        self.stored_until_s = until_s;
        self.ask_at = (until_s > 0.0).then_some(Duration::ZERO);
    }

    /// Counts a second or an epoch that the recorder has told of.
    pub(crate) fn add(&mut self, span_s: Range<u32>, reason: Option<Reason>, timeline: &Timeline) {
        match self.heard_until_s {
            None => self.recall_until(span_s.start.into()),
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
        self.heard_until_s = Some(span_s.end);
        if let Some(reason) = reason {
            self.count(reason.to_string(), span_s);
        }
    }

    fn count(&mut self, why: String, span_s: Range<u32>) {
        *self.heard.entry(why).or_default() += f64::from(span_s.end - span_s.start);
    }

    /// The longest first.
    fn reasons(&self) -> Reasons {
        let mut times_s = self.heard.clone();
        for (why, time_s) in &self.stored {
            *times_s.entry(why.clone()).or_default() += time_s;
        }
        let mut reasons: Reasons = times_s.into_iter().collect();
        reasons.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        reasons
    }

    /// Whether nothing was missed but the first moments, as in every session.
    pub(crate) fn is_only_warm_up(&self) -> bool {
        matches!(&self.reasons()[..], [(why, ..60.0)] if *why == Reason::WarmUp.to_string())
    }

    /// Ways to say it, from the fullest to the shortest. There are none if nothing was absent.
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
