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
use crate::training::{
    Example, Measurements, Progress, Task, TaskKind, TooLittleData, first_available,
};
use crate::{Finding, Reason};

const SMOOTHING_S: f32 = 6.0;
/// Seconds of usable signal before the first value.
const WARM_UP_S: u32 = 15;
/// The index is an average over longer than this, so it stands through so short a movement.
const BRIDGED_S: u32 = 10;
/// After a longer break the patient may be in any state, and the past is dropped.
const STALE_S: u32 = 60;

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
    weights: Arc<DepthWeights>,
    leads: Vec<LeadEstimator>,
}

impl DepthEstimator {
    pub(crate) fn new(weights: &Arc<DepthWeights>, leads: &[String]) -> Self {
        Self {
            weights: Arc::clone(weights),
            leads: leads.iter().cloned().map(LeadEstimator::new).collect(),
        }
    }

    pub(crate) fn step(&mut self, features: &[Finding<DepthFeatures>]) -> Finding<Depth> {
        first_available(
            self.leads
                .iter_mut()
                .zip(features)
                .map(|(lead, features)| lead.step(&self.weights.0, features)),
        )
    }
}

struct LeadEstimator {
    name: String,
    context: Context,
    suppression: Suppression,
    learned_index: Average<1>,
    openibis: Openibis,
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
            spectral_index: 0.0,
            usable_s: 0,
            unusable_s: 0,
        }
    }

    fn step(&mut self, method: &Method, features: &Finding<DepthFeatures>) -> Finding<Depth> {
        if let Err(reason) = self.observe(method, features) {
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

    fn observe(&mut self, method: &Method, features: &Finding<DepthFeatures>) -> Finding<()> {
        let features = features.as_ref().map_err(|&reason| reason)?;
        self.suppression.observe(features.suppressed)?;
        let inputs = features.is_active().then(|| self.context.step(features));
        let index = match method {
            Method::Trees(forest) => {
                inputs.map(|inputs| self.learned_index.update(&[forest.predict(&inputs)])[0])
            }
            Method::Openibis => self.openibis.step(features),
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

    fn predict(weights: &Arc<DepthWeights>, measurements: &Measurements<Self>) -> Self::Prediction {
        let mut estimator = DepthEstimator::new(weights, &measurements.leads);
        measurements.periods.iter().map(|second| Some(estimator.step(second).ok()?.index)).collect()
    }

    fn score(cases: &[(&Example<Self>, &Self::Prediction)]) -> DepthScores {
        DepthScores::new(cases)
    }
}
