//! The live estimator: which lead is read, when a value is withheld, and how it is smoothed.

use std::sync::Arc;

use eegmon_learn::learner::forest::BatchPredictor;
use eegmon_learn::stats::Average;

use super::context::{Context, INPUTS, Summary};
use super::openibis::Openibis;
use super::suppression::{self, SuppressionLimit};
use super::{Depth, DepthFeatures, DepthTask, DepthWeights, LEVEL_EDGES, Method};
use crate::detect::training::{Past, Trained, first_available};
use crate::recipe::LiveReader;
use crate::{Finding, Reason};

const SMOOTHING_S: f32 = 6.0;
/// Seconds of usable signal before the first value.
pub(super) const WARM_UP_S: u32 = 15;
/// The index is an average over longer than this, so it stands through so short a movement.
const BRIDGED_S: u32 = 10;
/// After a longer break the patient may be in any state, and the past is dropped.
const STALE_S: u32 = 60;
/// After so long without activity, the last spectrum no longer describes the patient.
const SPECTRUM_LIFE_S: u32 = 20;
/// With more suppression than this, what passes for activity is mostly ECG and knocks.
const MAX_SPECTRUM_SUPPRESSION_PCT: f32 = 85.0;

pub(crate) struct DepthEstimator {
    weights: Arc<Trained<DepthTask>>,
    names: Vec<String>,
    observers: Vec<Observer>,
    indices: Vec<SpectralIndex>,
    queue: BatchPredictor<INPUTS>,
}

/// One second, but for what the forest has yet to say of it.
pub(crate) struct Observation {
    /// With each lead's suppression ratio.
    changes: Vec<(Change, f32)>,
    /// The place of the lead to be read, and its spectrum.
    best: Finding<(usize, Summary)>,
}

/// What a second does to a lead's [`SpectralIndex`].
enum Change {
    None,
    Restart,
    /// A learned value, which is to be smoothed.
    Learned(f32),
    /// The same, once the forest has given it.
    Queued,
    Set(f32),
}

/// The index of one lead's spectrum, and the limit that suppression sets to it.
struct SpectralIndex {
    learned: Average<1>,
    value: Option<f32>,
    limit: SuppressionLimit,
}

impl SpectralIndex {
    fn new() -> Self {
        Self { learned: Average::new(SMOOTHING_S), value: None, limit: SuppressionLimit::default() }
    }

    fn learn(&mut self, index: f32) {
        self.value = Some(self.learned.update(&[index])[0]);
    }
}

impl DepthEstimator {
    pub(crate) fn new(weights: &Arc<Trained<DepthTask>>, leads: &[String]) -> Self {
        Self {
            weights: Arc::clone(weights),
            names: leads.to_vec(),
            observers: leads.iter().map(|_| Observer::new()).collect(),
            indices: leads.iter().map(|_| SpectralIndex::new()).collect(),
            queue: BatchPredictor::default(),
        }
    }

    /// Takes in a second. Many may be taken in before the first is concluded, which is faster.
    pub(crate) fn observe(
        &mut self,
        features: &[Finding<DepthFeatures>],
        past: Past,
    ) -> Observation {
        let mut changes = Vec::with_capacity(features.len());
        let step = |(place, (observer, features)): (usize, (&mut Observer, _))| {
            let outcome = observer.take(&self.weights, features, (past, place), &mut self.queue);
            let (change, verdict) = observer.judge(outcome);
            changes.push((change, observer.suppression_pct));
            verdict.map(|()| place)
        };
        let place = first_available(self.observers.iter_mut().zip(features).enumerate().map(step));
        let best = place.map(|place| (place, self.observers[place].summary()));
        Observation { changes, best }
    }

    pub(crate) fn conclude(
        &mut self,
        Observation { changes, best }: Observation,
    ) -> Finding<Depth> {
        let mut depth = Err(Reason::WarmUp);
        for (place, (index, (change, suppression_pct))) in
            self.indices.iter_mut().zip(changes).enumerate()
        {
            match (change, &*self.weights) {
                (Change::Restart, _) => *index = SpectralIndex::new(),
                (Change::Learned(value), _) => index.learn(value),
                (Change::Queued, Trained::Own(DepthWeights(Method::Trees(forest)))) => {
                    index.learn(self.queue.next_prediction(forest));
                }
                (Change::Set(value), _) => index.value = Some(value),
                (Change::None | Change::Queued, _) => {}
            }
            let limited = index.limit.apply(index.value, suppression_pct);
            let is_known = index.value.is_some() || suppression::decides_alone(suppression_pct);
            if let Ok((best_place, summary)) = &best
                && *best_place == place
                && is_known
            {
                depth = Ok(Depth {
                    index: limited,
                    suppression_pct,
                    sef95_hz: summary.sef95_hz,
                    median_hz: summary.median_hz,
                    spectral_entropy: summary.entropy,
                    lead: self.names[place].clone(),
                });
            }
        }
        best.and(depth)
    }
}

/// Follows one lead.
struct Observer {
    context: Context,
    suppression_pct: f32,
    /// Usable seconds since the last one with activity.
    inactive_s: u32,
    openibis: Openibis,
    reading: LiveReader,
    usable_s: u32,
    unusable_s: u32,
}

impl Observer {
    fn new() -> Self {
        Self {
            context: Context::new(),
            suppression_pct: 0.0,
            inactive_s: 0,
            openibis: Openibis::new(),
            reading: LiveReader::default(),
            usable_s: 0,
            unusable_s: 0,
        }
    }

    fn take(
        &mut self,
        trained: &Trained<DepthTask>,
        features: &Finding<DepthFeatures>,
        past: (Past, usize),
        queue: &mut BatchPredictor<INPUTS>,
    ) -> Finding<Change> {
        // A recipe's gate must see the seconds that are refused too.
        let levels = match trained {
            Trained::Recipe(reader) => self.reading.step::<DepthTask>(reader, features, past),
            Trained::Own(_) => Ok(&[][..]),
        };
        let features = features.as_ref().map_err(|&reason| reason)?;
        self.suppression_pct = features.suppression_pct;
        self.inactive_s = if features.is_active() { 0 } else { self.inactive_s + 1 };
        let inputs = features.is_active().then(|| self.context.step(features));
        Ok(match trained {
            Trained::Own(DepthWeights(Method::Trees(_))) => inputs.map_or(Change::None, |inputs| {
                queue.push(&inputs);
                Change::Queued
            }),
            Trained::Own(DepthWeights(Method::Openibis)) => {
                self.openibis.step(features).map_or(Change::None, Change::Set)
            }
            Trained::Recipe(_) => {
                let middles = LEVEL_EDGES.array_windows().map(|[high, low]| high.midpoint(*low));
                Change::Learned(levels?.iter().zip(middles).map(|(p, middle)| p * middle).sum())
            }
        })
    }

    /// All zeros if there has been no activity of late.
    fn summary(&self) -> Summary {
        let is_active = self.inactive_s < SPECTRUM_LIFE_S
            && self.suppression_pct <= MAX_SPECTRUM_SUPPRESSION_PCT;
        self.context.summary().filter(|_| is_active).unwrap_or_default()
    }

    /// Counts the second, and says whether the lead has a value at its end.
    fn judge(&mut self, outcome: Finding<Change>) -> (Change, Finding<()>) {
        let change = match outcome {
            Ok(change) => {
                (self.usable_s, self.unusable_s) = (self.usable_s + 1, 0);
                change
            }
            Err(reason) => {
                self.unusable_s += 1;
                if self.unusable_s > STALE_S {
                    *self = Self { unusable_s: self.unusable_s, ..Self::new() };
                    return (Change::Restart, Err(reason));
                }
                let is_passing = matches!(reason, Reason::Signal(quality) if quality.holds_eeg());
                if !is_passing || self.unusable_s > BRIDGED_S {
                    return (Change::None, Err(reason));
                }
                Change::None
            }
        };
        let can_tell =
            self.context.has_spectrum() || suppression::decides_alone(self.suppression_pct);
        let is_warm = self.usable_s >= WARM_UP_S && can_tell;
        (change, is_warm.then_some(()).ok_or(Reason::WarmUp))
    }
}
