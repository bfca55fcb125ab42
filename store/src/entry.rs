//! The entries that make up a session. The recorder stores them and sends them to screens.

use std::ops::Range;

use chrono::{DateTime, FixedOffset};
use eegmon_acquisition::{Annotation, Block, Channel, Gap, Reference, StreamInfo};
use eegmon_analysis::alarm::{Alarm, Limits};
use eegmon_analysis::detect::NamedFindings;
use eegmon_analysis::detect::seizure::SeizureEvent;
use eegmon_analysis::profile::Profile;
use eegmon_analysis::signal::dsp::Mains;
use eegmon_analysis::{Input, Second, Selection};
use serde::{Deserialize, Serialize};

/// What is known of a session before its first sample.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// Who is being recorded.
    pub subject: Option<String>,
    /// The bed; a file that is analysed has none.
    pub bed: Option<String>,
    /// What the session is for.
    pub profile: Profile,
    /// The mains frequency that the notch filter removes.
    pub mains: Mains,
    /// When the first sample was taken.
    pub started: DateTime<FixedOffset>,
    /// The source and its channels.
    pub stream: StreamInfo,
    /// The model and leads of each classifier.
    pub selections: Vec<Selection>,
}

/// One addition to a session.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Entry {
    /// Raw samples.
    Samples(Block),
    /// Samples that are lost.
    Gap(Gap),
    /// The findings of one second.
    Second(Box<Second>),
    /// An alarm that is new or has changed.
    Alarm(Alarm),
    /// Something that happened.
    Event(Event),
    /// A reading of the clock.
    Anchor(Anchor),
    /// The alarm limits from now on.
    Limits(Limits),
    /// What a BIS monitor showed in the second that ends at the given time.
    Reference(u32, Reference),
    /// The measures and detections of one second.
    Named(NamedFindings),
}

impl Entry {
    /// For samples and gaps, the time that they cover.
    pub fn span_s(&self) -> Option<Range<f64>> {
        match self {
            Self::Samples(Block { start_s, end_s, .. }) | Self::Gap(Gap { start_s, end_s, .. }) => {
                Some(*start_s..*end_s)
            }
            _ => None,
        }
    }

    /// For samples and gaps, the time at which they end.
    pub fn end_s(&self) -> Option<f64> {
        self.span_s().map(|span_s| span_s.end)
    }
}

/// Ties a time in the session to the wall clock.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    /// Seconds from the first sample.
    pub time_s: f64,
    /// The same moment, with the local offset then in force.
    pub time: DateTime<FixedOffset>,
}

/// Something that happened at a time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// Seconds from the first sample.
    pub onset_s: f64,
    /// How long it lasted, if it has a length.
    pub duration_s: Option<f64>,
    /// What kind of thing it was.
    pub kind: EventKind,
    /// What it was, in words.
    pub text: String,
}

impl Event {
    /// The text of an [`EventKind::Interrupted`].
    pub const INTERRUPTION: &str = "the recorder ended without closing the session";

    /// The text of the marker that begins a sleep study.
    pub const LIGHTS_OFF: &str = "lights off";
    /// The text of the marker that ends a sleep study.
    pub const LIGHTS_ON: &str = "lights on";
    /// The annotation for a seizure that nobody has confirmed or rejected.
    pub const UNREVIEWED_SEIZURE: &str = "Unreviewed seizure detection";

    /// An event with no length.
    pub fn at(onset_s: f64, kind: EventKind, text: impl Into<String>) -> Self {
        Self { onset_s, duration_s: None, kind, text: text.into() }
    }

    /// The time from its onset to its end.
    pub fn span_s(&self) -> Range<f64> {
        self.onset_s..self.onset_s + self.duration_s.unwrap_or(0.0)
    }

    /// Whether a person wrote it, as a marker or as an annotation of the source recording.
    pub fn is_note(&self) -> bool {
        matches!(self.kind, EventKind::Marker | EventKind::Annotation)
    }

    /// [`Self::LIGHTS_OFF`] or [`Self::LIGHTS_ON`], if it says either in any usual spelling.
    pub(crate) fn lights(&self) -> Option<&'static str> {
        let letters = self.text.chars().filter(|c| c.is_alphanumeric()).collect::<String>();
        match letters.to_lowercase().as_str() {
            _ if !self.is_note() => None,
            "lightsoff" | "lightsout" | "lightoff" => Some(Self::LIGHTS_OFF),
            "lightson" | "lighton" => Some(Self::LIGHTS_ON),
            _ => None,
        }
    }
}

impl From<Gap> for Event {
    fn from(Gap { start_s, end_s, cause }: Gap) -> Self {
        Self { duration_s: Some(end_s - start_s), ..Self::at(start_s, EventKind::Gap, cause) }
    }
}

impl From<&SeizureEvent> for Event {
    fn from(SeizureEvent { onset_s, end_s, leads, .. }: &SeizureEvent) -> Self {
        let event = Self::at(f64::from(*onset_s), EventKind::Seizure, leads.join(", "));
        Self { duration_s: Some((end_s - onset_s).into()), ..event }
    }
}

impl From<Annotation> for Event {
    fn from(Annotation { onset_s, duration_s, text }: Annotation) -> Self {
        Self { onset_s, duration_s, kind: EventKind::Annotation, text }
    }
}

/// The kinds of [`Event`].
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::EnumString,
    strum::IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub enum EventKind {
    /// An operator set a marker.
    Marker,
    /// The source recording held an annotation.
    Annotation,
    /// Samples are missing.
    Gap,
    /// The detector saw a seizure.
    Seizure,
    /// A setting was changed.
    Setting,
    /// The connection to the amplifier changed.
    Link,
    /// The electrodes were measured.
    Impedance,
    /// The machine's clock jumped.
    Clock,
    /// The recorder ended without closing the session.
    Interrupted,
    /// Something else that the recorder has to report.
    Notice,
    /// The result of a run of the BCI cursor.
    Score,
}

/// The channels as analysis needs to know them.
pub fn inputs(channels: &[Channel]) -> Vec<Input> {
    let input = |channel: &Channel| {
        let calibrate = channel.calibration();
        let low_uv = calibrate(channel.min_count.saturating_add(1));
        let high_uv = calibrate(channel.max_count.saturating_sub(1));
        Input {
            name: channel.name.clone(),
            rate_hz: channel.rate_hz,
            range_uv: channel.is_voltage().then(|| low_uv.min(high_uv)..=low_uv.max(high_uv)),
        }
    };
    channels.iter().map(input).collect()
}
