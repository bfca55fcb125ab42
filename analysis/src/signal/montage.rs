//! Which inputs are EEG, where they sit, and which leads serve each classifier best.

mod label;
mod site;

pub use self::label::Modality;
use self::label::{Label, Placement};
pub use self::site::Site;
use crate::Input;

/// How many leads the sleep and depth classifiers keep ready, to move to when one fails.
const CANDIDATES: usize = 3;
/// With this many bipolar leads the head is covered, and further electrodes add only noise.
const FULL_COVERAGE_LEADS: usize = 8;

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

/// The EEG channels of a source.
#[derive(Debug)]
pub struct Montage {
    channels: Vec<EegChannel>,
}

impl Montage {
    /// Picks the EEG channels out of `inputs`.
    pub fn new(inputs: &[Input]) -> Self {
        let usable = inputs.iter().enumerate().filter(|(_, input)| input.may_be_eeg());
        let labelled: Vec<_> =
            usable.map(|(index, input)| (index, input, Label::parse(&input.name))).collect();
        // Beside channels that say they are EEG, one with a cryptic label is an auxiliary input.
        let any_declared = labelled.iter().any(|(.., label)| matches!(label, Label::Eeg(_)));
        let channels = labelled.into_iter().filter_map(|(plus, input, label)| {
            let placement = match label {
                Label::Eeg(placement) => placement,
                Label::Unknown if !any_declared => None,
                Label::Unknown | Label::NotEeg => return None,
            };
            let name = placement.as_ref().map_or_else(|| input.name.clone(), Placement::to_string);
            Some(EegChannel { lead: Lead { name, plus, minus: None }, placement })
        });
        Self { channels: channels.collect() }
    }

    pub(crate) fn as_recorded(&self) -> Vec<Lead> {
        self.channels.iter().map(|channel| channel.lead.clone()).collect()
    }

    /// The leads most like Fpz-Cz, which the sleep model learned from, best first.
    pub(crate) fn for_sleep(&self) -> Vec<Lead> {
        let from_fpz_cz =
            |front: &Site, back: &Site| front.distance(&Site::FPZ) + back.distance(&Site::CZ);
        let cost = |placement: &Placement| match placement.scalp_reference() {
            Some(other) => {
                from_fpz_cz(&placement.site, other).min(from_fpz_cz(other, &placement.site))
            }
            // Against an ear, the frontal and central sites that scorers use.
            None => 2.2 + 0.4 * placement.site.distance(&Site::FZ),
        };
        let derived = self.pairs().filter_map(|(lead, plus, minus)| {
            let cost = from_fpz_cz(plus, minus);
            (cost < 3.5 && plus.distance(minus) >= 2.0).then_some((cost, lead))
        });
        best(self.costed(cost).chain(derived))
    }

    /// The leads nearest the forehead, where the depth model's data was recorded, best first.
    pub(crate) fn for_depth(&self) -> Vec<Lead> {
        best(self.costed(|placement| {
            let reference = placement.scalp_reference();
            // Neighbouring electrodes cancel the widespread rhythms of anesthesia.
            let too_close =
                reference.map_or(0.0, |other| (2.0 - placement.site.distance(other)).max(0.0));
            placement.site.distance(&Site::FPZ) + too_close
        }))
    }

    /// Every distinct lead, made bipolar where the electrodes allow, as seizures are read.
    pub fn for_seizure(&self) -> Vec<Lead> {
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
    Montage::new(inputs).channels.iter().map(|channel| channel.lead.plus).collect()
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
    fn a_polysomnogram_is_staged_on_its_best_eeg_and_never_on_eog() {
        let sleep_edf = montage("EOG horizontal,EEG Pz-Oz,EEG Fpz-Cz,EMG submental");
        assert_eq!(names(&sleep_edf.for_sleep()), "Fpz-Cz Pz-Oz");
        let aasm = montage("E1-M2,O2-M1,C4-M1,F4-M1,Chin,ECG II");
        assert_eq!(names(&aasm.for_sleep()), "F4-M1 C4-M1 O2-M1");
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
    fn slow_channels_and_other_units_are_not_eeg() {
        let slow = Input { name: "Cz".into(), rate_hz: 50.0, range_uv: Some(-1.0..=1.0) };
        let unitless = Input { name: "Fz".into(), rate_hz: 250.0, range_uv: None };
        assert_eq!(Montage::new(&[slow, unitless]).as_recorded(), []);
    }
}
