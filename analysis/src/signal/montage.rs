//! Which inputs are EEG, where they sit, and which leads serve each classifier best.

mod label;
mod site;
mod sleep_leads;

pub use self::label::Modality;
use self::label::{Label, Placement};
pub use self::site::Site;
pub(crate) use self::sleep_leads::LeadKind;
use crate::Input;

/// How many leads the sleep and depth classifiers keep ready, to move to when one fails.
const CANDIDATES: usize = 3;
/// With this many bipolar leads the head is covered, and further electrodes add only noise.
const FULL_COVERAGE_LEADS: usize = 8;
/// The slowest EEG that is staged. It still carries spindles and most of the beta band.
const MIN_SLEEP_RATE_HZ: f64 = 50.0;
/// The slowest EEG that carries the 24 Hz that seizures are read up to.
const MIN_SEIZURE_RATE_HZ: f64 = 55.0;

/// The longitudinal bipolar montage, from the front to the back.
const CHAINS: [&[&str]; 5] = [
    &["Fp1", "F7", "T7", "P7", "O1"],
    &["Fp2", "F8", "T8", "P8", "O2"],
    &["Fp1", "F3", "C3", "P3", "O1"],
    &["Fp2", "F4", "C4", "P4", "O2"],
    &["Fz", "Cz", "Pz"],
];

/// An input as recorded, or the difference of two.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Lead {
    /// In the spelling of the 10-10 system, where the sites are known.
    pub name: String,
    /// The index of the input.
    pub plus: usize,
    /// The index of the input that is subtracted.
    pub minus: Option<usize>,
}

#[derive(Debug)]
struct EegChannel {
    lead: Lead,
    placement: Option<Placement>,
}

/// The EEG channels of a source, and the other electrodes that staging reads.
#[derive(Debug)]
pub struct Montage {
    channels: Vec<EegChannel>,
    /// The lowest rate of the channels, if they are too slow to carry every band.
    slow_rate_hz: Option<f64>,
    eyes_and_chin: Vec<Lead>,
}

impl Montage {
    /// Picks the EEG channels out of `inputs`.
    pub fn new(inputs: &[Input]) -> Self {
        let channels = eeg_channels(inputs);
        let eeg = channels.iter().map(|channel| &inputs[channel.lead.plus]);
        let slow = eeg.filter(|input| !input.may_be_eeg());
        Self {
            slow_rate_hz: slow.map(|input| input.rate_hz).reduce(f64::min),
            eyes_and_chin: sleep_leads::eyes_and_chin(inputs),
            channels,
        }
    }

    /// The rate of the EEG, if it is too slow for the depth index and for band powers.
    pub fn slow_rate_hz(&self) -> Option<f64> {
        self.slow_rate_hz
    }

    pub(crate) fn as_recorded(&self) -> Vec<Lead> {
        self.channels.iter().map(|channel| channel.lead.clone()).collect()
    }

    /// The leads nearest the forehead, where the depth model's data was recorded, best first.
    pub(crate) fn for_depth(&self) -> Vec<Lead> {
        if self.slow_rate_hz.is_some() {
            return Vec::new();
        }
        best(self.costed(|placement| {
            let reference = placement.scalp_reference();
            // Neighbouring electrodes cancel the widespread rhythms of anesthesia.
            let too_close =
                reference.map_or(0.0, |other| (2.0 - placement.site.distance(other)).max(0.0));
            placement.site.distance(&Site::FPZ) + too_close
        }))
    }

    /// An occipital channel whose size compares with that of a frontal `lead`, since neither is
    /// recorded against the scalp.
    pub(crate) fn occipital_beside(&self, lead: &Lead) -> Option<&Lead> {
        let lies = |channel: &EegChannel, is_there: fn(&Site) -> bool| {
            channel
                .placement
                .as_ref()
                .is_some_and(|p| is_there(&p.site) && p.scalp_reference().is_none())
        };
        self.channels.iter().find(|own| own.lead == *lead && lies(own, Site::is_frontal))?;
        self.channels.iter().find(|other| lies(other, Site::is_occipital)).map(|other| &other.lead)
    }

    /// Every distinct lead, made bipolar where the electrodes allow, as seizures are read.
    pub fn for_seizure(&self) -> Vec<Lead> {
        if self.slow_rate_hz.is_some_and(|rate_hz| rate_hz < MIN_SEIZURE_RATE_HZ) {
            return Vec::new();
        }
        let mut leads = self.longitudinal();
        if leads.len() < FULL_COVERAGE_LEADS {
            let is_chained =
                |input| leads.iter().any(|lead| lead.plus == input || lead.minus == Some(input));
            let others: Vec<_> =
                self.as_recorded().into_iter().filter(|lead| !is_chained(lead.plus)).collect();
            leads.extend(others);
        }
        let mut seen = std::collections::HashSet::new();
        leads.retain(|lead| {
            let mut ends: Vec<_> = lead.name.split('-').map(str::to_owned).collect();
            ends.sort();
            seen.insert(ends)
        });
        leads
    }

    /// The longitudinal bipolar leads that referential inputs give. A chain skips what it lacks.
    pub fn longitudinal(&self) -> Vec<Lead> {
        let links = |chain: &[&str]| -> Vec<_> {
            let present: Vec<_> =
                chain.iter().filter_map(|name| self.referential_at(name)).collect();
            present.windows(2).filter_map(|pair| Some(difference(pair[0], pair[1])?.0)).collect()
        };
        CHAINS.into_iter().flat_map(links).collect()
    }

    /// The largest set of inputs that share a reference, and so may be averaged. Inputs without a
    /// known site are taken to share one.
    pub fn referential(&self) -> Vec<usize> {
        let reference = |channel: &'_ EegChannel| channel.placement.clone().map(|p| p.reference);
        let group = |first: &EegChannel| -> Vec<_> {
            let members = self.channels.iter().filter(|other| reference(other) == reference(first));
            members.map(|channel| channel.lead.plus).collect()
        };
        let is_bipolar = |channel: &EegChannel| self.sites(channel.lead.plus).len() > 1;
        let groups = self.channels.iter().filter(|channel| !is_bipolar(channel)).map(group);
        groups.max_by_key(Vec::len).unwrap_or_default()
    }

    /// The scalp electrodes that an input is recorded from: two for a bipolar one.
    pub fn sites(&self, input: usize) -> Vec<&Site> {
        let channel = self.channels.iter().find(|channel| channel.lead.plus == input);
        let placement = channel.and_then(|channel| channel.placement.as_ref());
        placement.into_iter().flat_map(|p| [Some(&p.site), p.scalp_reference()]).flatten().collect()
    }

    /// The input that a label names, however either is spelled.
    pub fn input_at(&self, label: &str) -> Option<usize> {
        let Label::Eeg(wanted @ Some(_)) = Label::parse(label) else { return None };
        Some(self.channels.iter().find(|channel| channel.placement == wanted)?.lead.plus)
    }

    /// The lead between two sites, as recorded or as a difference.
    pub(crate) fn between(&self, sites: [&str; 2]) -> Option<Lead> {
        let name = sites.join("-");
        if let Some(channel) = self.channels.iter().find(|channel| channel.lead.name == name) {
            return Some(channel.lead.clone());
        }
        let (lead, ..) =
            difference(self.referential_at(sites[0])?, self.referential_at(sites[1])?)?;
        Some(lead)
    }

    fn referential_at(&self, site_name: &str) -> Option<&EegChannel> {
        self.channels.iter().find(|channel| {
            let placement = channel.placement.as_ref();
            placement.is_some_and(|p| p.site.name() == site_name && p.scalp_reference().is_none())
        })
    }

    fn pairs(&self) -> impl Iterator<Item = (Lead, &Site, &Site)> {
        let channels = &self.channels;
        channels
            .iter()
            .flat_map(move |plus| channels.iter().filter_map(move |minus| difference(plus, minus)))
    }

    /// Each channel as recorded, with its cost. A channel without a known site costs the most.
    fn costed(&self, cost: impl Fn(&Placement) -> f64) -> impl Iterator<Item = (f64, Lead)> {
        self.channels
            .iter()
            .map(move |c| (c.placement.as_ref().map_or(f64::MAX, &cost), c.lead.clone()))
    }
}

/// The indices of the inputs that are taken for EEG.
pub fn eeg_inputs(inputs: &[Input]) -> Vec<usize> {
    eeg_channels(inputs).iter().map(|channel| channel.lead.plus).collect()
}

/// A slow channel counts only if its label says that it is EEG, and no faster one does.
fn eeg_channels(inputs: &[Input]) -> Vec<EegChannel> {
    let labels: Vec<_> = inputs.iter().map(|input| Label::parse(&input.name)).collect();
    let pick = |is_eeg: &dyn Fn(&Input, &Label) -> bool| {
        let labelled = inputs.iter().zip(&labels).enumerate();
        let picked = labelled.filter(|(_, (input, label))| is_eeg(input, label));
        let channels = picked.map(|(plus, (input, label))| {
            let placement =
                if let Label::Eeg(placement) = label { placement.clone() } else { None };
            let name = placement.as_ref().map_or_else(|| input.name.clone(), Placement::to_string);
            EegChannel { lead: Lead { name, plus, minus: None }, placement }
        });
        Some(channels.collect::<Vec<_>>()).filter(|channels| !channels.is_empty())
    };
    let is_declared = |label: &Label| matches!(label, Label::Eeg(_));
    let can_be_staged =
        |input: &Input| input.range_uv.is_some() && input.rate_hz >= MIN_SLEEP_RATE_HZ;
    pick(&|input, label| is_declared(label) && input.may_be_eeg())
        .or_else(|| pick(&|input, label| is_declared(label) && can_be_staged(input)))
        // Beside channels that say they are EEG, one with a cryptic label is an auxiliary input.
        .or_else(|| pick(&|input, label| *label == Label::Unknown && input.may_be_eeg()))
        .unwrap_or_default()
}

/// The electrodes that a lead's name says it is recorded from. A cryptic name is one electrode.
pub(crate) fn electrodes_of(lead_name: &str) -> Vec<&str> {
    match Label::parse(lead_name) {
        Label::Eeg(Some(_)) => lead_name.split('-').collect(),
        _ => vec![lead_name],
    }
}

/// The lead between two electrodes, which exists only if they share a reference.
fn difference<'a>(
    plus: &'a EegChannel,
    minus: &'a EegChannel,
) -> Option<(Lead, &'a Site, &'a Site)> {
    let (from, to) = (plus.placement.as_ref()?, minus.placement.as_ref()?);
    (from.reference == to.reference && from.site != to.site).then(|| {
        let name = format!("{}-{}", from.site.name(), to.site.name());
        (Lead { name, plus: plus.lead.plus, minus: Some(minus.lead.plus) }, &from.site, &to.site)
    })
}

/// The cheapest leads, passing over any that would fail together with a better one.
fn best(leads: impl Iterator<Item = (f64, Lead)>) -> Vec<Lead> {
    let mut leads: Vec<_> = leads.collect();
    leads.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let inputs = |lead: &Lead| [lead.plus, lead.minus.unwrap_or(lead.plus)];
    let mut chosen: Vec<Lead> = Vec::new();
    for (_, lead) in leads {
        let shares_input =
            chosen.iter().flat_map(inputs).any(|input| inputs(&lead).contains(&input));
        if !shares_input && chosen.len() < CANDIDATES {
            chosen.push(lead);
        }
    }
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    fn montage(labels: &str) -> Montage {
        let input =
            |name: &str| Input { name: name.into(), rate_hz: 250.0, range_uv: Some(-1e3..=1e3) };
        Montage::new(&labels.split(',').map(input).collect::<Vec<_>>())
    }

    fn names(leads: &[Lead]) -> String {
        leads.iter().map(|lead| lead.name.as_str()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_polysomnogram_is_staged_on_its_best_eeg_first_and_on_eyes_and_chin_last() {
        let sleep_edf = montage("EOG horizontal,EEG Pz-Oz,EEG Fpz-Cz,EMG submental");
        assert_eq!(names(&sleep_edf.for_sleep()), "Fpz-Cz Pz-Oz EOG horizontal EMG submental");
        let aasm = montage("E1-M2,O2-M1,C4-M1,F4-M1,Chin,ECG II,EMG Leg L");
        assert_eq!(names(&aasm.for_sleep()), "F4-M1 C4-M1 O2-M1 EOG E1-M2 EMG Chin");
    }

    #[test]
    fn a_full_montage_is_staged_on_every_region() {
        let leads = montage("Fp1,Fp2,F7,F3,Fz,F4,F8,T3,C3,Cz,C4,T4,P3,Pz,P4,O1,O2").for_sleep();
        assert_eq!(names(&leads), "Fp1-Cz Fp2-C3 Fz-Pz C3 C4 O1 O2");
    }

    #[test]
    fn referential_inputs_are_combined_into_the_leads_that_each_model_knows() {
        let cyton = montage("Fp1,Fp2,C3,C4,P7,P8,O1,O2");
        assert_eq!(names(&cyton.for_sleep()[..2]), "Fp1-C3 Fp2-C4");
        assert_eq!(names(&cyton.for_depth()), "Fp1 Fp2 C3");
        assert_eq!(
            names(&cyton.for_seizure()),
            "Fp1-P7 P7-O1 Fp2-P8 P8-O2 Fp1-C3 C3-O1 Fp2-C4 C4-O2"
        );
    }

    #[test]
    fn only_inputs_with_one_reference_are_averaged() {
        assert_eq!(montage("F4-M1,C3-M2,C4-M1,Fpz-Cz,ECG").referential(), [0, 2]);
        assert!(montage("Fp1-F7,F3-F7").referential().is_empty());
        assert_eq!(montage("ch1,ch2").referential(), [0, 1]);
    }

    #[test]
    fn repeated_and_mirrored_leads_count_once() {
        let chb_mit = montage("FP1-F7,T7-P7,T8-P8,P7-T7,T8-P8 (2)");
        assert_eq!(names(&chb_mit.for_seizure()), "Fp1-F7 T7-P7 T8-P8");
    }

    #[test]
    fn cryptic_labels_are_eeg_only_when_nothing_else_is() {
        assert_eq!(names(&montage("ch1,ch2,ECG").as_recorded()), "ch1 ch2");
        assert_eq!(names(&montage("EEG Fp1-Ref,POL X1,ch3").as_recorded()), "Fp1");
    }

    #[test]
    fn slow_eeg_serves_the_classifiers_that_it_is_fast_enough_for() {
        let leads_at = |rate_hz| {
            let slow = Input { name: "C4-M1".into(), rate_hz, range_uv: Some(-1e3..=1e3) };
            let cryptic = Input { name: "Ronco".into(), rate_hz: 250.0, ..slow.clone() };
            let montage = Montage::new(&[slow, cryptic]);
            [montage.for_sleep(), montage.for_seizure(), montage.for_depth()]
                .map(|leads| names(&leads))
        };
        assert_eq!([leads_at(50.0), leads_at(64.0)], [["C4-M1", "", ""], ["C4-M1", "C4-M1", ""]]);
    }

    #[test]
    fn slow_channels_and_other_units_are_not_eeg() {
        let slow = Input { name: "Cz".into(), rate_hz: 49.0, range_uv: Some(-1.0..=1.0) };
        let unitless = Input { name: "Fz".into(), rate_hz: 250.0, range_uv: None };
        assert_eq!(Montage::new(&[slow, unitless]).as_recorded(), []);
    }
}
