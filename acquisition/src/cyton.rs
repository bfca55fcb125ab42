//! The OpenBCI Cyton, alone (8 channels at 250 Hz) or with a Daisy (16 at 125 Hz).
//!
//! Bytes become packets in `packet`, packets become samples and gaps in `timeline`, and `driver`
//! owns the port. The [`Emulator`] plays the board's side.

mod driver;
mod emulator;
mod packet;
mod timeline;

pub use driver::Cyton;
pub use emulator::{Emission, Emulator, EmulatorOptions};

use crate::Channel;

/// Packets a second, with or without a Daisy.
const PACKET_RATE_HZ: f64 = 250.0;
const MAX_COUNT: i32 = (1 << 23) - 1;
const MIN_COUNT: i32 = -(1 << 23);
/// A 4.5 V reference at gain 24, which the board returns to on reset.
const MICROVOLTS_PER_COUNT: f64 = 4_500_000.0 / 24.0 / MAX_COUNT as f64;

/// The usual wiring. The board itself does not know where its electrodes are.
const USUAL_SITES: [&str; 16] = [
    "Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "F3", "F4", "T7", "T8", "P3",
    "P4",
];

/// Which converters are fitted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Board {
    /// The Cyton alone.
    Cyton,
    /// The Cyton with a Daisy module.
    Daisy,
}

impl Board {
    /// The number of inputs.
    pub fn channel_count(self) -> usize {
        match self {
            Self::Cyton => 8,
            Self::Daisy => 16,
        }
    }

    /// Where the electrodes usually are.
    pub fn usual_sites(self) -> Vec<String> {
        USUAL_SITES[..self.channel_count()].iter().map(|&site| site.to_owned()).collect()
    }

    /// Samples a second on each input.
    pub fn rate_hz(self) -> f64 {
        PACKET_RATE_HZ / self.packets_per_sample() as f64
    }

    fn packets_per_sample(self) -> u64 {
        match self {
            Self::Cyton => 1,
            Self::Daisy => 2,
        }
    }
}

/// The count that the board gives for an input voltage, railing as the converter does.
#[expect(clippy::cast_possible_truncation, reason = "the cast saturates, and the clamp is tighter")]
pub fn count_of(microvolts: f64) -> i32 {
    ((microvolts / MICROVOLTS_PER_COUNT).round() as i32).clamp(MIN_COUNT, MAX_COUNT)
}

/// One input of the board's converter.
pub(crate) fn channel(site: &str, rate_hz: f64) -> Channel {
    Channel {
        label: site.to_owned(),
        name: site.to_owned(),
        unit: "uV".to_owned(),
        rate_hz,
        gain: MICROVOLTS_PER_COUNT,
        offset: 0.0,
        min_count: MIN_COUNT,
        max_count: MAX_COUNT,
    }
}
