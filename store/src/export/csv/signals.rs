//! The files of raw samples, one for each rate. A lost sample is a row of empty cells, for the
//! first hour of a gap.

use std::ops::Range;

use eegmon_acquisition::{Block, Channel, SampleRun};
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
/// So much of a gap is written. A clock that jumps can make one of years.
const WRITTEN_GAP_S: f64 = 3600.0;

/// The channels of one rate.
struct Group<'a> {
    /// Each with its place among all channels, and how it is written.
    members: Vec<(usize, &'a Channel, Fixed)>,
    dialect: Dialect,
}

/// The rows of one block, as text.
struct Piece {
    samples: Range<u64>,
    text: Vec<u8>,
}

/// The file of one group.
struct Output<'a> {
    group: &'a Group<'a>,
    file: Draft,
    next_sample: u64,
}

pub(super) fn write(export: &Export, dialect: Dialect) -> Result<Vec<Draft>, Error> {
    let (channels, span_s) = (&export.excerpt.summary.stream.channels, &export.excerpt.span_s);
    let groups: Vec<_> =
        rates(channels).into_iter().map(|rate_hz| Group::new(channels, rate_hz, dialect)).collect();
    let mut outputs = Vec::new();
    for group in &groups {
        let name = if outputs.is_empty() {
            "signals.csv".to_owned()
        } else {
            format!("signals_{}hz.csv", decimal(group.clock().rate_hz))
        };
        let mut sheet = Sheet::new(export.draft(&name)?, dialect.separator());
        let names =
            group.members.iter().map(|(_, channel, _)| text::cell(&channel.name).into_owned());
        sheet.row(std::iter::once("time_s".to_owned()).chain(names))?;
        let next_sample = group.clock().sample_at(span_s.start);
        outputs.push(Output { group, file: sheet.finish()?, next_sample });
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
    let mut append = |pieces: Vec<Vec<Piece>>| {
        outputs.iter_mut().zip(pieces).try_for_each(|(output, pieces)| output.append(&pieces))
    };
    // While one batch is put into text, this thread writes the last and reads the next.
    let (mut batch, mut pieces) = (read()?, Vec::new());
    while !batch.is_empty() {
        let last = std::mem::take(&mut pieces);
        batch = rayon::in_place_scope(|scope| {
            scope.spawn(|_| pieces = groups.iter().map(|group| group.pieces(&batch)).collect());
            append(last).and_then(|()| read())
        })?;
    }
    append(pieces)?;
    let finish = |mut output: Output| {
        output.skip_to(output.group.clock().sample_at(span_s.end)).map(|()| output.file)
    };
    let drafts = outputs.into_iter().map(finish).collect::<Result<_, _>>()?;
    warn_of_long_gaps(export)?;
    Ok(drafts)
}

fn warn_of_long_gaps(export: &Export) -> Result<(), Error> {
    let mut gaps_s = export.excerpt.session.gaps(&export.excerpt.span_s)?;
    // A gap whose cause changed is several events.
    gaps_s.dedup_by(|next, gap_s| {
        let is_continued = next.start - gap_s.end < 1e-6;
        if is_continued {
            gap_s.end = next.end;
        }
        is_continued
    });
    for gap_s in gaps_s.iter().filter(|gap_s| gap_s.end - gap_s.start > WRITTEN_GAP_S) {
        let (length, onset) = (text::length(gap_s.end - gap_s.start), text::elapsed(gap_s.start));
        (export.warn)(format!(
            "the gap of {length} at {onset} has empty rows in signals.csv for its first hour \
            only, and time_s then jumps"
        ));
    }
    Ok(())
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

impl<'a> Group<'a> {
    fn new(channels: &'a [Channel], rate_hz: f64, dialect: Dialect) -> Self {
        let members = channels
            .iter()
            .enumerate()
            .filter(|(_, channel)| channel.rate_hz.total_cmp(&rate_hz).is_eq())
            .map(|(index, channel)| {
                (index, channel, Fixed::new(decimals(channel), dialect.decimal_mark()))
            });
        Self { members: members.collect(), dialect }
    }

    /// Any member gives the times of all.
    fn clock(&self) -> &Channel {
        self.members[0].1
    }

    fn pieces(&self, blocks: &[Block]) -> Vec<Piece> {
        let piece = |block: &Block| {
            let run = &block.runs[self.members[0].0];
            let samples = run.first_sample..run.end_sample();
            Piece { text: self.rows(samples.clone(), &block.runs), samples }
        };
        blocks.par_iter().map(piece).collect()
    }

    fn rows(&self, samples: Range<u64>, runs: &[SampleRun]) -> Vec<u8> {
        let (time, separator) =
            (Fixed::new(TIME_DECIMALS, self.dialect.decimal_mark()), self.dialect.separator());
        let column = |(index, channel, format): &(usize, &Channel, Fixed)| {
            (runs.get(*index).map_or(&[][..], |run| &run.counts), channel.calibration(), *format)
        };
        let columns: Vec<_> = self.members.iter().map(column).collect();
        let mut text = Vec::with_capacity(12 * (columns[0].0.len() + 1) * (columns.len() + 1));
        for (row, sample) in samples.enumerate() {
            time.write(self.clock().time_s(sample), &mut text);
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

impl Output<'_> {
    fn append(&mut self, pieces: &[Piece]) -> Result<(), Error> {
        for Piece { samples, text } in pieces {
            self.skip_to(samples.start)?;
            self.file.append(text)?;
            self.next_sample = samples.end;
        }
        Ok(())
    }

    /// Writes the empty rows of the gap that ends at a sample.
    fn skip_to(&mut self, sample: u64) -> Result<(), Error> {
        let sample = sample.min(self.next_sample + self.group.clock().sample_at(WRITTEN_GAP_S));
        for first in (self.next_sample..sample).step_by(GAP_ROWS) {
            self.file.append(&self.group.rows(first..sample.min(first + GAP_ROWS as u64), &[]))?;
        }
        Ok(())
    }
}
