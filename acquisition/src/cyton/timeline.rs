//! Places packets in time, and turns the missing ones into gaps.

use super::packet::Packet;
use super::{Board, PACKET_RATE_HZ};
use crate::stream::whole;
use crate::{Block, Gap, Reading};

/// The counter is one byte.
const PACKETS_PER_LAP: u64 = 256;
/// How much of a silence can go unmeasured. Late delivery only ever lengthens one.
const SILENCE_TOLERANCE_PACKETS: u64 = 64;
/// A silence is declared a gap this far behind the clock, since USB can hold data back.
const DELIVERY_DELAY_S: f64 = 0.5;

const PACKETS_LOST: &str = "packets lost";
const NO_SIGNAL: &str = "no data from the amplifier (length from the clock)";

/// Counts packets across wraps of the counter, losses and restarts.
#[derive(Debug)]
pub(super) struct Timeline {
    board: Board,
    /// The last packet and its index from the start of the stream; `None` after a (re)start.
    last: Option<(u64, Packet)>,
    /// The sample after the last one received.
    received_until: u64,
    /// The sample after the last one reported, as received or as lost.
    reported_until: u64,
    /// Time for which this process was held up, less the packets that the kernel kept meanwhile.
    overdue_s: f64,
}

impl Timeline {
    pub(super) fn new(board: Board) -> Self {
        Self { board, last: None, received_until: 0, reported_until: 0, overdue_s: 0.0 }
    }

    /// Notes that nothing could be read for `time_s`. Whether packets were lost in that time
    /// shows only once those that the kernel kept have been placed.
    pub(super) fn held_up(&mut self, time_s: f64) {
        self.overdue_s += time_s;
    }

    /// The time held up that no packet accounts for. It is then the caller's to count.
    pub(super) fn take_overdue_s(&mut self) -> f64 {
        std::mem::take(&mut self.overdue_s)
    }

    /// Notes that the board was started again, so that its counter says nothing about the gap.
    pub(super) fn restart(&mut self) {
        self.last = None;
    }

    /// Moves time on while nothing has arrived for `silence_s`.
    pub(super) fn pass_silence(&mut self, silence_s: f64) -> Option<Reading> {
        let lost = whole((silence_s - DELIVERY_DELAY_S) * self.board.rate_hz());
        self.gap_until(self.received_until + lost, NO_SIGNAL)
    }

    /// Places packets that arrived together after `silence_s` without any.
    pub(super) fn place(&mut self, packets: &[Packet], mut silence_s: f64) -> Vec<Reading> {
        let mut readings = Vec::new();
        for &packet in packets {
            let follows_on =
                self.last.is_some_and(|(_, last)| packet.counter == last.counter.wrapping_add(1));
            let unheard_s = if follows_on { silence_s } else { silence_s + self.overdue_s };
            let Some(index) = self.index_of(packet, unheard_s) else { continue };
            silence_s = 0.0;
            self.overdue_s =
                if follows_on { (self.overdue_s - PACKET_RATE_HZ.recip()).max(0.0) } else { 0.0 };
            let counts = self.complete_sample(index, packet);
            self.last = Some((index, packet));
            if let Some(counts) = counts {
                self.append(index / self.board.packets_per_sample(), counts, &mut readings);
            }
        }
        readings
    }

    /// Where a packet belongs, or `None` for the invalid ones that follow a start.
    fn index_of(&self, packet: Packet, silence_s: f64) -> Option<u64> {
        let per_sample = self.board.packets_per_sample();
        let silent_packets = whole(silence_s * PACKET_RATE_HZ);
        let counter = u64::from(packet.counter);
        let index = if let Some((last_index, last)) = self.last {
            let lost = u64::from(packet.counter.wrapping_sub(last.counter).wrapping_sub(1));
            let unexplained = (silent_packets + SILENCE_TOLERANCE_PACKETS).saturating_sub(lost);
            last_index + 1 + lost + unexplained / PACKETS_PER_LAP * PACKETS_PER_LAP
        } else if counter < per_sample {
            return None;
        } else if self.reported_until == 0 {
            0
        } else {
            self.received_until * per_sample + silent_packets
        };
        // Time that was given up as lost stays lost, and the counter's parity picks the converter.
        let index = index.max(self.reported_until * per_sample);
        Some(index - index % per_sample + counter % per_sample)
    }

    /// The sample that this packet completes. A Daisy's inputs come first, under an even counter.
    fn complete_sample(&self, index: u64, packet: Packet) -> Option<Vec<i32>> {
        match (self.board, self.last) {
            (Board::Cyton, _) => Some(packet.counts.to_vec()),
            (Board::Daisy, Some((last_index, daisy)))
                if index % 2 == 1 && last_index + 1 == index =>
            {
                Some([packet.counts, daisy.counts].concat())
            }
            (Board::Daisy, _) => None,
        }
    }

    fn append(&mut self, sample: u64, counts: Vec<i32>, readings: &mut Vec<Reading>) {
        let rate_hz = self.board.rate_hz();
        let cause =
            if self.reported_until > self.received_until { NO_SIGNAL } else { PACKETS_LOST };
        readings.extend(self.gap_until(sample, cause));
        if let Some(Reading::Samples(block)) = readings.last_mut() {
            block.runs.iter_mut().zip(counts).for_each(|(run, count)| run.counts.push(count));
            block.end_s = (sample + 1) as f64 / rate_hz;
        } else {
            let channels = counts.into_iter().map(|count| vec![count]).collect();
            readings.push(Reading::Samples(Block::uniform(sample, rate_hz, channels)));
        }
        self.received_until = sample + 1;
        self.reported_until = sample + 1;
    }

    fn gap_until(&mut self, sample: u64, cause: &str) -> Option<Reading> {
        (sample > self.reported_until).then(|| {
            let start = std::mem::replace(&mut self.reported_until, sample);
            let time_s = |sample| sample as f64 / self.board.rate_hz();
            Reading::Gap(Gap { start_s: time_s(start), end_s: time_s(sample), cause: cause.into() })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packets(counters: impl IntoIterator<Item = u8>) -> Vec<Packet> {
        let packet = |counter| Packet { counter, counts: [i32::from(counter); 8] };
        counters.into_iter().map(packet).collect()
    }

    /// Each reading as (is a gap, first sample, end sample).
    fn spans(readings: &[Reading], board: Board) -> Vec<(bool, u64, u64)> {
        let sample = |time_s: f64| whole((time_s * board.rate_hz()).round());
        let span = |reading: &Reading| match reading {
            Reading::Samples(block) => (false, block.runs[0].first_sample, sample(block.end_s)),
            Reading::Gap(gap) => (true, sample(gap.start_s), sample(gap.end_s)),
            other => panic!("unexpected {other:?}"),
        };
        readings.iter().map(span).collect()
    }

    #[test]
    fn the_first_packet_is_dropped_and_the_counter_wraps_without_a_gap() {
        let readings = Timeline::new(Board::Cyton).place(&packets((0..=255).chain(0..10)), 0.7);
        assert_eq!(spans(&readings, Board::Cyton), [(false, 0, 265)]);
    }

    #[test]
    fn lost_packets_become_a_gap_that_keeps_time() {
        let readings = Timeline::new(Board::Cyton).place(&packets([1, 2, 6, 7]), 0.0);
        assert_eq!(spans(&readings, Board::Cyton), [(false, 0, 2), (true, 2, 5), (false, 5, 7)]);
    }

    #[test]
    fn the_clock_tells_how_often_the_counter_wrapped() {
        for (lost, silence_s) in [(0, 0.6), (130, 0.5), (256, 1.0), (258, 1.5), (700, 2.75)] {
            let mut timeline = Timeline::new(Board::Cyton);
            timeline.place(&packets([1, 2]), 0.0);
            let counter = u8::try_from((3 + lost) % 256).unwrap();
            let readings = timeline.place(&packets([counter]), silence_s);
            assert_eq!(spans(&readings, Board::Cyton).last(), Some(&(false, 2 + lost, 3 + lost)));
        }
    }

    #[test]
    fn a_hold_up_loses_only_what_the_kernel_did_not_keep() {
        let mut timeline = Timeline::new(Board::Cyton);
        timeline.place(&packets(0..=10), 0.0);
        timeline.held_up(8.0);
        // Of 2000 packets the first 100 were kept; the counter has lapped seven times since.
        let readings = timeline.place(&packets((11..=110).chain(219..=220)), 0.0);
        assert_eq!(
            spans(&readings, Board::Cyton),
            [(false, 10, 110), (true, 110, 2010), (false, 2010, 2012)]
        );
    }

    #[test]
    fn time_runs_on_through_a_silence_and_a_restart() {
        let mut timeline = Timeline::new(Board::Cyton);
        let mut readings = timeline.place(&packets(0..=10), 0.0);
        readings.extend(timeline.pass_silence(2.5));
        timeline.restart();
        readings.extend(timeline.place(&packets(0..=5), 8.0));
        assert_eq!(
            spans(&readings, Board::Cyton),
            [(false, 0, 10), (true, 10, 510), (true, 510, 2010), (false, 2010, 2015)]
        );
    }

    #[test]
    fn a_daisy_sample_is_an_even_packet_and_the_odd_one_after_it() {
        let readings = Timeline::new(Board::Daisy).place(&packets([0, 1, 2, 3, 4, 7, 8, 9]), 0.0);
        assert_eq!(spans(&readings, Board::Daisy), [(false, 0, 1), (true, 1, 3), (false, 3, 4)]);
        let Reading::Samples(block) = &readings[0] else { panic!("samples come first") };
        let sample: Vec<_> = block.runs.iter().map(|run| run.counts[0]).collect();
        assert_eq!(sample, [[3; 8], [2; 8]].concat());
    }
}
