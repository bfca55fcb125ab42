//! The BIS monitor's text protocol: a line of fields every 5 s, and no waveform.

use super::{Decoder, LineBuffer, Output};
use crate::Reference;

const FIELDS: usize = 35;
/// Where the combined channel's nine fields begin.
const COMBINED: usize = 26;
const NO_VALUE_BIT: u16 = 0x8000;
/// Below this the monitor itself shows dashes.
const MIN_QUALITY_PCT: f32 = 15.0;

/// The values that the monitor shows. It marks a missing value in several ways.
pub(super) fn reference(
    index: f32,
    suppression_pct: f32,
    quality_pct: f32,
    bits: u16,
) -> Reference {
    let percent = |value: f32| (0.0..=100.0).contains(&value).then_some(value);
    let is_valid = bits & NO_VALUE_BIT == 0 && quality_pct >= MIN_QUALITY_PCT;
    Reference {
        index: percent(index).filter(|_| is_valid),
        suppression_pct: percent(suppression_pct).filter(|_| is_valid),
        quality_pct: percent(quality_pct),
    }
}

pub(crate) fn encode(index: f32) -> Vec<u8> {
    let group = format!(
        "     0.0|    12.0|    0000|{index:8.1}|    60.0|    27.0|   100.0|       0|00000000|"
    );
    format!(
        "01/01/2000 00:00:00|      10|      27|On      |None    |Off     |Off     |No      |{}\r\n",
        group.repeat(3)
    )
    .into_bytes()
}

fn parse(line: &str) -> Option<Reference> {
    let fields: Vec<_> = line.trim_end().strip_suffix('|')?.split('|').map(str::trim).collect();
    let is_record = fields.len() >= FIELDS && fields[0].matches(['/', ':']).count() == 4;
    if !is_record {
        return None;
    }
    let [suppression, _, bits, index, _, _, quality] = *fields[COMBINED..].first_chunk()?;
    let number = |text: &str| text.parse().unwrap_or(f32::NAN);
    let bits = u16::from_str_radix(bits, 16).unwrap_or(NO_VALUE_BIT);
    Some(reference(number(index), number(suppression), number(quality), bits))
}

#[derive(Debug, Default)]
pub(crate) struct BisAscii(LineBuffer);

impl Decoder for BisAscii {
    fn push(&mut self, bytes: &[u8], out: &mut Vec<Output>) {
        self.0.push(bytes, |line| out.extend(parse(line).map(Output::Reference)));
    }
}
