//! The Muse S Athena: packets of tagged blocks, in which all its sensors take turns.

use bitstream_io::{BitRead, BitReader, LittleEndian};

use super::muse::{self, Replies};
use super::{Counter, Decoder, Output};
use crate::Channel;

/// The numbers in the data characteristics' UUIDs. Only an Athena has the first.
pub(crate) const DATA: [u8; 2] = [0x13, 0x14];
const PACKET_HEAD_BYTES: usize = 9;
/// Four samples of four channels, or two of eight.
const COUNTS_PER_BLOCK: usize = 16;
/// Some firmware answers the usual start with this code, and wants the older one.
const START_REFUSED: u8 = 69;

pub(crate) fn channel(site: &str) -> Channel {
    Channel::microvolts(site, muse::RATE_HZ, 1450.0 / 16383.0, 8192.0, 0..=16383)
}

#[derive(Debug)]
pub(crate) struct Athena {
    replies: Replies,
    counter: Counter,
    samples_per_block: u64,
}

impl Default for Athena {
    fn default() -> Self {
        Self { replies: Replies::default(), counter: Counter::default(), samples_per_block: 4 }
    }
}

impl Athena {
    /// Stops at an unknown tag, whose length is unknown too.
    fn take_blocks(&mut self, mut blocks: &[u8], out: &mut Vec<Output>) -> Option<()> {
        loop {
            let (&[tag, counter, ..], rest) = blocks.split_first_chunk::<5>()?;
            let length = match tag {
                0x11 | 0x12 => 28,
                0x34 => 30,
                0x35 | 0x36 => 40,
                0x47 => 36,
                0x53 => 24,
                0x98 => 20,
                0x88 => rest.len(),
                _ => return None,
            };
            let (payload, after) = rest.split_at_checked(length)?;
            blocks = after;
            match tag {
                0x11 => self.take_eeg(counter, payload, 4, out)?,
                0x12 => self.take_eeg(counter, payload, 8, out)?,
                0x88 | 0x98 => {
                    let charge = u16::from_le_bytes(*payload.first_chunk()?);
                    out.push(Output::BatteryPct((f32::from(charge) / 256.0).min(100.0)));
                }
                _ => {}
            }
        }
    }

    fn take_eeg(
        &mut self,
        counter: u8,
        payload: &[u8],
        channels: usize,
        out: &mut Vec<Output>,
    ) -> Option<()> {
        let mut bits = BitReader::endian(payload, LittleEndian);
        let counts: Vec<i32> = (0..COUNTS_PER_BLOCK)
            .map(|_| bits.read::<14, u16>().ok().map(i32::from))
            .collect::<Option<_>>()?;
        self.samples_per_block = (COUNTS_PER_BLOCK / channels) as u64;
        let position = u64::from(counter) * self.samples_per_block;
        let samples = counts.chunks(channels).map(<[i32]>::to_vec);
        self.counter.place(position, self.lap_samples(), samples, out);
        Some(())
    }
}

impl Decoder for Athena {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        match bytes {
            [muse::CONTROL, piece @ ..] => {
                let code = self.replies.push(piece, out);
                if code == Some(START_REFUSED) && self.counter.expected.is_none() {
                    out.push(Output::Reply(muse::command("d")));
                }
            }
            [_, packets @ ..] => {
                let mut rest = packets;
                while let Some(&length) = rest.first()
                    && let Some((packet, after)) = rest.split_at_checked(length.into())
                    && let Some(blocks) = packet.get(PACKET_HEAD_BYTES..)
                {
                    self.take_blocks(blocks, out);
                    rest = after;
                }
            }
            [] => {}
        }
    }

    fn lap_samples(&self) -> u64 {
        256 * self.samples_per_block
    }
}
