//! EDF+ and BDF+.
//!
//! The file is continuous (`EDF+C`): the discontinuous form has no gap shorter than a record, and
//! most readers close its gaps up. A lost sample is the digital minimum, under the annotation
//! that MNE has for it.

mod header;
mod number;
mod scale;

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufWriter, Write};
use std::ops::Range;

use chrono::Timelike;
use eegmon_acquisition::file::edf::GAP_ANNOTATION;
use eegmon_acquisition::{Channel, SampleRun};

use self::header::ExportHeader;
pub(super) use self::header::{labels, unit};
use self::scale::{SampleWidth, Scale};
use super::{Export, annotations};
use crate::{Error, Excerpt, PendingFile};

const MAX_RECORD_S: f64 = 600.0;
/// Gaps take as much room as samples do, and a clock that jumps can make a gap of years.
const MAX_GAPS_S: f64 = 24.0 * 3600.0;
const TOO_MANY_GAPS: &str = "it would be filled with over 24 h of gaps, unless --from and --to \
    leave them out (events.csv has their times)";
/// How far a rate may be from the file's, as a share: 20 ms a day.
const RATE_TOLERANCE: f64 = 2.5e-7;

/// The whole data records that cover a span.
pub(super) struct DataRecords {
    length_s: f64,
    /// The records' numbers, counted from the session's start.
    indices: Range<u64>,
}

impl DataRecords {
    pub(super) fn of(export: &Export) -> Result<Self, Error> {
        let Excerpt { session, summary, span_s, .. } = export.excerpt;
        let length_s = record_length_s(&summary.stream.channels)
            .ok_or(Error::NotForEdf("no data record holds whole samples of all its rates"))?;
        let indices =
            whole(span_s.start / length_s + 1e-6)..whole((span_s.end / length_s - 1e-6).ceil());
        if indices.is_empty() {
            return Err(Error::NotForEdf("it holds no samples"));
        }
        let gaps_s = session.gaps(span_s)?;
        if gaps_s.iter().map(|gap_s| gap_s.end - gap_s.start).sum::<f64>() > MAX_GAPS_S {
            return Err(Error::NotForEdf(TOO_MANY_GAPS));
        }
        Ok(Self { length_s, indices })
    }

    pub(super) fn span_s(&self) -> Range<f64> {
        self.indices.start as f64 * self.length_s..self.indices.end as f64 * self.length_s
    }

    fn count(&self) -> u64 {
        self.indices.end - self.indices.start
    }

    fn samples_of(&self, channel: &Channel) -> u64 {
        whole(channel.rate_hz * self.length_s + 0.5)
    }
}

/// Writes `stem.edf` or `stem.bdf`.
pub(super) fn write(export: &Export, stem: &str) -> Result<PendingFile, Error> {
    let excerpt = export.excerpt;
    let channels = &excerpt.summary.stream.channels;
    let records = DataRecords::of(export)?;
    let span_s = records.span_s();
    let width = SampleWidth::of(channels);
    if let Some(alarms) = excerpt.hidden_alarms() {
        (export.warn)(format!("the annotations leave out {alarms}"));
    }
    let file = export.create_file(&format!("{stem}.{}", width.name().to_lowercase()))?;
    let scales = scale::choose(export, width, &span_s)?;
    let started = excerpt.clock.time_at(span_s.start).ok_or(Error::NotForEdf("it has no date"))?;
    // The header has whole seconds, and annotations count from those.
    let lag_s = f64::from(started.nanosecond()) / 1e9;
    let mut annotations = AnnotationLists::new(excerpt, &records, lag_s)?;
    let header = ExportHeader {
        excerpt,
        started,
        width,
        records: &records,
        scales: &scales,
        annotation_bytes: annotations.max_bytes(&records, width),
    };

    let path = file.path().to_owned();
    let mut file = BufWriter::with_capacity(1 << 16, file);
    file.write_all(header.text()?.as_slice()).map_err(Error::writing(&path))?;
    let queue = |(channel, scale): (&Channel, &Scale)| {
        let per_record = records.samples_of(channel);
        let next_sample = records.indices.start * per_record;
        ChannelQueue { scale: scale.clone(), per_record, next_sample, runs: VecDeque::new() }
    };
    let mut queues: Vec<_> = channels.iter().zip(&scales).map(queue).collect();
    let mut blocks = export.blocks(span_s);
    let mut bytes = Vec::new();
    for record in 0..records.count() {
        while queues.iter().any(ChannelQueue::needs_samples) {
            let Some(block) = blocks.next().transpose()? else { break };
            for (queue, run) in queues.iter_mut().zip(block.runs) {
                queue.runs.push_back(run);
            }
        }
        bytes.clear();
        for queue in &mut queues {
            queue.write_record(width, &mut bytes);
        }
        let end = bytes.len() + header.annotation_bytes;
        bytes.extend(annotations.take(record, records.length_s).bytes());
        bytes.resize(end, 0);
        file.write_all(&bytes).map_err(Error::writing(&path))?;
    }
    file.into_inner().map_err(Error::writing(&path))
}

/// One channel's samples that have been read but not yet written.
struct ChannelQueue {
    scale: Scale,
    per_record: u64,
    next_sample: u64,
    runs: VecDeque<SampleRun>,
}

impl ChannelQueue {
    fn needs_samples(&self) -> bool {
        self.runs.back().is_none_or(|run| run.end_sample() < self.next_sample + self.per_record)
    }

    fn write_record(&mut self, width: SampleWidth, bytes: &mut Vec<u8>) {
        for sample in self.next_sample..self.next_sample + self.per_record {
            while self.runs.pop_front_if(|run| run.end_sample() <= sample).is_some() {}
            let count = self.runs.front().and_then(|run| run.count_at(sample));
            bytes.extend(&self.scale.digital(count).to_le_bytes()[..width.bytes()]);
        }
        self.next_sample += self.per_record;
    }
}

/// The time-stamped annotation lists, each in the record in which it begins.
struct AnnotationLists {
    by_record: BTreeMap<u64, String>,
    lag_s: f64,
}

impl AnnotationLists {
    fn new(excerpt: &Excerpt, records: &DataRecords, lag_s: f64) -> Result<Self, Error> {
        let span_s = records.span_s();
        let others = annotations::of(excerpt, &span_s).into_iter();
        let others = others.filter(|other| other.text != GAP_ANNOTATION);
        let others = others.map(|other| (other.onset_s, other.duration_s, other.text));
        let gaps = excerpt.session.gaps(&span_s)?.into_iter().map(|gap_s| {
            (gap_s.start - span_s.start, Some(gap_s.end - gap_s.start), GAP_ANNOTATION.to_owned())
        });
        let last = records.count() - 1;
        let mut by_record = BTreeMap::<u64, String>::new();
        for (onset_s, duration_s, text) in gaps.chain(others) {
            let duration = duration_s.map(|s| format!("\x15{}", seconds(s))).unwrap_or_default();
            let list = by_record.entry(whole(onset_s / records.length_s).min(last)).or_default();
            list.extend(["+", &seconds(lag_s + onset_s), &duration, "\x14", &text, "\x14\0"]);
        }
        Ok(Self { by_record, lag_s })
    }

    /// The bytes that the fullest record needs.
    fn max_bytes(&self, records: &DataRecords, width: SampleWidth) -> usize {
        let longest_stamp = format!("+{:.9}\x14\x14\0", records.span_s().end + 1.0).len();
        let longest_lists = self.by_record.values().map(String::len).max().unwrap_or(0);
        (longest_stamp + longest_lists).next_multiple_of(width.bytes())
    }

    fn take(&mut self, record: u64, record_s: f64) -> String {
        let lists = self.by_record.remove(&record).unwrap_or_default();
        format!("+{}\x14\x14\0{lists}", seconds(self.lag_s + record as f64 * record_s))
    }
}

/// A time with enough decimals to identify one sample at any rate.
fn seconds(time_s: f64) -> String {
    format!("{time_s:.9}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// A length that fits the header's field and holds whole samples of each channel. Whole seconds
/// are preferred.
fn record_length_s(channels: &[Channel]) -> Option<f64> {
    let slowest_hz = channels.iter().map(|channel| channel.rate_hz).reduce(f64::min)?;
    let others = (whole(slowest_hz).max(1)..).map(|samples| samples as f64 / slowest_hz);
    let others = others.take_while(|&length_s| length_s <= MAX_RECORD_S.max(1.0 / slowest_hz));
    let is_whole = |samples: f64| (samples - samples.round()).abs() <= RATE_TOLERANCE * samples;
    ((1..=30).map(f64::from).chain(others.filter_map(number::as_written)))
        .find(|length_s| channels.iter().all(|channel| is_whole(channel.rate_hz * length_s)))
}

#[expect(
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "rounding down is meant"
)]
fn whole(value: f64) -> u64 {
    value as u64
}

#[cfg(test)]
mod tests {
    use super::scale::tests::channel;
    use super::*;

    #[test]
    fn records_hold_whole_samples_of_every_rate() {
        for (rates_hz, expected_s) in [
            (&[250.0][..], Some(1.0)),
            (&[100.0, 1.0 / 30.0], Some(30.0)),
            // 183 samples: the first length whose eight characters give the rate back.
            (&[173.61], Some(1.054_087)),
            (&[256.0 / 0.7, 1.0 / 0.7], Some(7.0)),
            (&[std::f64::consts::PI, 100.0, 10.0 * std::f64::consts::E], None),
        ] {
            let at = |&rate_hz: &f64| Channel { rate_hz, ..channel(1.0, -9, 9) };
            let channels: Vec<_> = rates_hz.iter().map(at).collect();
            assert_eq!(record_length_s(&channels), expected_s, "{rates_hz:?}");
        }
    }
}
