//! The files of raw samples, one for each rate. A lost sample is a row of empty cells.

use eegmon_acquisition::{Channel, Run};

use super::{Dialect, Sheet};
use crate::export::{Export, decimal};
use crate::{Draft, Error, text};

const TIME_DECIMALS: u8 = 6;
const MAX_DECIMALS: u8 = 15;

/// The channels of one rate.
struct Group<'a> {
    sheet: Sheet,
    /// Each with its place among all channels, and the decimals that it is written with.
    members: Vec<(usize, &'a Channel, u8)>,
    decimal_mark: u8,
    next_sample: u64,
}

pub(super) fn write(export: &Export, dialect: Dialect) -> Result<Vec<Draft>, Error> {
    let (channels, span_s) = (&export.excerpt.summary.stream.channels, &export.excerpt.span_s);
    let mut groups = Vec::new();
    for rate_hz in rates(channels) {
        let name = if groups.is_empty() {
            "signals.csv".to_owned()
        } else {
            format!("signals_{}hz.csv", decimal(rate_hz))
        };
        let members = channels
            .iter()
            .enumerate()
            .filter(|(_, channel)| channel.rate_hz.total_cmp(&rate_hz).is_eq());
        let members: Vec<_> =
            members.map(|(index, channel)| (index, channel, decimals(channel))).collect();
        let mut sheet = Sheet::new(export.draft(&name)?, dialect.separator());
        let names = members.iter().map(|(_, channel, _)| text::cell(&channel.name).into_owned());
        sheet.row(std::iter::once("time_s".to_owned()).chain(names))?;
        let next_sample = members[0].1.sample_at(span_s.start);
        groups.push(Group { sheet, members, decimal_mark: dialect.decimal_mark(), next_sample });
    }

    for block in export.blocks(span_s.clone()) {
        let block = block?;
        groups
            .iter_mut()
            .try_for_each(|group| group.write_until(block.end_s, Some(&block.runs)))?;
    }
    let finish = |mut group: Group| {
        group.write_until(span_s.end, None)?;
        group.sheet.finish()
    };
    groups.into_iter().map(finish).collect()
}

/// The distinct rates. First is that of the first EEG channel, or failing that of the first.
fn rates(channels: &[Channel]) -> Vec<f64> {
    let eeg = eegmon_analysis::eeg_inputs(&crate::inputs(channels));
    let mut rates_hz: Vec<f64> = Vec::new();
    for channel in eeg.into_iter().map(|input| &channels[input]).chain(channels) {
        if !rates_hz.contains(&channel.rate_hz) {
            rates_hz.push(channel.rate_hz);
        }
    }
    rates_hz
}

/// Enough to place a value within a hundredth of a count, so that the count can be recovered.
fn decimals(channel: &Channel) -> u8 {
    let calibrate = channel.calibration();
    let step = (calibrate(1) - calibrate(0)).abs();
    (0..MAX_DECIMALS)
        .find(|&decimals| step * 10_f64.powi(decimals.into()) >= 100.0)
        .unwrap_or(MAX_DECIMALS)
}

impl Group<'_> {
    fn write_until(&mut self, end_s: f64, runs: Option<&[Run]>) -> Result<(), Error> {
        let (first, channel, _) = self.members[0];
        let end_sample =
            runs.map_or_else(|| channel.sample_at(end_s), |runs| runs[first].end_sample());
        let calibrations: Vec<_> =
            self.members.iter().map(|(_, channel, _)| channel.calibration()).collect();
        let (mut row, mut digits, mark) = (csv::ByteRecord::new(), Vec::new(), self.decimal_mark);
        for sample in self.next_sample..end_sample {
            row.clear();
            row.push_field(fixed(channel.time_s(sample), TIME_DECIMALS, mark, &mut digits));
            for (&(index, _, decimals), calibrate) in self.members.iter().zip(&calibrations) {
                let count = runs.and_then(|runs| runs[index].count_at(sample));
                row.push_field(
                    count.map_or(&[], |count| fixed(calibrate(count), decimals, mark, &mut digits)),
                );
            }
            self.sheet.row(&row)?;
        }
        self.next_sample = self.next_sample.max(end_sample);
        Ok(())
    }
}

/// A number rounded to `decimals`, without trailing zeros. The standard formatter is exact for
/// any float, and several times slower for it.
fn fixed(value: f64, decimals: u8, mark: u8, digits: &mut Vec<u8>) -> &[u8] {
    digits.clear();
    let scaled = (value.abs() * 10_f64.powi(decimals.into())).round();
    if scaled >= 1e18 {
        digits.extend(value.to_string().bytes().map(|byte| if byte == b'.' { mark } else { byte }));
        return digits;
    }
    #[expect(
        clippy::cast_possible_truncation,
        clippy::cast_sign_loss,
        reason = "it is whole and in range"
    )]
    let mut rest = scaled as u64;
    let is_negative = value < 0.0 && rest > 0;
    for place in 0.. {
        if place == decimals && !digits.is_empty() {
            digits.push(mark);
        }
        let digit = (rest % 10) as u8;
        if digit > 0 || place >= decimals || !digits.is_empty() {
            digits.push(b'0' + digit);
        }
        rest /= 10;
        if rest == 0 && place >= decimals {
            break;
        }
    }
    digits.extend(is_negative.then_some(b'-'));
    digits.reverse();
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_rounded_and_trimmed() {
        for (value, decimals, expected) in [
            (0.0, 3, "0"),
            (-0.0004, 3, "0"),
            (-0.0406, 3, "-0.041"),
            (120.5, 6, "120.5"),
            (99.9996, 3, "100"),
            (7.4, 0, "7"),
            (1e19, 2, "10000000000000000000"),
        ] {
            assert_eq!(str::from_utf8(fixed(value, decimals, b'.', &mut Vec::new())), Ok(expected));
        }
    }
}
