//! Seizure detection: one model reads each lead alone, so it works on any number of them.

mod context;
mod events;
mod features;
mod scores;
mod training;

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::context::{Context, INPUTS};
use self::events::EventTracker;
pub use self::events::SeizureEvent;
pub(crate) use self::features::Cutting;
pub use self::features::SeizureFeatures;
pub use self::scores::{EventCounts, SeizureScores};
use crate::Finding;
use crate::dsp::stats::Average;
use crate::front_end::FrontEnd;
use crate::learn::forest::{Forest, Queue};
use crate::montage::{Lead, Montage};
use crate::recipe::Reading;
use crate::training::{
    Example, Measurements, Past, Progress, Task, TaskKind, TooLittleData, Trained, first_available,
};

/// A focal seizure reaches about one lead in this many, and one lead alone is often an artefact.
const LEADS_PER_VOTER: usize = 8;
/// A lead is named as part of a seizure if its log-odds are this high over about this long.
const INVOLVED_LOG_ODDS: f32 = 1.0;
const INVOLVED_S: f32 = 4.0;
/// A recipe learns from as many seizure windows as others, though seizures are rare.
const RECIPE_PRIOR_LOG_ODDS: f32 = -3.0;
/// Some learners are certain of every answer.
const RECIPE_DOUBT: f32 = 0.002;

/// How much the last seconds look like a seizure.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Seizure {
    /// From 0 to 1. An event begins when it passes one half.
    pub probability: f32,
}

/// How seizures are found.
#[derive(Debug, Clone, Copy, Default, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum SeizureMethod {
    /// Boosted trees on rhythm and on change from the background.
    #[default]
    Trees,
}

/// The live detector.
pub(crate) struct SeizureDetector {
    trained: Arc<Trained<SeizureTask>>,
    leads: Vec<LeadDetector>,
    queue: Queue<INPUTS>,
    tracker: EventTracker,
}

/// Each lead's log-odds over one second, or `None` where the forest has yet to give them.
pub(crate) struct Observation(Vec<Finding<Option<f32>>>);

impl SeizureDetector {
    pub(crate) fn new(trained: &Arc<Trained<SeizureTask>>, leads: &[String]) -> Self {
        Self {
            trained: Arc::clone(trained),
            leads: leads.iter().cloned().map(LeadDetector::new).collect(),
            queue: Queue::default(),
            tracker: EventTracker::default(),
        }
    }

    /// Takes in a second. Many may be taken in before the first is concluded, which is faster.
    pub(crate) fn observe(
        &mut self,
        features: &[Finding<SeizureFeatures>],
        past: Past,
    ) -> Observation {
        let observe = |(place, (lead, features)): (usize, (&mut LeadDetector, _))| match &*self
            .trained
        {
            Trained::Own(_) => {
                let features = Result::as_ref(features).map_err(|&reason| reason)?;
                self.queue.ask(&lead.context.step(features));
                Ok(None)
            }
            Trained::Recipe(reader) => {
                let p = lead.reading.step::<SeizureTask>(reader, features, (past, place))?;
                Ok(Some(
                    ((p[1] + RECIPE_DOUBT) / (p[0] + RECIPE_DOUBT)).ln() + RECIPE_PRIOR_LOG_ODDS,
                ))
            }
        };
        Observation(self.leads.iter_mut().zip(features).enumerate().map(observe).collect())
    }

    pub(crate) fn conclude(&mut self, Observation(leads): Observation) -> Finding<Seizure> {
        let settle = |(lead, log_odds): (&mut LeadDetector, Finding<Option<f32>>)| {
            let log_odds = match (log_odds?, &*self.trained) {
                (None, Trained::Own(forest)) => self.queue.answer(forest),
                (log_odds, _) => log_odds.unwrap_or_default(),
            };
            lead.recent_log_odds.update(&[log_odds]);
            Ok(log_odds)
        };
        let findings: Vec<Finding<f32>> = self.leads.iter_mut().zip(leads).map(settle).collect();
        let mut read: Vec<_> = self
            .leads
            .iter()
            .zip(&findings)
            .filter_map(|(lead, log_odds)| Some((lead, log_odds.ok()?)))
            .collect();
        read.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let voters = &read[..read.len().div_ceil(LEADS_PER_VOTER)];
        let log_odds = first_available(findings.into_iter()).map(|_| {
            voters.iter().map(|(_, log_odds)| log_odds).sum::<f32>() / voters.len() as f32
        });

        let involved = read.iter().enumerate().filter(|(rank, (lead, _))| {
            *rank == 0 || lead.recent_log_odds.value[0] > INVOLVED_LOG_ODDS
        });
        let involved: Vec<_> = involved.map(|(_, (lead, _))| lead.name.as_str()).collect();
        let probability = self.tracker.step(log_odds.ok(), &involved);
        log_odds.map(|_| Seizure { probability })
    }

    pub(crate) fn start_at(&mut self, time_s: u32) {
        self.tracker.time_s = time_s;
    }

    pub(crate) fn event(&self) -> Option<&SeizureEvent> {
        self.tracker.event()
    }

    pub(crate) fn burden_pct(&self) -> f32 {
        self.tracker.burden_pct()
    }
}

struct LeadDetector {
    name: String,
    context: Context,
    reading: Reading,
    recent_log_odds: Average<1>,
}

impl LeadDetector {
    fn new(name: String) -> Self {
        Self {
            name,
            context: Context::new(),
            reading: Reading::default(),
            recent_log_odds: Average::new(INVOLVED_S),
        }
    }
}

/// Seizure detection, as something to train and to score.
#[derive(Debug)]
pub struct SeizureTask;

impl Task for SeizureTask {
    const KIND: TaskKind = TaskKind::Seizure;
    const FEATURE_SET: &'static str = "rhythm-background-1";
    const PERIOD_S: u32 = 1;
    const CLASSES: usize = 2;
    const WINDOW_S: u32 = 10;
    const TRAINING_LEADS: usize = usize::MAX;

    type Features = SeizureFeatures;
    /// Each seizure, in seconds from the first sample.
    type Labels = Vec<Range<f64>>;
    type Method = SeizureMethod;
    type Weights = Forest;
    /// Each alarm, from when it was raised to the end of its event.
    type Prediction = Vec<Range<f64>>;
    type Scores = SeizureScores;

    fn leads(montage: &Montage) -> Vec<Lead> {
        montage.for_seizure()
    }

    fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<SeizureFeatures> {
        Cutting::of(front_end, lead).map(|cutting| Cutting::measure_all(&[&cutting])[0])
    }

    fn is_well_formed(forest: &Forest) -> bool {
        forest.accepts(INPUTS)
    }

    fn train(
        examples: &[&Example<Self>],
        _: SeizureMethod,
        seed: u64,
        progress: Progress,
    ) -> Result<Forest, TooLittleData> {
        training::train(examples, seed, progress)
    }

    fn classes(seizures: &Self::Labels, periods: usize, window_s: u32) -> Vec<Option<usize>> {
        let ictal_after_s = f64::from(window_s) / 2.0;
        (0..periods)
            .map(|second| training::is_ictal(seizures, second, ictal_after_s).map(usize::from))
            .collect()
    }

    fn predict(
        trained: &Arc<Trained<SeizureTask>>,
        measurements: &Measurements<Self>,
    ) -> Self::Prediction {
        let mut detector = SeizureDetector::new(trained, &measurements.leads);
        let mut alarms: Vec<Range<f64>> = Vec::new();
        for observation in measurements.replay(|second, past| detector.observe(second, past)) {
            // Only the events are scored, and the tracker has taken this finding into them.
            let _ = detector.conclude(observation);
            if let Some(event) = detector.event() {
                // A detection at the end of a second covers that second.
                let alarm = f64::from(event.detected_s - 1)..f64::from(event.end_s);
                alarms.pop_if(|last| last.contains(&alarm.start));
                alarms.push(alarm);
            }
        }
        alarms
    }

    fn score(cases: &[(&Example<Self>, &Self::Prediction)]) -> SeizureScores {
        SeizureScores::new(cases)
    }
}
