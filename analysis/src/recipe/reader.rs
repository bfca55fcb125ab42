//! A trained recipe, which replaces a classifier's built-in model.

use std::collections::VecDeque;

use eegmon_learn::numeric::rng;
use ndarray::aview1;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::{Cases, Extractor, Pipeline, Recipe, RecipeError};
use crate::detect::training::{Example, Progress, SampleHistory, Task};
use crate::{EPOCH_S, Finding, RATE, RATE_HZ, Reason};

/// A window is read if no more than one in this many of its periods was refused.
const PERIODS_PER_FAULT: usize = 5;

/// A trained recipe that classifies windows of one lead.
#[derive(Debug, Serialize, Deserialize)]
pub struct Reader {
    window_s: u32,
    hop_s: u32,
    extractor: Extractor,
    pipeline: Pipeline,
}

impl Reader {
    /// Learns from windows drawn at random from those that the live classifier would read.
    pub(crate) fn train<T: Task>(
        recipe: &Recipe,
        examples: &[&Example<T>],
        seed: u64,
        progress: Progress,
    ) -> Result<Self, RecipeError> {
        let window_s = recipe.window_s.unwrap_or(T::WINDOW_S);
        let extractor = recipe.extractor();
        let mut by_class = vec![Vec::new(); T::CLASSES];
        for &example in examples {
            let measurements = &example.measurements;
            let classes = T::classes(&example.labels, measurements.periods.len(), window_s);
            for lead in 0..measurements.signals_uv.len().min(T::TRAINING_LEADS) {
                let mut gate = QualityGate::default();
                let labelled = measurements.periods.iter().zip(&classes);
                for (period, (features, &class)) in labelled.enumerate() {
                    let is_admitted = gate.admit::<T>(&features[lead], window_s).is_ok();
                    if is_admitted && let Some(class) = class {
                        by_class[class].push((example, lead, period, class));
                    }
                }
            }
        }
        for windows in &mut by_class {
            windows.shuffle(&mut rng(seed, 0));
            windows.truncate(recipe.rows_per_class);
        }
        let drawn = by_class.concat();
        let measured = drawn.par_iter().filter_map(|&(example, lead, period, class)| {
            let window_uv = example.measurements.history(period)(lead, window_s as usize * RATE)?;
            progress(0.5 / drawn.len() as f64);
            let subject = examples.iter().position(|other| other.subject == example.subject)?;
            Some((extractor.measure(&window_uv, RATE_HZ), (class, subject)))
        });
        let (rows, (classes, subjects)): (Vec<_>, (_, Vec<_>)) = measured.unzip();
        let cases = Cases { groups: Some(subjects), ..Cases::new(&rows, classes) };
        let pipeline = recipe.fit(&cases, T::CLASSES, seed)?;
        progress(0.5);
        Ok(Self { window_s, hop_s: recipe.hop_s, extractor, pipeline })
    }

    /// The number of samples in its window.
    pub(crate) fn samples(&self) -> usize {
        self.window_s as usize * RATE
    }

    pub(crate) fn is_well_formed(&self, classes: usize) -> bool {
        (1..=EPOCH_S).contains(&self.window_s)
            && self.extractor.check().is_ok()
            && self.pipeline.accepts(self.extractor.width_of(1), classes)
    }
}

/// Which of a lead's last periods the classifier's own quality rules refused.
#[derive(Default)]
struct QualityGate {
    refusals: VecDeque<Option<Reason>>,
}

impl QualityGate {
    fn admit<T: Task>(&mut self, features: &Finding<T::Features>, window_s: u32) -> Finding<()> {
        let refusal = features.as_ref().err().copied();
        let periods = window_s.div_ceil(T::PERIOD_S) as usize;
        self.refusals.push_front(refusal);
        self.refusals.truncate(periods);
        if let Some(reason) = refusal {
            return Err(reason);
        }
        if self.refusals.len() < periods {
            return Err(Reason::WarmUp);
        }
        let mut reasons = self.refusals.iter().flatten();
        let has_too_many = reasons.clone().count() > periods / PERIODS_PER_FAULT;
        match reasons.next() {
            Some(&latest) if has_too_many => Err(latest),
            _ => Ok(()),
        }
    }
}

/// The state of a [`Reader`] on one lead of a live recording.
#[derive(Default)]
pub(crate) struct LiveReader {
    gate: QualityGate,
    /// The last prediction, and its age in seconds.
    held: Option<(Vec<f32>, u32)>,
}

impl LiveReader {
    /// The probability of each class at the end of a period.
    pub(crate) fn step<T: Task>(
        &mut self,
        reader: &Reader,
        features: &Finding<T::Features>,
        (past, lead): (SampleHistory, usize),
    ) -> Finding<&[f32]> {
        let held = self.held.take().map(|(prediction, age_s)| (prediction, age_s + T::PERIOD_S));
        self.gate.admit::<T>(features, reader.window_s)?;
        let predict = || {
            let row = reader.extractor.measure(&past(lead, reader.samples())?, RATE_HZ);
            let prediction =
                reader.pipeline.probabilities(aview1(&row).insert_axis(ndarray::Axis(0)));
            Some((prediction.into_iter().map(eegmon_learn::cast::narrow).collect(), 0))
        };
        let prediction = held.filter(|&(_, age_s)| age_s < reader.hop_s).or_else(predict);
        Ok(&self.held.insert(prediction.ok_or(Reason::WarmUp)?).0)
    }
}
