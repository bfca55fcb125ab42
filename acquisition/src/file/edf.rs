//! EDF, EDF+, BDF and BDF+ recordings, read one data record at a time.
//!
//! The EDF crates on offer refuse files that labs really have (discontinuous, unfinished, with a
//! bad date) or hand out scaled values only, so the format is read here.

mod annotations;
mod header;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use chrono::TimeDelta;

use self::header::{EdfError, EdfHeader, Role};
use crate::stream::MAX_DURATION_S;
use crate::{Annotation, Block, Error, Gap, Origin, Reading, SampleRun, Source, StreamInfo};

/// Marks samples that only fill the place of lost ones. The name is MNE's.
pub const GAP_ANNOTATION: &str = "BAD_ACQ_SKIP";
/// Annotations are timed more finely than this, and samples lie further apart.
const ROUNDING_S: f64 = 1e-6;

/// An open EDF or BDF file.
pub struct EdfFile {
    info: StreamInfo,
    path: PathBuf,
    file: BufReader<File>,
    header: EdfHeader,
    record: Vec<u8>,
    records_read: u64,
    /// The first record's onset after the header's start time. Our time starts there.
    first_onset_s: f64,
    last_gap_end_s: f64,
    records_since_gap: u64,
    next_samples: Vec<u64>,
    /// The spans that annotations mark as padding for lost samples, and that are still ahead.
    paddings_s: VecDeque<Range<f64>>,
    ready: VecDeque<Reading>,
}

impl EdfFile {
    /// Reads the header. The format is told from the content, whatever the file is called.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::try_open(path).map_err(|error| error.in_file(path))
    }

    /// Whether a file starts as EDF or BDF does.
    pub fn is_like(path: &Path) -> bool {
        let mut start = Vec::new();
        path.is_file()
            && File::open(path).and_then(|file| file.take(256).read_to_end(&mut start)).is_ok()
            && header::sample_bytes(&start).is_some()
    }

    fn try_open(path: &Path) -> Result<Self, EdfError> {
        // Asked before opening, because opening a named pipe would wait for its writer.
        let metadata = path.metadata()?;
        if !metadata.is_file() {
            return Err(EdfError::NotARecording("it is a folder or a device"));
        }
        let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
        let (header, channels, warnings) = EdfHeader::read(&mut file, metadata.len())?;
        let name = path.file_name().unwrap_or(path.as_os_str());
        let mut edf = Self {
            next_samples: vec![0; channels.len()],
            info: StreamInfo {
                description: name.to_string_lossy().into_owned(),
                origin: Origin::File,
                channels,
                started: header.started,
                duration_s: Some(header.record_count as f64 * header.record_s),
                is_calibrated: true,
                warnings,
            },
            path: path.to_owned(),
            file,
            record: vec![0; if header.record_count == 0 { 0 } else { header.record_bytes }],
            header,
            records_read: 0,
            first_onset_s: 0.0,
            last_gap_end_s: 0.0,
            records_since_gap: 0,
            paddings_s: VecDeque::new(),
            ready: VecDeque::new(),
        };
        edf.measure_span()?;
        Ok(edf)
    }

    /// Takes the true start and length from the onsets of the first and last records.
    fn measure_span(&mut self) -> Result<(), EdfError> {
        let Some(last_record) = self.header.record_count.checked_sub(1) else { return Ok(()) };
        self.first_onset_s = self.peek_onset_s(0)?.unwrap_or(0.0);
        if self.header.discontinuous
            && let Some(last_onset_s) = self.peek_onset_s(last_record)?
        {
            let span_s = last_onset_s - self.first_onset_s + self.header.record_s;
            self.info.duration_s = self.info.duration_s.map(|joined_s| joined_s.max(span_s));
        }
        check_duration(self.first_onset_s.abs())?;
        check_duration(self.info.duration_s.unwrap_or(0.0))?;
        #[expect(clippy::cast_possible_truncation, reason = "the onset is within a year")]
        let delay = TimeDelta::microseconds((self.first_onset_s * 1e6).round() as i64);
        self.info.started = self.info.started.map(|started| started + delay);
        self.file.seek(SeekFrom::Start(self.header.record_position(0)))?;
        Ok(())
    }

    fn peek_onset_s(&mut self, record: u64) -> io::Result<Option<f64>> {
        self.file.seek(SeekFrom::Start(self.header.record_position(record)))?;
        self.file.read_exact(&mut self.record)?;
        Ok(self.record_onset_s())
    }

    fn signals(&self, role: Role) -> impl Iterator<Item = &[u8]> {
        let signals = self.header.signals.iter().filter(move |signal| signal.role == role);
        signals.map(|signal| &self.record[signal.bytes.clone()])
    }

    fn record_onset_s(&self) -> Option<f64> {
        annotations::record_onset_s(self.signals(Role::Annotations).next()?)
    }

    fn read_record(&mut self) -> Result<(), EdfError> {
        self.file.read_exact(&mut self.record)?;
        self.records_read += 1;

        let notes: Vec<_> = self.signals(Role::Annotations).flat_map(annotations::parse).collect();
        for note in notes {
            let onset_s = note.onset_s - self.first_onset_s;
            if note.text == GAP_ANNOTATION
                && let Some(duration_s) = note.duration_s
            {
                self.paddings_s.push_back(onset_s..onset_s + duration_s);
            }
            self.ready.push_back(Reading::Annotation(Annotation { onset_s, ..note }));
        }
        if self.info.channels.is_empty() {
            return Ok(());
        }
        if self.header.discontinuous
            && let Some(onset_s) = self.record_onset_s()
        {
            self.skip_to(onset_s - self.first_onset_s)?;
        }

        let mut runs = Vec::with_capacity(self.next_samples.len());
        for (bytes, &first_sample) in self.signals(Role::Samples).zip(&self.next_samples) {
            runs.push(SampleRun { first_sample, counts: self.header.counts(bytes) });
        }
        self.next_samples = runs.iter().map(SampleRun::end_sample).collect();
        let start_s = self.position_s();
        self.records_since_gap += 1;
        self.deliver(Block { start_s, end_s: self.position_s(), runs });
        Ok(())
    }

    /// Passes a record's samples on, with gaps in the place of padding.
    fn deliver(&mut self, mut block: Block) {
        let channels = &self.info.channels;
        while let Some(padding_s) =
            self.paddings_s.pop_front_if(|s| s.start < block.end_s - ROUNDING_S)
        {
            let mut start_s = block.start_s;
            if padding_s.start > start_s + ROUNDING_S {
                let before = block.slice(start_s, padding_s.start, channels);
                self.ready.push_back(Reading::Samples(before));
                start_s = padding_s.start;
            }
            let outlasts_block = padding_s.end > block.end_s - ROUNDING_S;
            let end_s = if outlasts_block { block.end_s } else { padding_s.end.max(start_s) };
            if end_s > start_s + ROUNDING_S {
                self.ready.push_back(Reading::gap(start_s, end_s, Gap::NOT_IN_FILE));
                start_s = end_s;
            }
            if outlasts_block {
                self.paddings_s.push_front(padding_s);
                return;
            }
            block = block.slice(start_s, block.end_s, channels);
        }
        self.ready.push_back(Reading::Samples(block));
    }

    /// The time of the next record. It is a product, since a sum of many lengths would drift.
    fn position_s(&self) -> f64 {
        self.last_gap_end_s + self.records_since_gap as f64 * self.header.record_s
    }

    /// Reports a gap if the record starts late. One that starts early follows on regardless.
    fn skip_to(&mut self, onset_s: f64) -> Result<(), EdfError> {
        check_duration(onset_s)?;
        let start_s = self.position_s();
        let fastest_hz = self.info.channels.iter().map(|c| c.rate_hz).fold(0.0, f64::max);
        if (onset_s - start_s) * fastest_hz > 0.5 {
            for (next_sample, channel) in self.next_samples.iter_mut().zip(&self.info.channels) {
                *next_sample = channel.sample_at(onset_s).max(*next_sample);
            }
            self.last_gap_end_s = onset_s;
            self.records_since_gap = 0;
            self.ready.push_back(Reading::gap(start_s, onset_s, Gap::NOT_IN_FILE));
        }
        Ok(())
    }
}

impl Source for EdfFile {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Reading>, Error> {
        while self.ready.is_empty() && self.records_read < self.header.record_count {
            self.read_record().map_err(|error| error.in_file(&self.path))?;
        }
        Ok(self.ready.pop_front())
    }
}

fn check_duration(duration_s: f64) -> Result<(), EdfError> {
    if duration_s > MAX_DURATION_S {
        return Err(EdfError::TooLarge("its data records span more than 366 days".to_owned()));
    }
    Ok(())
}

/// Text in a header or an annotation: UTF-8 if it is valid, else Latin-1 as older systems write.
fn decode_text(bytes: &[u8]) -> String {
    let text = str::from_utf8(bytes)
        .map_or_else(|_| bytes.iter().copied().map(char::from).collect(), str::to_owned);
    text.trim_matches(|c: char| c.is_whitespace() || c == '\0').to_owned()
}

/// A finite number, with a decimal point or a decimal comma.
fn parse_number(text: &str) -> Option<f64> {
    text.replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}
