//! Plays the device's side of a capture on a pseudo-terminal.

use std::path::Path;
use std::time::{Duration, Instant};

use super::terminal::PseudoTerminal;
use crate::Error;
use crate::device::capture::{CaptureFile, Transfer, hexadecimal};

/// Time for a client that has opened the port to finish setting it up.
const SETTLING_TIME: Duration = Duration::from_millis(100);
/// A command that is this late is reported.
const OVERDUE_AFTER: Duration = Duration::from_secs(2);
/// Of what the client sends and the capture lacks, only the last so much is kept.
const MAX_UNMATCHED_BYTES: usize = 4096;

/// The device's end of a pseudo-terminal, with a capture in the place of its firmware.
pub struct Playback {
    terminal: PseudoTerminal,
    /// What the client has sent since the last command that the capture has too.
    unmatched: Vec<u8>,
}

impl Playback {
    /// Creates the pseudo-terminal. Nothing answers on it until [`Self::play`] runs.
    pub fn open() -> Result<Self, Error> {
        Ok(Self { terminal: PseudoTerminal::open()?, unmatched: Vec::new() })
    }

    /// The device that a client opens.
    pub fn port_path(&self) -> &Path {
        self.terminal.port_path()
    }

    /// Waits for a client, and sends it what the device sent, at `speed` times the pace.
    ///
    /// At each command in the capture it waits for the client to send the same, since what follows
    /// is right only for a client that did. `on_overdue` is told of one that is long in coming.
    pub fn play(
        &mut self,
        capture: &CaptureFile,
        speed: f64,
        mut on_overdue: impl FnMut(&str),
    ) -> Result<(), Error> {
        while !self.terminal.has_had_client()? {
            self.exchange()?;
        }
        // A moment of the capture, and when it is played.
        let mut anchor = (Duration::ZERO, Instant::now() + SETTLING_TIME);
        for transfer in capture.transfers()? {
            let Transfer { time, was_sent, bytes } = transfer?;
            if was_sent {
                self.await_command(&bytes, &mut on_overdue)?;
                anchor = (time, Instant::now());
                continue;
            }
            let due = anchor.1 + time.saturating_sub(anchor.0).div_f64(speed);
            while Instant::now() < due || !self.terminal.has_room() {
                self.exchange()?;
            }
            self.terminal.send(&bytes);
        }
        Ok(())
    }

    /// Sends what is left, and then stays silent for ever.
    pub fn play_switched_off(&mut self) -> Error {
        loop {
            if let Err(error) = self.terminal.exchange() {
                return error;
            }
        }
    }

    fn await_command(
        &mut self,
        command: &[u8],
        on_overdue: &mut impl FnMut(&str),
    ) -> Result<(), Error> {
        let mut overdue_at = Some(Instant::now() + OVERDUE_AFTER);
        loop {
            if let Some(at) = self.unmatched.windows(command.len()).position(|sent| sent == command)
            {
                self.unmatched.drain(..at + command.len());
                return Ok(());
            }
            if overdue_at.take_if(|at| *at <= Instant::now()).is_some() {
                on_overdue(&readable(command));
            }
            self.exchange()?;
        }
    }

    fn exchange(&mut self) -> Result<(), Error> {
        self.unmatched.extend(self.terminal.exchange()?);
        self.unmatched.drain(..self.unmatched.len().saturating_sub(MAX_UNMATCHED_BYTES));
        Ok(())
    }
}

fn readable(command: &[u8]) -> String {
    if command.iter().all(u8::is_ascii_graphic) {
        format!("`{}`", command.escape_ascii())
    } else {
        format!("the bytes {}", hexadecimal(command))
    }
}
