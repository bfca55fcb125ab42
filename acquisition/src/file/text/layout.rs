//! Works out from a table's first lines where its data begins, and reads its rows.

mod programs;

use chrono::{DateTime, Local, NaiveDateTime, NaiveTime};

use self::programs::TableHead;
use super::lines::{cells, parse_number};

const SEPARATORS: [char; 4] = ['\t', ';', ',', ' '];
/// The years 2001 to 2286, in seconds of Unix time.
pub(super) const UNIX_TIMES_S: std::ops::Range<f64> = 1e9..1e10;

#[derive(Debug, Clone)]
pub(super) struct SignalColumn {
    column: usize,
    pub(super) label: String,
    pub(super) unit: String,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Layout {
    separator: char,
    /// The number of lines above the data, not counting blank ones.
    pub(super) lines_above: usize,
    /// There is at least one signal.
    pub(super) signals: Vec<SignalColumn>,
    /// The column of times, and the seconds in its unit.
    pub(super) time: Option<(usize, f64)>,
    /// The column of a counter that wraps.
    pub(super) counter: Option<usize>,
    marker: Option<usize>,
    /// The column that is not zero where the program has interpolated the samples.
    interpolated: Option<usize>,
    /// The rate that the file states, or that its program always has.
    pub(super) rate_hz: Option<f64>,
    /// The rates that its program can have.
    pub(super) usual_rates_hz: &'static [f64],
    /// Whether a row without values is an event, and not a lost sample.
    has_event_rows: bool,
}

pub(super) struct TextRow {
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
    /// An empty row, a comment or an event.
    Nothing,
}

fn is_comment(line: &str) -> bool {
    line.trim_start_matches(['"', ' ']).starts_with(['%', '#'])
}

fn is_data(cells: &[&str]) -> bool {
    let numbers = cells.iter().filter(|cell| parse_number(cell).is_some()).count();
    numbers > 0 && 2 * numbers >= cells.iter().filter(|cell| !cell.is_empty()).count()
}

/// A column's name in the form in which `Trial Type`, `trialType` and `trial_type` are one.
pub fn normalize(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A time in seconds, from a number or a date. A date without a zone is local.
fn parse_time_s(cell: &str, unit_s: f64) -> Option<f64> {
    if let Some(number) = parse_number(cell) {
        return Some(number * unit_s);
    }
    let text = cell.replace(',', ".").replacen(' ', "T", 1);
    let local = || text.parse::<NaiveDateTime>().ok()?.and_local_timezone(Local).earliest();
    let zoned = DateTime::parse_from_rfc3339(&text).ok();
    if let Some(time) = zoned.or_else(|| Some(local()?.fixed_offset())) {
        return Some(time.timestamp_micros() as f64 / 1e6);
    }
    // A date in any other form is ambiguous, but the time of day still gives the rate.
    let time: NaiveTime =
        cell.split_whitespace().find_map(|word| word.replace(',', ".").parse().ok())?;
    Some((time - NaiveTime::MIN).as_seconds_f64())
}

/// A marker's text, with a number in its shortest form. An empty cell or a zero marks nothing.
fn parse_marker(cell: &str) -> Option<String> {
    match parse_number(cell) {
        Some(0.0) => None,
        Some(number) => Some(number.to_string()),
        None => (!cell.is_empty()).then(|| cell.to_owned()),
    }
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
        let is_zero = |cell: &&str| cell.is_empty() || parse_number(cell) == Some(0.0);
        if is_openbci && cells(&head[lines_above], separator).iter().all(is_zero) {
            lines_above += 1;
        }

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
        let table = TableHead { rows, width, above, separator };
        let layout = if is_openbci {
            table.openbci()
        } else {
            table.brainflow().unwrap_or_else(|| table.by_names())
        };
        Some(Self { separator, lines_above, ..layout }).filter(|layout| !layout.signals.is_empty())
    }

    pub(super) fn row(&self, line: &str) -> TextRow {
        let cells = if is_comment(line) { Vec::new() } else { cells(line, self.separator) };
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        let time_s = self.time.and_then(|(column, unit_s)| parse_time_s(cell(column), unit_s));
        let values: Vec<_> =
            self.signals.iter().filter_map(|signal| parse_number(cell(signal.column))).collect();
        let all_cells =
            |test: fn(&str) -> bool| self.signals.iter().all(|signal| test(cell(signal.column)));
        let number = |column: Option<usize>| parse_number(cell(column?));
        let is_interpolated = number(self.interpolated).is_some_and(|flag| flag != 0.0);
        // A summary row has a word such as "Total" in the place of its time.
        let is_summary = self.time.is_some_and(|(column, _)| {
            !cell(column).is_empty() && cell(column).chars().all(char::is_alphabetic)
        });
        let content = match values.len() {
            _ if is_summary => Content::Text,
            _ if is_interpolated => Content::Missing,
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
        let marker = self.marker.map(cell).and_then(parse_marker);
        TextRow { content, time_s, counter: number(self.counter), marker }
    }
}
