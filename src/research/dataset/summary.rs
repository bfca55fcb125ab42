//! CHB-MIT's summary files, which give each recording's time of day and its seizures.

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::Annotation;
use eegmon_acquisition::file::text::{normalize, parse_number};

const DAY_S: f64 = 86_400.0;
/// Clocks are read to the second, so a file may seem to start just before the last one ended.
const OVERLAP_S: f64 = 60.0;

/// What a summary says of one file.
pub struct Listing<'a> {
    pub name: &'a str,
    fields: Vec<(String, &'a str)>,
}

pub fn listings(summary: &str) -> Vec<Listing<'_>> {
    let mut listings: Vec<Listing> = Vec::new();
    for (key, value) in summary.lines().filter_map(|line| line.split_once(':')) {
        match (normalize(key), listings.last_mut()) {
            (key, _) if key == "filename" => {
                listings.push(Listing { name: value.trim(), fields: Vec::new() })
            }
            (key, Some(listing)) => listing.fields.push((key, value.trim())),
            (_, None) => {}
        }
    }
    listings
}

/// When each file starts, in seconds from the first midnight, if all say. With no dates, a file
/// is taken to start within a day of the last one's end.
pub fn starts_s(listings: &[Listing]) -> Option<Vec<f64>> {
    let mut free_s = 0.0;
    let start = |listing: &Listing| {
        let after = |earliest_s: f64, key| {
            Some(earliest_s + (listing.time_of_day_s(key)? - earliest_s).rem_euclid(DAY_S))
        };
        let start_s = after(f64::max(free_s - OVERLAP_S, 0.0), "filestarttime")?;
        free_s = after(start_s, "fileendtime").unwrap_or(start_s);
        Some(start_s)
    };
    listings.iter().map(start).collect()
}

impl Listing<'_> {
    fn time_of_day_s(&self, key: &str) -> Option<f64> {
        let (_, time) = self.fields.iter().find(|(known, _)| known == key)?;
        let parts: Vec<u8> =
            time.split([':', '.']).map(|part| part.trim().parse().ok()).collect::<Option<_>>()?;
        (parts.len() == 3)
            .then(|| parts.iter().fold(0.0, |sum, &part| 60.0 * sum + f64::from(part)))
    }

    pub fn seizures(&self) -> Result<Vec<Annotation>> {
        let times = self
            .fields
            .iter()
            .filter(|(key, _)| key.starts_with("seizure") && key.ends_with("time"));
        let seconds = |(_, value): &(String, &str)| {
            let number = value.split_whitespace().next().and_then(parse_number);
            number.with_context(|| format!("{value:?} is not a number of seconds"))
        };
        let times_s = times.map(seconds).collect::<Result<Vec<_>>>()?;
        let (pairs, odd) = times_s.as_chunks();
        ensure!(odd.is_empty(), "a seizure of {} has no end time", self.name);
        let seizure = |&[start_s, end_s]: &[f64; 2]| Annotation {
            onset_s: start_s,
            duration_s: Some(end_s - start_s),
            text: "seizure".to_owned(),
        };
        Ok(pairs.iter().map(seizure).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_file_has_its_own_seizures() {
        let summary = "File Name: a.edf\nFile Start Time: 11:42:54\n\nFile Name: b.edf\nSeizure 1 Start Time: 10 seconds\n\
            Seizure 1 End Time:  25 seconds\nSeizure 2 Start Time: 90 seconds\nSeizure 2 End Time: 95 seconds\n\
            File Name: c.edf\nSeizure Start Time: 7 seconds\n";
        let listings = listings(summary);
        let spans = |nth: usize| {
            listings[nth]
                .seizures()
                .map(|all| all.iter().map(|s| (s.onset_s, s.duration_s)).collect::<Vec<_>>())
        };
        assert_eq!(spans(0).unwrap(), []);
        assert_eq!(spans(1).unwrap(), [(10.0, Some(15.0)), (90.0, Some(5.0))]);
        assert_eq!(spans(2).unwrap_err().to_string(), "a seizure of c.edf has no end time");
        assert_eq!(starts_s(&listings), None);
    }

    #[test]
    fn times_run_on_past_midnight_however_it_is_written() {
        let file = |(start, end)| {
            format!("File Name: x\nFile Start Time: {start}\nFile End Time: {end}\n")
        };
        let summary = [
            ("23:00:00", "24:00:05"),
            ("0:00:04", "1:00:00"),
            ("25:30:00", "26:30:00"),
            ("2:00:00", "3:00:00"),
        ]
        .map(file)
        .concat();
        assert_eq!(
            starts_s(&listings(&summary)).unwrap(),
            [82_800.0, 86_404.0, 91_800.0, 180_000.0]
        );
    }
}
