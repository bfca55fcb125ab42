//! The files of raw samples, one for each rate. A lost sample is a row of empty cells.

use eegmon_acquisition::{Channel, Reading, Run, Source};

use super::{CsvExport, Sheet};
use crate::{Error, Replay, text};

const TIME_DECIMALS: u8 = 6;
const MAX_DECIMALS: u8 = 15;

/// The channels of one rate.
struct Group<'a> {
    sheet: Sheet,
    /// Each with its place among all channels, and the decimals that it is written with.
    members: Vec<(usize, &'a Channel, u8)>,
    next_sample: u64,
    row: csv::ByteRecord,
}

pub(super) fn write(
    export: &CsvExport,
    mut replay: Replay,
    progress: &dyn Fn(f64),
) -> Result<Vec<Sheet>, Error> {
    let info = replay.info().clone();
    let mut groups = Vec::new();
    for rate_hz in rates(&info.channels) {
        let name = if groups.is_empty() {
            "signals.csv".to_owned()
        } else {
            format!("signals_{}hz.csv", (rate_hz * 1e6).round() / 1e6)
        };
        let members = info
            .channels
            .iter()
            .enumerate()
            .filter(|(_, channel)| channel.rate_hz.total_cmp(&rate_hz).is_eq());
        let members: Vec<_> =
            members.map(|(index, channel)| (index, channel, decimals(channel))).collect();
        let mut sheet = export.sheet(&name)?;
        let names = members.iter().map(|(_, channel, _)| text::cell(&channel.name).into_owned());
        sheet.row(std::iter::once("time_s".to_owned()).chain(names))?;
        groups.push(Group { sheet, members, next_sample: 0, row: csv::ByteRecord::new() });
    }

    while let Some(reading) = replay.next()? {
        let (end_s, runs) = match &reading {
            Reading::Samples(block) => (block.end_s, Some(&block.runs[..])),
            Reading::Gap(gap) => (gap.end_s, None),
            _ => continue,
        };
        groups.iter_mut().try_for_each(|group| group.write_until(end_s, runs))?;
        progress(end_s / info.duration_s.unwrap_or(end_s));
    }
    Ok(groups.into_iter().map(|group| group.sheet).collect())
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
        let mut digits = Vec::new();
        for sample in self.next_sample..end_sample {
            self.row.clear();
            self.row.push_field(fixed(channel.time_s(sample), TIME_DECIMALS, &mut digits));
            for (&(index, _, decimals), calibrate) in self.members.iter().zip(&calibrations) {
                let count = runs.and_then(|runs| runs[index].count_at(sample));
                self.row.push_field(
                    count.map_or(&[], |count| fixed(calibrate(count), decimals, &mut digits)),
                );
            }
            self.sheet
                .0
                .write_byte_record(&self.row)
                .map_err(|cause| Error::writing(self.sheet.0.get_ref().path())(cause))?;
        }
        self.next_sample = self.next_sample.max(end_sample);
        Ok(())
    }
}

/// A number rounded to `decimals`, without trailing zeros. The standard formatter is exact for
/// any float, and several times slower for it.
fn fixed(value: f64, decimals: u8, digits: &mut Vec<u8>) -> &[u8] {
    digits.clear();
    let scaled = (value.abs() * 10_f64.powi(decimals.into())).round();
    if scaled >= 1e18 {
        digits.extend(value.to_string().bytes());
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
            digits.push(b'.');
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
            assert_eq!(str::from_utf8(fixed(value, decimals, &mut Vec::new())), Ok(expected));
        }
    }
}
