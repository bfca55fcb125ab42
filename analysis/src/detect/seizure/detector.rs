//! The live detector: each lead's log-odds, their vote, and the event that follows from it.

use std::sync::Arc;

use eegmon_learn::learner::forest::{BatchPredictor, Forest};
use eegmon_learn::stats::Average;

use super::context::{Background, INPUTS, SeizureContext};
use super::events::EventTracker;
use super::{Seizure, SeizureEvent, SeizureFeatures, SeizureTask};
use crate::Finding;
use crate::detect::training::{SampleHistory, Trained, first_available};
use crate::recipe::{LiveReader, Reader};

/// A focal seizure reaches about one lead in this many, and one lead alone is often an artefact.
const LEADS_PER_VOTER: usize = 8;
/// A lead is named as part of a seizure if its log-odds are this high over about this long.
const INVOLVED_LOG_ODDS: f32 = 1.0;
const INVOLVED_S: f32 = 4.0;
/// The forest was not trained on suppression, and can take its bursts for a seizure.
const SUPPRESSED_LOG_ODDS: f32 = -3.0;
/// A recipe learns from as many seizure windows as others, though seizures are rare.
const RECIPE_PRIOR_LOG_ODDS: f32 = -3.0;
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
    tracker: EventTracker,
}

struct LeadDetector {
    name: String,
    live_reader: LiveReader,
    recent_log_odds: Average<1>,
}

impl SeizureDetector {
    pub(crate) fn new(trained: &Arc<Trained<SeizureTask>>, leads: &[String]) -> Self {
        let start = |name: &String| LeadDetector {
            name: name.clone(),
            live_reader: LiveReader::default(),
            recent_log_odds: Average::new(INVOLVED_S),
        };
        Self {
            trained: Arc::clone(trained),
            leads: leads.iter().map(start).collect(),
            contexts: vec![SeizureContext::new(); leads.len()],
            tracker: EventTracker::default(),
        }
    }

    pub(crate) fn start_at(&mut self, time_s: u32) {
        self.tracker.time_s = time_s;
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
    fn background(&self) -> Background {
        if self.tracker.event().is_some() { Background::Frozen } else { Background::Learning }
    }

    /// Classifies seconds up to the one that freezes or thaws the background, or else all of them.
    ///
    /// The forest is much faster on many rows at once. So all rows are made as if the background
    /// kept its state, and those after a change are dropped. The result is that of one at a time.
    fn run_forest(&mut self, forest: &Forest, seconds: &[&LeadFeatures]) -> Vec<SeizureFindings> {
        let background = self.background();
        let contexts_before = (seconds.len() > 1).then(|| self.contexts.clone());
        let mut queue = BatchPredictor::<INPUTS>::default();
        self.step_contexts(seconds, background, |row| queue.push(row));

        let mut results = Vec::new();
        for leads in seconds {
            let mut predict = |features: SeizureFeatures| {
                let log_odds = queue.next_prediction(forest);
                if features.is_suppressed { log_odds.min(SUPPRESSED_LOG_ODDS) } else { log_odds }
            };
            let log_odds = leads.iter().map(|features| features.map(&mut predict));
            results.push(self.vote(&log_odds.collect::<Vec<_>>()));
            if self.background() != background {
                break;
            }
        }
        if let Some(contexts) = contexts_before.filter(|_| results.len() < seconds.len()) {
            self.contexts = contexts;
            self.step_contexts(&seconds[..results.len()], background, |_| {});
        }
        results
    }

    fn step_contexts(
        &mut self,
        seconds: &[&LeadFeatures],
        background: Background,
        mut take_row: impl FnMut(&[f32; INPUTS]),
    ) {
        for leads in seconds {
            for (context, features) in self.contexts.iter_mut().zip(*leads) {
                if let Ok(features) = features {
                    take_row(&context.step(features, background));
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
        self.vote(&log_odds)
    }

    /// Averages the leads with the highest log-odds, and steps the event with the result.
    fn vote(&mut self, log_odds: &[Finding<f32>]) -> SeizureFindings {
        let mut read = Vec::new();
        for (lead, log_odds) in self.leads.iter_mut().zip(log_odds) {
            if let Ok(log_odds) = *log_odds {
                lead.recent_log_odds.update(&[log_odds]);
                read.push((&*lead, log_odds));
            }
        }
        read.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let voters = &read[..read.len().div_ceil(LEADS_PER_VOTER)];
        let vote = first_available(log_odds.iter().copied()).map(|_| {
            voters.iter().map(|(_, log_odds)| log_odds).sum::<f32>() / voters.len() as f32
        });

        let involved = read.iter().enumerate().filter(|(rank, (lead, _))| {
            *rank == 0 || lead.recent_log_odds.value[0] > INVOLVED_LOG_ODDS
        });
        let involved: Vec<_> = involved.map(|(_, (lead, _))| lead.name.as_str()).collect();
        let probability = self.tracker.step(vote.ok(), &involved);
        SeizureFindings {
            finding: vote.map(|_| Seizure { probability }),
            event: self.tracker.event().cloned(),
            burden_pct: self.tracker.burden_pct(),
        }
    }
}
