//! Plays the device's side of a capture on a pseudo-terminal.

use std::path::Path;
use std::time::{Duration, Instant};

use super::terminal::PseudoTerminal;
use crate::Error;
use crate::device::capture::{CaptureFile, Transfer, hexadecimal};
use crate::device::serial::Kind;
use crate::device::wire::thinkgear::UNPAIR;

/// Time for a client that has opened the port to finish setting it up.
const SETTLING_TIME: Duration = Duration::from_millis(100);
/// A command that is this late is reported.
const OVERDUE_AFTER: Duration = Duration::from_secs(2);
/// At most this many of the client's bytes are kept while they match no command of the capture.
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
    /// is right only for a client that did. `on_overdue` is given a description of a command that
    /// is long in coming, which names the flag behind it if that is known.
    pub fn play(
        &mut self,
        capture: &CaptureFile,
        speed: f64,
        mut on_overdue: impl FnMut(&str),
    ) -> Result<(), Error> {
        while !self.terminal.has_had_client()? {
            self.exchange()?;
        }
        // The capture's `anchor_time` is played at `anchor`.
        let mut anchor_time = Duration::ZERO;
        let mut anchor = Instant::now() + SETTLING_TIME;
        for transfer in capture.transfers()? {
            let Transfer { time, was_sent, bytes } = transfer?;
            if was_sent {
                self.await_command(capture.kind(), &bytes, &mut on_overdue)?;
                anchor_time = time;
                anchor = Instant::now();
                continue;
            }
            let due = anchor + time.saturating_sub(anchor_time).div_f64(speed);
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
        kind: Kind,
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
                on_overdue(&describe_missing(kind, command, &self.unmatched));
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

/// Describes the command that is `awaited` from a client that has `sent` other bytes instead.
fn describe_missing(kind: Kind, awaited: &[u8], sent: &[u8]) -> String {
    let command = if awaited.iter().all(u8::is_ascii_graphic) {
        format!("`{}`", awaited.escape_ascii())
    } else {
        format!("the bytes {}", hexadecimal(awaited))
    };
    match (flag_that_sends(kind, awaited), flag_that_sends(kind, sent)) {
        (Some(flag), _) => format!("{command}; record with {flag}, as when it was captured"),
        (None, Some(flag)) => format!("{command}; it was not captured with this {flag}"),
        (None, None) => command,
    }
}

/// The recorder's flag that makes it send the first command in `bytes`.
fn flag_that_sends(kind: Kind, bytes: &[u8]) -> Option<&'static str> {
    match (kind, bytes) {
        (Kind::Cyton, [b'-', ..]) => Some("--test-signal"),
        (Kind::Cyton, [b'x', _, b'1', ..]) => Some("--channels"),
        (Kind::Cyton, [b'x', _, b'0', ..]) => Some("--gain"),
        // Firmware 1 is sent its commands a byte at a time.
        (Kind::Cyton, [b'x']) => Some("--gain or --channels"),
        (Kind::ThinkGear, [UNPAIR]) => Some("--baud 115200"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_command_is_traced_to_its_flag() {
        for (awaited, sent, expected) in [
            ("-", "bb", "`-`; record with --test-signal, as when it was captured"),
            ("x3160000X", "", "`x3160000X`; record with --channels, as when it was captured"),
            ("b", "--", "`b`; it was not captured with this --test-signal"),
            ("s", "", "`s`"),
        ] {
            let text = describe_missing(Kind::Cyton, awaited.as_bytes(), sent.as_bytes());
            assert_eq!(text, expected);
        }
    }
}
