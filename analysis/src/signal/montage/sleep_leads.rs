//! The leads that sleep is staged on: EEG of each region, then the eyes and the chin.

use super::label::{Label, Placement, is_chin};
use super::{Lead, Modality, Montage, Site, best};
use crate::Input;

/// One for each side.
const LEADS_OF_A_KIND: usize = 2;
/// Slower than this, a signal holds too little above 25 Hz to show muscle tone.
const MIN_CHIN_RATE_HZ: f64 = 90.0;

/// What a lead shows a scorer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum LeadKind {
    Frontal,
    /// Any other EEG, also from an unknown site.
    Central,
    Occipital,
    Eye,
    Chin,
}

impl LeadKind {
    /// The kind of one of [`Montage::for_sleep`]'s leads. Sessions and tables keep only its name.
    pub(crate) fn of(name: &str) -> Self {
        let Label::Eeg(Some(placement)) = Label::parse(name) else {
            let by_prefix = [Self::Eye, Self::Chin].into_iter().find(|kind| kind.has_prefix(name));
            return by_prefix.unwrap_or(Self::Central);
        };
        let ends = || [Some(&placement.site), placement.scalp_reference()].into_iter().flatten();
        if ends().any(Site::is_occipital) {
            Self::Occipital
        } else if ends().any(Site::is_frontal) {
            Self::Frontal
        } else {
            Self::Central
        }
    }

    pub(crate) fn is_eeg(self) -> bool {
        !matches!(self, Self::Eye | Self::Chin)
    }

    fn prefix(self) -> &'static str {
        if self == Self::Eye { "EOG" } else { "EMG" }
    }

    fn has_prefix(self, name: &str) -> bool {
        name.starts_with(self.prefix())
    }
}

impl Montage {
    /// The first lead is the one most like Fpz-Cz, which most of the training data is from.
    pub(crate) fn for_sleep(&self) -> Vec<Lead> {
        let mut leads = self.like_fpz_cz();
        for (kind, centre) in [(LeadKind::Central, Site::CZ), (LeadKind::Occipital, Site::OZ)] {
            let is_of_kind = |lead: &Lead| LeadKind::of(&lead.name) == kind;
            let wanted =
                LEADS_OF_A_KIND.saturating_sub(leads.iter().filter(|l| is_of_kind(l)).count());
            // Scorers read one step to either side of the midline.
            let costed = self.costed(|placement| (placement.site.distance(&centre) - 0.9).abs());
            let mut others: Vec<_> =
                costed.filter(|(_, lead)| is_of_kind(lead) && !leads.contains(lead)).collect();
            others.sort_by(|(a, _), (b, _)| a.total_cmp(b));
            leads.extend(others.into_iter().take(wanted).map(|(_, lead)| lead));
        }
        if !leads.is_empty() {
            leads.extend_from_slice(&self.eyes_and_chin);
        }
        leads
    }

    fn like_fpz_cz(&self) -> Vec<Lead> {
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
}

/// Each lead's name starts with its modality, for [`LeadKind::of`].
pub(super) fn eyes_and_chin(inputs: &[Input]) -> Vec<Lead> {
    let modalities = Modality::of_each(inputs);
    let kind_of = |input: &Input, modality| match modality {
        Modality::Eog => Some(LeadKind::Eye),
        Modality::Emg if is_chin(&input.name) && input.rate_hz >= MIN_CHIN_RATE_HZ => {
            Some(LeadKind::Chin)
        }
        _ => None,
    };
    let leads_of = |kind: LeadKind| {
        let inputs = inputs.iter().zip(&modalities).enumerate();
        let of_kind =
            inputs.filter(move |(_, (input, modality))| kind_of(input, **modality) == Some(kind));
        of_kind.take(LEADS_OF_A_KIND).map(move |(plus, (Input { name, .. }, _))| {
            let name = if kind.has_prefix(name) {
                name.clone()
            } else {
                format!("{} {name}", kind.prefix())
            };
            Lead { name, plus, minus: None }
        })
    };
    [LeadKind::Eye, LeadKind::Chin].into_iter().flat_map(leads_of).collect()
}
