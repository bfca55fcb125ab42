//! What a session is for.

use serde::{Deserialize, Serialize};

use crate::detect::Measure;
use crate::detect::depth::{DEPTH, SUPPRESSION};
use crate::detect::seizure::SEIZURE_P;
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

/// A trend that a screen can draw.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Strip {
    /// The sleep stages.
    Hypnogram,
    /// Power by frequency.
    Spectrogram,
    /// The amplitude-integrated EEG.
    Amplitude,
    /// Each band's share.
    Bands,
    /// A detector's value of each second.
    Measure(&'static Measure),
}

/// All that differs between profiles.
#[derive(Debug)]
#[non_exhaustive]
pub struct ProfileSettings {
    /// The findings that screens, reports and annotations show. The first sums a session up.
    pub shown: &'static [TaskKind],
    /// The finding that has the large card and its own alarms. Seizure alarms are always armed.
    pub focus: Option<TaskKind>,
    /// The trends, the most important first.
    pub strips: &'static [Strip],
    /// How many of the trends are drawn under the traces.
    pub monitor_strips: usize,
    /// The share of the screen's height that those trends take.
    pub monitor_strips_pct: u16,
    /// The height of a lane of the traces.
    pub scale_uv: f64,
    /// The length of a live page.
    pub page_s: f64,
    /// The length of a page in review.
    pub review_page_s: f64,
    /// The edges of the traces' filter.
    pub passband_hz: [f64; 2],
    /// The highest impedance that is good.
    pub good_impedance_kohm: f32,
    /// The highest impedance that is usable.
    pub usable_impedance_kohm: f32,
    /// The report's heading.
    pub report_title: &'static str,
    /// The task label of a BIDS export.
    pub bids_task: &'static str,
}

const DEPTH_STRIP: Strip = Strip::Measure(&DEPTH);
const SUPPRESSION_STRIP: Strip = Strip::Measure(&SUPPRESSION);
const SEIZURE_STRIP: Strip = Strip::Measure(&SEIZURE_P);

impl Profile {
    /// Its row of the table of profiles. The filters and the impedances for sleep are the AASM
    /// manual's, and the filters for seizures are the ACNS guidelines'.
    pub fn settings(self) -> &'static ProfileSettings {
        use Strip::{Amplitude, Bands, Hypnogram, Spectrogram};
        use TaskKind::{Depth, Seizure, Sleep};
        match self {
            Self::General => &ProfileSettings {
                shown: &[Sleep, Depth, Seizure],
                focus: None,
                strips: &[
                    Spectrogram,
                    SEIZURE_STRIP,
                    Hypnogram,
                    DEPTH_STRIP,
                    SUPPRESSION_STRIP,
                    Amplitude,
                    Bands,
                ],
                monitor_strips: 2,
                monitor_strips_pct: 38,
                scale_uv: 200.0,
                page_s: 10.0,
                review_page_s: 30.0,
                passband_hz: [0.5, 70.0],
                good_impedance_kohm: 10.0,
                usable_impedance_kohm: 50.0,
                report_title: "EEG report",
                bids_task: "monitoring",
            },
            Self::Sleep => &ProfileSettings {
                shown: &[Sleep, Seizure],
                focus: Some(Sleep),
                strips: &[Hypnogram, Spectrogram, Bands, Amplitude, SEIZURE_STRIP],
                monitor_strips: 2,
                monitor_strips_pct: 50,
                scale_uv: 200.0,
                page_s: 30.0,
                review_page_s: 30.0,
                passband_hz: [0.3, 35.0],
                good_impedance_kohm: 5.0,
                usable_impedance_kohm: 20.0,
                report_title: "Sleep report",
                bids_task: "sleep",
            },
            Self::Anesthesia => &ProfileSettings {
                shown: &[Depth, Seizure],
                focus: Some(Depth),
                strips: &[
                    DEPTH_STRIP,
                    Spectrogram,
                    SUPPRESSION_STRIP,
                    Bands,
                    Amplitude,
                    SEIZURE_STRIP,
                ],
                monitor_strips: 3,
                monitor_strips_pct: 64,
                scale_uv: 150.0,
                page_s: 10.0,
                review_page_s: 10.0,
                passband_hz: [0.5, 35.0],
                good_impedance_kohm: 10.0,
                usable_impedance_kohm: 50.0,
                report_title: "Anesthesia report",
                bids_task: "anesthesia",
            },
            Self::Epilepsy => &ProfileSettings {
                shown: &[Seizure],
                focus: Some(Seizure),
                strips: &[SEIZURE_STRIP, Spectrogram, Amplitude, Bands, SUPPRESSION_STRIP],
                monitor_strips: 3,
                monitor_strips_pct: 42,
                scale_uv: 300.0,
                page_s: 10.0,
                review_page_s: 10.0,
                passband_hz: [1.0, 70.0],
                good_impedance_kohm: 10.0,
                usable_impedance_kohm: 50.0,
                report_title: "Seizure report",
                bids_task: "epilepsy",
            },
        }
    }

    /// Whether screens, reports and annotations show a classifier's findings. Every classifier
    /// runs and is logged whatever the profile, and a personal model is always shown.
    pub fn shows(self, task: TaskKind) -> bool {
        matches!(task, TaskKind::Forecast | TaskKind::Bci) || self.settings().shown.contains(&task)
    }

    /// The finding that sums up a session, in a ward's row or a list of sessions.
    pub fn leading_task(self) -> TaskKind {
        self.settings().shown[0]
    }

    /// Whether this is the finding that the profile is for.
    pub fn has_focus(self, task: TaskKind) -> bool {
        self.settings().focus == Some(task)
    }

    /// Whether the depth index has a range that it should stay in.
    pub fn has_depth_range(self) -> bool {
        self.has_focus(TaskKind::Depth)
    }
}
