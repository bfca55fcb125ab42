//! Numbers as the header's fields hold them.

use crate::Error;

const NUMBER_CHARS: usize = 8;

/// A number with as many decimals as its field holds.
pub(super) fn number(value: f64) -> Result<String, Error> {
    let mut texts = (0..NUMBER_CHARS - 1).rev().map(|decimals| format!("{value:.decimals$}"));
    let text = texts.find(|text| text.len() <= NUMBER_CHARS);
    let text = text.ok_or(Error::NotForEdf("a channel's values have more than eight digits"))?;
    if !text.contains('.') {
        return Ok(text);
    }
    Ok(text.trim_end_matches('0').trim_end_matches('.').to_owned())
}

/// The value that a reader gets back, if it fits the field.
pub(super) fn as_written(value: f64) -> Option<f64> {
    number(value).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_fill_their_field_and_no_more() {
        let texts = [-187_500.02, 0.123_456_789, 100.0, -3276.8].map(|n| number(n).unwrap());
        assert_eq!(texts, ["-187500", "0.123457", "100", "-3276.8"]);
        assert!(number(-1e7).is_err());
    }
}
