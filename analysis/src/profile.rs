//! What a session is for.

use serde::{Deserialize, Serialize};

use crate::detect::training::TaskKind;

/// What a session is for. It picks the screen's layout, the armed alarms and the findings that
/// are shown.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantNames,
)]
#[strum(serialize_all = "lowercase", ascii_case_insensitive)]
pub enum Profile {
    /// No emphasis.
    #[default]
    General,
    /// A night's sleep.
    Sleep,
    /// An anesthetic. Only this arms the alarms of depth and suppression.
    Anesthesia,
    /// Watching for seizures.
    Epilepsy,
}

impl Profile {
    /// Whether screens, reports and annotations show a classifier's findings. Every classifier
    /// runs and is logged whatever the profile.
    pub fn shows(self, task: TaskKind) -> bool {
        match task {
            TaskKind::Sleep => matches!(self, Self::General | Self::Sleep),
            TaskKind::Depth => matches!(self, Self::General | Self::Anesthesia),
            TaskKind::Seizure | TaskKind::Forecast | TaskKind::Bci => true,
        }
    }

    /// Whether the depth index has a range that it should stay in.
    pub fn has_depth_range(self) -> bool {
        self == Self::Anesthesia
    }
}
