//! Electrode impedances: how they are read from an event, written and judged.

use eegmon_analysis::profile::Profile;

/// How an impedance compares with a profile's limits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Grade {
    /// Within the profile's target.
    Good,
    /// Above the target, but the signal is usable.
    Fair,
    /// The electrode should be put on again.
    Poor,
}

impl Grade {
    /// Judges an impedance as [`figure`] writes it, so that the word never contradicts the figure.
    pub fn of(kohm: f32, profile: Profile) -> Self {
        let shown_kohm = rounded(kohm);
        if shown_kohm <= profile.settings().good_impedance_kohm {
            Self::Good
        } else if shown_kohm <= profile.settings().usable_impedance_kohm {
            Self::Fair
        } else {
            Self::Poor
        }
    }
}

/// An impedance with its unit.
pub fn figure(kohm: f32) -> String {
    format!("{} kΩ", rounded(kohm).min(99_999.0))
}

/// Keeps a decimal only near the profiles' limits. Rounding the result again does not change it.
fn rounded(kohm: f32) -> f32 {
    let to_tenths = (kohm * 10.0).round() / 10.0;
    if to_tenths <= 10.5 { to_tenths } else { kohm.round() }
}

/// Each channel's name and impedance in the text of an event, such as `Fp1 4 kΩ, Fp2 7.5 kΩ`.
/// A check that failed has none.
pub fn parse(text: &str) -> Vec<(&str, f32)> {
    let entries = text.strip_suffix(" kΩ").into_iter().flat_map(|text| text.split(" kΩ, "));
    entries.filter_map(parse_entry).collect()
}

fn parse_entry(entry: &str) -> Option<(&str, f32)> {
    let (name, kohm) = entry.rsplit_once(' ')?;
    Some((name, kohm.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_gives_back_each_channel_whatever_its_name() {
        assert_eq!(parse("Fp1 4 kΩ, EEG 2, left 7.5 kΩ"), [("Fp1", 4.0), ("EEG 2, left", 7.5)]);
        assert_eq!(parse("the check failed"), []);
    }

    #[test]
    fn a_stored_impedance_keeps_the_figure_and_grade_that_the_screen_showed() {
        for kohm in (0..6000_u16).map(|hundredths| f32::from(hundredths) / 100.0) {
            let stored_kohm = parse(&format!("Cz {}", figure(kohm)))[0].1;
            assert_eq!(figure(stored_kohm), figure(kohm));
            for profile in [Profile::Sleep, Profile::General] {
                assert_eq!(Grade::of(stored_kohm, profile), Grade::of(kohm, profile), "{kohm}");
            }
        }
    }

    #[test]
    fn a_sleep_lab_asks_for_more_than_the_others() {
        let grades = |profile| [5.04, 5.06, 10.2, 30.0].map(|kohm| Grade::of(kohm, profile));
        assert_eq!(grades(Profile::Sleep), [Grade::Good, Grade::Fair, Grade::Fair, Grade::Poor]);
        assert_eq!(grades(Profile::General), [Grade::Good, Grade::Good, Grade::Fair, Grade::Fair]);
        assert_eq!([5.04, 5.06, 15.3].map(figure), ["5 kΩ", "5.1 kΩ", "15 kΩ"]);
    }
}
