//! Why the findings that a ward lists are absent.

use eegmon_analysis::{Finding, Reason, Second};
use eegmon_tui::{BedId, WardEvent};
use serde::{Deserialize, Serialize};

/// The code of each finding's reason, or `None` where it has a value.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reasons {
    stage: Option<String>,
    depth: Option<String>,
    seizure_p: Option<String>,
}

impl Reasons {
    pub fn for_ward(self, at: BedId) -> WardEvent {
        let Self { stage, depth, seizure_p } = self;
        WardEvent::Reasons { at, stage, depth, seizure_p }
    }
}

/// Follows a recording's findings, a second at a time.
pub struct ReasonTracker {
    /// Why the last epoch has no stage.
    epoch: Option<Reason>,
    latest: [Option<Reason>; 3],
}

impl Default for ReasonTracker {
    fn default() -> Self {
        Self { epoch: Some(Reason::WarmUp), latest: [Some(Reason::WarmUp); 3] }
    }
}

impl ReasonTracker {
    pub fn note(&mut self, second: &Second) {
        if let Some(epoch) = &second.epoch {
            self.epoch = reason(&epoch.sleep);
        }
        let stage = second.stage_withheld().or(self.epoch);
        self.latest = [stage, reason(&second.depth), reason(&second.seizure)];
    }

    pub fn reasons(&self) -> Reasons {
        let code = |reason: Option<Reason>| reason.map(|reason| reason.code().to_owned());
        let [stage, depth, seizure_p] = self.latest.map(code);
        Reasons { stage, depth, seizure_p }
    }
}

fn reason<T>(finding: &Finding<T>) -> Option<Reason> {
    finding.as_ref().err().copied()
}
