//! Stages a recording again once all of it is known.

use std::collections::HashMap;

use eegmon_learn::learner::network::Causality;
use ndarray::{Array2, aview1, aview2};

use super::context::{LogFeatures, SleepContext};
use super::{Sleep, SleepWeights, Stage, initial_states, vote};

/// Hindsight takes a day at a time, with an hour on either side, so that its memory is bounded.
const DAY_EPOCHS: usize = 2880;
const OVERLAP_EPOCHS: usize = 120;

impl SleepWeights {
    /// Stages a whole recording again, each epoch in the light of all others. It takes the
    /// epochs that had a live call, whose probabilities count for half: the two err differently,
    /// and only the live call has read every lead.
    pub fn restage(&self, epochs: &[Sleep]) -> Vec<Stage> {
        // A recipe reads each epoch alone, and has nothing to add.
        let Self::Own(ensembles) = self else {
            return epochs.iter().map(|sleep| sleep.stage).collect();
        };
        let mut contexts: HashMap<&String, SleepContext> = HashMap::new();
        for Sleep { lead, features, .. } in epochs {
            let context =
                contexts.entry(lead).or_insert_with(|| SleepContext::new(Causality::Bidirectional));
            context.observe(&LogFeatures::of(features));
        }
        let (networks, layout) = (&ensembles.hindsight, ensembles.layout());
        let inputs =
            |sleep: &Sleep| contexts[&sleep.lead].inputs(&LogFeatures::of(&sleep.features), layout);
        let restage_day = |start: usize| -> Vec<_> {
            let from = start.saturating_sub(OVERLAP_EPOCHS);
            let with_overlap = &epochs[from..epochs.len().min(start + DAY_EPOCHS + OVERLAP_EPOCHS)];
            let mut rows = Array2::zeros((with_overlap.len(), layout.inputs()));
            for (mut row, sleep) in rows.rows_mut().into_iter().zip(with_overlap) {
                row.assign(&aview1(&inputs(sleep)));
            }
            let live: Vec<_> = with_overlap.iter().map(|sleep| sleep.probabilities).collect();
            let votes = vote(networks, rows.view(), &mut initial_states(networks)) + aview2(&live);
            let day = votes.rows().into_iter().skip(start - from).take(DAY_EPOCHS);
            day.map(Stage::likeliest).collect()
        };
        (0..epochs.len()).step_by(DAY_EPOCHS).flat_map(restage_day).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::detect::sleep::SleepTask;
    use crate::model::Model;

    #[test]
    fn a_recording_of_days_is_restaged_in_step_with_its_epochs() {
        // Live calls so emphatic that they outvote hindsight, and so show which epoch is which.
        let runs = Stage::ALL.into_iter().cycle().flat_map(|stage| [stage; 7]);
        let stages: Vec<_> = runs.take(2 * DAY_EPOCHS + 9).collect();
        let call = |&stage: &Stage| Sleep {
            stage,
            probabilities: Stage::ALL.map(|other| 9.0 * f32::from(other == stage)),
            lead: String::new(),
            features: [1.0; 26],
        };
        let model = Model::<SleepTask>::shipped().unwrap();
        assert!(model.weights().restage(&stages.iter().map(call).collect::<Vec<_>>()) == stages);
    }
}
