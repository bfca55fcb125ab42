//! Recordings that are tables of text, whichever program wrote them and however they were saved.
//!
//! `lines` decodes the file and `layout` works out its columns from the first lines. `scan` then
//! reads it all, for its rate, length and precision. Only then is it played, a row at a time.

mod layout;
mod lines;
mod scan;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

pub use self::layout::normalize;
use self::layout::{Layout, TextRow};
pub(crate) use self::lines::LineReader;
pub use self::lines::{open_decoded, parse_number};
use self::scan::{RowGapFinder, TableScan};
use crate::stream::{MAX_CHANNELS, MAX_DURATION_S};
use crate::{Annotation, Block, Error, Gap, Origin, Reading, Source, StreamInfo, disambiguate};

const BLOCK_SAMPLES: usize = 256;

/// An open table of samples.
pub struct TextFile {
    info: StreamInfo,
    rows: RowReader,
    gap_finder: RowGapFinder,
    rate_hz: f64,
    /// The number of samples so far, including lost ones and the ones still in `counts`.
    position: u64,
    counts: Vec<Vec<i32>>,
    ready: VecDeque<Reading>,
}

/// The rows of a file, from the first one of data.
struct RowReader {
    path: PathBuf,
    lines: LineReader,
    layout: Layout,
}

impl RowReader {
    fn open(path: &Path, layout: Layout) -> Result<Self, Error> {
        let mut lines = LineReader::open(path).map_err(Error::reading(path))?;
        for _ in 0..layout.lines_above {
            lines.next().map_err(Error::reading(path))?;
        }
        Ok(Self { path: path.to_owned(), lines, layout })
    }
}

impl Iterator for RowReader {
    type Item = Result<TextRow, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let line = self.lines.next().map_err(Error::reading(&self.path)).transpose()?;
        Some(line.map(|line| self.layout.row(&line)))
    }
}

impl TextFile {
    /// `rate_hz` overrules whatever the file says, and is needed if it says nothing.
    pub fn open(path: &Path, rate_hz: Option<f64>) -> Result<Self, Error> {
        let refuse = |why| Error::NotARecording { path: path.to_owned(), why };
        // Asked before opening, because opening a named pipe would wait for its writer.
        if !path.metadata().map_err(Error::reading(path))?.is_file() {
            return Err(refuse("it is a folder or a device"));
        }
        let head =
            LineReader::open(path).and_then(LineReader::head).map_err(Error::reading(path))?;
        let layout = Layout::of(&head).ok_or_else(|| {
            refuse(if head.is_empty() {
                "it is empty"
            } else {
                "it has neither an EDF header nor rows of numbers"
            })
        })?;
        let too_large = |why: &str| Error::TooLarge { path: path.to_owned(), why: why.to_owned() };
        if layout.signals.len() > MAX_CHANNELS {
            return Err(too_large(
                "it has more than 4096 columns, and each channel must be a column",
            ));
        }
        if rate_hz.or(layout.rate_hz).is_none() && layout.time.is_none() {
            return Err(Error::NoRate(path.to_owned()));
        }

        let TableScan { mut channels, gap_finder, samples, started, warnings, rate_hz } =
            TableScan::of(path, &layout, rate_hz)?;
        let duration_s = samples as f64 / rate_hz;
        if duration_s > MAX_DURATION_S {
            return Err(too_large("it spans more than 366 days"));
        }
        disambiguate(&mut channels);
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy();
        Ok(Self {
            counts: vec![Vec::new(); channels.len()],
            info: StreamInfo {
                description: name.into_owned(),
                origin: Origin::File,
                channels,
                started,
                duration_s: Some(duration_s),
                is_calibrated: true,
                warnings,
            },
            rows: RowReader::open(path, layout)?,
            gap_finder,
            rate_hz,
            position: 0,
            ready: VecDeque::new(),
        })
    }

    fn take(&mut self, row: TextRow) {
        let missing = self.gap_finder.missing_before(&row);
        self.skip(missing);
        if let Some(text) = row.marker {
            let onset_s = self.position as f64 / self.rate_hz;
            let marker = Annotation { onset_s, duration_s: None, text };
            self.ready.push_back(Reading::Annotation(marker));
        }
        match row.content {
            layout::Content::Sample(values) => {
                for (index, value) in values.into_iter().enumerate() {
                    self.counts[index].push(self.info.channels[index].count_of(value));
                }
                self.position += 1;
                if self.counts[0].len() == BLOCK_SAMPLES {
                    self.close_block();
                }
            }
            layout::Content::Missing | layout::Content::Incomplete => self.skip(1),
            layout::Content::Nothing | layout::Content::Text => {}
        }
    }

    fn skip(&mut self, samples: u64) {
        if samples == 0 {
            return;
        }
        self.close_block();
        let start_s = self.position as f64 / self.rate_hz;
        self.position += samples;
        let end_s = self.position as f64 / self.rate_hz;
        match self.ready.back_mut() {
            Some(Reading::Gap(gap)) => gap.end_s = end_s,
            _ => self.ready.push_back(Reading::gap(start_s, end_s, Gap::NOT_IN_FILE)),
        }
    }

    fn close_block(&mut self) {
        let first_sample = self.position - self.counts[0].len() as u64;
        if first_sample < self.position {
            let counts = self.counts.iter_mut().map(std::mem::take).collect();
            let block = Block::uniform(first_sample, self.rate_hz, counts);
            self.ready.push_back(Reading::Samples(block));
        }
    }
}

impl Source for TextFile {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self) -> Result<Option<Reading>, Error> {
        // A gap at the back may yet grow.
        while self.ready.is_empty()
            || (self.ready.len() == 1 && matches!(self.ready[0], Reading::Gap(_)))
        {
            let Some(row) = self.rows.next().transpose()? else {
                self.close_block();
                break;
            };
            self.take(row);
        }
        Ok(self.ready.pop_front())
    }
}
