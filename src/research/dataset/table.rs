//! Tables of labels and features, with any separator, letter case or lines above the header.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use csv::{ReaderBuilder, StringRecord, Trim};
use eegmon_acquisition::file::text::{normalize, parse_number};

use crate::text_file;

/// Titles and comments may come first, but no more lines of them than this.
const MAX_LINES_ABOVE_HEADER: usize = 50;
const SEPARATORS: [u8; 3] = *b"\t;,";

pub struct DataTable {
    path: PathBuf,
    /// The columns' names as written.
    titles: Vec<String>,
    /// The same names after [`normalize`].
    header: Vec<String>,
    /// The rows, each with its line number.
    records: Vec<(u64, StringRecord)>,
}

impl DataTable {
    /// The table whose header has a column named `key`, or `None` if the file has none.
    pub fn find(path: &Path, key: &str) -> Result<Option<Self>> {
        Self::parse(path, &text_file::read(path)?, key)
    }

    /// As [`Self::find`], for a file that must hold that table.
    pub fn read(path: &Path, key: &str) -> Result<Self> {
        Self::find(path, key)?.with_context(|| {
            format!("{} has no column {key:?}; add a header row that names it", path.display())
        })
    }

    fn parse(path: &Path, text: &str, key: &str) -> Result<Option<Self>> {
        let records = |text: &str, separator| {
            let mut format = ReaderBuilder::new();
            format.has_headers(false).flexible(true).trim(Trim::All).delimiter(separator);
            format.from_reader(text.as_bytes()).into_records().collect::<Result<Vec<_>, _>>()
        };
        let mut rest = text;
        for (line, lines_above) in text.split_inclusive('\n').take(MAX_LINES_ABOVE_HEADER).zip(1..)
        {
            rest = &rest[line.len()..];
            for separator in SEPARATORS {
                let titles: Vec<_> =
                    records(line, separator)?.iter().flatten().map(str::to_owned).collect();
                let header: Vec<_> = titles.iter().map(|title| normalize(title)).collect();
                if header.len() > 1 && header.iter().any(|name| name == key) {
                    let is_data = |record: &StringRecord| {
                        record.iter().any(|cell| !cell.is_empty()) && !record[0].starts_with('#')
                    };
                    let numbered = |record: StringRecord| {
                        (lines_above + record.position().map_or(0, csv::Position::line), record)
                    };
                    let records = records(rest, separator)?
                        .into_iter()
                        .filter(is_data)
                        .map(numbered)
                        .collect();
                    return Ok(Some(Self { path: path.to_owned(), titles, header, records }));
                }
            }
        }
        Ok(None)
    }

    /// The first of `names` that the table has.
    pub fn column(&self, names: &[&str]) -> Result<usize> {
        let found =
            names.iter().find_map(|name| self.header.iter().position(|known| known == name));
        found.with_context(|| {
            format!("{} has no column named {}; add one", self.path.display(), names.join(" or "))
        })
    }

    pub fn titles(&self) -> &[String] {
        &self.titles
    }

    pub fn rows(&self) -> impl Iterator<Item = TableRow<'_>> {
        self.records.iter().map(|(line, record)| TableRow { table: self, line: *line, record })
    }
}

pub struct TableRow<'a> {
    table: &'a DataTable,
    line: u64,
    record: &'a StringRecord,
}

impl TableRow<'_> {
    pub fn text(&self, column: usize) -> &str {
        self.record.get(column).unwrap_or_default().trim_matches(['"', '\'']).trim()
    }

    /// A number with a decimal point or comma, or `None` for a cell that says it has none.
    pub fn optional_number(&self, column: usize) -> Result<Option<f64>> {
        let text = self.text(column);
        if matches!(normalize(text).as_str(), "" | "na" | "nan" | "null" | "none") {
            return Ok(None);
        }
        parse_number(text)
            .map(Some)
            .with_context(|| format!("{} is {text:?}; write a number", self.place(column)))
    }

    pub fn number(&self, column: usize) -> Result<f64> {
        self.optional_number(column)?
            .with_context(|| format!("{} is missing; write a number", self.place(column)))
    }

    /// The cell, for messages.
    pub fn place(&self, column: usize) -> String {
        format!("{} line {}: {}", self.table.path.display(), self.line, self.table.header[column])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn onsets(text: &str) -> Result<Vec<f64>> {
        let table = DataTable::parse(Path::new("t.tsv"), text, "onset")?.context("no table")?;
        let onset = table.column(&["onset"])?;
        table.rows().map(|row| row.number(onset)).collect()
    }

    #[test]
    fn a_table_reads_alike_however_it_was_saved() {
        for text in [
            "onset\tstage\n0\tW\n30.5\tN1\n",
            "Night 1, scored\n\nStage; ONSET \nW;0\n;\nN1;30,5",
            "sep=,\n\"Onset\",\"Stage\"\n\"0\",\"W\"\n# woke up\n\"30,5\",\"N1\"\n\n",
        ] {
            assert_eq!(onsets(text).unwrap(), [0.0, 30.5], "{text:?}");
        }
    }

    #[test]
    fn a_bad_cell_is_named_with_its_line() {
        let error = onsets("title\nonset,stage\n0,W\nsoon,N1\n").unwrap_err();
        assert_eq!(error.to_string(), "t.tsv line 4: onset is \"soon\"; write a number");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_gives_finite_numbers_or_an_error(body in "[0-9einf,;\t\n\"#µ .-]{0,60}") {
            let numbers = onsets(&format!("onset,stage\n{body}")).unwrap_or_default();
            prop_assert!(numbers.iter().all(|number| number.is_finite()));
        }
    }
}
