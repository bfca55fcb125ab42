//! The arguments that say how to read a source, or how to play one.

use std::path::PathBuf;

use clap::Args;
use eegmon_acquisition::emulator::Model;

use super::{SPEEDS, one_of, within};
use crate::fault::{InjectedFault, LinkFault};

/// What a recording may not say, or may say wrongly.
#[derive(Args, Clone, Default)]
pub struct FileArgs {
    /// Samples a second, for text that has no times
    #[arg(long, value_name = "HZ", value_parser = within(1e-3..=1e5))]
    pub rate: Option<f64>,
    /// The true unit of the EEG in a file or an LSL stream
    #[arg(long, value_parser = ["uV", "µV", "mV", "V", "nV"], ignore_case = true)]
    pub unit: Option<String>,
}

#[derive(Args, Default)]
pub struct DeviceArgs {
    /// The µV of one count or unit, for a device with no fixed scale
    #[arg(long, value_name = "UV", value_parser = within(1e-6..=1e9))]
    pub scale: Option<f64>,
    /// The serial port's speed [default: the device's usual one]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(300..))]
    pub baud: Option<u32>,
    /// A Cyton's gain, for all inputs or for each: 1, 2, 4, 6, 8, 12 or 24 [default: 24]
    #[arg(long, value_name = "GAINS", value_delimiter = ',')]
    pub gain: Vec<u8>,
    /// Record a Cyton's own square wave of ±1875 µV, instead of its electrodes
    #[arg(long)]
    pub test_signal: bool,
    /// Save all bytes of a serial or Bluetooth link, with their times, in this new file
    #[arg(long, value_name = "FILE")]
    pub capture: Option<PathBuf>,
    /// The simulator's seed
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true)]
    pub seed: u64,
}

#[derive(Args)]
pub struct EmulateArgs {
    /// The amplifier to play
    #[arg(value_parser = one_of::<Model>(), ignore_case = true)]
    pub device: Model,
    /// What it measures: a file or sim[:SCENARIO]; or a file from --capture, to replay
    #[arg(long, value_name = "SOURCE", default_value = "sim")]
    pub from: String,
    #[command(flatten)]
    pub file: FileArgs,
    /// Fit a Cyton with a Daisy: 16 channels at 125 Hz, not 8 at 250 Hz
    #[arg(long)]
    pub daisy: bool,
    /// Multiple of real time
    #[arg(long, value_name = "N", value_parser = within(SPEEDS), default_value_t = 1.0)]
    pub speed: f64,
    /// The share of packets to lose, from 0 to 1
    #[arg(long, value_name = "SHARE", value_parser = within(0.0..=1.0), default_value_t = 0.0)]
    pub loss: f64,
    /// The share of commands to lose, from 0 to 1
    #[arg(long, value_name = "SHARE", value_parser = within(0.0..=1.0), default_value_t = 0.0)]
    pub command_loss: f64,
    /// Seeds the simulator and the losses, and is a MindWave's headset id
    #[arg(long, value_name = "N", default_value_t)]
    pub seed: u64,
    /// Spells of silence or noise, in the time of the signal, as in silence@10s+3s
    #[arg(long, value_name = "FAULTS", value_delimiter = ',')]
    pub drill: Vec<InjectedFault<LinkFault>>,
    /// Also make this symbolic link to the port
    #[arg(long, value_name = "PATH")]
    pub link: Option<PathBuf>,
    /// Play the device switched off
    #[arg(long)]
    pub off: bool,
}
