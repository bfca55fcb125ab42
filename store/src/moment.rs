//! Times and lengths of time, as people type them.

use std::str::FromStr;
use std::time::Duration;

use chrono::{DateTime, FixedOffset, NaiveTime};

/// A point in a session. A [`Clock`](crate::Clock) turns it into seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Moment {
    /// Since the first sample: `1:30:00`, `90m` or `5400`.
    Elapsed(Duration),
    /// The first time that the wall clock showed this: `23:30`.
    OfDay(NaiveTime),
    /// A date and time with its offset, as in the `time` columns of an export.
    Exact(DateTime<FixedOffset>),
}

impl FromStr for Moment {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let fields: Option<Vec<u32>> = text.split(':').map(|field| field.parse().ok()).collect();
        let moment = match fields.as_deref() {
            Some(&[hours, minutes @ ..60, seconds @ ..60]) => {
                let seconds = 3600 * u64::from(hours) + u64::from(60 * minutes + seconds);
                Some(Self::Elapsed(Duration::from_secs(seconds)))
            }
            Some(&[hour, minute]) => NaiveTime::from_hms_opt(hour, minute, 0).map(Self::OfDay),
            _ => parse_duration(text).map(Self::Elapsed).or(text.parse().ok().map(Self::Exact)),
        };
        moment.ok_or("give a clock time such as 23:30, or an elapsed one such as 1:30:00 or 90m")
    }
}

/// A length of time with its unit, or a bare number of seconds.
pub fn parse_duration(text: &str) -> Option<Duration> {
    let text = text.trim().to_lowercase().replace(',', ".");
    let bare = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    bare.or_else(|| humantime::parse_duration(&text).ok())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{Anchor, Clock, text};

    #[test]
    fn each_spelling_finds_its_second_across_midnight_and_a_change_of_offset() {
        let mut clock = Clock::new("2026-10-24T23:00:30+02:00".parse().unwrap());
        clock.add(Anchor { time_s: 14_370.0, time: "2026-10-25T02:00:00+01:00".parse().unwrap() });
        for (text, expected_s) in [
            ("1:30:00", 5400.0),
            ("1H 30m", 5400.0),
            ("2,5", 2.5),
            ("23:00", 0.0),
            ("0:00", 3570.0),
            ("02:30", 12_570.0),
            ("03:30", 19_770.0),
            ("2026-10-25T02:01:00.000+01:00", 14_430.0),
        ] {
            assert!((clock.seconds_at(text.parse().unwrap()) - expected_s).abs() < 1e-9, "{text}");
        }
        for text in ["", "25:00", "1:60:00", "-5", "soon", "1e400"] {
            assert!(text.parse::<Moment>().is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_the_screen_shows_can_be_typed_back(seconds in any::<u32>()) {
            let expected = Moment::Elapsed(Duration::from_secs(seconds.into()));
            prop_assert_eq!(text::elapsed(seconds.into()).parse(), Ok(expected));
        }
    }
}
