//! What a recorder keeps for wards: its latest findings, and the changes of its alarms.

use std::collections::VecDeque;

use eegmon_acquisition::Origin;
use eegmon_analysis::Second;
use eegmon_store::Header;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Status};

use crate::reasons::{ReasonTracker, Reasons};

/// The most alarms that are kept for an unreachable broker. A restless night raises a few hundred.
const MAX_ALARMS: usize = 1000;

#[derive(Default)]
pub(super) struct WardSummary {
    /// The summary as of the last second of findings.
    latest: BedSummary,
    stage: Option<String>,
    reasons: ReasonTracker,
    /// Each alarm with the number of its latest change, sorted by that number.
    alarms: VecDeque<(u64, AlarmRecord)>,
}

impl WardSummary {
    pub(super) fn new(header: &Header, session: String) -> Self {
        let latest = BedSummary {
            bed: header.bed.clone().unwrap_or_default(),
            session,
            subject: header.subject.clone(),
            simulated: header.stream.origin == Origin::Simulator,
            profile: <&str>::from(header.profile).to_owned(),
            ..BedSummary::default()
        };
        Self { latest, ..Self::default() }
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

    /// Returns whether the alarm is new, cleared or acknowledged. A change of its text alone, which
    /// may come every second, is kept and is sent with the next such change.
    pub(super) fn note_alarm(&mut self, record: AlarmRecord) -> bool {
        let change = self.alarms.back().map_or(1, |(last, _)| last + 1);
        if let Some(place) = self.alarms.iter().rposition(|(_, known)| known.id == record.id) {
            let (_, known) = &mut self.alarms[place];
            if (known.cleared_s, known.acknowledged_s) == (record.cleared_s, record.acknowledged_s)
            {
                known.message = record.message;
                return false;
            }
            self.alarms.remove(place);
        }
        if self.alarms.len() >= MAX_ALARMS {
            let oldest_lesser = self.alarms.iter().position(|(_, known)| !known.is_emergency());
            self.alarms.remove(oldest_lesser.unwrap_or(0));
        }
        self.alarms.push_back((change, record));
        true
    }

    pub(super) fn alarms_since(&self, change: u64) -> Vec<(u64, AlarmRecord)> {
        self.alarms.iter().skip_while(|(number, _)| *number <= change).cloned().collect()
    }

    pub(super) fn summary(
        &self,
        status: &Status,
        elapsed_s: f64,
        alarms: Vec<AlarmRecord>,
    ) -> BedSummary {
        let mut summary = BedSummary {
            time: status.time,
            elapsed_s,
            withheld: status.staleness().map(str::to_owned),
            audio_paused: status.audio_paused_for_s.is_some(),
            alarms,
            ..self.latest.clone()
        };
        if summary.withheld.is_some() {
            summary.stage = None;
            summary.depth = None;
            summary.seizure_p = None;
            summary.quality = None;
        }
        summary
    }
}

#[cfg(test)]
mod tests {
    use eegmon_analysis::alarm::{Alarm, AlarmKind};

    use super::*;

    fn record(id: u32, kind: AlarmKind, message: &str, cleared_s: Option<f64>) -> AlarmRecord {
        let message = message.to_owned();
        let alarm = Alarm { id, kind, message, raised_s: 0.0, cleared_s, acknowledged_s: None };
        AlarmRecord::new(alarm, None)
    }

    #[test]
    fn a_new_text_is_no_change_and_the_last_one_is_sent_when_the_alarm_ends() {
        let mut ward_summary = WardSummary::default();
        assert!(ward_summary.note_alarm(record(1, AlarmKind::DepthLow, "Depth 39", None)));
        assert!(!ward_summary.note_alarm(record(1, AlarmKind::DepthLow, "Depth 30", None)));
        assert_eq!(ward_summary.alarms_since(1), []);
        assert_eq!(ward_summary.alarms_since(0)[0].1.message, "Depth 30");
        let ended = record(1, AlarmKind::DepthLow, "Depth 44, lowest 30", Some(9.0));
        assert!(ward_summary.note_alarm(ended.clone()));
        assert_eq!(ward_summary.alarms_since(1), [(2, ended)]);
    }

    #[test]
    fn a_flapping_link_does_not_push_a_seizure_out() {
        let mut ward_summary = WardSummary::default();
        ward_summary.note_alarm(record(1, AlarmKind::Seizure, "", None));
        for id in 2..3000 {
            ward_summary.note_alarm(record(id, AlarmKind::SignalLost, "", Some(1.0)));
        }
        let alarms = ward_summary.alarms_since(0);
        assert_eq!((alarms.len(), alarms[0].1.id), (MAX_ALARMS, 1));
    }
}
