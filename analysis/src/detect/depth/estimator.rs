//! The live estimator: which lead is read, when a value is withheld, and how it is smoothed.

use std::sync::Arc;

use eegmon_learn::learner::forest::BatchPredictor;
use eegmon_learn::stats::Average;

use super::context::{DepthContext, INPUTS, SpectrumSummary};
use super::openibis::Openibis;
use super::suppression::{self, SuppressionLimit};
use super::wake_signs::{Strengths, WakeSigns};
use super::{Depth, DepthFeatures, DepthTask, DepthWeights, IndexModel, LEVEL_EDGES};
use crate::detect::training::{SampleHistory, Trained, first_available};
use crate::recipe::LiveReader;
use crate::{Finding, Reason};

const SMOOTHING_S: f32 = 6.0;
/// Seconds of usable signal before the first value.
pub(super) const WARM_UP_S: u32 = 15;
/// The index is held through a movement of up to this length, since it averages over longer.
const BRIDGED_S: u32 = 10;
/// After a longer break the patient may be in any state, and the past is dropped.
const STALE_S: u32 = 60;
/// After this long without activity, the last spectrum no longer describes the patient.
const SPECTRUM_LIFE_S: u32 = 20;
/// With more suppression than this, what passes for activity is mostly ECG and knocks.
const MAX_SPECTRUM_SUPPRESSION_PCT: f32 = 85.0;

pub(crate) struct DepthEstimator {
    weights: Arc<Trained<DepthTask>>,
    names: Vec<String>,
    leads: Vec<DepthLead>,
    indices: Vec<SpectralIndex>,
    queue: BatchPredictor<INPUTS>,
}

/// A second that waits for the forest's predictions.
pub(crate) struct PendingSecond {
    /// Each lead's update, and what bounds its index.
    updates: Vec<(IndexUpdate, Bounds)>,
    /// The position of the lead to be read, and its spectrum.
    best: Finding<(usize, SpectrumSummary)>,
}

/// What lowers and lifts a lead's index.
struct Bounds {
    suppression_pct: f32,
    wake_signs: Strengths,
}

/// What a second does to a lead's [`SpectralIndex`].
enum IndexUpdate {
    None,
    Restart,
    /// A learned value, which is to be smoothed.
    Learned(f32),
    /// A learned value that is still in the forest's queue.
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
            leads: leads.iter().map(|_| DepthLead::new()).collect(),
            indices: leads.iter().map(|_| SpectralIndex::new()).collect(),
            queue: BatchPredictor::default(),
        }
    }

    /// Takes in a second. Many may be taken in before the first is concluded, which is faster.
    pub(crate) fn observe(
        &mut self,
        features: &[Finding<DepthFeatures>],
        history: SampleHistory,
    ) -> PendingSecond {
        let mut updates = Vec::with_capacity(features.len());
        let mut outcomes = Vec::with_capacity(features.len());
        for (position, (lead, features)) in self.leads.iter_mut().zip(features).enumerate() {
            let update = lead.step(&self.weights, features, (history, position), &mut self.queue);
            let (update, availability) = lead.count_second(update);
            let wake_signs = lead.wake_signs.strengths();
            updates.push((update, Bounds { suppression_pct: lead.suppression_pct, wake_signs }));
            outcomes.push(availability.map(|()| position));
        }
        let position = first_available(outcomes.into_iter());
        let best = position.map(|position| (position, self.leads[position].summary()));
        PendingSecond { updates, best }
    }

    /// Gives the finding of the oldest second that is pending.
    pub(crate) fn conclude(&mut self, pending: PendingSecond) -> Finding<Depth> {
        let PendingSecond { updates, best } = pending;
        let mut depth = Err(Reason::WarmUp);
        for (position, (update, bounds)) in updates.into_iter().enumerate() {
            let Bounds { suppression_pct, wake_signs } = bounds;
            let index = &mut self.indices[position];
            match (update, &*self.weights) {
                (IndexUpdate::Restart, _) => *index = SpectralIndex::new(),
                (IndexUpdate::Learned(value), _) => index.learn(value),
                (
                    IndexUpdate::Queued,
                    Trained::Own(DepthWeights(
                        IndexModel::Trees(forest) | IndexModel::TreesAlone(forest),
                    )),
                ) => {
                    index.learn(self.queue.next_prediction(forest));
                }
                (IndexUpdate::Set(value), _) => index.value = Some(value),
                (IndexUpdate::None | IndexUpdate::Queued, _) => {}
            }
            let lifted = index.value.map(|value| wake_signs.lift(value));
            let limited = index.limit.apply(lifted, suppression_pct);
            let is_known = index.value.is_some() || suppression::decides_alone(suppression_pct);
            if let Ok((best_position, summary)) = &best
                && *best_position == position
                && is_known
            {
                depth = Ok(Depth {
                    index: limited,
                    suppression_pct,
                    sef95_hz: summary.sef95_hz,
                    median_hz: summary.median_hz,
                    spectral_entropy: summary.entropy,
                    lead: self.names[position].clone(),
                });
            }
        }
        best.and(depth)
    }
}

/// The state of one lead.
struct DepthLead {
    context: DepthContext,
    wake_signs: WakeSigns,
    suppression_pct: f32,
    /// Usable seconds since the last one with activity.
    inactive_s: u32,
    openibis: Openibis,
    live_reader: LiveReader,
    usable_s: u32,
    unusable_s: u32,
}

impl DepthLead {
    fn new() -> Self {
        Self {
            context: DepthContext::new(),
            wake_signs: WakeSigns::new(),
            suppression_pct: 0.0,
            inactive_s: 0,
            openibis: Openibis::new(),
            live_reader: LiveReader::default(),
            usable_s: 0,
            unusable_s: 0,
        }
    }

    fn step(
        &mut self,
        trained: &Trained<DepthTask>,
        features: &Finding<DepthFeatures>,
        history: (SampleHistory, usize),
        queue: &mut BatchPredictor<INPUTS>,
    ) -> Finding<IndexUpdate> {
        // A recipe's gate must see the seconds that are refused too.
        let levels = match trained {
            Trained::Recipe(reader) => {
                self.live_reader.step::<DepthTask>(reader, features, history)
            }
            Trained::Own(_) => Ok(&[][..]),
        };
        let features = features.as_ref().map_err(|&reason| reason)?;
        self.suppression_pct = features.suppression_pct;
        self.inactive_s = if features.is_active() { 0 } else { self.inactive_s + 1 };
        let inputs = features.is_active().then(|| self.context.step(features));
        Ok(match trained {
            Trained::Own(DepthWeights(
                model @ (IndexModel::Trees(_) | IndexModel::TreesAlone(_)),
            )) => inputs.map_or(IndexUpdate::None, |inputs| {
                if matches!(model, IndexModel::Trees(_)) {
                    self.wake_signs.observe(features);
                }
                queue.push(&inputs);
                IndexUpdate::Queued
            }),
            Trained::Own(DepthWeights(IndexModel::Openibis)) => {
                self.openibis.step(features).map_or(IndexUpdate::None, IndexUpdate::Set)
            }
            Trained::Recipe(_) => {
                let middles = LEVEL_EDGES.array_windows().map(|[high, low]| high.midpoint(*low));
                IndexUpdate::Learned(
                    levels?.iter().zip(middles).map(|(p, middle)| p * middle).sum(),
                )
            }
        })
    }

    /// All zeros if there has been no activity of late.
    fn summary(&self) -> SpectrumSummary {
        let is_active = self.inactive_s < SPECTRUM_LIFE_S
            && self.suppression_pct <= MAX_SPECTRUM_SUPPRESSION_PCT;
        self.context.summary().filter(|_| is_active).unwrap_or_default()
    }

    /// Counts the second, and says whether the lead has a value at its end.
    fn count_second(&mut self, outcome: Finding<IndexUpdate>) -> (IndexUpdate, Finding<()>) {
        let update = match outcome {
            Ok(update) => {
                self.usable_s += 1;
                self.unusable_s = 0;
                update
            }
            Err(reason) => {
                self.unusable_s += 1;
                if self.unusable_s > STALE_S {
                    *self = Self { unusable_s: self.unusable_s, ..Self::new() };
                    return (IndexUpdate::Restart, Err(reason));
                }
                let is_transient = matches!(reason, Reason::Signal(quality) if quality.holds_eeg());
                if !is_transient || self.unusable_s > BRIDGED_S {
                    return (IndexUpdate::None, Err(reason));
                }
                IndexUpdate::None
            }
        };
        let has_basis =
            self.context.has_spectrum() || suppression::decides_alone(self.suppression_pct);
        let is_warm = self.usable_s >= WARM_UP_S && has_basis;
        (update, if is_warm { Ok(()) } else { Err(Reason::WarmUp) })
    }
}
