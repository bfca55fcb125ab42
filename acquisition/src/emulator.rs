//! Plays a serial amplifier on a pseudo-terminal, over a link that can lose and garble packets.

mod cyton;
mod daisy_lag;
mod mindwave;
mod playback;
mod streaming_devices;
mod terminal;

use std::path::Path;
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use self::cyton::{CytonFirmware, Version};
pub use self::playback::Playback;
use self::terminal::PseudoTerminal;
use crate::device::cyton::Board;
use crate::{Channel, Error};

/// The devices that can be played.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Model {
    /// A Cyton and its dongle.
    Cyton,
    /// A Cyton with a Daisy.
    Daisy,
    /// A ThinkGear module.
    ThinkGear,
    /// A ModularEEG that sends P2 packets.
    OpenEeg,
    /// A ModularEEG that sends P3 packets.
    #[strum(serialize = "openeeg-p3")]
    OpenEegP3,
    /// Two numbers a line, in µV, 250 times a second.
    Text,
    /// A BIS monitor's binary protocol. Its index counts down, and says nothing of the signal.
    Bis,
    /// A BIS monitor's text protocol, with the same index and no EEG.
    #[strum(serialize = "bis-ascii")]
    BisAscii,
    /// A Cyton with firmware 1, which must be sent its commands slowly.
    #[strum(serialize = "cyton-v1")]
    CytonV1,
    /// A MindWave behind its dongle. The seed is the headset's id.
    MindWave,
}

impl Model {
    /// The device's inputs.
    pub fn channels(self) -> Vec<Channel> {
        self.firmware(0).channels()
    }

    /// The bytes that the device sends for some samples in µV, once it has been started.
    pub fn encode(self, samples_uv: &[Vec<f64>]) -> Vec<u8> {
        let mut firmware = self.firmware(0);
        samples_uv.iter().flat_map(|sample_uv| firmware.packets(sample_uv)).flatten().collect()
    }

    fn firmware(self, seed: u64) -> Box<dyn Firmware> {
        let [low, high, ..] = seed.to_le_bytes();
        match self {
            Self::Cyton => Box::new(CytonFirmware::new(Board::Cyton, Version::Three)),
            Self::Daisy => Box::new(CytonFirmware::new(Board::Daisy, Version::Three)),
            Self::CytonV1 => Box::new(CytonFirmware::new(Board::Cyton, Version::One)),
            Self::MindWave => Box::new(mindwave::MindWave::new(u16::from_le_bytes([low, high]))),
            _ => Box::new(streaming_devices::StreamingDevice::new(self)),
        }
    }
}

/// A device's side of its protocol.
trait Firmware {
    fn channels(&self) -> Vec<Channel>;

    /// Takes what the client has sent since the last call, if anything, and returns the answer.
    fn handle_commands(&mut self, commands: &[u8], now: Instant) -> Vec<u8>;

    fn is_streaming(&self) -> bool;

    /// The packets that it sends in the time of one sample. Further inputs are at zero volts.
    fn packets(&mut self, sample_uv: &[f64]) -> Vec<Vec<u8>>;

    /// What its dongle answers while the device is switched off.
    fn answer_when_off(&self) -> &'static [u8] {
        b""
    }
}

/// What reaches the client in the time of one sample.
#[derive(Debug, Clone)]
pub enum Emission {
    /// Voltages for the first inputs.
    SampleUv(Vec<f64>),
    /// Nothing, though the device's counter moves on.
    Silence,
    /// Random bytes in place of the packet.
    Noise,
}

/// How the emulated device behaves.
#[derive(Debug, Clone, Copy)]
pub struct EmulatorOptions {
    /// The device to play.
    pub model: Model,
    /// The pace, as a multiple of real time.
    pub speed: f64,
    /// The share of packets that are lost, from 0 to 1.
    pub packet_loss: f64,
    /// The seed that picks the lost packets.
    pub seed: u64,
}

/// The device's end of a pseudo-terminal.
pub struct Emulator {
    options: EmulatorOptions,
    firmware: Box<dyn Firmware>,
    terminal: PseudoTerminal,
    rng: Xoshiro256PlusPlus,
    command_loss: f64,
    /// Whether the packet that is being gathered lacks a sample.
    is_incomplete: bool,
}

impl Emulator {
    /// Creates the pseudo-terminal. Nothing answers on it until a `play` method runs.
    pub fn open(options: EmulatorOptions) -> Result<Self, Error> {
        Ok(Self {
            options,
            firmware: options.model.firmware(options.seed),
            terminal: PseudoTerminal::open()?,
            rng: Xoshiro256PlusPlus::seed_from_u64(options.seed),
            command_loss: 0.0,
            is_incomplete: false,
        })
    }

    /// The device that a client opens.
    pub fn port_path(&self) -> &Path {
        self.terminal.port_path()
    }

    /// Sets the share of the client's commands that never reach the device, from 0 to 1.
    pub fn set_command_loss(&mut self, share: f64) {
        self.command_loss = share;
    }

    /// Answers commands and streams `samples` until they run out. None is taken while the device
    /// is stopped. A Daisy's inputs are sampled 4 ms before the others, as on the real board.
    pub fn play(&mut self, samples: impl Iterator<Item = Emission>) -> Result<(), Error> {
        if self.options.model == Model::Daisy {
            self.stream(daisy_lag::apply(samples))
        } else {
            self.stream(samples)
        }
    }

    fn stream(&mut self, mut samples: impl Iterator<Item = Emission>) -> Result<(), Error> {
        let rate_hz = self.firmware.channels().first().map_or(1.0, |channel| channel.rate_hz);
        let period = Duration::from_secs_f64(1.0 / (rate_hz * self.options.speed));
        let mut due = Instant::now();
        loop {
            let commands = self.receive_commands()?;
            let was_streaming = self.firmware.is_streaming();
            let answer = self.firmware.handle_commands(&commands, Instant::now());
            if was_streaming != self.firmware.is_streaming() {
                self.terminal.discard_unsent();
                due = Instant::now();
            }
            self.terminal.send(&answer);
            while self.firmware.is_streaming() && due <= Instant::now() && self.terminal.has_room()
            {
                let Some(sample) = samples.next() else { return Ok(()) };
                self.transmit(&sample);
                due += period;
            }
        }
    }

    /// Stays silent for ever, but for what a dongle answers in a device's place.
    pub fn play_switched_off(&mut self) -> Error {
        loop {
            match self.terminal.exchange() {
                Ok(commands) if commands.is_empty() => {}
                Ok(_) => self.terminal.send(self.firmware.answer_when_off()),
                Err(error) => return error,
            }
        }
    }

    fn receive_commands(&mut self) -> Result<Vec<u8>, Error> {
        let mut commands = self.terminal.exchange()?;
        let may_be_lost = !commands.is_empty() && self.command_loss > 0.0;
        if may_be_lost && self.rng.random::<f64>() < self.command_loss {
            commands.clear();
        }
        Ok(commands)
    }

    fn transmit(&mut self, emission: &Emission) {
        let sample_uv =
            if let Emission::SampleUv(sample_uv) = emission { &sample_uv[..] } else { &[] };
        let packets = self.firmware.packets(sample_uv);
        // A packet of several samples is lost if any one of them is.
        let is_incomplete = self.is_incomplete || sample_uv.is_empty();
        self.is_incomplete = is_incomplete && packets.is_empty();
        for packet in packets {
            let is_lost = self.rng.random::<f64>() < self.options.packet_loss || is_incomplete;
            match emission {
                Emission::SampleUv(_) if !is_lost => self.terminal.send(&packet),
                Emission::Noise => {
                    let noise: Vec<u8> = packet.iter().map(|_| self.rng.random()).collect();
                    self.terminal.send(&noise);
                }
                Emission::SampleUv(_) | Emission::Silence => {}
            }
        }
    }
}

/// The count of each channel, for voltages on the first ones.
fn counts(channels: &[Channel], sample_uv: &[f64]) -> Vec<i32> {
    let inputs_uv = sample_uv.iter().copied().chain(std::iter::repeat(0.0));
    channels.iter().zip(inputs_uv).map(|(channel, uv)| channel.count_of(uv)).collect()
}
