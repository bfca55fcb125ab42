//! What a recorder and its screens say to each other.

use std::path::PathBuf;

use chrono::{DateTime, FixedOffset};
use eegmon_acquisition::Link;
use eegmon_analysis::alarm::{Limits, Sound};
use serde::{Deserialize, Serialize};

use super::BedSummary;
use crate::{Entry, Header};

/// The longest text of a marker.
pub const MAX_MARKER_CHARS: usize = 200;

/// What is stored of the text that was typed for a marker.
pub fn marker_text(typed: &str) -> String {
    let text = if typed.trim().is_empty() { "marker" } else { typed.trim() };
    text.chars().take(MAX_MARKER_CHARS).collect()
}

/// From the recorder.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Update {
    /// Comes first, and again whenever the screen has missed something. The recent past follows.
    Hello {
        /// What is being recorded.
        header: Box<Header>,
        /// The session file.
        session: PathBuf,
    },
    /// An addition to the session.
    Entry(Entry),
    /// Comes several times a second, so that its absence means something too.
    Status(Status),
    /// Comes with each status, for a ward.
    Bulletin(Box<BedSummary>),
    /// The session is closed. The text says why, and where it is.
    Ended(Result<String, String>),
}

/// The recorder's state at one moment.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The time of the latest sample, on the session's clock.
    pub time: Option<DateTime<FixedOffset>>,
    /// The connection to the source.
    pub link: Link,
    /// Multiple of real time.
    pub speed: f64,
    /// An amplifier's sampling rate by this machine's clock, once it is known.
    pub measured_rate_hz: Option<f64>,
    /// The amplifier's charge, if it reports one.
    pub battery_pct: Option<f32>,
    /// Whether the device says that it is off the skin.
    pub lacks_contact: bool,
    /// The last impedance check.
    pub impedances: Impedances,
    /// Whether the latest findings are too old to show.
    pub is_analysis_late: bool,
    /// The alarm limits.
    pub limits: Limits,
    /// What should be heard.
    pub sound: Option<Sound>,
    /// What is left of an audio pause.
    pub audio_paused_for_s: Option<f64>,
}

impl Status {
    /// Why the latest findings no longer describe the patient.
    pub fn staleness(&self) -> Option<&'static str> {
        match self.link {
            Link::Down(_) => Some("no data"),
            Link::Up if self.lacks_contact => Some("no contact"),
            Link::Up => self.is_analysis_late.then_some("analysis behind"),
        }
    }
}

/// How far an impedance check has come.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub enum Impedances {
    /// None has been asked for.
    #[default]
    Unknown,
    /// One is about to begin.
    Asked,
    /// The source cannot make one, or cannot now.
    Unavailable,
    /// One is under way.
    Measuring,
    /// Each channel's result, where there is one.
    MeasuredKohm(Vec<Option<f32>>),
}

/// From a screen.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Command {
    /// End the recording.
    Stop,
    /// Acknowledge the alarms up to this id.
    Acknowledge(u32),
    /// Pause the audio, or end the pause.
    ToggleAudioPause,
    /// Change the alarm limits.
    SetLimits(Limits),
    /// Measure the electrodes.
    CheckImpedances,
    /// Drop a marker.
    Mark {
        /// When the key was pressed, in seconds from the first sample.
        time_s: f64,
        /// What it says.
        text: String,
    },
    /// Go on with the device that was found after a drop, though it could not be identified.
    AcceptDevice,
}
