//! Why the findings that a ward lists are absent.

use eegmon_analysis::{Finding, Reason, Second};
use eegmon_tui::{BedId, WardEvent};
use serde::{Deserialize, Serialize};

/// The code of each finding's reason, or `None` where it has a value.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Reasons {
    stage: Option<String>,
    depth: Option<String>,
    seizure_p: Option<String>,
    /// The suppression ratio travels here because `BedSummary` cannot gain a field. In JSON it
    /// stands beside the findings.
    #[serde(skip)]
    pub suppression_pct: Option<f32>,
}

impl Reasons {
    pub fn for_ward(self, at: BedId) -> WardEvent {
        let Self { stage, depth, seizure_p, suppression_pct } = self;
        WardEvent::Reasons { at, stage, depth, seizure_p, suppression_pct }
    }
}

/// Follows a recording's findings, a second at a time.
pub struct ReasonTracker {
    /// Why the last epoch has no stage.
    epoch: Option<Reason>,
    latest: [Option<Reason>; 3],
    suppression_pct: Option<f32>,
}

impl Default for ReasonTracker {
    fn default() -> Self {
        Self {
            epoch: Some(Reason::WarmUp),
            latest: [Some(Reason::WarmUp); 3],
            suppression_pct: None,
        }
    }
}

impl ReasonTracker {
    pub fn note(&mut self, second: &Second) {
        if let Some(epoch) = &second.epoch {
            self.epoch = reason(&epoch.sleep);
        }
        let stage = second.stage_withheld().or(self.epoch);
        self.latest = [stage, reason(&second.depth), reason(&second.seizure)];
        self.suppression_pct = second.depth.as_ref().ok().map(|depth| depth.suppression_pct);
    }

    pub fn reasons(&self) -> Reasons {
        let code = |reason: Option<Reason>| reason.map(|reason| reason.code().to_owned());
        let [stage, depth, seizure_p] = self.latest.map(code);
        Reasons { stage, depth, seizure_p, suppression_pct: self.suppression_pct }
    }
}

fn reason<T>(finding: &Finding<T>) -> Option<Reason> {
    finding.as_ref().err().copied()
}
