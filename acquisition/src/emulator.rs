//! Plays a serial amplifier on a pseudo-terminal, over a link that can lose and garble packets.

mod cyton;
mod talkers;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rustix::fs::{Mode, OFlags};
use rustix::{pty, termios};

use crate::cyton::Board;
use crate::{Channel, Error};

/// Packets leave in clumps, as they do from a USB chip.
const TICK: Duration = Duration::from_millis(8);
/// No further sample is taken while this much waits for the client, so none is dropped.
const MAX_UNSENT_BYTES: usize = 16 * 1024;

/// The devices that can be played.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum Model {
    /// A Cyton and its dongle.
    Cyton,
    /// The same with a Daisy.
    Daisy,
    /// A ThinkGear module.
    ThinkGear,
    /// A ModularEEG that speaks P2.
    OpenEeg,
    /// One that speaks P3.
    #[strum(serialize = "openeeg-p3")]
    OpenEegP3,
    /// Two numbers a line, in µV, 250 times a second.
    Text,
    /// A BIS monitor's binary protocol. Its index counts down, and says nothing of the signal.
    Bis,
    /// Its text protocol, with the same index and no EEG.
    #[strum(serialize = "bis-ascii")]
    BisAscii,
}

impl Model {
    /// The device's inputs.
    pub fn channels(self) -> Vec<Channel> {
        self.firmware().channels()
    }

    /// The bytes that the device sends for some samples in µV, once it has been started.
    pub fn encode(self, samples_uv: &[Vec<f64>]) -> Vec<u8> {
        let mut firmware = self.firmware();
        samples_uv.iter().flat_map(|sample_uv| firmware.packets(sample_uv)).flatten().collect()
    }

    fn firmware(self) -> Box<dyn Firmware> {
        match self {
            Self::Cyton => Box::new(cyton::CytonFirmware::new(Board::Cyton)),
            Self::Daisy => Box::new(cyton::CytonFirmware::new(Board::Daisy)),
            _ => Box::new(talkers::Talker::new(self)),
        }
    }
}

/// A device's side of its protocol.
trait Firmware {
    fn channels(&self) -> Vec<Channel>;

    /// Takes what the client has sent, and returns the answer.
    fn obey(&mut self, commands: &[u8]) -> Vec<u8>;

    fn is_streaming(&self) -> bool;

    /// What it sends in the time of one sample. Inputs beyond those given are at zero volts.
    fn packets(&mut self, sample_uv: &[f64]) -> Vec<Vec<u8>>;

    /// What answers in its place while it is switched off.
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
    /// What it is.
    pub model: Model,
    /// Multiple of real time.
    pub speed: f64,
    /// The share of packets that are lost, from 0 to 1.
    pub packet_loss: f64,
    /// Picks the lost packets.
    pub seed: u64,
}

/// The device's end of a pseudo-terminal.
pub struct Emulator {
    options: EmulatorOptions,
    firmware: Box<dyn Firmware>,
    wire: File,
    port_path: PathBuf,
    /// Held open so that the terminal outlives each client.
    port: OwnedFd,
    rng: Xoshiro256PlusPlus,
    unsent: Vec<u8>,
    /// Whether the packet that is being gathered lacks a sample.
    is_spoiled: bool,
}

impl Emulator {
    /// Creates the pseudo-terminal. Nothing answers on it until a `play` method runs.
    pub fn open(options: EmulatorOptions) -> Result<Self, Error> {
        let (wire, port, port_path) = open_pseudo_terminal().map_err(Error::Emulator)?;
        let rng = Xoshiro256PlusPlus::seed_from_u64(options.seed);
        Ok(Self {
            options,
            firmware: options.model.firmware(),
            wire,
            port_path,
            port,
            rng,
            unsent: Vec::new(),
            is_spoiled: false,
        })
    }

    /// The device that a client opens.
    pub fn port_path(&self) -> &Path {
        &self.port_path
    }

    /// Obeys commands and streams `samples` until they run out. They wait while the device is
    /// stopped.
    pub fn play(&mut self, mut samples: impl Iterator<Item = Emission>) -> Result<(), Error> {
        let rate_hz = self.firmware.channels().first().map_or(1.0, |channel| channel.rate_hz);
        let period = Duration::from_secs_f64(1.0 / (rate_hz * self.options.speed));
        let mut due = Instant::now();
        loop {
            let commands = self.exchange().map_err(Error::Emulator)?;
            let was_streaming = self.firmware.is_streaming();
            let answer = self.firmware.obey(&commands);
            if was_streaming != self.firmware.is_streaming() {
                self.unsent.clear();
                due = Instant::now();
            }
            self.unsent.extend(answer);
            while self.firmware.is_streaming()
                && due <= Instant::now()
                && self.unsent.len() < MAX_UNSENT_BYTES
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
            match self.exchange() {
                Ok(commands) if commands.is_empty() => {}
                Ok(_) => self.unsent.extend(self.firmware.answer_when_off()),
                Err(cause) => return Error::Emulator(cause),
            }
        }
    }

    /// Sends what the client has room for, waits a tick, and returns the client's commands.
    fn exchange(&mut self) -> io::Result<Vec<u8>> {
        let or_nothing = |outcome: io::Result<usize>| match outcome {
            Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => Ok(0),
            other => other,
        };
        while let sent @ 1.. = or_nothing(self.wire.write(&self.unsent))? {
            self.unsent.drain(..sent);
        }
        thread::sleep(TICK);
        // A real port loses its exclusive flag when a killed client's descriptor closes. Ours
        // is never the last to close. Clients that also lock the file still exclude each other.
        termios::ioctl_tiocnxcl(&self.port)?;
        let mut commands = [0; 256];
        let length = or_nothing(self.wire.read(&mut commands))?;
        Ok(commands[..length].to_vec())
    }

    fn transmit(&mut self, emission: &Emission) {
        let sample_uv =
            if let Emission::SampleUv(sample_uv) = emission { &sample_uv[..] } else { &[] };
        let packets = self.firmware.packets(sample_uv);
        // A packet of several samples goes if any one of them does.
        let is_spoiled = self.is_spoiled || sample_uv.is_empty();
        self.is_spoiled = is_spoiled && packets.is_empty();
        for packet in packets {
            let is_lost = self.rng.random::<f64>() < self.options.packet_loss || is_spoiled;
            match emission {
                Emission::SampleUv(_) if !is_lost => self.unsent.extend(packet),
                Emission::Noise => {
                    self.unsent.extend(packet.iter().map(|_| self.rng.random::<u8>()))
                }
                Emission::SampleUv(_) | Emission::Silence => {}
            }
        }
    }
}

/// The count of each channel, for voltages on the first ones.
fn counts(channels: &[Channel], sample_uv: &[f64]) -> Vec<i32> {
    channels
        .iter()
        .enumerate()
        .map(|(input, channel)| channel.count_of(sample_uv.get(input).copied().unwrap_or(0.0)))
        .collect()
}

/// A raw pseudo-terminal: our end, which never blocks, and the client's end with its path.
fn open_pseudo_terminal() -> io::Result<(File, OwnedFd, PathBuf)> {
    let wire = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY)?;
    pty::grantpt(&wire)?;
    pty::unlockpt(&wire)?;
    rustix::io::ioctl_fionbio(&wire, true)?;
    let path = PathBuf::from(OsString::from_vec(pty::ptsname(&wire, Vec::new())?.into_bytes()));
    let port = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
    let mut settings = termios::tcgetattr(&port)?;
    settings.make_raw();
    termios::tcsetattr(&port, termios::OptionalActions::Now, &settings)?;
    Ok((wire.into(), port, path))
}
