//! Lines and progress bars for the operator. Text from files and users is made harmless here.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, Write};

use eegmon_store::text::printable;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const BAR_STEPS: f64 = 1e9;

fn write_lines(mut out: impl Write, text: impl Display) -> io::Result<()> {
    text.to_string().lines().try_for_each(|line| writeln!(out, "{}", printable(line)))
}

/// Prints a result on standard output.
pub fn print(text: impl Display) -> io::Result<()> {
    write_lines(io::stdout().lock(), text)
}

pub fn print_json(value: &impl serde::Serialize) -> io::Result<()> {
    // JSON may hold some control characters as they are. Escaped, they mean the same and do nothing.
    let escape = |c: char| match printable(c.encode_utf8(&mut [0; 4])) {
        Cow::Owned(_) if c != '\n' => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    print(serde_json::to_string_pretty(value)?.chars().map(escape).collect::<String>())
}

pub fn print_either(
    as_json: bool,
    value: &impl serde::Serialize,
    text: impl Display,
) -> io::Result<()> {
    if as_json { print_json(value) } else { print(text) }
}

/// Prints a message on standard error. A closed terminal is no reason to stop a recording.
pub fn note(text: impl Display) {
    let _ = write_lines(io::stderr().lock(), text);
}

pub fn warn(text: impl Display) {
    note(format!("warning: {text}"));
}

/// A progress bar on standard error, if that is a terminal. It vanishes when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(doing: &str) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}% {eta:>4}");
        let bar = ProgressBar::new(steps(1.0))
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self(bar.with_message(printable(doing).into_owned()).with_finish(ProgressFinish::AndClear))
    }

    /// Hides the bar while `print` runs.
    pub fn aside<R>(&self, print: impl FnOnce() -> R) -> R {
        self.0.suspend(print)
    }

    /// Adds a share of the whole job.
    pub fn advance(&self, share: f64) {
        self.0.inc(steps(share));
    }

    /// Sets the share that is done.
    pub fn set(&self, share: f64) {
        self.0.set_position(steps(share));
    }
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
fn steps(share: f64) -> u64 {
    (share * BAR_STEPS) as u64
}

/// Rows as text in columns.
pub fn aligned<const N: usize>(rows: &[[String; N]]) -> String {
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(80)
    });
    let line = |row: &[String; N]| {
        let cells: Vec<_> = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{:<width$}", printable(cell)))
            .collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// The text as one word that is safe to paste into a shell.
pub fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "_-.,:/".contains(c));
    if is_plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
