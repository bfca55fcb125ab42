//! The Cyton's packet: `A0`, a counter, eight signed 24-bit counts, six auxiliary bytes, `Cx`.

use super::framer::{Packet, PacketFormat, PacketFramer};
use super::{Counter, Decoder, Output, i24};
use crate::device::cyton::Board;

const HEADER: u8 = 0xA0;
/// The footer's low half says what the auxiliary bytes mean, which we do not use.
const FOOTER: u8 = 0xC0;

pub(super) const FORMAT: PacketFormat =
    PacketFormat { bytes: 33, counter_mask: 0xFF, can_start_with: |byte| byte == HEADER, parse };

fn parse(bytes: &[u8]) -> Option<Packet> {
    let [HEADER, counter, body @ .., footer] = bytes else { return None };
    if footer & 0xF0 != FOOTER {
        return None;
    }
    let counts = body.as_chunks().0[..8].iter().copied().map(i24).collect();
    Some(Packet { counter: *counter, counts })
}

pub(crate) fn encode(counter: u8, counts: &[i32]) -> Vec<u8> {
    let fields = counts.iter().flat_map(|count| count.to_be_bytes().into_iter().skip(1));
    [HEADER, counter].into_iter().chain(fields).chain([0; 6]).chain([FOOTER]).collect()
}

pub(crate) struct CytonDecoder {
    board: Board,
    framer: PacketFramer,
    counter: Counter,
    /// A Daisy's inputs come first, under an even counter.
    daisy_half: Option<Packet>,
}

impl CytonDecoder {
    pub(crate) fn new(board: Board) -> Self {
        Self {
            board,
            framer: PacketFramer::new(FORMAT),
            counter: Counter::default(),
            daisy_half: None,
        }
    }

    fn take(&mut self, packet: Packet, out: &mut Vec<Output>) {
        let position = packet.counter / self.board.packets_per_sample();
        let counts = match (self.board, self.daisy_half.take()) {
            (Board::Cyton, _) => packet.counts,
            (Board::Daisy, _) if packet.counter.is_multiple_of(2) => {
                self.daisy_half = Some(packet);
                return;
            }
            (Board::Daisy, Some(half)) if half.counter + 1 == packet.counter => {
                [packet.counts, half.counts].concat()
            }
            (Board::Daisy, _) => return,
        };
        // The converter's first output after a start is all zeros, and no measurement.
        let is_blank_start =
            self.counter.expected.is_none() && position == 0 && counts.ends_with(&[0; 8]);
        if !is_blank_start {
            self.counter.place(position.into(), self.lap_samples(), [counts], out);
        }
    }
}

impl Decoder for CytonDecoder {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        for packet in self.framer.push(bytes) {
            self.take(packet, out);
        }
    }

    fn flush(&mut self, out: &mut Vec<Output>) {
        if let Some(packet) = self.framer.flush() {
            self.take(packet, out);
        }
    }

    fn lap_samples(&self) -> u64 {
        self.framer.lap() / u64::from(self.board.packets_per_sample())
    }
}
