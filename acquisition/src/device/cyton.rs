//! Facts of the OpenBCI Cyton, alone (8 channels at 250 Hz) or with a Daisy (16 at 125 Hz).

use crate::{Channel, StreamInfo};

/// The amplifier's gains. A command gives a gain by its index here.
pub(crate) const GAINS: [u8; 7] = [1, 2, 4, 6, 8, 12, 24];
/// The gain after a reset.
pub(crate) const DEFAULT_GAIN: u8 = 24;
/// How commands name each input, and the commands that switch each off and on.
pub(crate) const INPUT_NAMES: &[u8; 16] = b"12345678QWERTYUI";
pub(crate) const SWITCH_OFF: &[u8; 16] = b"12345678qwertyui";
pub(crate) const SWITCH_ON: &[u8; 16] = b"!@#$%^&*QWERTYUI";
/// The current that measures an electrode, and the resistor that the board has in series with it.
pub(crate) const TEST_CURRENT_NA: f64 = 6.0;
pub(crate) const TEST_CURRENT_HZ: f64 = 31.25;
pub(crate) const SERIES_KOHM: f64 = 2.2;
/// The converter's own square wave: a 2400th of its reference either side of zero, at its clock of
/// 2.048 MHz over 2²¹.
pub(crate) const TEST_SIGNAL_UV: f64 = REFERENCE_UV / 2400.0;
pub(crate) const TEST_SIGNAL_HZ: f64 = 0.976_562_5;

/// The inputs of one converter. A Daisy's follow the main board's.
pub(crate) const INPUTS_PER_CONVERTER: usize = 8;

const MAX_COUNT: i32 = (1 << 23) - 1;
const REFERENCE_UV: f64 = 4_500_000.0;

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
    /// Where the electrodes usually are.
    pub(crate) fn usual_sites(self) -> &'static [&'static str] {
        &USUAL_SITES[..INPUTS_PER_CONVERTER * usize::from(self.packets_per_sample())]
    }

    /// Samples a second on each input. The packets come at 250 Hz either way.
    pub(crate) fn rate_hz(self) -> f64 {
        250.0 / f64::from(self.packets_per_sample())
    }

    pub(crate) fn packets_per_sample(self) -> u8 {
        match self {
            Self::Cyton => 1,
            Self::Daisy => 2,
        }
    }
}

/// The count that the board gives for a voltage at its default gain.
pub fn count_of(microvolts: f64) -> i32 {
    channel("", 0.0, DEFAULT_GAIN).count_of(microvolts)
}

/// One input of the board's converter.
pub(crate) fn channel(site: &str, rate_hz: f64, gain: u8) -> Channel {
    let uv_per_count = REFERENCE_UV / f64::from(gain) / f64::from(MAX_COUNT);
    Channel::microvolts(site, rate_hz, uv_per_count, 0.0, -MAX_COUNT - 1..=MAX_COUNT)
}

impl StreamInfo {
    /// For each channel, how much later than its nominal time its samples were taken: sample `n`
    /// holds the signal at `n / rate_hz + lag_s`.
    ///
    /// It is -0.004 for the inputs of a Daisy, and 0 for all others. A Daisy's samples are taken
    /// 4 ms *before* those of the main board that they are stored with, so a wave that is common
    /// to both shows 4 ms late on the Daisy.
    pub fn lags_s(&self) -> Vec<f64> {
        let mut lags_s = vec![0.0; self.channels.len()];
        let inputs = USUAL_SITES.len();
        for (first, channels) in self.channels.windows(inputs).enumerate() {
            if are_cyton_and_daisy(channels) {
                // The Daisy's packet is sent one conversion before the main board's.
                let daisy = first + INPUTS_PER_CONVERTER..first + inputs;
                lags_s[daisy].fill(-Board::Cyton.rate_hz().recip());
            }
        }
        lags_s
    }
}

/// Recognises the board by the labels, rates and scales that the driver gives. Every session keeps
/// those, whatever the operator calls its inputs.
fn are_cyton_and_daisy(channels: &[Channel]) -> bool {
    channels.iter().zip(USUAL_SITES).all(|(found, site)| {
        GAINS.iter().any(|&gain| {
            let expected = channel(site, Board::Daisy.rate_hz(), gain);
            *found == Channel { name: found.name.clone(), unit: found.unit.clone(), ..expected }
        })
    })
}
