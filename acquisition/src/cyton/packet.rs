//! The Cyton's 33-byte packet, and finding packets in a stream of bytes.

const PACKET_BYTES: usize = 33;
const HEADER: u8 = 0xA0;
/// The footer's low half says what the auxiliary bytes mean, which we do not use.
const FOOTER: u8 = 0xC0;

/// One conversion of eight inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Packet {
    pub(super) counter: u8,
    pub(super) counts: [i32; 8],
}

impl Packet {
    /// The packet at the start of `bytes`, if its header and footer are in place.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let [HEADER, counter, body @ .., footer] = bytes.first_chunk::<PACKET_BYTES>()? else {
            return None;
        };
        let (fields, _) = body.as_chunks::<3>();
        // Placing the 24 bits high and shifting down extends the sign.
        let count = |[high, middle, low]: [u8; 3]| i32::from_be_bytes([high, middle, low, 0]) >> 8;
        (footer & 0xF0 == FOOTER)
            .then(|| Self { counter: *counter, counts: std::array::from_fn(|i| count(fields[i])) })
    }

    pub(super) fn to_bytes(self) -> [u8; PACKET_BYTES] {
        let mut bytes = [0; PACKET_BYTES];
        bytes[0] = HEADER;
        bytes[1] = self.counter;
        for (field, count) in bytes[2..].chunks_exact_mut(3).zip(self.counts) {
            field.copy_from_slice(&count.to_be_bytes()[1..]);
        }
        bytes[PACKET_BYTES - 1] = FOOTER;
        bytes
    }
}

/// Finds packets, however the bytes are split into reads.
///
/// There is no checksum, and both marker bytes occur in sample data. So a packet counts only if
/// the next one starts right behind it, and their counters agree.
#[derive(Debug, Default)]
pub(super) struct Framer {
    pending: Vec<u8>,
    /// The counter of the packet that ended where `pending` begins; `None` while out of step.
    previous: Option<u8>,
}

impl Framer {
    /// Takes more bytes and returns the packets that they confirm.
    pub(super) fn push(&mut self, bytes: &[u8]) -> Vec<Packet> {
        self.pending.extend(bytes);
        let mut packets = Vec::new();
        let mut rest = self.pending.as_slice();
        while rest.len() >= 2 * PACKET_BYTES {
            let following = &rest[PACKET_BYTES..];
            let packet = match Packet::parse(rest)
                .map(|packet| (packet, self.judge(packet.counter, following)))
            {
                Some((packet, Verdict::Confirmed)) => Some(packet),
                Some((_, Verdict::Plausible)) if rest.len() < 3 * PACKET_BYTES => break,
                Some((packet, Verdict::Plausible)) => (!has_rival(rest)).then_some(packet),
                Some((_, Verdict::Refuted)) | None => None,
            };
            self.previous = packet.map(|packet| packet.counter);
            rest = if packet.is_some() { following } else { &rest[1..] };
            packets.extend(packet);
        }
        self.pending.drain(..self.pending.len() - rest.len());
        packets
    }

    /// The packet before a silence, which has no successor to confirm it.
    pub(super) fn flush(&mut self) -> Option<Packet> {
        let expected = self.previous?.wrapping_add(1);
        let packet = Packet::parse(&self.pending)
            .filter(|packet| packet.counter == expected && self.pending.len() == PACKET_BYTES)?;
        self.pending.clear();
        self.previous = Some(expected);
        Some(packet)
    }

    fn judge(&self, counter: u8, following: &[u8]) -> Verdict {
        let step_from_previous = self.previous.map(|previous| counter.wrapping_sub(previous));
        let step_to_next = Packet::parse(following).map(|next| next.counter.wrapping_sub(counter));
        match (step_from_previous, step_to_next) {
            (Some(1), _) if following[0] == HEADER => Verdict::Confirmed,
            (_, Some(1)) => Verdict::Confirmed,
            // A damaged counter would make the steps lap the byte instead.
            (Some(before @ 2..), Some(after @ 2..)) if before.checked_add(after).is_some() => {
                Verdict::Plausible
            }
            _ => Verdict::Refuted,
        }
    }
}

enum Verdict {
    Confirmed,
    /// Packets were lost on both sides of it, or else samples are mimicking packets.
    Plausible,
    Refuted,
}

/// Whether two consecutive packets begin inside what would be the first of `bytes`.
fn has_rival(bytes: &[u8]) -> bool {
    let counter_at = |start: usize| Some(Packet::parse(&bytes[start..])?.counter);
    (1..PACKET_BYTES).any(|start| {
        counter_at(start).is_some_and(|counter| {
            counter_at(start + PACKET_BYTES) == Some(counter.wrapping_add(1))
        })
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn hex(text: &str) -> Vec<u8> {
        let digits = text.replace(' ', "");
        (0..digits.len() / 2)
            .map(|i| u8::from_str_radix(&digits[2 * i..2 * i + 2], 16).unwrap())
            .collect()
    }

    /// Packets whose samples mimic a header and footer, so that only the counter tells.
    fn treacherous_packets(count: u8) -> Vec<Packet> {
        let counts = |n: u8| {
            std::array::from_fn(|i| [0x00_C0A0, 0x20_A0C0][i % 2] + (i32::from(n % 7 * 3) << 16))
        };
        (0..count).map(|counter| Packet { counter, counts: counts(counter) }).collect()
    }

    fn frame(bytes: &[u8], read_size: usize) -> Vec<Packet> {
        let mut framer = Framer::default();
        let mut packets: Vec<_> = bytes.chunks(read_size).flat_map(|b| framer.push(b)).collect();
        packets.extend(framer.flush());
        packets
    }

    fn wire(packets: &[Packet]) -> Vec<u8> {
        packets.iter().flat_map(|packet| packet.to_bytes()).collect()
    }

    #[test]
    fn counts_are_signed_24_bit_big_endian() {
        let bytes =
            hex("a0 05 000000 000001 ffffff 7fffff 800000 00117a ffee86 1ea0c0 014000000000 c0");
        let counts = [0, 1, -1, 8_388_607, -8_388_608, 4474, -4474, 2_007_232];
        assert_eq!(Packet::parse(&bytes), Some(Packet { counter: 5, counts }));
    }

    #[test]
    fn any_defined_footer_is_accepted_and_no_other() {
        let mut bytes = treacherous_packets(1)[0].to_bytes();
        for (footer, accepted) in [(0xC1, true), (0xC6, true), (0xB0, false), (0xD0, false)] {
            bytes[32] = footer;
            assert_eq!(Packet::parse(&bytes).is_some(), accepted, "{footer:x}");
        }
    }

    #[test]
    fn a_lone_packet_between_two_losses_is_kept() {
        let mut packets = treacherous_packets(20);
        packets.retain(|packet| ![8, 10, 11].contains(&packet.counter));
        assert_eq!(frame(&wire(&packets), 64), packets);
    }

    #[test]
    fn a_damaged_counter_costs_only_its_packet() {
        let mut packets = treacherous_packets(20);
        let mut bytes = wire(&packets);
        bytes[9 * PACKET_BYTES + 1] = 140;
        packets.remove(9);
        assert_eq!(frame(&bytes, 64), packets);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn reads_of_any_size_give_every_packet(read_size in 1..200usize) {
            let packets = treacherous_packets(60);
            prop_assert_eq!(frame(&wire(&packets), read_size), packets);
        }

        #[test]
        fn damage_costs_a_few_packets_and_adds_none(
            at in 100..1500usize,
            removed in 0..32usize,
            inserted in prop::collection::vec(any::<u8>(), 0..32),
            read_size in 1..200usize,
        ) {
            let packets = treacherous_packets(60);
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
