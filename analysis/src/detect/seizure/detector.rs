//! The live detector: each lead's log-odds, their vote, and the event that follows from it.

use std::sync::Arc;

use eegmon_learn::learner::forest::{BatchPredictor, Forest};
use eegmon_learn::stats::Average;

use super::background::Learning;
use super::context::{INPUTS, SeizureContext};
use super::events::EventTracker;
use super::field::{Field, HeadSpectrum, mean_of_voters};
use super::rejection::RejectedPatterns;
use super::{Seizure, SeizureEvent, SeizureFeatures, SeizureTask, Sensitivity};
use crate::Finding;
use crate::detect::training::{SampleHistory, Trained, first_available};
use crate::recipe::{LiveReader, Reader};

/// A lead is named as part of a seizure if its log-odds are this high over about this long.
const INVOLVED_LOG_ODDS: f32 = 1.0;
const INVOLVED_S: f32 = 4.0;
/// The forest was not trained on suppression, and can take its bursts for a seizure.
const SUPPRESSED_LOG_ODDS: f32 = -3.0;
/// A recipe learns from as many seizure windows as others, though seizures are rare.
const RECIPE_PRIOR_LOG_ODDS: f32 = -3.0;
/// A recipe's log-odds are bounded, so they are not marked down for lacking a field. They count for
/// this much, since its windows overlap more than the forest's.
const RECIPE_WEIGHT: f32 = 0.68;
/// Keeps the log-odds finite for learners that give probabilities of 0 and 1.
const RECIPE_EPSILON: f32 = 0.002;
/// The most seconds that the forest predicts in one batch.
const BATCH_S: usize = 128;

/// What the detector says at the end of one second.
pub(crate) struct SeizureFindings {
    pub(crate) finding: Finding<Seizure>,
    pub(crate) event: Option<SeizureEvent>,
    pub(crate) burden_pct: f32,
}

/// The features of each lead in one second.
type LeadFeatures = [Finding<SeizureFeatures>];

pub(crate) struct SeizureDetector {
    trained: Arc<Trained<SeizureTask>>,
    leads: Vec<LeadDetector>,
    contexts: Vec<SeizureContext>,
    field: Field,
    tracker: EventTracker,
    pub(super) sensitivity: Sensitivity,
}

struct LeadDetector {
    name: String,
    live_reader: LiveReader,
    recent_log_odds: Average<1>,
    rejected: RejectedPatterns,
}

impl SeizureDetector {
    pub(crate) fn new(trained: &Arc<Trained<SeizureTask>>, leads: &[String]) -> Self {
        let start = |name: &String| LeadDetector {
            name: name.clone(),
            live_reader: LiveReader::default(),
            recent_log_odds: Average::new(INVOLVED_S),
            rejected: RejectedPatterns::new(),
        };
        Self {
            trained: Arc::clone(trained),
            leads: leads.iter().map(start).collect(),
            contexts: vec![SeizureContext::new(); leads.len()],
            field: Field::new(leads),
            tracker: EventTracker::default(),
            sensitivity: Sensitivity::default(),
        }
    }

    pub(crate) fn start_at(&mut self, time_s: u32) {
        self.tracker.time_s = time_s;
    }

    /// Ends the event that began at `onset_s`, and keeps its pattern from starting another.
    pub(super) fn reject(&mut self, onset_s: u32) {
        if self.tracker.event().is_some_and(|event| event.onset_s == onset_s) {
            self.tracker.drop_event();
            self.leads.iter_mut().for_each(|lead| lead.rejected.reject(onset_s));
        }
    }

    /// Lets the pattern of a rejected event count again.
    pub(super) fn restore(&mut self, onset_s: u32) {
        self.leads.iter_mut().for_each(|lead| lead.rejected.restore(onset_s));
    }

    /// Classifies the next seconds. `history_at` gives the leads' samples as of one of them.
    pub(crate) fn run<P: Fn(usize, usize) -> Option<Vec<f64>>>(
        &mut self,
        seconds: &[&LeadFeatures],
        history_at: impl Fn(usize) -> P,
    ) -> Vec<SeizureFindings> {
        let trained = Arc::clone(&self.trained);
        let mut results = Vec::with_capacity(seconds.len());
        while results.len() < seconds.len() {
            let next = results.len();
            match &*trained {
                Trained::Own(forest) => {
                    let batch = &seconds[next..seconds.len().min(next + BATCH_S)];
                    results.extend(self.run_forest(forest, batch));
                }
                Trained::Recipe(reader) => {
                    results.push(self.run_recipe(reader, seconds[next], &history_at(next)));
                }
            }
        }
        results
    }

    /// The background stays frozen for as long as a seizure may resume.
    fn learning(&self) -> Learning {
        if self.tracker.may_be_seizing() { Learning::Frozen } else { Learning::On }
    }

    /// Classifies seconds up to the one that freezes or thaws the background, or else all of them.
    ///
    /// The forest is much faster on many rows at once. So all rows are made as if the background
    /// kept its state, and those after a change are dropped. The result is that of one at a time.
    fn run_forest(&mut self, forest: &Forest, seconds: &[&LeadFeatures]) -> Vec<SeizureFindings> {
        let learning = self.learning();
        let contexts_before = (seconds.len() > 1).then(|| self.contexts.clone());
        let mut queue = BatchPredictor::<INPUTS>::default();
        self.step_contexts(seconds, learning, |row| queue.push(row));

        let mut results = Vec::new();
        for leads in seconds {
            let mut predict = |features: &SeizureFeatures| {
                let log_odds = queue.next_prediction(forest);
                if features.is_suppressed { log_odds.min(SUPPRESSED_LOG_ODDS) } else { log_odds }
            };
            let log_odds = leads
                .iter()
                .map(|features| features.as_ref().map(&mut predict).map_err(|&why| why));
            results.push(self.vote(leads, &log_odds.collect::<Vec<_>>()));
            if self.learning() != learning {
                break;
            }
        }
        if let Some(contexts) = contexts_before.filter(|_| results.len() < seconds.len()) {
            self.contexts = contexts;
            self.step_contexts(&seconds[..results.len()], learning, |_| {});
        }
        results
    }

    fn step_contexts(
        &mut self,
        seconds: &[&LeadFeatures],
        learning: Learning,
        mut take_row: impl FnMut(&[f32; INPUTS]),
    ) {
        for leads in seconds {
            let head = HeadSpectrum::of(leads);
            for (context, features) in self.contexts.iter_mut().zip(*leads) {
                if let Ok(features) = features {
                    take_row(&context.step(features, &head.excess_of(features), learning));
                }
            }
        }
    }

    fn run_recipe(
        &mut self,
        reader: &Reader,
        features: &LeadFeatures,
        history: SampleHistory,
    ) -> SeizureFindings {
        let log_odds = |(index, (lead, features)): (usize, (&mut LeadDetector, _))| {
            let p = lead.live_reader.step::<SeizureTask>(reader, features, (history, index))?;
            Ok(((p[1] + RECIPE_EPSILON) / (p[0] + RECIPE_EPSILON)).ln() + RECIPE_PRIOR_LOG_ODDS)
        };
        let leads = self.leads.iter_mut().zip(features).enumerate();
        let log_odds: Vec<_> = leads.map(log_odds).collect();
        self.vote(features, &log_odds)
    }

    /// Joins the leads' log-odds, and steps the event with the result.
    fn vote(&mut self, features: &LeadFeatures, log_odds: &[Finding<f32>]) -> SeizureFindings {
        let mut ranked = Vec::new();
        for (index, lead) in self.leads.iter_mut().enumerate() {
            if self.tracker.is_at_rest() {
                lead.rejected.clear_suspects();
            }
            if let (Ok(features), Ok(log_odds)) = (&features[index], log_odds[index]) {
                let log_odds = lead.rejected.screen(features, log_odds);
                lead.recent_log_odds.update(&[log_odds]);
                ranked.push((index, log_odds));
            }
        }
        ranked.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let vote = match *self.trained {
            Trained::Own(_) => self.field.vote(&ranked),
            Trained::Recipe(_) => mean_of_voters(&ranked).map(|mean| RECIPE_WEIGHT * mean),
        };
        let vote = vote.map(|vote| vote + self.sensitivity.log_odds());

        let leads = ranked.iter().map(|&(index, _)| &self.leads[index]).enumerate();
        let involved = leads
            .filter(|(rank, lead)| *rank == 0 || lead.recent_log_odds.value[0] > INVOLVED_LOG_ODDS);
        let involved: Vec<_> = involved.map(|(_, lead)| lead.name.as_str()).collect();
        let probability = self.tracker.step(vote, &involved);
        SeizureFindings {
            finding: first_available(log_odds.iter().copied()).map(|_| Seizure { probability }),
            event: self.tracker.event().cloned(),
            burden_pct: self.tracker.burden_pct(),
        }
    }
}
