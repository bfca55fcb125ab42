//! Channel labels, as people and their machines write them.

use std::fmt;

use super::site::Site;
use crate::Input;

/// A word that starts with one of these names some other kind of signal.
const OTHER_SIGNALS: &[&str] = &[
    "ABD", "ACC", "AIR", "AUX", "CHEST", "CHIN", "DC", "ECG", "EKG", "EMG", "EOG", "EVENT", "FLOW",
    "GSR", "HEOG", "LEG", "LOC", "MARK", "MIC", "NASAL", "OXY", "PHOTIC", "PLETH", "POS", "PPG",
    "PRESS", "PULSE", "RESP", "ROC", "SAO2", "SNORE", "SOUND", "SPO2", "STATUS", "STIM", "SUBMENT",
    "TEMP", "THOR", "TIB", "TRIG", "UNUSED", "VEOG", "VNS",
];
const MIN_WAVEFORM_HZ: f64 = 32.0;
const EYE_SITES: [&str; 2] = ["E1", "E2"];
const EAR_SITES: [&str; 4] = ["A1", "A2", "M1", "M2"];

/// What kind of signal an input carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "UPPERCASE")]
#[expect(missing_docs, reason = "the field's own names")]
pub enum Modality {
    Eeg,
    Eog,
    Emg,
    Ecg,
    /// Anything else, and whatever is too slow to show a waveform.
    Misc,
    /// A mastoid or ear electrode on an input of its own, which leads are formed against.
    #[strum(serialize = "REF")]
    Mastoid,
}

impl Modality {
    /// The modality of each input.
    pub fn of_each(inputs: &[Input]) -> Vec<Self> {
        let eeg = super::eeg_inputs(inputs);
        let of = |(index, input): (usize, &Input)| {
            let label = input.name.to_uppercase();
            let says = |names: &[&str]| {
                words(&label).any(|word| names.iter().any(|name| word.starts_with(name)))
            };
            let site = words(&label).find(|&word| word != "EEG").unwrap_or_default();
            let is_eye_site = EYE_SITES.contains(&site);
            if eeg.contains(&index) {
                Self::Eeg
            } else if input.range_uv.is_none() || input.rate_hz < MIN_WAVEFORM_HZ {
                Self::Misc
            } else if is_eye_site || says(&["EOG", "HEOG", "VEOG", "LOC", "ROC"]) {
                Self::Eog
            } else if says(&["EMG", "CHIN", "SUBMENT", "TIB", "LEG"]) {
                Self::Emg
            } else if says(&["ECG", "EKG"]) {
                Self::Ecg
            } else if EAR_SITES.contains(&site) {
                Self::Mastoid
            } else {
                Self::Misc
            }
        };
        inputs.iter().enumerate().map(of).collect()
    }
}

/// Whether an EMG's label names the chin, or no muscle at all.
pub(super) fn is_chin(label: &str) -> bool {
    let label = label.to_uppercase();
    let says_nothing =
        |word: &str| word.trim_start_matches("EMG").bytes().all(|c| c.is_ascii_digit());
    ["CHIN", "MENT"].iter().any(|chin| label.contains(chin)) || words(&label).all(says_nothing)
}

fn words(label: &str) -> impl Iterator<Item = &str> {
    label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// What a label says of its signal.
#[derive(Debug, PartialEq)]
pub(super) enum Label {
    /// EEG, from a known place or not.
    Eeg(Option<Placement>),
    NotEeg,
    Unknown,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Placement {
    pub(super) site: Site,
    pub(super) reference: ReferenceElectrode,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum ReferenceElectrode {
    /// Unnamed, or `Ref`, `LE`, `Avg` and the like.
    Common,
    Ear(&'static str),
    Scalp(Site),
}

impl Label {
    pub(super) fn parse(label: &str) -> Self {
        let label = label.to_uppercase();
        let words: Vec<_> = words(&label).collect();
        let is_other = |word: &&str| OTHER_SIGNALS.iter().any(|other| word.starts_with(other));
        let is_eye_lead = words.len() > 1 && EYE_SITES.contains(&words[0]);
        if words.is_empty() || words.iter().any(is_other) || is_eye_lead {
            return Self::NotEeg;
        }

        let mut electrodes =
            words.iter().flat_map(|word| electrodes_in(word.trim_start_matches("EEG")));
        match (electrodes.next(), electrodes.next()) {
            (Some(ReferenceElectrode::Scalp(site)), reference) => Self::Eeg(Some(Placement {
                site,
                reference: reference.unwrap_or(ReferenceElectrode::Common),
            })),
            (Some(ear), Some(ReferenceElectrode::Scalp(site))) => {
                Self::Eeg(Some(Placement { site, reference: ear }))
            }
            // An ear alone is a reference, and `A1` is as often just the first input of bank A.
            (None, _) if words.iter().any(|word| word.starts_with("EEG")) => Self::Eeg(None),
            _ => Self::Unknown,
        }
    }
}

/// The electrode that a word names, or the two that it runs together, as in `C3A2`.
fn electrodes_in(word: &str) -> Vec<ReferenceElectrode> {
    let electrode = |name: &str| {
        let ear = EAR_SITES.into_iter().find(|ear| *ear == name);
        ear.map(ReferenceElectrode::Ear)
            .or_else(|| Site::parse(name).map(ReferenceElectrode::Scalp))
    };
    let pair = |(at, _)| Some(vec![electrode(&word[..at])?, electrode(&word[at..])?]);
    electrode(word)
        .map(|one| vec![one])
        .or_else(|| word.char_indices().find_map(pair))
        .unwrap_or_default()
}

impl Placement {
    /// The other end of a bipolar lead.
    pub(super) fn scalp_reference(&self) -> Option<&Site> {
        match &self.reference {
            ReferenceElectrode::Scalp(site) => Some(site),
            ReferenceElectrode::Common | ReferenceElectrode::Ear(_) => None,
        }
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let site = self.site.name();
        match &self.reference {
            ReferenceElectrode::Common => f.write_str(site),
            ReferenceElectrode::Ear(ear) => write!(f, "{site}-{ear}"),
            ReferenceElectrode::Scalp(other) => write!(f, "{site}-{}", other.name()),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn place(label: &str) -> Option<String> {
        match Label::parse(label) {
            Label::Eeg(placement) => placement.map(|placement| placement.to_string()),
            _ => None,
        }
    }

    #[test]
    fn sites_are_read_however_they_are_written() {
        for (label, expected) in [
            ("EEG Fp1-Ref", "Fp1"),
            ("EEG FP1-LE", "Fp1"),
            ("FP1-F7", "Fp1-F7"),
            ("T3", "T7"),
            ("eeg t5 - o1", "P7-O1"),
            ("Fc5.", "FC5"),
            ("F4-Avg", "F4"),
            ("C3:A2", "C3-A2"),
            ("C4M1", "C4-M1"),
            ("EEG(C3_M2)", "C3-M2"),
            ("EEGFpz_Cz", "Fpz-Cz"),
            ("RAW_TP10", "TP10"),
            ("T8-P8-1", "T8-P8"),
        ] {
            assert_eq!(place(label).as_deref(), Some(expected), "{label}");
        }
    }

    #[test]
    fn other_signals_are_not_taken_for_eeg() {
        let labels = "EOG Fp1-A2,E1-M2,EEG EKG1-REF,EMG submental,SpO2,Status,-,LOC-A2";
        for label in labels.split(',') {
            assert_eq!(Label::parse(label), Label::NotEeg, "{label}");
        }
        assert_eq!(Label::parse("EEG Frontal"), Label::Eeg(None));
        assert_eq!(Label::parse("Channel 1"), Label::Unknown);
    }

    #[test]
    fn a_polysomnograms_signals_are_told_apart() {
        use Modality::{Ecg, Eeg, Emg, Eog, Misc};
        let input = |(name, rate_hz): (&str, f64)| Input {
            name: name.into(),
            rate_hz,
            range_uv: Some(-1.0..=1.0),
        };
        let names = ["C4-M1", "E1-M2", "Chin1", "EKG", "Resp", "EMG submental"];
        let inputs: Vec<_> =
            names.into_iter().zip([200., 64., 200., 200., 200., 1.]).map(input).collect();
        assert_eq!(Modality::of_each(&inputs), [Eeg, Eog, Emg, Ecg, Misc, Misc]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_placement_reads_back_from_its_own_name(label in "(EEG|Fp|T|C|A|z|[0-9]|é|ß|-| ){0,7}") {
            if let Some(name) = place(&label) {
                prop_assert_eq!(place(&name), Some(name));
            }
        }
    }
}
