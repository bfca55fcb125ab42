//! The ModularEEG's packets, of unsigned 10-bit counts at 256 Hz.
//!
//! P2 is `A5 5A 02`, a counter, six 16-bit counts and the switches. P3 is a 6-bit counter, an
//! auxiliary byte and three bytes for each pair of channels, with bit 7 set in the last alone.

use super::framer::{Packet, PacketFormat, PacketFramer};
use super::{Counter, Decoder, Output};
use crate::Channel;

const P2_START: [u8; 3] = [0xA5, 0x5A, 0x02];
const P3_END: u8 = 0x80;
const MAX_COUNT: i32 = 1023;
/// A trimmer sets the gain, so this is only the middle of what boards are found to have.
pub(crate) const NOMINAL_UV_PER_COUNT: f64 = 0.5;

pub(crate) const P2: PacketFormat = PacketFormat {
    bytes: 17,
    counter_mask: 0xFF,
    can_start_with: |byte| byte == P2_START[0],
    parse: parse_p2,
};

pub(crate) const fn p3(pairs: usize) -> PacketFormat {
    PacketFormat {
        bytes: 2 + 3 * pairs,
        counter_mask: 0x3F,
        can_start_with: |byte| byte < P3_END,
        parse: parse_p3,
    }
}

pub(crate) fn channel(number: usize, uv_per_count: f64) -> Channel {
    Channel::microvolts(&format!("ch{number}"), 256.0, uv_per_count, 512.0, 0..=MAX_COUNT)
}

fn parse_p2(bytes: &[u8]) -> Option<Packet> {
    let [counter, body @ .., _switches] = bytes.strip_prefix(&P2_START)? else { return None };
    let counts: Vec<i32> =
        body.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair).into()).collect();
    let is_valid = counts.iter().all(|&count| count <= MAX_COUNT);
    is_valid.then_some(Packet { counter: *counter, counts })
}

fn parse_p3(bytes: &[u8]) -> Option<Packet> {
    if bytes.iter().position(|&byte| byte >= P3_END)? != bytes.len() - 1 {
        return None;
    }
    let count = |low: u8, top: u8| i32::from(top & 7) << 7 | i32::from(low);
    let pair = |&[first, second, tops]: &[u8; 3]| [count(first, tops >> 4), count(second, tops)];
    let counts = bytes[2..].as_chunks().0.iter().flat_map(pair).collect();
    Some(Packet { counter: bytes[0] >> 1, counts })
}

pub(crate) fn encode_p2(counter: u8, counts: &[i32]) -> Vec<u8> {
    let fields = counts.iter().flat_map(|count| count.to_be_bytes().into_iter().skip(2));
    P2_START.into_iter().chain([counter]).chain(fields).chain([0x0F]).collect()
}

pub(crate) fn encode_p3(counter: u8, counts: &[i32]) -> Vec<u8> {
    let bits = |count: i32, shift: u8| (count >> shift).to_le_bytes()[0] & !P3_END;
    let pair = |&[first, second]: &[i32; 2]| {
        [bits(first, 0), bits(second, 0), bits(first, 7) << 4 | bits(second, 7)]
    };
    let mut bytes = vec![(counter & 0x3F) << 1, 0];
    bytes.extend(counts.as_chunks().0.iter().flat_map(pair));
    let last = bytes.len() - 1;
    bytes[last] |= P3_END;
    bytes
}

pub(crate) struct OpenEeg {
    framer: PacketFramer,
    counter: Counter,
}

impl OpenEeg {
    pub(crate) fn new(format: PacketFormat) -> Self {
        Self { framer: PacketFramer::new(format), counter: Counter::default() }
    }

    fn take(&mut self, packets: impl IntoIterator<Item = Packet>, out: &mut Vec<Output>) {
        for Packet { counter, counts } in packets {
            self.counter.place(counter.into(), self.framer.lap(), [counts], out);
        }
    }
}

impl Decoder for OpenEeg {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        let packets = self.framer.push(bytes);
        self.take(packets, out);
    }

    fn flush(&mut self, out: &mut Vec<Output>) {
        let last = self.framer.flush();
        self.take(last, out);
    }

    fn lap_samples(&self) -> u64 {
        self.framer.lap()
    }
}
