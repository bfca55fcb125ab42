//! The Bonn segments, which have no header: a file's name gives its set.

use std::path::Path;

use super::sidecar::lower_name;

pub const RATE_HZ: f64 = 173.61;
/// The first letter of the files of sets A to E.
const PREFIXES: &str = "zonfs";
pub const SEIZURE_SET: char = 'E';

/// The set of a file such as `Z001.txt`.
pub fn set_of(path: &Path) -> Option<char> {
    let name = lower_name(path);
    let (prefix, number) = name.strip_suffix(".txt")?.split_at_checked(1)?;
    let is_numbered = number.len() == 3 && number.bytes().all(|byte| byte.is_ascii_digit());
    ('A'..='E').nth(PREFIXES.find(prefix).filter(|_| is_numbered)?)
}
