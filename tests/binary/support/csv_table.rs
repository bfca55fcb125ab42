//! A CSV or TSV file, by column.

use std::path::Path;

pub struct CsvTable {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl CsvTable {
    pub fn read(path: &Path, separator: u8) -> Self {
        let mut reader = csv::ReaderBuilder::new().delimiter(separator).from_path(path).unwrap();
        let header = reader.headers().unwrap().iter().map(str::to_owned).collect();
        Self { header, rows: reader.deserialize().map(Result::unwrap).collect() }
    }

    #[track_caller]
    pub fn texts(&self, column: &str) -> Vec<&str> {
        let index = self.header.iter().position(|name| name == column).unwrap();
        self.rows.iter().map(|row| row[index].as_str()).collect()
    }

    /// An empty cell gives NaN.
    #[track_caller]
    pub fn numbers(&self, column: &str) -> Vec<f64> {
        self.texts(column).iter().map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()
    }

    /// The rows of one `kind`.
    pub fn of_kind(&self, kind: &str) -> Self {
        let rows = self.rows.iter().zip(self.texts("kind")).filter(|&(_, other)| other == kind);
        Self { header: self.header.clone(), rows: rows.map(|(row, _)| row.clone()).collect() }
    }
}
