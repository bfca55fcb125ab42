//! Places samples in time, and turns the missing ones into gaps.
//!
//! A device's counter says exactly how many samples were lost, but only up to whole laps, which
//! are its periods. The length of the silence says roughly how many laps have passed.

use crate::stream::whole;
use crate::{Block, Reading};

/// USB and Bluetooth deliver in bursts. A shorter silence than this is no sign of loss.
const MIN_LOSSY_SILENCE_S: f64 = 0.75;
/// How much of a silence can go unmeasured. Late delivery only ever lengthens one.
const SILENCE_TOLERANCE_S: f64 = 0.25;
/// A silence is declared a gap this far behind the clock, since data may yet be on its way.
const DELIVERY_DELAY_S: f64 = 0.5;

const PACKETS_LOST: &str = "packets lost";
pub(super) const NO_SIGNAL: &str = "no data from the amplifier (length from the clock)";

#[derive(Debug)]
pub(super) struct SampleTimeline {
    rate_hz: f64,
    /// The sample after the last one received.
    received_until: u64,
    /// The sample after the last one reported, as received or as lost.
    reported_until: u64,
    /// What the counter says was lost since the last sample; `None` after a (re)start.
    lost: Option<u64>,
    /// Time for which this process was stalled, less the samples that the kernel kept meanwhile.
    overdue_s: f64,
    /// The cause of the gap that is being reported.
    outage_cause: &'static str,
}

impl SampleTimeline {
    pub(super) fn new(rate_hz: f64) -> Self {
        Self {
            rate_hz,
            received_until: 0,
            reported_until: 0,
            lost: None,
            overdue_s: 0.0,
            outage_cause: NO_SIGNAL,
        }
    }

    /// Notes that the device was started again, so that its counter says nothing about the gap.
    pub(super) fn restart(&mut self) {
        self.lost = None;
    }

    pub(super) fn lose(&mut self, samples: u64) {
        self.lost = self.lost.map(|lost| lost + samples);
    }

    /// Notes that nothing could be read for `time_s`. Whether samples were lost in that time
    /// shows only once those that the kernel kept have been placed.
    pub(super) fn note_stall(&mut self, time_s: f64) {
        self.overdue_s += time_s;
    }

    /// Returns the stalled time that no sample accounts for, which the caller must then count.
    pub(super) fn take_overdue_s(&mut self) -> f64 {
        std::mem::take(&mut self.overdue_s)
    }

    /// Moves time on while nothing has arrived for `silence_s`.
    pub(super) fn pass_silence(&mut self, silence_s: f64, cause: &'static str) -> Option<Reading> {
        self.outage_cause = cause;
        self.gap_until(self.received_until + self.samples_in(silence_s - DELIVERY_DELAY_S), cause)
    }

    /// Places a sample that arrived after `silence_s` without any.
    pub(super) fn place(
        &mut self,
        counts: &[i32],
        mut silence_s: f64,
        lap_samples: u64,
        readings: &mut Vec<Reading>,
    ) {
        if self.lost == Some(0) {
            self.overdue_s = (self.overdue_s - self.rate_hz.recip()).max(0.0);
        } else {
            silence_s += self.take_overdue_s();
        }
        let lost = match self.lost.replace(0) {
            None if self.reported_until == 0 => 0,
            None => self.samples_in(silence_s),
            Some(lost) if silence_s < MIN_LOSSY_SILENCE_S => lost,
            Some(lost) => {
                let tolerance = self.samples_in(SILENCE_TOLERANCE_S).min(lap_samples / 2);
                let uncounted = (self.samples_in(silence_s) + tolerance).saturating_sub(lost);
                lost + uncounted / lap_samples * lap_samples
            }
        };
        // Time that was given up as lost stays lost.
        let sample = (self.received_until + lost).max(self.reported_until);
        let cause = if self.reported_until > self.received_until {
            self.outage_cause
        } else {
            PACKETS_LOST
        };
        readings.extend(self.gap_until(sample, cause));

        if let Some(Reading::Samples(block)) = readings.last_mut() {
            for (run, &count) in block.runs.iter_mut().zip(counts) {
                run.counts.push(count);
            }
            block.end_s = (sample + 1) as f64 / self.rate_hz;
        } else {
            let channels = counts.iter().map(|&count| vec![count]).collect();
            readings.push(Reading::Samples(Block::uniform(sample, self.rate_hz, channels)));
        }
        self.received_until = sample + 1;
        self.reported_until = sample + 1;
    }

    fn samples_in(&self, time_s: f64) -> u64 {
        whole(time_s * self.rate_hz)
    }

    fn gap_until(&mut self, sample: u64, cause: &str) -> Option<Reading> {
        if sample <= self.reported_until {
            return None;
        }
        let start = std::mem::replace(&mut self.reported_until, sample);
        Some(Reading::gap(start as f64 / self.rate_hz, sample as f64 / self.rate_hz, cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A timeline at 250 Hz that has had ten samples.
    fn started() -> (SampleTimeline, Vec<Reading>) {
        let (mut timeline, mut readings) = (SampleTimeline::new(250.0), Vec::new());
        for silence_s in [0.7, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0] {
            timeline.place(&[1], silence_s, 256, &mut readings);
        }
        (timeline, readings)
    }

    /// Each reading as (is a gap, first sample, end sample).
    fn spans(readings: &[Reading]) -> Vec<(bool, u64, u64)> {
        let sample = |time_s: f64| whole((time_s * 250.0).round());
        let span = |reading: &Reading| match reading {
            Reading::Samples(block) => (false, block.runs[0].first_sample, sample(block.end_s)),
            Reading::Gap(gap) => (true, sample(gap.start_s), sample(gap.end_s)),
            other => panic!("unexpected {other:?}"),
        };
        readings.iter().map(span).collect()
    }

    #[test]
    fn the_clock_tells_how_often_the_counter_wrapped() {
        for (lost, silence_s, lap) in [
            (3, 0.0, 256),
            (130, 0.5, 256),
            (256, 1.0, 256),
            (258, 1.5, 256),
            (700, 2.75, 256),
            (700, 2.75, 64),
            (500, 2.0, 1),
        ] {
            let (mut timeline, mut readings) = started();
            timeline.lose(lost % lap);
            timeline.place(&[1], silence_s, lap, &mut readings);
            assert_eq!(
                spans(&readings),
                [(false, 0, 10), (true, 10, 10 + lost), (false, 10 + lost, 11 + lost)]
            );
        }
    }

    #[test]
    fn a_stall_loses_only_what_the_kernel_did_not_keep() {
        let (mut timeline, mut readings) = started();
        timeline.note_stall(8.0);
        (0..100).for_each(|_| timeline.place(&[1], 0.0, 256, &mut readings));
        timeline.lose(1900 % 256);
        timeline.place(&[1], 0.0, 256, &mut readings);
        assert_eq!(spans(&readings), [(false, 0, 110), (true, 110, 2010), (false, 2010, 2011)]);
    }

    #[test]
    fn time_runs_on_through_a_silence_and_a_restart() {
        let (mut timeline, mut readings) = started();
        readings.extend(timeline.pass_silence(2.5, NO_SIGNAL));
        timeline.restart();
        timeline.place(&[1], 8.0, 256, &mut readings);
        assert_eq!(
            spans(&readings),
            [(false, 0, 10), (true, 10, 510), (true, 510, 2010), (false, 2010, 2011)]
        );
    }
}
