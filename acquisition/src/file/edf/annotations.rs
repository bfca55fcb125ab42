//! EDF+ time-stamped annotation lists: `+onset[␕duration]␔text␔…␔␀`.

use super::{decode_text, parse_number};
use crate::Annotation;

const END_OF_LIST: u8 = 0x00;
const END_OF_FIELD: u8 = 0x14;
const BEFORE_DURATION: char = '\x15';

/// The onset of the data record, which is that of its first list.
pub(super) fn record_onset_s(signal: &[u8]) -> Option<f64> {
    let (onset_s, _) = parse_timing(signal.split(|&byte| byte == END_OF_FIELD).next()?)?;
    Some(onset_s)
}

/// Every annotation with a text, in seconds after the header's start time.
pub(super) fn parse(signal: &[u8]) -> Vec<Annotation> {
    let mut annotations = Vec::new();
    for list in signal.split(|&byte| byte == END_OF_LIST).filter(|list| !list.is_empty()) {
        let mut fields = list.split(|&byte| byte == END_OF_FIELD);
        let Some((onset_s, duration_s)) = fields.next().and_then(parse_timing) else { continue };
        let texts = fields.filter(|field| !field.is_empty()).map(decode_text);
        annotations.extend(texts.map(|text| Annotation { onset_s, duration_s, text }));
    }
    annotations
}

fn parse_timing(field: &[u8]) -> Option<(f64, Option<f64>)> {
    let mut parts = str::from_utf8(field).ok()?.split(BEFORE_DURATION).map(parse_number);
    Some((parts.next()??, parts.next().flatten()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_gives_one_annotation_a_text_and_time_keeping_gives_none() {
        let signal = b"+12.5\x14\x14\0-3\x1530\x14Apnea\x14R\xfccken\x14\0junk\x14x\x14\0\0";
        let note =
            |text: &str| Annotation { onset_s: -3.0, duration_s: Some(30.0), text: text.into() };
        assert_eq!(record_onset_s(signal), Some(12.5));
        assert_eq!(parse(signal), [note("Apnea"), note("Rücken")]);
    }
}
