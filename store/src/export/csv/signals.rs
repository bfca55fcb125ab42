//! The files of raw samples, one for each rate. A lost sample is a row of empty cells, for the
//! first hour of a gap.

use std::ops::Range;

use eegmon_acquisition::{Block, Channel, SampleRun};
use rayon::prelude::*;

use super::fixed_point::FixedPoint;
use super::{CsvFile, Dialect};
use crate::export::{Export, decimal};
use crate::{Error, Excerpt, PendingFile, text};

const TIME_DECIMALS: u8 = 6;
const MAX_DECIMALS: u8 = 15;

/// About this many values are formatted at once, on all cores.
const BATCH_VALUES: usize = 1 << 18;
/// A gap is written this many rows at a time.
const GAP_ROWS: usize = 1 << 16;
/// Only this much of a gap is written, since a clock that jumps can make a gap of years.
const WRITTEN_GAP_S: f64 = 3600.0;

/// The channels of one rate.
struct RateGroup<'a> {
    /// Each channel with its index among all channels, and its number format.
    members: Vec<(usize, &'a Channel, FixedPoint)>,
    dialect: Dialect,
}

/// The rows of one block, as text.
struct BlockRows {
    samples: Range<u64>,
    text: Vec<u8>,
}

/// The file of one group.
struct SignalFile<'a> {
    group: &'a RateGroup<'a>,
    file: PendingFile,
    next_sample: u64,
}

pub(super) fn write(export: &Export, dialect: Dialect) -> Result<Vec<PendingFile>, Error> {
    let Excerpt { summary, span_s, .. } = export.excerpt;
    let channels = &summary.stream.channels;
    let groups: Vec<_> = rates(channels)
        .into_iter()
        .map(|rate_hz| RateGroup::new(channels, rate_hz, dialect))
        .collect();
    let mut outputs = Vec::new();
    for group in &groups {
        let name = if outputs.is_empty() {
            "signals.csv".to_owned()
        } else {
            format!("signals_{}hz.csv", decimal(group.first_channel().rate_hz))
        };
        let mut csv = CsvFile::new(export.create_file(&name)?, dialect.separator());
        let names =
            group.members.iter().map(|(_, channel, _)| text::cell(&channel.name).into_owned());
        csv.row(std::iter::once("time_s".to_owned()).chain(names))?;
        let next_sample = group.first_channel().sample_at(span_s.start);
        outputs.push(SignalFile { group, file: csv.finish()?, next_sample });
    }

    let mut blocks = export.blocks(span_s.clone());
    let mut append = |formatted: Vec<Vec<BlockRows>>| {
        outputs.iter_mut().zip(formatted).try_for_each(|(output, rows)| output.append(&rows))
    };
    // While one batch is formatted, this thread writes the previous one and reads the next.
    let mut batch = read_batch(&mut blocks)?;
    let mut formatted = Vec::new();
    while !batch.is_empty() {
        let previous = std::mem::take(&mut formatted);
        batch = rayon::in_place_scope(|scope| {
            scope.spawn(|_| formatted = groups.iter().map(|group| group.format(&batch)).collect());
            append(previous)?;
            read_batch(&mut blocks)
        })?;
    }
    append(formatted)?;
    for output in &mut outputs {
        output.skip_to(output.group.first_channel().sample_at(span_s.end))?;
    }
    warn_of_long_gaps(export)?;
    Ok(outputs.into_iter().map(|output| output.file).collect())
}

fn read_batch(blocks: impl Iterator<Item = Result<Block, Error>>) -> Result<Vec<Block>, Error> {
    let mut batch = Vec::new();
    let mut values = 0;
    for block in blocks {
        let block = block?;
        values += 1 + block.runs.iter().map(|run| run.counts.len()).sum::<usize>();
        batch.push(block);
        if values >= BATCH_VALUES {
            break;
        }
    }
    Ok(batch)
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
        let length = text::length(gap_s.end - gap_s.start);
        let onset = text::elapsed(gap_s.start);
        (export.warn)(format!(
            "the gap of {length} at {onset} has empty rows in signals.csv for its first hour \
            only, and time_s then jumps"
        ));
    }
    Ok(())
}

/// The distinct rates, with those of EEG channels first.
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

/// The decimals that place a value within a hundredth of a count, so that it can be recovered.
fn decimals(channel: &Channel) -> u8 {
    let calibrate = channel.calibration();
    let step = (calibrate(1) - calibrate(0)).abs();
    (0..MAX_DECIMALS)
        .find(|&decimals| step * 10_f64.powi(decimals.into()) >= 100.0)
        .unwrap_or(MAX_DECIMALS)
}

impl<'a> RateGroup<'a> {
    fn new(channels: &'a [Channel], rate_hz: f64, dialect: Dialect) -> Self {
        let mut members = Vec::new();
        for (index, channel) in channels.iter().enumerate() {
            if channel.rate_hz.total_cmp(&rate_hz).is_eq() {
                let format = FixedPoint::new(decimals(channel), dialect.decimal_mark());
                members.push((index, channel, format));
            }
        }
        Self { members, dialect }
    }

    /// All members share this channel's sample times.
    fn first_channel(&self) -> &Channel {
        self.members[0].1
    }

    fn format(&self, blocks: &[Block]) -> Vec<BlockRows> {
        let format_block = |block: &Block| {
            let run = &block.runs[self.members[0].0];
            let samples = run.first_sample..run.end_sample();
            BlockRows { text: self.rows(samples.clone(), &block.runs), samples }
        };
        blocks.par_iter().map(format_block).collect()
    }

    fn rows(&self, samples: Range<u64>, runs: &[SampleRun]) -> Vec<u8> {
        let time = FixedPoint::new(TIME_DECIMALS, self.dialect.decimal_mark());
        let separator = self.dialect.separator();
        let column = |(index, channel, format): &(usize, &Channel, FixedPoint)| {
            (runs.get(*index).map_or(&[][..], |run| &run.counts), channel.calibration(), *format)
        };
        let columns: Vec<_> = self.members.iter().map(column).collect();
        let mut text = Vec::with_capacity(12 * (columns[0].0.len() + 1) * (columns.len() + 1));
        for (row, sample) in samples.enumerate() {
            time.write(self.first_channel().time_s(sample), &mut text);
            for (counts, calibrate, format) in &columns {
                text.push(separator);
                if let Some(&count) = counts.get(row) {
                    format.write(calibrate(count), &mut text);
                }
            }
            text.push(b'\n');
        }
        text
    }
}

impl SignalFile<'_> {
    fn append(&mut self, blocks: &[BlockRows]) -> Result<(), Error> {
        for BlockRows { samples, text } in blocks {
            self.skip_to(samples.start)?;
            self.file.append(text)?;
            self.next_sample = samples.end;
        }
        Ok(())
    }

    /// Writes the empty rows of the gap that ends at a sample.
    fn skip_to(&mut self, sample: u64) -> Result<(), Error> {
        let sample =
            sample.min(self.next_sample + self.group.first_channel().sample_at(WRITTEN_GAP_S));
        for first in (self.next_sample..sample).step_by(GAP_ROWS) {
            self.file.append(&self.group.rows(first..sample.min(first + GAP_ROWS as u64), &[]))?;
        }
        Ok(())
    }
}
