//! Plays a Cyton and its dongle on a pseudo-terminal.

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

use super::Board;
use super::packet::Packet;
use crate::Error;

/// Packets leave in clumps, as they do from the dongle's USB chip.
const TICK: Duration = Duration::from_millis(8);
/// No further sample is taken while this much waits for the client, so none is dropped.
const MAX_UNSENT_BYTES: usize = 16 * 1024;
const BOARD_OFF_REPLY: &str = "Failure: Communications timeout - Device failed to poll Host$$$";

/// How the emulated board behaves.
#[derive(Debug, Clone, Copy)]
pub struct EmulatorOptions {
    /// Whether a Daisy is fitted.
    pub board: Board,
    /// Multiple of real time.
    pub speed: f64,
    /// The share of packets that the radio loses, from 0 to 1.
    pub packet_loss: f64,
    /// Picks the lost packets.
    pub seed: u64,
}

/// What the board puts out in the time of one sample.
#[derive(Debug, Clone)]
pub enum Emission {
    /// Counts for the first inputs.
    Sample(Vec<i32>),
    /// Nothing, though the counter moves on.
    Silence,
    /// Random bytes in place of the packet.
    Noise,
}

/// The board's end of a pseudo-terminal.
pub struct Emulator {
    options: EmulatorOptions,
    wire: File,
    port_path: PathBuf,
    /// Held open so that the terminal outlives each client.
    port: OwnedFd,
    rng: Xoshiro256PlusPlus,
    /// When the next sample is due; `None` while stopped.
    next_sample_due: Option<Instant>,
    counter: u8,
    unsent: Vec<u8>,
}

impl Emulator {
    /// Creates the pseudo-terminal. Nothing answers on it until a `play` method runs.
    pub fn open(options: EmulatorOptions) -> Result<Self, Error> {
        let (wire, port, port_path) = open_pseudo_terminal().map_err(Error::Emulator)?;
        Ok(Self {
            options,
            wire,
            port_path,
            port,
            rng: Xoshiro256PlusPlus::seed_from_u64(options.seed),
            next_sample_due: None,
            counter: 0,
            unsent: Vec::new(),
        })
    }

    /// The device that a client opens.
    pub fn port_path(&self) -> &Path {
        &self.port_path
    }

    /// Obeys commands and streams `samples` until they run out. They wait while the board is
    /// stopped.
    pub fn play(&mut self, mut samples: impl Iterator<Item = Emission>) -> Result<(), Error> {
        let period =
            Duration::from_secs_f64(1.0 / (self.options.board.rate_hz() * self.options.speed));
        loop {
            for command in self.exchange().map_err(Error::Emulator)? {
                self.obey(command);
            }
            while let Some(due) = self.next_sample_due
                && due <= Instant::now()
                && self.unsent.len() < MAX_UNSENT_BYTES
            {
                let Some(sample) = samples.next() else { return Ok(()) };
                self.transmit(&sample);
                self.next_sample_due = Some(due + period);
            }
        }
    }

    /// Answers for ever as the dongle does when the board is switched off.
    pub fn play_switched_off(&mut self) -> Error {
        loop {
            match self.exchange() {
                Ok(commands) if commands.is_empty() => {}
                Ok(_) => self.unsent.extend(BOARD_OFF_REPLY.bytes()),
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

    fn obey(&mut self, command: u8) {
        let streaming = self.next_sample_due.is_some();
        match command {
            b'b' if !streaming => {
                self.counter = 0;
                self.next_sample_due = Some(Instant::now());
                // The converter's first output after a start is not a measurement.
                self.transmit(&Emission::Sample(Vec::new()));
            }
            b's' => self.stop(),
            b'v' => {
                self.stop();
                self.unsent.extend(self.banner().bytes());
            }
            b'V' => self.unsent.extend(b"v3.1.2$$$"),
            b'D' => self.unsent.extend(b"060110$$$"),
            b'd' if !streaming => self.unsent.extend(b"updating channel settings to default$$$"),
            _ => {}
        }
    }

    fn stop(&mut self) {
        self.next_sample_due = None;
        self.unsent.clear();
    }

    fn banner(&self) -> String {
        let daisy = match self.options.board {
            Board::Cyton => "",
            Board::Daisy => "On Daisy ADS1299 Device ID: 0x3E\n",
        };
        format!(
            "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{daisy}\
             LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
        )
    }

    fn transmit(&mut self, emission: &Emission) {
        let first_inputs: &[usize] = match self.options.board {
            Board::Cyton => &[0],
            Board::Daisy => &[8, 0],
        };
        for first_input in first_inputs {
            let lost_by_radio = self.rng.random::<f64>() < self.options.packet_loss;
            match emission {
                Emission::Sample(sample) if !lost_by_radio => {
                    let counts =
                        std::array::from_fn(|i| sample.get(first_input + i).map_or(0, |c| *c));
                    self.unsent.extend(Packet { counter: self.counter, counts }.to_bytes());
                }
                Emission::Noise => self.unsent.extend(self.rng.random::<[u8; 32]>()),
                Emission::Sample(_) | Emission::Silence => {}
            }
            self.counter = self.counter.wrapping_add(1);
        }
    }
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
