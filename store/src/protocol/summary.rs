//! A bed in brief, as a ward shows it. As JSON, this is what a recorder publishes.

use chrono::{DateTime, FixedOffset};
use eegmon_analysis::alarm::{Alarm, AlarmKind, Priority};
use serde::{Deserialize, Serialize};

/// One recording at one moment. Names are text, so that a ward can show those of a later release.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct BedSummary {
    /// The bed's name.
    pub bed: String,
    /// When the session was made, which tells it from the bed's other sessions.
    pub session: String,
    /// Who is being recorded.
    pub subject: Option<String>,
    /// Whether the source is the simulator.
    pub simulated: bool,
    /// What the session is for.
    pub profile: String,
    /// Whether the recording is running, or how it ended.
    pub state: Phase,
    /// The wall-clock time of the latest sample.
    pub time: Option<DateTime<FixedOffset>>,
    /// The session's length so far.
    pub elapsed_s: f64,
    /// The last epoch's sleep stage.
    pub stage: Option<String>,
    /// The depth index.
    pub depth: Option<f32>,
    /// The probability of a seizure.
    pub seizure_p: Option<f32>,
    /// The share of EEG channels with a good signal.
    pub quality: Option<f32>,
    /// Why there are no findings at all.
    pub withheld: Option<String>,
    /// The latest epochs.
    pub trend: EpochTrends,
    /// Whether someone at the bed has paused the bell.
    pub audio_paused: bool,
    /// The standing alarms.
    pub alarms: Vec<AlarmRecord>,
}

/// Whether a recording is running, or how it ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    /// It is running.
    #[default]
    Recording,
    /// It ended normally.
    Ended,
    /// It ended with an error.
    Failed,
}

/// Each finding for each of the latest epochs, the oldest first.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EpochTrends {
    /// The stages.
    pub stage: Vec<Option<String>>,
    /// The mean depth indices.
    pub depth: Vec<Option<f32>>,
    /// The highest probabilities of a seizure.
    pub seizure_p: Vec<Option<f32>>,
}

impl EpochTrends {
    /// How many epochs it holds at most.
    pub const EPOCHS: usize = 60;

    /// Forgets all but the latest epochs.
    pub fn trim(&mut self) {
        fn trim<T>(values: &mut Vec<T>) {
            values.drain(..values.len().saturating_sub(EpochTrends::EPOCHS));
        }
        trim(&mut self.stage);
        trim(&mut self.depth);
        trim(&mut self.seizure_p);
    }
}

/// An [`Alarm`], with all that someone away from the bed needs to know of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AlarmRecord {
    /// Its number in the session.
    pub id: u32,
    /// What it is about.
    pub kind: String,
    /// How urgent it is.
    pub priority: Priority,
    /// What happened, in words.
    pub message: String,
    /// When it was raised, by the wall clock.
    pub time: Option<DateTime<FixedOffset>>,
    /// When it was raised, in seconds from the first sample.
    pub raised_s: f64,
    /// When its cause ended.
    pub cleared_s: Option<f64>,
    /// When someone acknowledged it.
    pub acknowledged_s: Option<f64>,
}

impl AlarmRecord {
    /// The record of an alarm that was raised at `time`.
    pub fn new(alarm: Alarm, time: Option<DateTime<FixedOffset>>) -> Self {
        let Alarm { id, kind, message, raised_s, cleared_s, acknowledged_s } = alarm;
        let priority = kind.priority();
        let kind = <&str>::from(kind).to_owned();
        Self { id, kind, priority, message, time, raised_s, cleared_s, acknowledged_s }
    }

    /// Whether it is about a patient in danger. Wards put that before every technical alarm.
    pub fn is_emergency(&self) -> bool {
        self.kind.parse().is_ok_and(AlarmKind::is_emergency)
    }
}
