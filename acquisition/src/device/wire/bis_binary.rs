//! The BIS monitor's binary protocol, which carries raw EEG too. All is little-endian.
//!
//! A frame is `BA AB`, a sequence number, the body's length, a type, the body and a sum. A body is
//! a routing word, the message's id, a second sequence number, the data's length, and the data.

use super::bis_ascii::reference;
use super::{Decoder, Output};
use crate::Channel;

const START: [u8; 2] = [0xBA, 0xAB];
const HEAD_BYTES: usize = 8;
const BODY_HEAD_BYTES: usize = 12;
const MAX_BODY_BYTES: usize = 2048;
const DATA_FRAME: u16 = 1;
/// A longer step of the sequence is the monitor starting again, and the clock tells the gap.
const MAX_LOST_FRAMES: u16 = 64;
const SETTINGS_BYTES: usize = 48;
/// A block of indices for one channel, and the longer form that a monitor can be set to.
const BLOCK_BYTES: usize = 24;
const LONG_BLOCK_BYTES: usize = 36;

pub(crate) const RAW_EEG: u8 = 0x32;
pub(crate) const INDICES: u8 = 0x34;
const INDICES_AND_SPECTRA: u8 = 0x35;
pub(crate) const START_RAW_EEG: u8 = 0x6F;
pub(crate) const STOP_RAW_EEG: u8 = 0x70;
pub(crate) const START_INDICES: u8 = 0x73;
pub(crate) const STOP_INDICES: u8 = 0x74;
pub(crate) const RATE_HZ: u16 = 128;
/// The µV of a count and the count of zero volts, until the monitor says otherwise.
pub(crate) const USUAL_SCALE: (f64, f64) = (0.05, -3234.0);

pub(crate) fn channel(number: usize, (uv_per_count, zero_count): (f64, f64)) -> Channel {
    let range = i16::MIN.into()..=i16::MAX.into();
    Channel::microvolts(&format!("EEG {number}"), RATE_HZ.into(), uv_per_count, zero_count, range)
}

fn sum(bytes: &[u8]) -> u16 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte.into()))
}

fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn i32_at(bytes: &[u8], at: usize) -> Option<i32> {
    Some(i32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// A frame, which is the same in both directions.
pub(crate) fn encode([frame_number, message_number]: [u16; 2], id: u8, data: &[u8]) -> Vec<u8> {
    let length = |bytes: usize| u16::try_from(bytes).unwrap_or(u16::MAX);
    let words = [
        frame_number,
        length(BODY_HEAD_BYTES + data.len()),
        DATA_FRAME,
        4,
        0,
        id.into(),
        0,
        message_number,
        length(data.len()),
    ];
    let summed: Vec<_> =
        words.into_iter().flat_map(u16::to_le_bytes).chain(data.iter().copied()).collect();
    [&START, &summed[..], &sum(&summed).to_le_bytes()].concat()
}

/// Finds the data frames in a stream.
#[derive(Debug, Default)]
pub(crate) struct Frames {
    pending: Vec<u8>,
}

impl Frames {
    /// Calls `on_message` with each frame's two sequence numbers, its id if that is below 256, and
    /// its data.
    pub(crate) fn push(
        &mut self,
        bytes: &[u8],
        mut on_message: impl FnMut([u16; 2], Option<u8>, &[u8]),
    ) {
        self.pending.extend(bytes);
        let mut rest = self.pending.as_slice();
        while let [Some(sequence), Some(length), Some(kind)] = [2, 4, 6].map(|at| u16_at(rest, at))
        {
            let end = HEAD_BYTES + usize::from(length);
            if rest.starts_with(&START) && usize::from(length) <= MAX_BODY_BYTES {
                let Some(stated_sum) = u16_at(rest, end) else { break };
                if stated_sum == sum(&rest[START.len()..end]) {
                    let body = &rest[HEAD_BYTES..end];
                    if kind == DATA_FRAME
                        && let Some((head, data)) = body.split_at_checked(BODY_HEAD_BYTES)
                    {
                        // An id has four bytes, though all that we use fit in one.
                        let id = i32_at(head, 4).and_then(|id| u8::try_from(id).ok());
                        on_message([sequence, u16::from_le_bytes([head[8], head[9]])], id, data);
                    }
                    rest = &rest[end + 2..];
                    continue;
                }
            }
            rest = &rest[1..];
        }
        self.pending.drain(..self.pending.len() - rest.len());
    }
}

#[derive(Debug, Default)]
pub(crate) struct BisBinary {
    frames: Frames,
    last_frame: Option<u16>,
    last_eeg_message: Option<u16>,
    /// The frames of any kind that were lost since the last frame of EEG.
    lost_frames: u16,
}

impl Decoder for BisBinary {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        let skipped = |last: &mut Option<u16>, number: u16| {
            last.replace(number).map_or(0, |last| number.wrapping_sub(last).wrapping_sub(1))
        };
        self.frames.push(bytes, |[frame, message], id, data| {
            self.lost_frames =
                self.lost_frames.saturating_add(skipped(&mut self.last_frame, frame));
            if id == Some(RAW_EEG)
                && let Some(samples) = samples(data)
            {
                // Right if each kind of message is numbered alone, and close if all are together.
                let lost = std::mem::take(&mut self.lost_frames)
                    .min(skipped(&mut self.last_eeg_message, message));
                if (1..=MAX_LOST_FRAMES).contains(&lost) {
                    out.push(Output::Lost(u64::from(lost) * samples.len() as u64));
                }
                out.extend(samples);
            } else if matches!(id, Some(INDICES | INDICES_AND_SPECTRA)) {
                out.extend(scale(data).into_iter().chain(indices(data)));
            }
        });
    }
}

fn samples(data: &[u8]) -> Option<Vec<Output>> {
    let channels = u16_at(data, 0)
        .filter(|channels| (1..=4).contains(channels) && u16_at(data, 2) == Some(RATE_HZ))?;
    let sample = |counts: &[[u8; 2]]| {
        Output::Sample(counts.iter().map(|&count| i16::from_le_bytes(count).into()).collect())
    };
    Some(data[4..].as_chunks().0.chunks_exact(channels.into()).map(sample).collect())
}

fn scale(data: &[u8]) -> Option<Output> {
    let ratio = |at: usize| {
        let ratio = f64::from(i32_at(data, at)?) / f64::from(i32_at(data, at + 4)?);
        ratio.is_finite().then_some(ratio)
    };
    Some(Output::Scale(ratio(8).filter(|&gain| gain > 0.0)?, ratio(16)?))
}

/// The last of the three blocks is the combined channel's. Spectra may follow it.
fn indices(data: &[u8]) -> Option<Output> {
    let blocks = data.get(SETTINGS_BYTES..)?;
    let is_long = blocks.len() == 3 * LONG_BLOCK_BYTES;
    let block = blocks.get(2 * if is_long { LONG_BLOCK_BYTES } else { BLOCK_BYTES }..)?;
    let tenths = |at: usize| Some(f32::from(u16_at(block, at)?.cast_signed()) / 10.0);
    let quality_pct = i32_at(block, 16)? as f32 / 10.0;
    Some(Output::Reference(reference(tenths(6)?, tenths(0)?, quality_pct, u16_at(block, 4)?)))
}

/// The data of an [`INDICES`] message with the usual scale and a perfect signal.
pub(crate) fn encode_indices(index_tenths: u16) -> Vec<u8> {
    let settings = [0, 0, 1, 20, -3234, 1, 0, 0, 0, 0, 0, 0].map(i32::to_le_bytes).concat();
    let block =
        [0, 1200, 0, index_tenths, 0, 0, 6000, 2700, 1000, 0, 0, 0].map(u16::to_le_bytes).concat();
    [settings, block.repeat(3)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(frame: &[u8]) -> Vec<Output> {
        let mut outputs = Vec::new();
        BisBinary::default().push(frame, &mut outputs);
        outputs
    }

    #[test]
    fn the_combined_index_is_found_in_each_form_of_the_message() {
        let settings = &encode_indices(0)[..SETTINGS_BYTES];
        let block = |tenths| encode_indices(tenths)[SETTINGS_BYTES..][..BLOCK_BYTES].to_vec();
        let long_block = |tenths| [block(tenths), vec![0; 12]].concat();
        let blocks = [110, 220, 346].map(block).concat();
        for (id, rest) in [
            (INDICES, blocks.clone()),
            (INDICES, [110, 220, 346].map(long_block).concat()),
            (INDICES_AND_SPECTRA, [blocks, vec![1; 244]].concat()),
        ] {
            let outputs = decode(&encode([0, 0], id, &[settings, &rest].concat()));
            let expected = Output::Reference(reference(34.6, 0.0, 100.0, 0));
            assert_eq!(outputs, [Output::Scale(0.05, -3234.0), expected]);
        }
    }

    #[test]
    fn a_message_whose_id_only_ends_like_ours_is_passed_over() {
        let mut frame = encode([0, 0], INDICES, &encode_indices(346));
        frame[HEAD_BYTES + 5] = 5;
        let end = frame.len() - 2;
        let checksum = sum(&frame[START.len()..end]);
        frame[end..].copy_from_slice(&checksum.to_le_bytes());
        assert_eq!(decode(&frame), []);
    }

    #[test]
    fn commands_are_those_of_the_known_driver() {
        let digits = |bytes: Vec<u8>| crate::device::capture::hexadecimal(&bytes);
        assert_eq!(
            digits(encode([0, 0], START_INDICES, &[0])),
            "baab00000d000100040000007300000000000100008600"
        );
        assert_eq!(
            digits(encode([0, 0], START_RAW_EEG, &RATE_HZ.to_le_bytes())),
            "baab00000e000100040000006f0000000000020080000401"
        );
    }
}
