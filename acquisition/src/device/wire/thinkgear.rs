//! NeuroSky's ThinkGear stream: `AA AA`, a length, rows of codes and values, and a checksum.

use super::{Decoder, Output};
use crate::Channel;

const SYNC: u8 = 0xAA;
const EXTENSION: u8 = 0x55;
const POOR_SIGNAL: u8 = 0x02;
/// From this code on, a row has a length of its own.
const RAW: u8 = 0x80;
const NO_CONTACT: u8 = 200;
/// The MindWave's dongle: its speed, its commands, and the rows in which it answers them.
pub(crate) const DONGLE_BAUD: u32 = 115_200;
pub(crate) const PAIR_WITH: u8 = 0xC0;
pub(crate) const UNPAIR: u8 = 0xC1;
pub(crate) const PAIR_WITH_ANY: u8 = 0xC2;
const PAIRED: u8 = 0xD0;
pub(crate) const NOT_FOUND: u8 = 0xD1;
pub(crate) const UNPAIRED: u8 = 0xD2;
/// There is no counter, but a summary follows each run of this many samples.
pub(crate) const SAMPLES_PER_SUMMARY: u64 = 512;
/// The device may add this many samples to a run. They do not begin a next run that was lost.
const MAX_SURPLUS: u64 = 8;
/// 1.8 V over 12 bits at a gain of 2000. Older modules differ.
pub(crate) const NOMINAL_UV_PER_COUNT: f64 = 1.8e6 / 4096.0 / 2000.0;

pub(crate) fn channel(uv_per_count: f64) -> Channel {
    Channel::microvolts("Fp1", 512.0, uv_per_count, 0.0, -2048..=2047)
}

fn checksum(payload: &[u8]) -> u8 {
    !payload.iter().fold(0, |sum: u8, byte| sum.wrapping_add(*byte))
}

fn encode(payload: &[u8]) -> Vec<u8> {
    let length = payload.len().to_le_bytes()[0];
    [&[SYNC, SYNC, length], payload, &[checksum(payload)]].concat()
}

pub(crate) fn encode_sample(count: i32) -> Vec<u8> {
    let [.., high, low] = count.to_be_bytes();
    encode(&[RAW, 2, high, low])
}

pub(crate) fn encode_summary(has_contact: bool) -> Vec<u8> {
    encode(&[POOR_SIGNAL, if has_contact { 0 } else { NO_CONTACT }])
}

/// A dongle's report on its pairing with a headset.
pub(crate) fn encode_report(code: u8, headset_id: u16) -> Vec<u8> {
    let [high, low] = headset_id.to_be_bytes();
    encode(&[code, 2, high, low])
}

pub(crate) fn encode_paired(headset_id: u16) -> Vec<u8> {
    encode_report(PAIRED, headset_id)
}

#[derive(Debug, Default)]
pub(crate) struct ThinkGear {
    pending: Vec<u8>,
    /// The samples since the last summary; `None` until the first one.
    since_summary: Option<u64>,
}

impl ThinkGear {
    fn take_rows(&mut self, mut payload: &[u8], out: &mut Vec<Output>) -> Option<()> {
        loop {
            let extensions = payload.iter().take_while(|&&byte| byte == EXTENSION).count();
            let (&code, rest) = payload[extensions..].split_first()?;
            let (length, rest) = if code < RAW { (&1, rest) } else { rest.split_first()? };
            let (value, after) = rest.split_at_checked((*length).into())?;
            payload = after;
            match (extensions, code, value) {
                (0, RAW, &[high, low]) => {
                    out.push(Output::Sample(vec![i16::from_be_bytes([high, low]).into()]));
                    self.since_summary = self.since_summary.map(|samples| samples + 1);
                }
                (0, POOR_SIGNAL, &[poorness]) => {
                    // The time of a loss within the second is unknown, so the gap goes at its end.
                    let samples = self.since_summary.replace(0).unwrap_or(0);
                    let at_least = samples.saturating_sub(MAX_SURPLUS).max(1);
                    let expected = at_least.next_multiple_of(SAMPLES_PER_SUMMARY);
                    if (1..expected).contains(&samples) {
                        out.push(Output::Lost(expected - samples));
                    }
                    out.push(Output::Contact(poorness != NO_CONTACT));
                }
                (0, PAIRED, &[high, low]) => {
                    self.since_summary = None;
                    out.push(Output::Headset(Some(u16::from_be_bytes([high, low]))));
                }
                (0, NOT_FOUND, _) => out.push(Output::Headset(None)),
                _ => {}
            }
        }
    }
}

impl Decoder for ThinkGear {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend(bytes);
        let mut rest = pending.as_slice();
        while let [first, second, length, after @ ..] = rest {
            if [*first, *second] == [SYNC; 2] && *length < SYNC {
                let Some((payload, [sum, after @ ..])) = after.split_at_checked((*length).into())
                else {
                    break;
                };
                if checksum(payload) == *sum {
                    self.take_rows(payload, out);
                    rest = after;
                    continue;
                }
            }
            rest = &rest[1..];
        }
        self.pending = rest.to_vec();
    }
}
