//! A person's decoder of mental tasks, as one of the detectors.

use std::sync::Arc;

use eegmon_learn::cast::narrow;
use eegmon_learn::numeric::ranked;
use ndarray::{Axis, aview1};

use super::{Decision, Decoder, HISTORY_S, RATE, TOLERATED, features};
use crate::detect::interface::{Detector, DetectorParts, Findings, FnExtractor};
use crate::model::file::{Model, Personal};
use crate::signal::front_end::FrontEnd;
use crate::{Finding, Reason};

pub(crate) fn start(front_end: &mut FrontEnd, model: &Model<Personal<Decoder>>) -> DetectorParts {
    let decoder = Arc::clone(model.weights());
    front_end.add_rate(RATE);
    let recorded = front_end.montage().as_recorded();
    let find = |name: &String| recorded.iter().find(|lead| lead.name == *name).cloned();
    let leads: Vec<_> = decoder.electrodes.iter().filter_map(find).collect();
    let names = leads.iter().map(|lead| lead.name.clone()).collect();

    let extractor = FnExtractor::new(move |front_end: &FrontEnd| {
        if leads.len() < decoder.electrodes.len() {
            return Err(Reason::NoChannel);
        }
        let mut windows_uv = Vec::new();
        for lead in &leads {
            let window_uv = front_end.window_at_rate(lead, RATE, HISTORY_S, TOLERATED)?;
            windows_uv.push(window_uv.into_iter().map(narrow).collect());
        }
        Ok(features(&decoder.extractor, &windows_uv))
    });
    DetectorParts::new(extractor, Arc::clone(model.weights())).with_model(model, names)
}

impl Detector for Arc<Decoder> {
    type Features = Finding<Vec<f64>>;

    fn detect(&mut self, rows: &[Self::Features], findings: &mut [Findings]) {
        let decide = |row: &Vec<f64>| {
            let probabilities = self.pipeline.probabilities(aview1(row).insert_axis(Axis(0)));
            let best = ranked(probabilities.iter().copied())[0];
            let (task, direction) = self.tasks[best].clone();
            Decision { task, direction, confidence: narrow(probabilities[[0, best]]) }
        };
        for (row, findings) in rows.iter().zip(findings) {
            findings.second.decision = Some(row.as_ref().map(decide).map_err(|&reason| reason));
        }
    }
}
