//! What a recorder keeps at hand for wards: its latest findings, and its alarms as they changed.

use std::collections::VecDeque;

use eegmon_acquisition::Origin;
use eegmon_analysis::Second;
use eegmon_store::Header;
use eegmon_tui::{Bulletin, Call, Status};

/// So many alarms wait for a broker that is away. A restless night raises a few hundred.
const MAX_CALLS: usize = 1000;

pub(super) struct Desk {
    /// As of the last second of findings.
    latest: Bulletin,
    stage: Option<String>,
    /// Each alarm with the number of its last change, in that order.
    calls: VecDeque<(u64, Call)>,
}

impl Desk {
    pub(super) fn new(header: &Header, session: String) -> Self {
        let latest = Bulletin {
            bed: header.bed.clone().unwrap_or_default(),
            session,
            subject: header.subject.clone(),
            simulated: header.stream.origin == Origin::Simulator,
            profile: <&str>::from(header.profile).to_owned(),
            ..Bulletin::default()
        };
        Self { latest, stage: None, calls: VecDeque::new() }
    }

    pub(super) fn note_findings(&mut self, second: &Second) {
        let rounded =
            |value: Option<f32>, steps: f32| value.map(|value| (value * steps).round() / steps);
        let Bulletin { stage, depth, seizure_p, quality, trend, .. } = &mut self.latest;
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

    pub(super) fn note_call(&mut self, call: Call) {
        let change = self.calls.back().map_or(1, |(last, _)| last + 1);
        self.calls.retain(|(_, known)| known.id != call.id);
        self.calls.drain(..self.calls.len().saturating_sub(MAX_CALLS - 1));
        self.calls.push_back((change, call));
    }

    pub(super) fn calls_since(&self, change: u64) -> Vec<(u64, Call)> {
        self.calls.iter().skip_while(|(number, _)| *number <= change).cloned().collect()
    }

    pub(super) fn bulletin(&self, status: &Status, elapsed_s: f64, alarms: Vec<Call>) -> Bulletin {
        let mut bulletin = Bulletin {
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
