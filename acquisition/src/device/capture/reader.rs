//! Reads a capture of a serial link back.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{FORMAT_VERSION, SIGNATURE};
use crate::Error;
use crate::device::serial;
use crate::file::text::{LineReader, open_decoded};
use crate::stream::MAX_DURATION_S;

/// Bytes that passed on the link.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Transfer {
    /// The time since the link was first opened.
    pub(crate) time: Duration,
    /// Whether the bytes went to the device, or came from it.
    pub(crate) was_sent: bool,
    pub(crate) bytes: Vec<u8>,
}

/// A capture that has been checked from end to end.
#[derive(Debug)]
pub struct CaptureFile {
    path: PathBuf,
    kind: serial::Kind,
    warnings: Vec<String>,
}

impl CaptureFile {
    /// Whether a file begins as a capture does, in any version.
    pub fn is_like(path: &Path) -> bool {
        let mut start = [0; SIGNATURE.len()];
        path.is_file()
            && open_decoded(path).and_then(|mut text| text.read_exact(&mut start)).is_ok()
            && start == SIGNATURE.as_bytes()
    }

    /// Reads the whole file once, so that a fault in it is found before anything is played.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let mut transfers = TransferReader::open(path)?;
        while transfers.next()?.is_some() {}
        let mut warnings = Vec::new();
        if transfers.skipped > 0 {
            warnings.push(format!("{} transfers are missing from the capture", transfers.skipped));
        }
        if transfers.is_cut_short {
            warnings.push("the capture's last line is cut short, and is left out".to_owned());
        }
        Ok(Self { path: path.to_owned(), kind: transfers.kind, warnings })
    }

    /// The kind of device that was on the link.
    pub fn kind(&self) -> serial::Kind {
        self.kind
    }

    /// Oddities that do not prevent playing it.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn transfers(&self) -> Result<impl Iterator<Item = Result<Transfer, Error>>, Error> {
        let mut transfers = TransferReader::open(&self.path)?;
        Ok(std::iter::from_fn(move || transfers.next().transpose()))
    }
}

enum CaptureLine {
    Opened,
    Transfer { was_sent: bool, bytes: Vec<u8> },
    Skipped(u64),
}

struct TransferReader {
    path: PathBuf,
    lines: LineReader,
    line_number: u64,
    kind: serial::Kind,
    first_time: Option<Duration>,
    skipped: u64,
    is_cut_short: bool,
}

impl TransferReader {
    fn open(path: &Path) -> Result<Self, Error> {
        let refusal = |why: String| Error::Unplayable { path: path.to_owned(), why };
        let mut lines = LineReader::open(path).map_err(Error::reading(path))?;
        let mut field = |key: &str| {
            let line = lines.next().map_err(Error::reading(path))?.unwrap_or_default();
            let value = line.strip_prefix(key).map(|value| value.trim().to_owned());
            value.ok_or_else(|| refusal(format!("its head lacks {key:?}; copy it again")))
        };
        let version = field(SIGNATURE)?;
        if version.parse() != Ok(FORMAT_VERSION) {
            return Err(refusal(format!(
                "it is in format {version}, and this eegmon reads {FORMAT_VERSION}; use a later one"
            )));
        }
        let device = field("device ")?;
        let kind = device.parse().map_err(|_| {
            refusal(format!("it is of a {device}, and only serial devices can be emulated"))
        })?;
        field("started ")?;
        Ok(Self {
            path: path.to_owned(),
            lines,
            line_number: 3,
            kind,
            first_time: None,
            skipped: 0,
            is_cut_short: false,
        })
    }

    fn next(&mut self) -> Result<Option<Transfer>, Error> {
        while let Some(line) = self.next_line()? {
            let Some((time, entry)) = parse(&line) else {
                let number = self.line_number;
                // A recorder that is killed may leave half a line.
                self.is_cut_short = self.next_line()?.is_none();
                if self.is_cut_short {
                    break;
                }
                let why =
                    format!("line {number} is damaged; copy the file again, or delete that line");
                return Err(Error::Unplayable { path: self.path.clone(), why });
            };
            let time = time.saturating_sub(*self.first_time.get_or_insert(time));
            match entry {
                CaptureLine::Opened => {}
                CaptureLine::Skipped(count) => self.skipped = self.skipped.saturating_add(count),
                CaptureLine::Transfer { was_sent, bytes } => {
                    return Ok(Some(Transfer { time, was_sent, bytes }));
                }
            }
        }
        Ok(None)
    }

    fn next_line(&mut self) -> Result<Option<String>, Error> {
        self.line_number += 1;
        self.lines.next().map_err(Error::reading(&self.path))
    }
}

fn parse(line: &str) -> Option<(Duration, CaptureLine)> {
    let words: Vec<_> = line.split_whitespace().collect();
    let entry = match *words.get(1..)? {
        ["opened", ..] => CaptureLine::Opened,
        ["sent", digits] => {
            CaptureLine::Transfer { was_sent: true, bytes: parse_hexadecimal(digits)? }
        }
        ["received", digits] => {
            CaptureLine::Transfer { was_sent: false, bytes: parse_hexadecimal(digits)? }
        }
        ["skipped", count] => CaptureLine::Skipped(count.parse().ok()?),
        _ => return None,
    };
    let time_s = words[0].parse().ok().filter(|time_s| (0.0..MAX_DURATION_S).contains(time_s))?;
    Some((Duration::from_secs_f64(time_s), entry))
}

fn parse_hexadecimal(digits: &str) -> Option<Vec<u8>> {
    let (pairs, []) = digits.as_bytes().as_chunks() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| u8::try_from(digit(high)? << 4 | digit(low)?).ok()).collect()
}
