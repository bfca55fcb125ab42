//! The Muse 2016, 2 and S: a notification holds a counter and twelve samples of one channel.

use std::collections::VecDeque;

use super::{Decoder, Output};
use crate::Channel;

/// The numbers in the characteristics' UUIDs.
pub(crate) const CONTROL: u8 = 0x01;
pub(crate) const EEG: [u8; 4] = [0x03, 0x04, 0x05, 0x06];
pub(crate) const TELEMETRY: u8 = 0x0B;
pub(crate) const SITES: [&str; 4] = ["TP9", "AF7", "AF8", "TP10"];
pub(crate) const RATE_HZ: f64 = 256.0;

const PACKET_SAMPLES: usize = 12;
/// The channels of one counter arrive apart, but not further than this many counters.
const MAX_PENDING: usize = 8;
/// A minute of packets. A longer step means that the counter restarted; the clock gives that gap.
const MAX_LOST_PACKETS: u16 = 1280;
const MAX_REPLY_BYTES: usize = 1024;

pub(crate) fn channel(site: &str) -> Channel {
    Channel::microvolts(site, RATE_HZ, 2000.0 / 4096.0, 2048.0, 0..=4095)
}

/// A command as it is written to the control characteristic.
pub(crate) fn command(text: &str) -> Vec<u8> {
    [&[u8::try_from(text.len() + 1).unwrap_or(0)], text.as_bytes(), b"\n"].concat()
}

/// Joins the JSON that the control characteristic sends in pieces.
#[derive(Debug, Default)]
pub(super) struct Replies(Vec<u8>);

impl Replies {
    /// Passes on the battery's charge, and returns the result code of a reply that is now whole.
    pub(super) fn push(&mut self, piece: &[u8], out: &mut Vec<Output>) -> Option<u8> {
        // What follows the counted bytes is left over from earlier replies.
        let (&length, text) = piece.split_first()?;
        self.0.extend(text.iter().take(length.into()));
        if !self.0.ends_with(b"}") && self.0.len() <= MAX_REPLY_BYTES {
            return None;
        }
        let reply = String::from_utf8(std::mem::take(&mut self.0)).ok()?;
        let number = |key: &str| {
            reply.split_once(key)?.1.split([',', '}']).next()?.trim().parse::<u8>().ok()
        };
        if let Some(pct @ 0..=100) = number("\"bp\":") {
            out.push(Output::BatteryPct(pct.into()));
        }
        number("\"rc\":")
    }
}

#[derive(Debug, Default)]
pub(crate) struct Muse {
    replies: Replies,
    /// The packets that still lack a channel, by their counter, with the newest first.
    pending: VecDeque<(u16, [Option<[i32; PACKET_SAMPLES]>; 4])>,
    last_whole: Option<u16>,
}

impl Muse {
    fn take_eeg(&mut self, channel: usize, counter: u16, packed: &[u8; 18], out: &mut Vec<Output>) {
        let is_late = |last: u16| usize::from(last.wrapping_sub(counter)) < MAX_PENDING;
        if self.last_whole.is_some_and(is_late) {
            return;
        }
        if self.pending.iter().all(|&(known, _)| known != counter) {
            self.pending.truncate(MAX_PENDING);
            self.pending.push_front((counter, [None; 4]));
        }
        let Some((_, channels)) = self.pending.iter_mut().find(|(known, _)| *known == counter)
        else {
            return;
        };
        channels[channel] = Some(std::array::from_fn(|sample| {
            let word =
                i32::from(u16::from_be_bytes([packed[sample * 3 / 2], packed[sample * 3 / 2 + 1]]));
            if sample % 2 == 0 { word >> 4 } else { word & 0xFFF }
        }));
        let [Some(a), Some(b), Some(c), Some(d)] = *channels else { return };
        self.pending.retain(|&(known, _)| known != counter);

        let lost =
            self.last_whole.replace(counter).map_or(0, |last| counter.wrapping_sub(last) - 1);
        if (1..=MAX_LOST_PACKETS).contains(&lost) {
            out.push(Output::Lost(u64::from(lost) * PACKET_SAMPLES as u64));
        }
        out.extend((0..PACKET_SAMPLES).map(|n| Output::Sample(vec![a[n], b[n], c[n], d[n]])));
    }
}

impl Decoder for Muse {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        match bytes {
            [CONTROL, piece @ ..] => drop(self.replies.push(piece, out)),
            &[TELEMETRY, _, _, high, low, ..] => {
                let charge = u16::from_be_bytes([high, low]);
                out.push(Output::BatteryPct((f32::from(charge) / 512.0).min(100.0)));
            }
            [source, high, low, packed @ ..] => {
                if let Some(channel) = EEG.iter().position(|eeg| eeg == source)
                    && let Ok(packed) = packed.try_into()
                {
                    self.take_eeg(channel, u16::from_be_bytes([*high, *low]), packed, out);
                }
            }
            _ => {}
        }
    }

    fn lap_samples(&self) -> u64 {
        PACKET_SAMPLES as u64
    }
}
