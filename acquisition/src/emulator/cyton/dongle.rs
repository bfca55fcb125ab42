//! What the Cyton's dongle lets through to the board.

use std::time::{Duration, Instant};

use super::Version;

/// The board asks the dongle for commands this often.
const POLL_PERIOD: Duration = Duration::from_millis(48);
/// Firmware 1 needs 10 ms for each byte. The emulator cannot time single bytes, so it is overrun
/// only by as many at once as the shortest setting has.
const OVERRUN_BYTES: usize = 5;

#[derive(Debug, Default)]
pub(super) struct Dongle {
    /// The poll after the last radio packet.
    next_poll: Option<Instant>,
}

impl Dongle {
    /// Takes the bytes that the client has written together.
    pub(super) fn pass<'a>(&mut self, bytes: &'a [u8], version: Version, now: Instant) -> &'a [u8] {
        match version {
            Version::One if bytes.len() >= OVERRUN_BYTES => &bytes[..1],
            Version::One => bytes,
            // It sends what it has as one packet, and wipes what comes before the next poll.
            Version::Three if bytes.is_empty() || self.next_poll.is_some_and(|at| now < at) => &[],
            Version::Three => {
                self.next_poll = Some(now + POLL_PERIOD);
                bytes
            }
        }
    }
}
