//! Accounts for a session's time, with plain SQL as an outside reader would.

use std::path::Path;

use rusqlite::{Connection, OpenFlags};

pub struct TimeCoverage {
    pub duration_s: f64,
    /// The length and cause of each gap.
    pub gaps: Vec<(f64, String)>,
}

impl TimeCoverage {
    /// Fails unless samples and gaps together cover the session exactly once.
    pub fn read(path: &Path) -> Self {
        let mut db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE).unwrap();
        let db = db.transaction().unwrap();
        let sql = "SELECT start_s, end_s, NULL FROM blocks
            UNION ALL SELECT onset_s, onset_s + duration_s, text FROM events WHERE kind = 'gap' ORDER BY 1";
        let mut spans = db.prepare(sql).unwrap();
        let mut coverage = Self { duration_s: 0.0, gaps: Vec::new() };
        for span in spans.query_map([], |row| <(f64, f64, Option<String>)>::try_from(row)).unwrap()
        {
            let (start_s, end_s, cause) = span.unwrap();
            assert!(
                (start_s - coverage.duration_s).abs() < 1e-5,
                "{} s is followed by {start_s} s",
                coverage.duration_s
            );
            coverage.duration_s = end_s;
            coverage.gaps.extend(cause.map(|cause| (end_s - start_s, cause)));
        }
        let stated_s: f64 =
            db.query_row("SELECT duration_s FROM session", [], |row| row.get(0)).unwrap();
        assert!(
            (stated_s - coverage.duration_s).abs() < 1e-5,
            "{stated_s} s are stated, {} s there",
            coverage.duration_s
        );
        coverage
    }

    pub fn lost_s(&self) -> f64 {
        self.gaps.iter().map(|(length_s, _)| length_s).sum()
    }
}
