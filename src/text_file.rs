//! Reads small files whole, within a limit.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

const MAX_MEBIBYTES: u64 = 256;

/// The text of a file however it was saved, with `\n` at the end of each line.
pub fn read(path: &Path) -> Result<String> {
    let bytes = eegmon_acquisition::file::text::open_decoded(path)
        .map_err(Into::into)
        .and_then(read_bounded);
    let bytes = bytes.with_context(|| format!("cannot read {}", path.display()))?;
    Ok(String::from_utf8_lossy(&bytes)
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

pub fn read_bounded(from: impl Read) -> Result<Vec<u8>> {
    let limit = MAX_MEBIBYTES << 20;
    let mut bytes = Vec::new();
    from.take(limit + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= limit, "it is larger than {MAX_MEBIBYTES} MiB");
    Ok(bytes)
}

pub fn toml<T: serde::de::DeserializeOwned>(text: &str) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        anyhow!("line {}: {}", before.matches('\n').count() + 1, error.message())
    })
}

/// Parses a table, and refuses one that states another `version`.
pub fn versioned_toml(text: &str, version: i64) -> Result<toml::Table> {
    let table: toml::Table = toml(text)?;
    let stated = table.get("version").and_then(toml::Value::as_integer);
    ensure!(
        stated.is_none_or(|stated| stated == version),
        "this eegmon reads version = {version} only; upgrade it"
    );
    Ok(table)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_reads_alike() {
        let utf16 =
            |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        let saved: [Vec<u8>; 5] = [
            "\u{feff}a µ\r\nb\r\n".into(),
            b"a \xB5\rb\r".into(),
            utf16("\u{feff}a µ\r\nb\r\n", u16::to_le_bytes),
            utf16("a µ\nb\n", u16::to_le_bytes),
            utf16("a µ\nb\n", u16::to_be_bytes),
        ];
        let file = tempfile::NamedTempFile::new().unwrap();
        for bytes in saved {
            std::fs::write(&file, bytes).unwrap();
            assert_eq!(read(file.path()).unwrap(), "a µ\nb\n");
        }
    }
}
