//! The live stager: each EEG lead's networks, the signs of the other leads, and their joint call.

use std::sync::Arc;

use eegmon_learn::learner::network::{Causality, HiddenState};
use eegmon_learn::numeric::{row, softmax};
use ndarray::{aview1, aview2};

use super::context::{LogFeatures, SleepContext};
use super::features::EPOCH_SAMPLES;
use super::robust::RobustStager;
use super::signs::SignReader;
use super::{
    Ensembles, PerStage, STAGES, Sleep, SleepFeatures, SleepTask, SleepWeights, Stage,
    initial_states, vote,
};
use crate::Finding;
use crate::detect::training::{SampleHistory, Trained, first_available};
use crate::recipe::LiveReader;
use crate::signal::montage::LeadKind;

/// Keeps one lead that is sure and wrong from overruling all others.
const LEAST_PROBABILITY: f32 = 0.003;
/// Spindles, K-complexes and slow waves are faint at the back of the head.
const OCCIPITAL_WEIGHT: f32 = 0.3;

pub(crate) struct SleepStager {
    weights: Arc<SleepWeights>,
    leads: Vec<LeadStager>,
    robust: RobustStager,
}

struct LeadStager {
    name: String,
    kind: LeadKind,
    context: SleepContext,
    states: Vec<HiddenState>,
    sign_reader: Option<SignReader>,
    live_reader: LiveReader,
}

/// What one lead says of an epoch.
struct LeadOpinion {
    kind: LeadKind,
    values: PerStage,
}

impl SleepStager {
    pub(super) fn new(weights: &Arc<SleepWeights>, leads: &[String]) -> Self {
        let start = |name: &String| {
            let kind = LeadKind::of(name);
            LeadStager {
                name: name.clone(),
                kind,
                context: SleepContext::new(Causality::Causal),
                states: Vec::new(),
                sign_reader: SignReader::new(kind),
                live_reader: LiveReader::default(),
            }
        };
        let leads: Vec<_> = leads.iter().map(start).collect();
        let robust = RobustStager::new(leads.iter().map(|lead| lead.kind));
        Self { weights: Arc::clone(weights), leads, robust }
    }

    /// Stages the epoch that began at `onset_s`. It needs one EEG lead, and uses what else is good.
    pub(super) fn step(
        &mut self,
        onset_s: u32,
        features: &[Finding<SleepFeatures>],
        history: SampleHistory,
    ) -> Finding<Sleep> {
        let weights = Arc::clone(&self.weights);
        let eeg = self.leads.iter_mut().zip(features).enumerate();
        let eeg = eeg.filter(|(_, (lead, _))| lead.kind.is_eeg());
        let (first, probabilities) = match &*weights {
            Trained::Own(ensembles) => {
                let usable = eeg.map(|(index, (_, features))| features.map(|_| index));
                let first = first_available(usable)?;
                let own = self.call(ensembles, features, &LogFeatures::of(&features[first]?));
                let samples = |lead: usize| features[lead].ok().and(history(lead, EPOCH_SAMPLES));
                (first, self.robust.join(&ensembles.robust, onset_s, own, samples))
            }
            Trained::Recipe(reader) => first_available(eeg.map(|(index, (lead, features))| {
                let read = lead.live_reader.step::<SleepTask>(reader, features, (history, index));
                Ok((index, row(read?.iter().copied())))
            }))?,
        };
        Ok(Sleep {
            stage: Stage::likeliest(aview1(&probabilities)),
            probabilities,
            lead: self.leads[first].name.clone(),
            features: features[first]?,
        })
    }

    /// The recent epochs whose stage with hindsight is new or has changed, by their onset. Only
    /// RobustSleepNet gives any, since it needs samples that the session's end no longer has.
    pub(super) fn take_final_stages(&mut self) -> Vec<(u32, Stage)> {
        std::mem::take(&mut self.robust.final_stages)
    }

    fn call(
        &mut self,
        ensembles: &Ensembles,
        features: &[Finding<SleepFeatures>],
        first_eeg: &LogFeatures,
    ) -> PerStage {
        let mut calls = Vec::new();
        let mut signs = Vec::new();
        for (lead, features) in self.leads.iter_mut().zip(features) {
            let Ok(features) = features else { continue };
            let (kind, log_features) = (lead.kind, LogFeatures::of(features));
            if kind.is_eeg() {
                let values = lead.probabilities(ensembles, &log_features);
                calls.push(LeadOpinion {
                    kind,
                    values: values.map(|p| (p + LEAST_PROBABILITY).ln()),
                });
            }
            if let Some(reader) = &mut lead.sign_reader {
                signs.push(LeadOpinion { kind, values: reader.log_odds(&log_features, first_eeg) });
            }
        }
        let weight = |kind| if kind == LeadKind::Occipital { OCCIPITAL_WEIGHT } else { 1.0 };
        let total_weight: f32 =
            calls.iter().map(|call| weight(call.kind) * call.share(&calls)).sum();
        let weighted_calls =
            calls.iter().map(|call| (call, weight(call.kind) * call.share(&calls) / total_weight));
        let mut scores = [0.0; STAGES];
        for (opinion, weight) in weighted_calls.chain(signs.iter().map(|s| (s, s.share(&signs)))) {
            for (score, value) in scores.iter_mut().zip(opinion.values) {
                *score += weight * value;
            }
        }
        row(softmax(aview2(&[scores]).to_owned()))
    }
}

impl LeadOpinion {
    /// Leads of one kind say much the same, so together they count once.
    fn share(&self, all: &[Self]) -> f32 {
        (all.iter().filter(|other| other.kind == self.kind).count() as f32).recip()
    }
}

impl LeadStager {
    fn probabilities(&mut self, ensembles: &Ensembles, log_features: &LogFeatures) -> PerStage {
        self.context.observe(log_features);
        if self.states.is_empty() {
            self.states = initial_states(&ensembles.live);
        }
        let inputs = self.context.inputs(log_features, ensembles.layout());
        let rows = aview1(&inputs).insert_axis(ndarray::Axis(0));
        row(vote(&ensembles.live, rows, &mut self.states))
    }
}
