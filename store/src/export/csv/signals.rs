//! The files of raw samples, one for each rate. A lost sample is a row of empty cells.

use std::io::Write;
use std::ops::Range;

use eegmon_acquisition::{Block, Channel, Run};
use rayon::prelude::*;

use super::fixed::Fixed;
use super::{Dialect, Sheet};
use crate::export::{Export, decimal};
use crate::{Draft, Error, text};

const TIME_DECIMALS: u8 = 6;
const MAX_DECIMALS: u8 = 15;

/// About so many values are put into text at once, on all cores.
const BATCH_VALUES: usize = 1 << 18;
/// A gap is written in pieces of so many rows.
const GAP_ROWS: usize = 1 << 16;

/// The channels of one rate.
struct Group<'a> {
    /// Each with its place among all channels, and how it is written.
    members: Vec<(usize, &'a Channel, Fixed)>,
    dialect: Dialect,
    file: Draft,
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
        let members: Vec<_> = members
            .map(|(index, channel)| {
                (index, channel, Fixed::new(decimals(channel), dialect.decimal_mark()))
            })
            .collect();
        let mut sheet = Sheet::new(export.draft(&name)?, dialect.separator());
        let names = members.iter().map(|(_, channel, _)| text::cell(&channel.name).into_owned());
        sheet.row(std::iter::once("time_s".to_owned()).chain(names))?;
        groups.push(Group {
            next_sample: members[0].1.sample_at(span_s.start),
            members,
            dialect,
            file: sheet.finish()?,
        });
    }

    let mut blocks = export.blocks(span_s.clone());
    let mut read = || {
        let (mut batch, mut values) = (Vec::new(), 0);
        while let Some(block) =
            (values < BATCH_VALUES).then(|| blocks.next()).flatten().transpose()?
        {
            values += 1 + block.runs.iter().map(|run| run.counts.len()).sum::<usize>();
            batch.push(block);
        }
        Ok::<_, Error>(batch)
    };
    let mut batch = read()?;
    while !batch.is_empty() {
        let mut written = Ok(());
        let next = rayon::in_place_scope(|scope| {
            scope.spawn(|_| written = groups.iter_mut().try_for_each(|group| group.write(&batch)));
            read()
        });
        batch = written.and(next)?;
    }
    let finish = |mut group: Group| {
        group.skip_to(group.members[0].1.sample_at(span_s.end)).map(|()| group.file)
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
    fn write(&mut self, blocks: &[Block]) -> Result<(), Error> {
        let first = self.members[0].0;
        let samples =
            |block: &Block| block.runs[first].first_sample..block.runs[first].end_sample();
        let texts: Vec<_> =
            blocks.par_iter().map(|block| self.rows(samples(block), &block.runs)).collect();
        for (block, text) in blocks.iter().zip(texts) {
            self.skip_to(samples(block).start)?;
            self.file.write_all(&text).map_err(|cause| Error::writing(self.file.path())(cause))?;
            self.next_sample = samples(block).end;
        }
        Ok(())
    }

    /// Writes empty rows up to a sample.
    fn skip_to(&mut self, sample: u64) -> Result<(), Error> {
        for first in (self.next_sample..sample).step_by(GAP_ROWS) {
            let text = self.rows(first..sample.min(first + GAP_ROWS as u64), &[]);
            self.file.write_all(&text).map_err(|cause| Error::writing(self.file.path())(cause))?;
        }
        Ok(())
    }

    fn rows(&self, samples: Range<u64>, runs: &[Run]) -> Vec<u8> {
        let (time, separator) =
            (Fixed::new(TIME_DECIMALS, self.dialect.decimal_mark()), self.dialect.separator());
        let column = |(index, channel, format): &(usize, &Channel, Fixed)| {
            (runs.get(*index).map_or(&[][..], |run| &run.counts), channel.calibration(), *format)
        };
        let columns: Vec<_> = self.members.iter().map(column).collect();
        let mut text = Vec::with_capacity(12 * (columns[0].0.len() + 1) * (columns.len() + 1));
        for (row, sample) in samples.enumerate() {
            time.write(self.members[0].1.time_s(sample), &mut text);
            for (counts, calibrate, format) in &columns {
                text.push(separator);
                counts
                    .get(row)
                    .into_iter()
                    .for_each(|&count| format.write(calibrate(count), &mut text));
            }
            text.push(b'\n');
        }
        text
    }
}
