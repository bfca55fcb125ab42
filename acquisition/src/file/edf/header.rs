//! The header: what can be trusted, what is repaired with a warning, and what is refused.

use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};

use super::{decode_text, parse_number};
use crate::stream::MAX_RATE_HZ;
use crate::{Channel, Error, disambiguate};

/// The size of the general header, and of each signal's.
const PART_BYTES: usize = 256;
const MAX_RECORD_BYTES: usize = 256 << 20;

/// An error that lacks the file's path so far.
#[derive(Debug)]
pub(super) enum EdfError {
    Io(io::Error),
    NotARecording(&'static str),
    Damaged(String),
    TooLarge(String),
}

impl From<io::Error> for EdfError {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

impl EdfError {
    pub(super) fn in_file(self, path: &Path) -> Error {
        let path = path.to_owned();
        match self {
            Self::Io(cause) => Error::reading(&path)(cause),
            Self::NotARecording(why) => Error::NotARecording { path, why },
            Self::Damaged(why) => Error::Damaged { path, why },
            Self::TooLarge(why) => Error::TooLarge { path, why },
        }
    }

    fn bad_field(name: &str, value: &str) -> Self {
        Self::Damaged(format!("the header gives {name} as {value:?}"))
    }
}

/// What a signal's part of each record holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Samples,
    Annotations,
    Unusable,
}

#[derive(Debug)]
pub(super) struct EdfSignal {
    pub(super) role: Role,
    /// The signal's place within a record.
    pub(super) bytes: Range<usize>,
}

/// The layout of the file.
#[derive(Debug)]
pub(super) struct EdfHeader {
    sample_bytes: usize,
    pub(super) started: Option<NaiveDateTime>,
    pub(super) discontinuous: bool,
    /// The number of whole records that the file really holds.
    pub(super) record_count: u64,
    pub(super) record_s: f64,
    pub(super) record_bytes: usize,
    pub(super) signals: Vec<EdfSignal>,
}

impl EdfHeader {
    /// Reads the header, and returns it with the channels and any warnings.
    pub(super) fn read(
        file: &mut impl Read,
        file_bytes: u64,
    ) -> Result<(Self, Vec<Channel>, Vec<String>), EdfError> {
        let general = read_up_to(file, PART_BYTES)?;
        let why_not = if general.is_empty() {
            "it is empty"
        } else {
            "it does not start with an EDF or BDF header"
        };
        let sample_bytes = sample_bytes(&general).ok_or(EdfError::NotARecording(why_not))?;
        let cut_short = || EdfError::Damaged("it ends inside its header".to_owned());
        let field = |bytes: Range<usize>| general.get(bytes).map(decode_text).ok_or_else(cut_short);

        let signal_count = field(252..256)?;
        let signal_count = (signal_count.parse().ok())
            .filter(|&count: &usize| count > 0)
            .ok_or_else(|| EdfError::bad_field("the number of signals", &signal_count))?;
        let record_s = field(244..252)?;
        let record_s = parse_number(&record_s)
            .filter(|&seconds| seconds >= 0.0)
            .ok_or_else(|| EdfError::bad_field("the record duration", &record_s))?;
        let table = read_up_to(file, signal_count * PART_BYTES)?;
        if table.len() < signal_count * PART_BYTES {
            return Err(cut_short());
        }

        let mut warnings = Vec::new();
        let mut header = Self {
            sample_bytes,
            started: parse_start(&field(168..176)?, &field(176..184)?, &mut warnings),
            discontinuous: field(192..236)?.get(3..5) == Some("+D"),
            record_count: 0,
            record_s,
            record_bytes: 0,
            signals: Vec::new(),
        };
        let mut channels = Vec::new();
        for index in 0..signal_count {
            let fields = SignalFields { table: &table, index };
            channels.extend(header.add_signal(&fields, &mut warnings)?);
        }
        disambiguate(&mut channels);
        header.count_records(&field(236..244)?, file_bytes, &mut warnings);
        Ok((header, channels, warnings))
    }

    pub(super) fn record_position(&self, record: u64) -> u64 {
        ((self.signals.len() + 1) * PART_BYTES) as u64 + record * self.record_bytes as u64
    }

    /// Decodes little-endian two's complement of 16 or 24 bits.
    pub(super) fn counts(&self, bytes: &[u8]) -> Vec<i32> {
        if self.sample_bytes == 2 {
            bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair).into()).collect()
        } else {
            let extend_sign =
                |&[low, middle, high]: &[u8; 3]| i32::from_le_bytes([0, low, middle, high]) >> 8;
            bytes.as_chunks().0.iter().map(extend_sign).collect()
        }
    }

    fn add_signal(
        &mut self,
        fields: &SignalFields,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Channel>, EdfError> {
        let label = fields.text(SignalFields::LABEL);
        let samples = fields.text(SignalFields::SAMPLES_PER_RECORD);
        let samples: usize = samples.parse().map_err(|_| {
            EdfError::bad_field(&format!("the samples per record of {label:?}"), &samples)
        })?;
        let start = self.record_bytes;
        self.record_bytes += samples * self.sample_bytes;
        if self.record_bytes > MAX_RECORD_BYTES {
            return Err(EdfError::TooLarge("a data record takes more than 256 MiB".to_owned()));
        }

        let (role, channel) = if matches!(label.as_str(), "EDF Annotations" | "BDF Annotations") {
            (Role::Annotations, None)
        } else if self.record_s == 0.0 {
            return Err(EdfError::bad_field("the record duration", "0"));
        } else {
            match fields.channel(samples as f64 / self.record_s) {
                Ok(channel) if channel.rate_hz > MAX_RATE_HZ => {
                    return Err(EdfError::TooLarge(format!("{label:?} is sampled above 100 kHz")));
                }
                Ok(channel) => (Role::Samples, Some(channel)),
                Err(why) => {
                    warnings
                        .push(format!("signal {} ({label}) is left out: {why}", fields.index + 1));
                    (Role::Unusable, None)
                }
            }
        };
        self.signals.push(EdfSignal { role, bytes: start..self.record_bytes });
        Ok(channel)
    }

    /// An unfinished recording declares -1 or 0 records, and a cut one more than it has.
    fn count_records(&mut self, declared: &str, file_bytes: u64, warnings: &mut Vec<String>) {
        let data_bytes = file_bytes.saturating_sub(self.record_position(0));
        let present = data_bytes.checked_div(self.record_bytes as u64).unwrap_or(0);
        self.record_count = present;
        if declared.parse() != Ok(present) {
            warnings.push(format!(
                "the header gives the number of data records as {declared}, \
                 but the file holds {present} whole ones, which are read"
            ));
        }
        let left_over = data_bytes - present * self.record_bytes as u64;
        if left_over > 0 {
            warnings
                .push(format!("{left_over} byte(s) after the last whole data record are ignored"));
        }
    }
}

/// One signal's entries. The table holds each field for all signals, then the next field.
struct SignalFields<'a> {
    table: &'a [u8],
    index: usize,
}

impl SignalFields<'_> {
    const LABEL: Range<usize> = 0..16;
    const UNIT: Range<usize> = 96..104;
    const PHYSICAL_MIN: Range<usize> = 104..112;
    const PHYSICAL_MAX: Range<usize> = 112..120;
    const DIGITAL_MIN: Range<usize> = 120..128;
    const DIGITAL_MAX: Range<usize> = 128..136;
    const SAMPLES_PER_RECORD: Range<usize> = 216..224;

    fn text(&self, field: Range<usize>) -> String {
        let signal_count = self.table.len() / PART_BYTES;
        let start = field.start * signal_count + self.index * field.len();
        decode_text(&self.table[start..start + field.len()])
    }

    fn channel(&self, rate_hz: f64) -> Result<Channel, &'static str> {
        let limits = |min, max| {
            let limit = |field| parse_number(&self.text(field)).filter(|limit| limit.abs() < 1e15);
            limit(min).zip(limit(max)).filter(|(min, max)| (max - min).abs() > 1e-15)
        };
        let (digital_min, digital_max) = limits(Self::DIGITAL_MIN, Self::DIGITAL_MAX)
            .ok_or("its digital minimum and maximum are equal or not numbers")?;
        let (physical_min, physical_max) = limits(Self::PHYSICAL_MIN, Self::PHYSICAL_MAX)
            .ok_or("its physical minimum and maximum are equal or not numbers")?;
        if rate_hz == 0.0 {
            return Err("it has no samples");
        }
        let gain = (physical_max - physical_min) / (digital_max - digital_min);
        #[expect(clippy::cast_possible_truncation, reason = "a limit beyond i32 saturates")]
        let count = |limit: f64| limit as i32;
        Ok(Channel {
            label: self.text(Self::LABEL),
            name: self.text(Self::LABEL),
            unit: self.text(Self::UNIT),
            rate_hz,
            gain,
            offset: physical_min - digital_min * gain,
            min_count: count(digital_min.min(digital_max)),
            max_count: count(digital_min.max(digital_max)),
        })
    }
}

/// The bytes in a sample, or `None` if the file does not `start` with a header.
pub(super) fn sample_bytes(start: &[u8]) -> Option<usize> {
    let number = |field: Range<usize>| decode_text(start.get(field)?).parse::<usize>().ok();
    // Some exporters put a date where the version belongs, but the header's size still adds up.
    let adds_up = number(252..256)
        .is_some_and(|signals| number(184..192) == Some((signals + 1) * PART_BYTES));
    if start.starts_with(b"\xffBIOSEMI") {
        Some(3)
    } else {
        (start.starts_with(b"0       ") || adds_up).then_some(2)
    }
}

fn read_up_to(file: &mut impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(limit as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Parses `dd.mm.yy` and `hh.mm.ss`, with any separator. Years run from 1985 to 2084.
fn parse_start(date: &str, time: &str, warnings: &mut Vec<String>) -> Option<NaiveDateTime> {
    let triple = |text: &str| -> Option<[u16; 3]> {
        let numbers = text.split(['.', ':', '-', '/']).map(|part| part.trim().parse().ok());
        numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
    };
    let started = triple(date).zip(triple(time)).and_then(|([day, month, year], [h, m, s])| {
        let year = i32::from(year) + if year < 85 { 2000 } else { 1900 };
        let date = NaiveDate::from_ymd_opt(year, month.into(), day.into())?;
        Some(date.and_time(NaiveTime::from_hms_opt(h.into(), m.into(), s.into())?))
    });
    if started.is_none() {
        warnings.push(format!("the start date and time ({date} {time}) are not valid, so unknown"));
    }
    started
}
