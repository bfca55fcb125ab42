//! Tells from a stream's time stamps which samples are missing. Time is passed in.
//!
//! A jump in the stamps is no proof of loss. Many senders stamp samples as they get them from the
//! device, so a burst has nearly one stamp and a jump before it. The samples of that burst then
//! make up for the jump. Only what is never made up for is lost.

use std::collections::VecDeque;
use std::time::Duration;

use crate::stream::whole;

/// A shorter jump may be only jitter, unless the stamps are counted.
const MIN_LOSSY_JUMP_S: f64 = 0.25;
/// A longer jump means that the sender's clock was set.
const MAX_JUMP_S: f64 = 3600.0;
/// Stamps that a sender works out from a count are whole periods apart, to within this.
const ROUNDING_S: f64 = 2e-6;

/// A sample, with the number of samples that are missing before it.
pub(super) struct CheckedSample<T> {
    pub(super) lost_before: u64,
    pub(super) sample: T,
}

struct Held<T> {
    stamp_s: f64,
    arrival: Duration,
    sample: T,
}

pub(super) struct LossDetector<T> {
    period_s: f64,
    held: VecDeque<Held<T>>,
    /// The stamp of the last sample that was popped.
    last_stamp_s: Option<f64>,
    /// Whether all stamps so far were whole periods apart, so that one missing sample shows.
    are_stamps_counted: bool,
}

impl<T> LossDetector<T> {
    pub(super) fn new(rate_hz: f64) -> Self {
        Self {
            period_s: rate_hz.recip(),
            held: VecDeque::new(),
            last_stamp_s: None,
            are_stamps_counted: true,
        }
    }

    pub(super) fn push(&mut self, stamp_s: f64, arrival: Duration, sample: T) {
        if let Some(previous_s) = self.held.back().map(|held| held.stamp_s).or(self.last_stamp_s) {
            let step_s = stamp_s - previous_s;
            let periods = (step_s / self.period_s).round().max(1.0);
            self.are_stamps_counted &= (step_s - periods * self.period_s).abs() < ROUNDING_S;
        }
        self.held.push_back(Held { stamp_s, arrival, sample });
    }

    pub(super) fn held(&self) -> impl Iterator<Item = &T> {
        self.held.iter().map(|held| &held.sample)
    }

    /// Forgets all samples but the newest, and returns whether there is one.
    pub(super) fn keep_newest(&mut self) -> bool {
        self.held.drain(..self.held.len().saturating_sub(1));
        !self.held.is_empty()
    }

    /// The next sample. After a jump it is held until the sender has made up for that, or has
    /// stopped gaining on it for the time `catch_up`.
    pub(super) fn pop(&mut self, now: Duration, catch_up: Duration) -> Option<CheckedSample<T>> {
        let missing_s = self.missing_s(now, catch_up)?;
        let Held { stamp_s, sample, .. } = self.held.pop_front()?;
        self.last_stamp_s = Some(stamp_s);
        Some(CheckedSample { lost_before: whole((missing_s / self.period_s).round()), sample })
    }

    /// The time that is missing before the first held sample; `None` if it is too soon to tell.
    fn missing_s(&self, now: Duration, catch_up: Duration) -> Option<f64> {
        let first = self.held.front()?;
        let Some(last_stamp_s) = self.last_stamp_s else { return Some(0.0) };
        // How far a stamp is ahead of where it would be if nothing were missing.
        let lead_s = |index: usize, held: &Held<T>| {
            held.stamp_s - last_stamp_s - (index + 1) as f64 * self.period_s
        };
        let jump_s = lead_s(0, first);
        if !(0.0..MAX_JUMP_S).contains(&jump_s) {
            return Some(0.0);
        }
        if self.are_stamps_counted {
            return Some(jump_s);
        }

        let mut least_lead_s = jump_s;
        let mut lead_at_gain_s = jump_s;
        let mut last_gain = first.arrival;
        for (index, held) in self.held.iter().enumerate() {
            least_lead_s = least_lead_s.min(lead_s(index, held));
            if least_lead_s < MIN_LOSSY_JUMP_S {
                return Some(0.0);
            }
            if least_lead_s < lead_at_gain_s - MIN_LOSSY_JUMP_S {
                lead_at_gain_s = least_lead_s;
                last_gain = held.arrival;
            }
        }
        (now.saturating_sub(last_gain) >= catch_up).then_some(least_lead_s)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const RATE_HZ: f64 = 200.0;
    const CATCH_UP: Duration = Duration::from_secs(3);

    #[derive(Debug, Clone, Copy)]
    enum Stamping {
        Counted,
        /// The last of a chunk is stamped as it is sent, and the others are reckoned back from it.
        Chunk,
        /// Each is stamped as it is sent.
        Burst,
    }

    /// Sends the samples of 20 s but for those `missing`, in chunks that are each somewhat late.
    /// Returns each loss that is found: the sample after it, and its length.
    fn losses(
        stamping: Stamping,
        chunk: usize,
        delays_s: &[f64],
        missing: std::ops::Range<u32>,
    ) -> Vec<(u32, u64)> {
        let mut detector = LossDetector::new(RATE_HZ);
        let mut popped = Vec::new();
        let mut sent_s: f64 = 0.0;
        let samples: Vec<_> = (0..4000).filter(|sample| !missing.contains(sample)).collect();
        for (chunk, delay_s) in samples.chunks(chunk).zip(delays_s.iter().cycle()) {
            let last = chunk[chunk.len() - 1];
            sent_s = sent_s.max(f64::from(last) / RATE_HZ + delay_s);
            let now = Duration::from_secs_f64(sent_s);
            for &sample in chunk {
                let stamp_s = match stamping {
                    Stamping::Counted => f64::from(sample) / RATE_HZ,
                    Stamping::Chunk => sent_s - f64::from(last - sample) / RATE_HZ,
                    Stamping::Burst => sent_s + f64::from(sample - chunk[0]) * 1e-5,
                };
                detector.push(1000.0 + stamp_s, now, sample);
            }
            popped.extend(std::iter::from_fn(|| detector.pop(now, CATCH_UP)));
        }
        popped.extend(std::iter::from_fn(|| detector.pop(Duration::MAX, CATCH_UP)));
        assert!(popped.iter().map(|checked| checked.sample).eq(samples));
        popped.retain(|checked| checked.lost_before > 0);
        popped.iter().map(|checked| (checked.sample, checked.lost_before)).collect()
    }

    #[test]
    fn counted_stamps_show_a_single_lost_sample() {
        assert_eq!(losses(Stamping::Counted, 200, &[0.0], 777..778), [(778, 1)]);
    }

    #[test]
    fn a_sender_that_stalls_and_catches_up_has_lost_nothing() {
        let mut delays_s = vec![0.001; 400];
        delays_s[100] = 4.0;
        for stamping in [Stamping::Counted, Stamping::Chunk, Stamping::Burst] {
            assert_eq!(losses(stamping, 10, &delays_s, 0..0), [], "{stamping:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn only_missing_samples_are_lost_however_they_are_sent(
            stamping in prop::sample::select(&[Stamping::Counted, Stamping::Chunk, Stamping::Burst][..]),
            chunk in prop::sample::select(&[1, 10, 50, 200, 400][..]),
            delays_s in prop::collection::vec(0.0..0.1, 7),
            lost in 100..800u32,
        ) {
            prop_assert_eq!(losses(stamping, chunk, &delays_s, 0..0), []);

            let found = losses(stamping, chunk, &delays_s, 1200..1200 + lost);
            prop_assert!(
                matches!(found[..], [(next, length)] if next == 1200 + lost && length.abs_diff(lost.into()) <= 21),
                "{:?}", found
            );
        }
    }
}
