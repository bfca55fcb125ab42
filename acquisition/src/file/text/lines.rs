//! From a file's bytes to lines, cells and numbers, however an editor or a spreadsheet saved it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

const GZIP_MAGIC: [u8; 2] = [0x1F, 0x8B];
/// The encoding is judged by this many bytes at the start.
const SNIFFED_BYTES: u64 = 1 << 16;
const MAX_LINE_BYTES: usize = 1 << 20;
/// The layout is judged by this many lines or bytes, whichever is reached first.
const HEAD_LINES: usize = 300;
const HEAD_BYTES: usize = 1 << 20;

/// A plain or gzipped file of text in UTF-8, UTF-16 or Windows-1252, as UTF-8.
pub fn open_decoded(path: &Path) -> io::Result<impl Read + Send + use<>> {
    let mut file = BufReader::new(File::open(path)?);
    let is_gzipped = file.fill_buf()?.starts_with(&GZIP_MAGIC);
    let mut bytes: Box<dyn Read + Send> =
        if is_gzipped { Box::new(MultiGzDecoder::new(file)) } else { Box::new(file) };
    let mut start = Vec::new();
    bytes.by_ref().take(SNIFFED_BYTES).read_to_end(&mut start)?;
    let unmarked = match start[..] {
        [1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, ..] => UTF_16BE,
        // A character that is merely cut off at the end is no error.
        _ if str::from_utf8(&start).is_err_and(|error| error.error_len().is_some()) => WINDOWS_1252,
        _ => UTF_8,
    };
    Ok(DecodeReaderBytesBuilder::new()
        .encoding(Some(unmarked))
        .bom_override(true)
        .strip_bom(true)
        .build(Cursor::new(start).chain(bytes)))
}

/// Parses a finite number with a decimal point or comma. If it has both, the first groups digits.
pub fn parse_number(text: &str) -> Option<f64> {
    let tidied = || {
        let grouping = if text.rfind(',') > text.rfind('.') { '.' } else { ',' };
        text.replace([grouping, '\u{a0}', '\u{202f}', '\''], "")
            .replace(',', ".")
            .replace('−', "-")
            .parse()
    };
    text.parse().or_else(|_| tidied()).ok().filter(|number: &f64| number.is_finite())
}

/// The trimmed cells of a line. A space as the separator stands for any run of white space.
pub(super) fn cells(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let splits = |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && (c == separator || (separator == ' ' && c.is_whitespace()))
    };
    let cells = line.split(splits).map(|cell| cell.trim().trim_matches('"').trim());
    cells.filter(|cell| separator != ' ' || !cell.is_empty()).collect()
}

/// The lines of a file that are not blank.
pub(crate) struct LineReader(BufReader<Box<dyn Read + Send>>);

impl LineReader {
    pub(crate) fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(BufReader::with_capacity(1 << 16, Box::new(open_decoded(path)?))))
    }

    /// The first lines, which the layout is judged by.
    pub(super) fn head(mut self) -> io::Result<Vec<String>> {
        let mut head = Vec::new();
        let mut bytes = 0;
        while head.len() < HEAD_LINES
            && bytes < HEAD_BYTES
            && let Some(line) = self.next()?
        {
            bytes += line.len();
            head.push(line);
        }
        Ok(head)
    }

    pub(crate) fn next(&mut self) -> io::Result<Option<String>> {
        let mut line = Vec::new();
        loop {
            let available = self.0.fill_buf()?;
            let end = available.iter().position(|byte| matches!(byte, b'\r' | b'\n' | 0x1A));
            let taken = end.unwrap_or(available.len());
            line.extend(&available[..taken]);
            let is_at_end = available.is_empty();
            self.0.consume(taken + usize::from(end.is_some()));
            if line.len() > MAX_LINE_BYTES {
                return Err(io::Error::other(
                    "it has a line of over 1 MiB, and so is no table of samples",
                ));
            }
            if end.is_some() || is_at_end {
                if !line.trim_ascii().is_empty() {
                    return Ok(Some(String::from_utf8_lossy(&line).into_owned()));
                }
                if is_at_end {
                    return Ok(None);
                }
                line.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_alike_in_any_locale() {
        for text in ["-1234.5", "-1234,5", "−1.234,5", "-1,234.5", "-1\u{a0}234,5", "-1,2345E+03"]
        {
            assert_eq!(parse_number(text), Some(-1234.5), "{text}");
        }
        assert_eq!(["", "nan", "inf", "12:00", "1,2,3"].map(parse_number), [None; 5]);
    }
}
