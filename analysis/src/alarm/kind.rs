//! What alarms are about, and how urgent each is.

use serde::{Deserialize, Serialize};

/// How soon someone should come.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::IntoStaticStr,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Priority {
    /// When convenient.
    Low,
    /// Promptly.
    Medium,
    /// At once.
    High,
}

/// What an alarm is about.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Hash,
    Serialize,
    Deserialize,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub enum AlarmKind {
    /// A seizure is under way.
    Seizure,
    /// A seizure has lasted five minutes.
    ProlongedSeizure,
    /// The patient may be waking.
    DepthHigh,
    /// The anesthetic is deeper than surgery needs.
    DepthLow,
    /// The cortex falls silent between bursts.
    BurstSuppression,
    /// No samples arrive, or no channel holds EEG.
    SignalLost,
    /// Some channels hold no signal.
    LeadOff,
    /// No channel is clean.
    PoorSignal,
    /// The link loses many samples.
    PacketLoss,
    /// The amplifier's battery is nearly empty.
    BatteryLow,
    /// The disk will soon be full.
    DiskLow,
    /// Nothing is reaching the disk.
    DiskFailing,
    /// Samples are being recorded, but findings are late or missing.
    AnalysisBehind,
    /// A forecasting model expects a seizure.
    SeizureForecast,
    /// The cortex is silent, or the electrodes are shorted.
    Isoelectric,
    /// A finding that the profile relies on has been absent for a while.
    FindingAbsent,
    /// The session file is no longer where it was made.
    SessionMoved,
    /// The `on_alarm` program fails, so nobody is being told.
    PageFailed,
}

impl AlarmKind {
    /// Whether it is a high alarm about the patient, as against one about the equipment.
    pub fn is_emergency(self) -> bool {
        matches!(self, Self::Seizure | Self::ProlongedSeizure | Self::Isoelectric)
    }

    /// How urgent this kind is.
    pub fn priority(self) -> Priority {
        match self {
            Self::Seizure
            | Self::ProlongedSeizure
            | Self::Isoelectric
            | Self::SignalLost
            | Self::DiskFailing
            | Self::SessionMoved => Priority::High,
            Self::SeizureForecast
            | Self::DepthHigh
            | Self::DepthLow
            | Self::BurstSuppression
            | Self::BatteryLow
            | Self::DiskLow
            | Self::FindingAbsent
            | Self::PageFailed
            | Self::AnalysisBehind => Priority::Medium,
            Self::LeadOff | Self::PoorSignal | Self::PacketLoss => Priority::Low,
        }
    }
}
