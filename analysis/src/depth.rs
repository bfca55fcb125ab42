//! The depth of anesthesia: a learned index, joined to a rule for burst suppression.

mod context;
mod features;
mod openibis;
mod scores;
mod suppression;
mod training;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::context::{Context, INPUTS};
pub use self::features::DepthFeatures;
use self::openibis::Openibis;
pub use self::scores::DepthScores;
use self::suppression::Suppression;
use crate::dsp::stats::Average;
use crate::front_end::FrontEnd;
use crate::learn::forest::Forest;
use crate::montage::{Lead, Montage};
use crate::recipe::Reading;
use crate::training::{
    Example, Measurements, Past, Progress, Task, TaskKind, TooLittleData, Trained, first_available,
};
use crate::{Finding, Reason};

const SMOOTHING_S: f32 = 6.0;
/// Seconds of usable signal before the first value.
const WARM_UP_S: u32 = 15;
/// The index is an average over longer than this, so it stands through so short a movement.
const BRIDGED_S: u32 = 10;
/// After a longer break the patient may be in any state, and the past is dropped.
const STALE_S: u32 = 60;

/// The edges of Peker's six levels, from awake down. A level takes in its lower edge.
const LEVEL_EDGES: [f32; 7] = [100.0, 80.0, 60.0, 50.0, 40.0, 25.0, 0.0];

/// The depth of anesthesia at one time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Depth {
    /// From 0, no activity, to 100, awake. Surgery aims at 40 to 60.
    pub index: f32,
    /// The share of the last 63 s that was suppressed.
    pub suppression_pct: f32,
    /// The frequency below which 95% of the power of 0.5–30 Hz lies.
    pub sef95_hz: f32,
    /// The frequency below which half of it lies.
    pub median_hz: f32,
    /// From 0 for a pure tone to 1 for white noise, over the same range.
    pub spectral_entropy: f32,
    /// The lead that it was read from.
    pub lead: String,
}

/// How the index is found.
#[derive(Debug, Clone, Copy, Default, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum DepthMethod {
    /// Boosted trees on the shape of the spectrum.
    #[default]
    Trees,
    /// The published openibis formula.
    Openibis,
}

/// What a [`DepthMethod`] learned.
#[derive(Debug, Serialize, Deserialize)]
pub struct DepthWeights(Method);

#[derive(Debug, Serialize, Deserialize)]
enum Method {
    Trees(Forest),
    Openibis,
}

/// The live estimator.
pub(crate) struct DepthEstimator {
    weights: Arc<Trained<DepthTask>>,
    leads: Vec<LeadEstimator>,
}

impl DepthEstimator {
    pub(crate) fn new(weights: &Arc<Trained<DepthTask>>, leads: &[String]) -> Self {
        Self {
            weights: Arc::clone(weights),
            leads: leads.iter().cloned().map(LeadEstimator::new).collect(),
        }
    }

    pub(crate) fn step(
        &mut self,
        features: &[Finding<DepthFeatures>],
        past: Past,
    ) -> Finding<Depth> {
        let leads = self.leads.iter_mut().zip(features).enumerate();
        first_available(
            leads
                .map(|(place, (lead, features))| lead.step(&self.weights, features, (past, place))),
        )
    }
}

struct LeadEstimator {
    name: String,
    context: Context,
    suppression: Suppression,
    learned_index: Average<1>,
    openibis: Openibis,
    reading: Reading,
    /// The index before suppression is blended in.
    spectral_index: f32,
    usable_s: u32,
    unusable_s: u32,
}

impl LeadEstimator {
    fn new(name: String) -> Self {
        Self {
            name,
            context: Context::new(),
            suppression: Suppression::default(),
            learned_index: Average::new(SMOOTHING_S),
            openibis: Openibis::new(),
            reading: Reading::default(),
            spectral_index: 0.0,
            usable_s: 0,
            unusable_s: 0,
        }
    }

    fn step(
        &mut self,
        trained: &Trained<DepthTask>,
        features: &Finding<DepthFeatures>,
        past: (Past, usize),
    ) -> Finding<Depth> {
        if let Err(reason) = self.observe(trained, features, past) {
            self.unusable_s += 1;
            if self.unusable_s > STALE_S {
                *self = Self {
                    unusable_s: self.unusable_s,
                    ..Self::new(std::mem::take(&mut self.name))
                };
            }
            let is_passing = matches!(reason, Reason::Signal(quality) if quality.holds_eeg());
            if !is_passing || self.unusable_s > BRIDGED_S {
                return Err(reason);
            }
        }
        let summary =
            self.context.summary().filter(|_| self.usable_s >= WARM_UP_S).ok_or(Reason::WarmUp)?;
        let suppression_pct = self.suppression.ratio_pct();
        Ok(Depth {
            index: suppression::blend(self.spectral_index, suppression_pct),
            suppression_pct,
            sef95_hz: summary.sef95_hz,
            median_hz: summary.median_hz,
            spectral_entropy: summary.entropy,
            lead: self.name.clone(),
        })
    }

    fn observe(
        &mut self,
        trained: &Trained<DepthTask>,
        features: &Finding<DepthFeatures>,
        past: (Past, usize),
    ) -> Finding<()> {
        // A recipe's gate must see the seconds that are refused too.
        let levels = match trained {
            Trained::Recipe(reader) => self.reading.step::<DepthTask>(reader, features, past),
            Trained::Own(_) => Ok(&[][..]),
        };
        let features = features.as_ref().map_err(|&reason| reason)?;
        self.suppression.observe(features.suppressed)?;
        let inputs = features.is_active().then(|| self.context.step(features));
        let mut smoothed = |index| self.learned_index.update(&[index])[0];
        let index = match trained {
            Trained::Own(DepthWeights(Method::Trees(forest))) => {
                inputs.map(|inputs| smoothed(forest.predict(&inputs)))
            }
            Trained::Own(DepthWeights(Method::Openibis)) => self.openibis.step(features),
            Trained::Recipe(_) => {
                let middles = LEVEL_EDGES.array_windows().map(|[high, low]| high.midpoint(*low));
                Some(smoothed(levels?.iter().zip(middles).map(|(p, middle)| p * middle).sum()))
            }
        };
        self.spectral_index = index.unwrap_or(self.spectral_index);
        self.usable_s += 1;
        self.unusable_s = 0;
        Ok(())
    }
}

/// A reference monitor's index at one time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct DepthLabel {
    /// Seconds from the first sample.
    pub time_s: f64,
    /// The index, from 0 to 100.
    pub index: f32,
}

impl DepthLabel {
    /// Which of six levels the index lies in, from 0 for awake.
    pub fn level(self) -> usize {
        LEVEL_EDGES[1..6].iter().filter(|&&edge| self.index < edge).count()
    }

    /// The period whose end is nearest in time.
    fn period(self) -> usize {
        crate::cast::nearest(self.time_s - 1.0)
    }
}

/// The depth of anesthesia, as something to train and to score.
#[derive(Debug)]
pub struct DepthTask;

impl Task for DepthTask {
    const KIND: TaskKind = TaskKind::Depth;
    const FEATURE_SET: &'static str = "spectral-shape-1";
    const PERIOD_S: u32 = 1;
    const CLASSES: usize = LEVEL_EDGES.len() - 1;
    const WINDOW_S: u32 = 30;

    type Features = DepthFeatures;
    type Labels = Vec<DepthLabel>;
    type Method = DepthMethod;
    type Weights = DepthWeights;
    /// The index at the end of each second.
    type Prediction = Vec<Option<f32>>;
    type Scores = DepthScores;

    fn leads(montage: &Montage) -> Vec<Lead> {
        montage.for_depth()
    }

    fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<DepthFeatures> {
        features::measure(front_end, lead)
    }

    fn is_well_formed(DepthWeights(method): &DepthWeights) -> bool {
        match method {
            Method::Trees(forest) => forest.accepts(INPUTS),
            Method::Openibis => true,
        }
    }

    fn train(
        examples: &[&Example<Self>],
        method: DepthMethod,
        seed: u64,
        progress: Progress,
    ) -> Result<DepthWeights, TooLittleData> {
        Ok(DepthWeights(match method {
            DepthMethod::Trees => Method::Trees(training::train(examples, seed, progress)?),
            DepthMethod::Openibis => Method::Openibis,
        }))
    }

    fn classes(labels: &Self::Labels, periods: usize, _: u32) -> Vec<Option<usize>> {
        let mut levels = vec![None; periods];
        for label in labels.iter().filter(|label| label.period() < periods) {
            levels[label.period()] = Some(label.level());
        }
        levels
    }

    fn predict(
        weights: &Arc<Trained<DepthTask>>,
        measurements: &Measurements<Self>,
    ) -> Self::Prediction {
        let mut estimator = DepthEstimator::new(weights, &measurements.leads);
        measurements.replay(|second, past| Some(estimator.step(second, past).ok()?.index))
    }

    fn score(cases: &[(&Example<Self>, &Self::Prediction)]) -> DepthScores {
        DepthScores::new(cases)
    }
}
