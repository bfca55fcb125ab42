//! What a recorder keeps at hand for wards: its latest findings, and its alarms as they changed.

use std::collections::VecDeque;

use eegmon_acquisition::Origin;
use eegmon_analysis::Second;
use eegmon_store::Header;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Status};

use crate::reasons::{ReasonTracker, Reasons};

/// So many alarms wait for a broker that is away. A restless night raises a few hundred.
const MAX_CALLS: usize = 1000;

pub(super) struct Desk {
    /// As of the last second of findings.
    latest: BedSummary,
    stage: Option<String>,
    reasons: ReasonTracker,
    /// Each alarm with the number of its last change, in that order.
    calls: VecDeque<(u64, AlarmRecord)>,
}

impl Desk {
    pub(super) fn new(header: &Header, session: String) -> Self {
        let latest = BedSummary {
            bed: header.bed.clone().unwrap_or_default(),
            session,
            subject: header.subject.clone(),
            simulated: header.stream.origin == Origin::Simulator,
            profile: <&str>::from(header.profile).to_owned(),
            ..BedSummary::default()
        };
        Self { latest, stage: None, reasons: ReasonTracker::default(), calls: VecDeque::new() }
    }

    pub(super) fn note_findings(&mut self, second: &Second) {
        self.reasons.note(second);
        let rounded =
            |value: Option<f32>, steps: f32| value.map(|value| (value * steps).round() / steps);
        let BedSummary { stage, depth, seizure_p, quality, trend, .. } = &mut self.latest;
        if let Some(epoch) = &second.epoch {
            self.stage = epoch.sleep.as_ref().ok().map(|sleep| sleep.stage.to_string());
            trend.stage.push(self.stage.clone());
            trend.depth.push(rounded(epoch.depth, 1.0));
            trend.seizure_p.push(rounded(epoch.seizure_p, 100.0));
            trend.trim();
        }
        *stage = self.stage.clone().filter(|_| second.stage_withheld().is_none());
        *depth = rounded(second.depth.as_ref().ok().map(|depth| depth.index), 10.0);
        *seizure_p = rounded(second.seizure.ok().map(|seizure| seizure.probability), 1000.0);
        *quality = rounded(second.quality(), 100.0);
    }

    pub(super) fn reasons(&self) -> Reasons {
        self.reasons.reasons()
    }

    /// Returns whether this is news. A change of the text alone, which may come every second, is
    /// kept and goes out with the next news.
    pub(super) fn note_call(&mut self, call: AlarmRecord) -> bool {
        let change = self.calls.back().map_or(1, |(last, _)| last + 1);
        if let Some(place) = self.calls.iter().rposition(|(_, known)| known.id == call.id) {
            let (_, known) = &mut self.calls[place];
            if (known.cleared_s, known.acknowledged_s) == (call.cleared_s, call.acknowledged_s) {
                known.message = call.message;
                return false;
            }
            self.calls.remove(place);
        }
        if self.calls.len() >= MAX_CALLS {
            let oldest_lesser = self.calls.iter().position(|(_, known)| !known.is_emergency());
            self.calls.remove(oldest_lesser.unwrap_or(0));
        }
        self.calls.push_back((change, call));
        true
    }

    pub(super) fn calls_since(&self, change: u64) -> Vec<(u64, AlarmRecord)> {
        self.calls.iter().skip_while(|(number, _)| *number <= change).cloned().collect()
    }

    pub(super) fn bulletin(
        &self,
        status: &Status,
        elapsed_s: f64,
        alarms: Vec<AlarmRecord>,
    ) -> BedSummary {
        let mut bulletin = BedSummary {
            time: status.time,
            elapsed_s,
            withheld: status.staleness().map(str::to_owned),
            audio_paused: status.audio_paused_for_s.is_some(),
            alarms,
            ..self.latest.clone()
        };
        if bulletin.withheld.is_some() {
            (bulletin.stage, bulletin.depth, bulletin.seizure_p, bulletin.quality) =
                (None, None, None, None);
        }
        bulletin
    }
}

#[cfg(test)]
mod tests {
    use eegmon_analysis::alarm::{Alarm, AlarmKind};

    use super::*;

    fn desk() -> Desk {
        let (latest, reasons) = Default::default();
        Desk { latest, stage: None, reasons, calls: VecDeque::new() }
    }

    fn call(id: u32, kind: AlarmKind, message: &str, cleared_s: Option<f64>) -> AlarmRecord {
        let message = message.to_owned();
        AlarmRecord::new(
            Alarm { id, kind, message, raised_s: 0.0, cleared_s, acknowledged_s: None },
            None,
        )
    }

    #[test]
    fn a_new_text_is_no_news_and_the_last_one_goes_out_with_the_end() {
        let mut desk = desk();
        assert!(desk.note_call(call(1, AlarmKind::DepthLow, "Depth 39", None)));
        assert!(!desk.note_call(call(1, AlarmKind::DepthLow, "Depth 30", None)));
        assert_eq!(desk.calls_since(1), []);
        assert_eq!(desk.calls_since(0)[0].1.message, "Depth 30");
        let ended = call(1, AlarmKind::DepthLow, "Depth 44, lowest 30", Some(9.0));
        assert!(desk.note_call(ended.clone()));
        assert_eq!(desk.calls_since(1), [(2, ended)]);
    }

    #[test]
    fn a_flapping_link_does_not_push_a_seizure_out() {
        let mut desk = desk();
        desk.note_call(call(1, AlarmKind::Seizure, "", None));
        for id in 2..3000 {
            desk.note_call(call(id, AlarmKind::SignalLost, "", Some(1.0)));
        }
        let calls = desk.calls_since(0);
        assert_eq!((calls.len(), calls[0].1.id), (MAX_CALLS, 1));
    }
}
