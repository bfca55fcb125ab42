//! The messages between a recorder and its screens.

use std::path::PathBuf;

use chrono::{DateTime, FixedOffset};
use eegmon_acquisition::Link;
use eegmon_analysis::alarm::{Limits, Sound};
use serde::{Deserialize, Serialize};

use super::BedSummary;
use crate::{Entry, Header};

/// The longest text of a marker.
pub const MAX_MARKER_CHARS: usize = 200;

/// The text to store for a marker: trimmed, never empty, and cut to the longest allowed.
pub fn marker_text(typed: &str) -> String {
    let text = if typed.trim().is_empty() { "marker" } else { typed.trim() };
    text.chars().take(MAX_MARKER_CHARS).collect()
}

/// A message from the recorder to a screen.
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
    /// Comes several times a second, and so also serves as a heartbeat.
    Status(Status),
    /// The bed's summary for a ward, which comes with each status.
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
    /// The speed as a multiple of real time.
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
    /// The alarm sound that screens should play.
    pub sound: Option<Sound>,
    /// The time left of an audio pause.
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
    /// No check has been requested.
    #[default]
    Unknown,
    /// A check is about to begin.
    Asked,
    /// The source cannot measure impedances, or cannot at present.
    Unavailable,
    /// A check is under way.
    Measuring,
    /// Each channel's result, where there is one.
    MeasuredKohm(Vec<Option<f32>>),
}

/// A message from a screen to the recorder.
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
    /// Set a marker.
    Mark {
        /// When the key was pressed, in seconds from the first sample.
        time_s: f64,
        /// The marker's text.
        text: String,
    },
    /// Continue with the device that was found after a disconnection, though it is unidentified.
    AcceptDevice,
    /// The present seizure event is none. End it, and let its pattern raise no further alarm.
    RejectSeizure {
        /// The event's onset, so that a later event is not rejected by mistake.
        onset_s: u32,
    },
    /// Take a rejection back.
    RestoreSeizure {
        /// The onset of the event that was rejected.
        onset_s: u32,
    },
}
