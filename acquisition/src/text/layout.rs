//! Works out from a table's first lines which program wrote it, and what each column holds.

use chrono::{DateTime, Local, NaiveDateTime, NaiveTime};

use super::lines::{cells, parse_number};
use crate::stream::microvolts_per;

const SEPARATORS: [char; 4] = ['\t', ';', ',', ' '];
/// The years 2001 to 2286, in seconds of Unix time.
pub(super) const UNIX_TIMES_S: std::ops::Range<f64> = 1e9..1e10;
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
/// BrainFlow's files say nothing of themselves. By their number of columns: EEG channels and rate.
const BRAINFLOW_BOARDS: [(usize, usize, f64); 4] =
    [(24, 8, 250.0), (32, 16, 125.0), (15, 4, 200.0), (8, 4, 256.0)];

#[derive(Debug, Clone)]
pub(super) struct Signal {
    column: usize,
    pub(super) label: String,
    pub(super) unit: String,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Layout {
    separator: char,
    /// Not counting blank ones.
    pub(super) lines_above: usize,
    /// Never empty.
    pub(super) signals: Vec<Signal>,
    /// The column of times, and the seconds in its unit.
    pub(super) time: Option<(usize, f64)>,
    /// The column of a counter that wraps.
    pub(super) counter: Option<usize>,
    marker: Option<usize>,
    /// The column that is not zero where the samples were made up.
    invented: Option<usize>,
    /// The rate that the file states, or that its program always has.
    pub(super) rate_hz: Option<f64>,
    /// The rates that its program can have.
    pub(super) usual_rates_hz: &'static [f64],
    /// Whether a row without values is an event, and not a lost sample.
    has_event_rows: bool,
}

pub(super) struct Row {
    pub(super) content: Content,
    pub(super) time_s: Option<f64>,
    pub(super) counter: Option<f64>,
    pub(super) marker: Option<String>,
}

pub(super) enum Content {
    Sample(Vec<f64>),
    /// A sample that the file says is lost.
    Missing,
    /// A sample that lacks some of its values.
    Incomplete,
    /// Text where numbers belong.
    Text,
    Nothing,
}

fn is_comment(line: &str) -> bool {
    line.trim_start_matches(['"', ' ']).starts_with(['%', '#'])
}

fn is_data(cells: &[&str]) -> bool {
    let numbers = cells.iter().filter(|cell| parse_number(cell).is_some()).count();
    numbers > 0 && 2 * numbers >= cells.iter().filter(|cell| !cell.is_empty()).count()
}

fn normalize(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The first number after `key` in the lines above the data.
fn stated(above: &[String], key: &str) -> Option<f64> {
    let rest =
        above.iter().find_map(|line| Some(line.to_lowercase().split_once(key)?.1.to_owned()))?;
    rest.split(|c: char| !c.is_ascii_digit() && c != '.').find_map(parse_number)
}

/// A time in seconds, from a number or a date. A date without a zone is local.
fn parse_time_s(cell: &str, unit_s: f64) -> Option<f64> {
    parse_number(cell)
        .map(|number| number * unit_s)
        .or_else(|| {
            let text = cell.replace(',', ".").replacen(' ', "T", 1);
            let local = || {
                text.parse::<NaiveDateTime>()
                    .ok()?
                    .and_local_timezone(Local)
                    .earliest()
                    .map(|time| time.fixed_offset())
            };
            Some(
                DateTime::parse_from_rfc3339(&text).ok().or_else(local)?.timestamp_micros() as f64
                    / 1e6,
            )
        })
        .or_else(|| {
            // A date in any other form is ambiguous, but the time of day still gives the rate.
            let time = cell
                .split_whitespace()
                .find_map(|word| word.replace(',', ".").parse::<NaiveTime>().ok())?;
            Some((time - NaiveTime::MIN).as_seconds_f64())
        })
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

impl Layout {
    pub(super) fn of(head: &[String]) -> Option<Self> {
        let is_data_with =
            |line: &String, separator| !is_comment(line) && is_data(&cells(line, separator));
        let splits = |separator: char| {
            head.iter()
                .filter(|line| is_data_with(line, separator) && cells(line, separator).len() > 1)
                .count()
        };
        let most = SEPARATORS.map(splits).into_iter().max()?;
        // Decimal commas split too, so an earlier separator wins unless it is plainly wrong.
        let mut separator =
            SEPARATORS.into_iter().find(|&separator| 2 * splits(separator) > most).unwrap_or('\t');
        let mut lines_above = head.iter().position(|line| is_data_with(line, separator))?;
        let lone_name = head[..lines_above]
            .last()
            .is_some_and(|line| !is_comment(line) && !line.contains([',', ' ']));
        if separator == ','
            && lone_name
            && head[lines_above..].iter().all(|line| parse_number(line.trim()).is_some())
        {
            separator = '\t';
        }
        let is_openbci =
            head[..lines_above].iter().any(|line| line.to_lowercase().contains("openbci raw"));
        // One version of its GUI has a row of zeros where the names belong.
        lines_above += usize::from(
            is_openbci
                && cells(&head[lines_above], separator)
                    .iter()
                    .all(|cell| cell.is_empty() || parse_number(cell) == Some(0.0)),
        );

        let (above, rows) = head.split_at(lines_above);
        let rows: Vec<_> = rows
            .iter()
            .filter(|line| is_data_with(line, separator))
            .map(|line| cells(line, separator))
            .collect();
        let width = rows
            .iter()
            .map(|row| row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1))
            .max()?;
        let table = Table { rows, width, above, separator };
        let layout = if is_openbci {
            table.openbci()
        } else {
            table.brainflow().unwrap_or_else(|| table.by_names())
        };
        Some(Self { separator, lines_above, ..layout }).filter(|layout| !layout.signals.is_empty())
    }

    pub(super) fn row(&self, line: &str) -> Row {
        let cells = if is_comment(line) { Vec::new() } else { cells(line, self.separator) };
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        let time_s = self.time.and_then(|(column, unit_s)| parse_time_s(cell(column), unit_s));
        let values: Vec<_> =
            self.signals.iter().filter_map(|signal| parse_number(cell(signal.column))).collect();
        let all_cells =
            |test: fn(&str) -> bool| self.signals.iter().all(|signal| test(cell(signal.column)));
        let is_invented = self
            .invented
            .and_then(|column| parse_number(cell(column)))
            .is_some_and(|flag| flag != 0.0);
        // Such as "Total".
        let is_summary = self.time.is_some_and(|(column, _)| {
            !cell(column).is_empty() && cell(column).chars().all(char::is_alphabetic)
        });
        let content = match values.len() {
            _ if is_summary => Content::Text,
            _ if is_invented => Content::Missing,
            found if found == self.signals.len() => Content::Sample(values),
            1.. => Content::Incomplete,
            0 if all_cells(str::is_empty) && (time_s.is_none() || self.has_event_rows) => {
                Content::Nothing
            }
            0 if time_s.is_some()
                || all_cells(|cell| matches!(normalize(cell).as_str(), "nan" | "na")) =>
            {
                Content::Missing
            }
            0 => Content::Text,
        };
        let marker = self
            .marker
            .map(cell)
            .filter(|text| !text.is_empty() && parse_number(text) != Some(0.0));
        let marker = marker.map(|text| {
            parse_number(text).map_or_else(|| text.to_owned(), |number| number.to_string())
        });
        Row {
            content,
            time_s,
            counter: self.counter.and_then(|column| parse_number(cell(column))),
            marker,
        }
    }
}

/// The first rows of data, and what stands above them.
struct Table<'a> {
    rows: Vec<Vec<&'a str>>,
    width: usize,
    above: &'a [String],
    separator: char,
}

impl Table<'_> {
    /// The lines above that have a name for about every column, the nearest first.
    fn name_rows(&self) -> impl Iterator<Item = Vec<&str>> {
        let rows = self
            .above
            .iter()
            .rev()
            .map(|line| cells(line.trim_start_matches(['#', '%']), self.separator));
        // Only the first may be blank, as over the index of a data frame.
        let is_names =
            |row: &Vec<&str>| row.get(1..self.width).is_some_and(|rest| !rest.contains(&""));
        rows.filter(move |row| is_names(row) && !is_data(row))
    }

    fn column(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().filter_map(move |row| row.get(column).copied())
    }

    fn numbered(columns: impl Iterator<Item = usize>, names: Option<&[&str]>) -> Vec<Signal> {
        let label = |column: usize, number| {
            names
                .and_then(|names| names.get(column))
                .map_or_else(|| format!("ch{number}"), |&name| name.to_owned())
        };
        columns
            .zip(1..)
            .map(|(column, number): (_, usize)| Signal {
                column,
                label: label(column, number),
                unit: "uV".to_owned(),
            })
            .collect()
    }

    fn openbci(&self) -> Layout {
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

    fn brainflow(&self) -> Option<Layout> {
        let time = unix_time_column(&self.rows[0])
            .filter(|&(column, _)| column + 2 == self.width && self.name_rows().next().is_none());
        let (_, channels, rate_hz) = BRAINFLOW_BOARDS
            .into_iter()
            .find(|&(columns, ..)| columns == self.width && time.is_some())?;
        Some(Layout {
            signals: Self::numbered(1..=channels, None),
            time,
            counter: Some(0),
            marker: Some(self.width - 1),
            rate_hz: Some(rate_hz),
            ..Layout::default()
        })
    }

    fn by_names(&self) -> Layout {
        let is_volts =
            |cell: &&str| microvolts_per(cell.trim_matches(['(', ')', '[', ']'])).is_some();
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

        let time = find(&|key| TIME_NAMES.contains(&key)).map(|column| {
            let is_unix_ms = self
                .column(column)
                .find_map(parse_number)
                .is_some_and(|time| UNIX_TIMES_S.contains(&(time / 1e3)));
            let says_ms = keys[column].ends_with("ms")
                || units.as_ref().is_some_and(|units| {
                    units.get(column).is_some_and(|unit| normalize(unit) == "ms")
                });
            (column, if is_unix_ms || says_ms { 1e-3 } else { 1.0 })
        });
        let is_marker = |key: &str| MARKER_NAMES.iter().any(|name| key.starts_with(name));
        let mut layout = Layout {
            time,
            marker: has("markervalueint").or_else(|| find(&is_marker)),
            ..Layout::default()
        };
        let is_signal: fn(&str) -> bool = if has("eegcounter").is_some() {
            // EmotivPRO, whose prefix does not mean an electrode.
            (layout.rate_hz, layout.invented) =
                (stated(self.above, "sampling rate"), has("eeginterpolated"));
            layout.has_event_rows = true;
            |key| {
                key.starts_with("eeg")
                    && key.len() <= 7
                    && key.ends_with(|c: char| c.is_ascii_digit() || c == 'z')
            }
        } else if has("rawtp9").is_some() {
            // Mind Monitor, which may be set to write only a row a second.
            (layout.usual_rates_hz, layout.has_event_rows) = (&[256.0, 220.0, 2.0, 1.0], true);
            |key| key.starts_with("raw") || key.starts_with("aux")
        } else {
            // muse-lsl's stamps jitter too much to give the rate.
            layout.rate_hz = has("timestamps").and(has("tp9")).map(|_| 256.0);
            |key| {
                !TIME_NAMES.contains(&key)
                    && !INDEX_NAMES.contains(&key)
                    && !MARKER_NAMES.iter().any(|name| key.starts_with(name))
            }
        };

        let is_numeric = |column: usize| {
            self.column(column).all(str::is_empty)
                || self.column(column).any(|cell| parse_number(cell).is_some())
        };
        layout.signals = Self::numbered(
            (0..keys.len()).filter(|&column| is_signal(&keys[column]) && is_numeric(column)),
            Some(&names),
        );
        for signal in &mut layout.signals {
            let in_label = signal.label.rsplit_once(['(', '[', '_', ' ']).map(|(_, unit)| unit);
            let candidates = units
                .as_ref()
                .and_then(|units| units.get(signal.column).copied())
                .into_iter()
                .chain(in_label);
            if let Some(unit) = candidates
                .map(|unit| unit.trim_matches(['(', ')', '[', ']']))
                .find(|unit| microvolts_per(unit).is_some())
            {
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
