//! Tells which program wrote a table, and so what each of its columns holds.

use super::{Layout, SignalColumn, UNIX_TIMES_S, is_data, normalize, parse_time_s};
use crate::file::text::lines::{cells, parse_number};
use crate::stream::microvolts_per;

const TIME_NAMES: [&str; 12] = [
    "time",
    "times",
    "timesec",
    "timems",
    "timestamp",
    "timestamps",
    "timestampms",
    "t",
    "ts",
    "seconds",
    "datetime",
    "elapsed",
];
const INDEX_NAMES: [&str; 7] = ["", "index", "sample", "samples", "sampleindex", "n", "counter"];
const MARKER_NAMES: [&str; 7] =
    ["marker", "event", "annotation", "label", "trigger", "comment", "elements"];
/// BrainFlow's files have no header, so the number of columns gives the EEG channels and the rate.
const BRAINFLOW_BOARDS: [(usize, usize, f64); 4] =
    [(24, 8, 250.0), (32, 16, 125.0), (15, 4, 200.0), (8, 4, 256.0)];

fn is_marker(key: &str) -> bool {
    MARKER_NAMES.iter().any(|name| key.starts_with(name))
}

/// The unit in a cell such as `(mV)`, if it is a voltage.
fn voltage_unit(cell: &str) -> Option<&str> {
    let unit = cell.trim_matches(['(', ')', '[', ']']);
    microvolts_per(unit).map(|_| unit)
}

/// The first number after `key` in the lines above the data.
fn stated(above: &[String], key: &str) -> Option<f64> {
    let rest =
        above.iter().find_map(|line| Some(line.to_lowercase().split_once(key)?.1.to_owned()))?;
    rest.split(|c: char| !c.is_ascii_digit() && c != '.').find_map(parse_number)
}

/// The column of a row that holds Unix time, in seconds or milliseconds.
fn unix_time_column(row: &[&str]) -> Option<(usize, f64)> {
    let unit_s = |cell| {
        [1.0, 1e-3].into_iter().find(|unit_s| {
            parse_number(cell).is_some_and(|time| UNIX_TIMES_S.contains(&(time * unit_s)))
        })
    };
    row.iter().enumerate().find_map(|(column, cell)| Some((column, unit_s(cell)?)))
}

/// The first rows of data, and what stands above them.
pub(super) struct TableHead<'a> {
    pub(super) rows: Vec<Vec<&'a str>>,
    pub(super) width: usize,
    pub(super) above: &'a [String],
    pub(super) separator: char,
}

impl TableHead<'_> {
    /// The lines above that have a name for about every column, the nearest first.
    fn name_rows(&self) -> impl Iterator<Item = Vec<&str>> {
        let lines = self.above.iter().rev();
        let rows = lines.map(|line| cells(line.trim_start_matches(['#', '%']), self.separator));
        // Only the first may be blank, as over the index of a data frame.
        let is_names =
            |row: &Vec<&str>| row.get(1..self.width).is_some_and(|rest| !rest.contains(&""));
        rows.filter(move |row| is_names(row) && !is_data(row))
    }

    fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().filter_map(move |row| row.get(column).copied())
    }

    fn numbered(columns: impl Iterator<Item = usize>, names: Option<&[&str]>) -> Vec<SignalColumn> {
        let mut signals = Vec::new();
        for (index, column) in columns.enumerate() {
            let name = names.and_then(|names| names.get(column));
            let label = name.map_or_else(|| format!("ch{}", index + 1), |&name| name.to_owned());
            signals.push(SignalColumn { column, label, unit: "uV".to_owned() });
        }
        signals
    }

    pub(super) fn openbci(&self) -> Layout {
        let names = self.name_rows().find(|names| normalize(names[0]) == "sampleindex");
        // Early files do not say, and have a counter and three axes of motion beside the EEG.
        let fits = |channels: usize| match stated(self.above, "number of channels") {
            Some(count) => (count - channels as f64).abs() < 0.5,
            None => [16, 8, 4].contains(&channels) && channels + 4 <= self.width,
        };
        let channels = (1..self.width).rev().find(|&channels| fits(channels)).unwrap_or(0);
        Layout {
            signals: Self::numbered(1..=channels, names.as_deref()),
            time: unix_time_column(&self.rows[0]),
            counter: Some(0),
            marker: names.and_then(|names| {
                names.iter().position(|name| normalize(name).starts_with("marker"))
            }),
            rate_hz: stated(self.above, "sample rate"),
            ..Layout::default()
        }
    }

    pub(super) fn brainflow(&self) -> Option<Layout> {
        let (time_column, unit_s) = unix_time_column(&self.rows[0])?;
        if time_column + 2 != self.width || self.name_rows().next().is_some() {
            return None;
        }
        let (_, channels, rate_hz) =
            BRAINFLOW_BOARDS.into_iter().find(|&(columns, ..)| columns == self.width)?;
        Some(Layout {
            signals: Self::numbered(1..=channels, None),
            time: Some((time_column, unit_s)),
            counter: Some(0),
            marker: Some(self.width - 1),
            rate_hz: Some(rate_hz),
            ..Layout::default()
        })
    }

    pub(super) fn by_names(&self) -> Layout {
        let is_volts = |cell: &&str| voltage_unit(cell).is_some();
        let names_time =
            |row: &[&str]| row.iter().any(|name| TIME_NAMES.contains(&normalize(name).as_str()));
        let mut name_rows = self.name_rows();
        let (names, units) = match (name_rows.next(), name_rows.next()) {
            (Some(units), Some(names))
                if units.iter().any(is_volts) || (names_time(&names) && !names_time(&units)) =>
            {
                (names, Some(units))
            }
            (Some(names), _) => (names, None),
            (None, _) => return self.unnamed(),
        };
        let keys: Vec<_> = names.iter().map(|name| normalize(name)).collect();
        let find = |test: &dyn Fn(&str) -> bool| keys.iter().position(|key| test(key));
        let has = |wanted: &str| find(&|key| key == wanted);
        let unit_of = |column: usize| units.as_ref()?.get(column).copied();

        let time = find(&|key| TIME_NAMES.contains(&key)).map(|column| {
            let first_time = self.column(column).find_map(parse_number);
            let is_unix_ms = first_time.is_some_and(|time| UNIX_TIMES_S.contains(&(time / 1e3)));
            let says_ms = keys[column].ends_with("ms")
                || unit_of(column).is_some_and(|unit| normalize(unit) == "ms");
            (column, if is_unix_ms || says_ms { 1e-3 } else { 1.0 })
        });
        let mut layout = Layout {
            time,
            marker: has("markervalueint").or_else(|| find(&is_marker)),
            ..Layout::default()
        };
        let is_signal: fn(&str) -> bool = if has("eegcounter").is_some() {
            // EmotivPRO, whose prefix does not mean an electrode.
            layout.rate_hz = stated(self.above, "sampling rate");
            layout.interpolated = has("eeginterpolated");
            layout.has_event_rows = true;
            |key| {
                key.starts_with("eeg")
                    && key.len() <= 7
                    && key.ends_with(|c: char| c.is_ascii_digit() || c == 'z')
            }
        } else if has("rawtp9").is_some() {
            // Mind Monitor, which may be set to write only a row a second.
            layout.usual_rates_hz = &[256.0, 220.0, 2.0, 1.0];
            layout.has_event_rows = true;
            |key| key.starts_with("raw") || key.starts_with("aux")
        } else {
            // muse-lsl's stamps jitter too much to give the rate.
            layout.rate_hz = has("timestamps").and(has("tp9")).map(|_| 256.0);
            |key| !TIME_NAMES.contains(&key) && !INDEX_NAMES.contains(&key) && !is_marker(key)
        };

        let is_numeric = |column: usize| {
            self.column(column).all(str::is_empty)
                || self.column(column).any(|cell| parse_number(cell).is_some())
        };
        let columns =
            (0..keys.len()).filter(|&column| is_signal(&keys[column]) && is_numeric(column));
        layout.signals = Self::numbered(columns, Some(&names));
        for signal in &mut layout.signals {
            let in_label = signal.label.rsplit_once(['(', '[', '_', ' ']).map(|(_, unit)| unit);
            let in_unit_row = unit_of(signal.column).and_then(voltage_unit);
            if let Some(unit) = in_unit_row.or(in_label.and_then(voltage_unit)) {
                signal.unit = unit.to_owned();
            }
        }
        layout
    }

    /// A first column that rises in every row is the time if its steps are small, else an index.
    fn unnamed(&self) -> Layout {
        let first: Vec<_> = self.column(0).filter_map(|cell| parse_time_s(cell, 1.0)).collect();
        let steps = || first.array_windows().map(|[a, b]| b - a);
        let rises = self.width > 1 && first.len() >= 8 && steps().all(|step| step > 0.0);
        let is_time = rises && steps().all(|step| step < 0.5);
        let is_index =
            rises && first[0].fract() == 0.0 && steps().all(|step| (step - 1.0).abs() < 1e-9);
        let columns = (usize::from(is_time || is_index)..self.width)
            .filter(|&column| self.column(column).any(|cell| parse_number(cell).is_some()));
        Layout {
            signals: Self::numbered(columns, None),
            time: is_time.then_some((0, 1.0)),
            ..Layout::default()
        }
    }
}
