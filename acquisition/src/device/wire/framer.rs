//! Finds packets of a fixed size that have a counter and no checksum.
//!
//! Their marker bytes occur in sample data too. So a packet counts only if the next one starts
//! right behind it, and their counters agree.

/// One sample of some channels.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Packet {
    pub(crate) counter: u8,
    pub(crate) counts: Vec<i32>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct PacketFormat {
    pub(super) bytes: usize,
    /// The counter's highest value, which is all ones.
    pub(super) counter_mask: u8,
    pub(super) can_start_with: fn(u8) -> bool,
    /// Parses one packet, from exactly `bytes` bytes.
    pub(super) parse: fn(&[u8]) -> Option<Packet>,
}

enum PacketCheck {
    Confirmed,
    /// Packets were lost after it, or else samples are mimicking packets.
    Plausible,
    Refuted,
}

#[derive(Debug)]
pub(super) struct PacketFramer {
    format: PacketFormat,
    pending: Vec<u8>,
    /// The counter of the packet that ended where `pending` begins; `None` while out of step.
    previous: Option<u8>,
}

impl PacketFramer {
    pub(super) fn new(format: PacketFormat) -> Self {
        Self { format, pending: Vec::new(), previous: None }
    }

    pub(super) fn lap(&self) -> u64 {
        u64::from(self.format.counter_mask) + 1
    }

    /// Takes more bytes and returns the packets that they confirm.
    pub(super) fn push(&mut self, bytes: &[u8]) -> Vec<Packet> {
        self.pending.extend(bytes);
        let size = self.format.bytes;
        let mut packets = Vec::new();
        let mut rest = self.pending.as_slice();
        while rest.len() >= 2 * size {
            let following = &rest[size..];
            let packet = self.parse(rest);
            let is_genuine = match packet.as_ref().map(|p| self.check(p.counter, following)) {
                Some(PacketCheck::Confirmed) => true,
                Some(PacketCheck::Plausible) if rest.len() < 4 * size => break,
                Some(PacketCheck::Plausible) => {
                    !self.has_other_alignment(rest) && !self.has_other_alignment(following)
                }
                Some(PacketCheck::Refuted) | None => false,
            };
            if is_genuine && let Some(packet) = packet {
                self.previous = Some(packet.counter);
                packets.push(packet);
                rest = following;
            } else {
                self.previous = None;
                rest = &rest[1..];
            }
        }
        self.pending.drain(..self.pending.len() - rest.len());
        packets
    }

    /// The packet before a silence, which has no successor to confirm it.
    pub(super) fn flush(&mut self) -> Option<Packet> {
        let packet = self.parse(&self.pending)?;
        let follows_on = self.step(self.previous?, packet.counter) == 1;
        if !follows_on || self.pending.len() != self.format.bytes {
            return None;
        }
        self.pending.clear();
        self.previous = Some(packet.counter);
        Some(packet)
    }

    fn parse(&self, bytes: &[u8]) -> Option<Packet> {
        (self.format.parse)(bytes.get(..self.format.bytes)?)
    }

    fn step(&self, from: u8, to: u8) -> u64 {
        (to.wrapping_sub(from) & self.format.counter_mask).into()
    }

    fn check(&self, counter: u8, following: &[u8]) -> PacketCheck {
        let step_from_previous = self.previous.map(|previous| self.step(previous, counter));
        let step_to_next = self.parse(following).map(|next| self.step(counter, next.counter));
        match (step_from_previous, step_to_next) {
            (Some(1), None) if (self.format.can_start_with)(following[0]) => PacketCheck::Confirmed,
            (Some(1), Some(0 | 2..)) => PacketCheck::Plausible,
            (_, Some(1)) => PacketCheck::Confirmed,
            // Packets were lost on both sides. If this counter were damaged, the two steps would
            // add up to more than the counter's range.
            (Some(before @ 2..), Some(after @ 2..)) if before + after < self.lap() => {
                PacketCheck::Plausible
            }
            _ => PacketCheck::Refuted,
        }
    }

    /// Whether two consecutive packets begin inside what would be the first of `bytes`.
    fn has_other_alignment(&self, bytes: &[u8]) -> bool {
        let counter_at = |start: usize| Some(self.parse(&bytes[start..])?.counter);
        let mut pairs = (1..self.format.bytes)
            .filter_map(|start| Some((counter_at(start)?, counter_at(start + self.format.bytes)?)));
        pairs.any(|(counter, next)| self.step(counter, next) == 1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::device::wire::cyton::{FORMAT, encode};

    /// Cyton packets whose samples mimic a header and footer, so that only the counter tells.
    fn ambiguous_packets(count: u8) -> Vec<Packet> {
        let counts = |n: u8| {
            [0x00_C0A0, 0x20_A0C0].map(|mimic| mimic + (i32::from(n % 7 * 3) << 16)).repeat(4)
        };
        (0..count).map(|counter| Packet { counter, counts: counts(counter) }).collect()
    }

    fn frame(bytes: &[u8], read_size: usize) -> Vec<Packet> {
        let mut framer = PacketFramer::new(FORMAT);
        let mut packets: Vec<_> = bytes.chunks(read_size).flat_map(|b| framer.push(b)).collect();
        packets.extend(framer.flush());
        packets
    }

    fn wire(packets: &[Packet]) -> Vec<u8> {
        packets.iter().flat_map(|packet| encode(packet.counter, &packet.counts)).collect()
    }

    #[test]
    fn a_packet_between_two_losses_is_kept() {
        let mut packets = ambiguous_packets(20);
        packets.retain(|packet| ![7, 9, 10].contains(&packet.counter));
        assert_eq!(frame(&wire(&packets), 64), packets);
    }

    #[test]
    fn a_damaged_counter_costs_its_own_packet_alone() {
        let mut packets = ambiguous_packets(20);
        let mut bytes = wire(&packets);
        bytes[9 * FORMAT.bytes + 1] = 140;
        packets.remove(9);
        assert_eq!(frame(&bytes, 64), packets);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn damage_costs_a_few_packets_and_adds_none(
            at in 100..1500usize,
            removed in 0..32usize,
            inserted in prop::collection::vec(any::<u8>(), 0..32),
            read_size in 1..200usize,
        ) {
            let packets = ambiguous_packets(60);
            let mut bytes = wire(&packets);
            bytes.splice(at..at + removed, inserted);

            let found = frame(&bytes, read_size);
            let intact = found.iter().filter(|packet| packets.contains(packet)).count();
            prop_assert!(intact >= packets.len() - 3);
            // Only the damaged packet itself can pass for whole, and only in its own place.
            prop_assert!(found.len() <= intact + 1);
            prop_assert!(found.is_sorted_by(|a, b| a.counter < b.counter));
        }
    }
}
