//! Why a finding is absent.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Quality;

/// A classifier's answer, or why it has none. A number is withheld rather than given wrong.
pub type Finding<T> = Result<T, Reason>;

/// Why a finding is absent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reason {
    /// Too little signal has been seen yet.
    WarmUp,
    /// No channel is EEG at a sufficient rate.
    NoChannel,
    /// The signal has this fault.
    Signal(Quality),
    /// There is no activity at all, which a silent cortex and a shorted lead share.
    Isoelectric,
    /// A seizure is under way, which is no stage of sleep.
    Seizure,
    /// The cortex falls silent between bursts, as it does in no stage of sleep.
    Suppression,
    /// The signal is so faint that a suppressed cortex cannot be told from a waking one.
    LowVoltage,
}

impl Reason {
    /// The name used in sessions and exports.
    pub fn code(self) -> &'static str {
        match self {
            Self::WarmUp => "warm_up",
            Self::NoChannel => "no_channel",
            Self::Signal(quality) => quality.into(),
            Self::Isoelectric => "isoelectric",
            Self::Seizure => "seizure",
            Self::Suppression => "suppression",
            Self::LowVoltage => "low_voltage",
        }
    }

    /// The reason with that name.
    pub fn from_code(code: &str) -> Option<Self> {
        let others = [
            Self::WarmUp,
            Self::NoChannel,
            Self::Isoelectric,
            Self::Seizure,
            Self::Suppression,
            Self::LowVoltage,
        ];
        let other = others.into_iter().find(|reason| reason.code() == code);
        other.or_else(|| code.parse().ok().map(Self::Signal))
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WarmUp => f.write_str("warming up"),
            Self::NoChannel => f.write_str("no EEG channel"),
            Self::Signal(quality) => f.write_str(quality.describe()),
            Self::Isoelectric => f.write_str("no activity"),
            Self::Seizure => f.write_str("seizure"),
            Self::Suppression => f.write_str("suppression"),
            Self::LowVoltage => f.write_str("low voltage"),
        }
    }
}
