//! What the leads say together. A seizure has a field, while a bad electrode is alone.

use super::context::Excess;
use super::features::{BINS, SeizureFeatures};
use crate::Finding;
use crate::signal::montage::electrodes_of;

/// With fewer leads than this, their median says little of the head.
const MIN_HEAD_LEADS: usize = 4;
/// A focal seizure reaches about one lead in this many.
const LEADS_PER_VOTER: usize = 8;
/// The most that is taken off the log-odds where one electrode accounts for them.
const LONE_ELECTRODE_PENALTY: f32 = 1.5;
/// A single lead can never show a field.
const SINGLE_LEAD_PENALTY: f32 = 2.0;

/// The median log spectrum of the leads that can be read, if there are enough.
pub(super) struct HeadSpectrum(Option<[f32; BINS]>);

impl HeadSpectrum {
    pub(super) fn of(leads: &[Finding<SeizureFeatures>]) -> Self {
        let count = leads.iter().flatten().count();
        let mut levels = Vec::new();
        let median = |bin: usize| {
            levels.clear();
            levels.extend(leads.iter().flatten().map(|features| features.spectrum[bin]));
            *levels.select_nth_unstable_by(count / 2, f32::total_cmp).1
        };
        Self((count >= MIN_HEAD_LEADS).then(|| std::array::from_fn(median)))
    }

    pub(super) fn excess_of(&self, features: &SeizureFeatures) -> Excess {
        self.0.map_or(Excess::NONE, |median| Excess::of(&features.spectrum, &median))
    }
}

/// The electrodes of each lead.
pub(super) struct Field(Vec<Vec<String>>);

impl Field {
    pub(super) fn new(leads: &[String]) -> Self {
        let electrodes =
            |name: &String| electrodes_of(name).into_iter().map(str::to_owned).collect();
        Self(leads.iter().map(electrodes).collect())
    }

    /// The log-odds of a seizure, from each readable lead's index and log-odds, the highest first.
    pub(super) fn vote(&self, ranked: &[(usize, f32)]) -> Option<f32> {
        let (&(first, _), mean) = ranked.first().zip(mean_of_voters(ranked))?;
        if ranked.len() == 1 {
            return Some(mean - SINGLE_LEAD_PENALTY);
        }
        let without = |electrode: &String| {
            let best = ranked.iter().find(|&&(lead, _)| !self.0[lead].contains(electrode));
            best.map_or(f32::MIN, |&(_, log_odds)| log_odds)
        };
        let supported = self.0[first].iter().map(without).fold(mean, f32::min);
        Some(supported.max(mean - LONE_ELECTRODE_PENALTY))
    }
}

/// The mean log-odds of the most convinced leads, which come first.
pub(super) fn mean_of_voters(ranked: &[(usize, f32)]) -> Option<f32> {
    let voters = &ranked[..ranked.len().div_ceil(LEADS_PER_VOTER)];
    let sum: f32 = voters.iter().map(|(_, log_odds)| log_odds).sum();
    (!voters.is_empty()).then(|| sum / voters.len() as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leads_that_share_one_electrode_count_for_less_than_a_field() {
        let field = Field::new(&["Fp1-F7", "F7-T7", "T7-P7", "EEG-4"].map(str::to_owned));
        let vote = |ranked: &[(usize, f32)]| field.vote(ranked);
        assert_eq!(vote(&[(0, 5.0), (1, 5.0), (2, -6.0)]), Some(5.0 - LONE_ELECTRODE_PENALTY));
        assert_eq!(vote(&[(0, 5.0), (2, 4.5), (1, -6.0)]), Some(4.5));
        assert_eq!([vote(&[(3, 5.0)]), vote(&[])], [Some(5.0 - SINGLE_LEAD_PENALTY), None]);
    }
}
