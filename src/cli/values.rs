//! Parsers of the values that flags and the configuration take.

use std::ops::RangeInclusive;
use std::time::Duration;

/// A length of time with its unit, or a bare number of seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let duration = eegmon_store::parse_duration(text).filter(|duration| !duration.is_zero());
    duration.ok_or_else(|| "give a length of time such as 90s, 45m or 8h".to_owned())
}

pub fn within(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = eegmon_acquisition::file::text::parse_number(text)
            .filter(|number| range.contains(number));
        number.ok_or_else(|| format!("give a number from {} to {}", range.start(), range.end()))
    }
}
