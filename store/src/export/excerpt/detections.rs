//! An excerpt's detections of every kind.

use std::collections::BTreeMap;

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::detect::Detection;
use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;

use crate::{Error, Event, Excerpt, Verdict};

impl Excerpt {
    /// How many detections there are of each kind other than seizures.
    pub fn detection_counts(&self) -> BTreeMap<&str, usize> {
        let mut counts = BTreeMap::new();
        for detection in &self.detections {
            *counts.entry(&*detection.kind).or_default() += 1;
        }
        counts
    }

    /// Seizures and all other detections in order of onset, each with a reviewer's verdict.
    pub(crate) fn all_detections(&self) -> Result<Vec<(Detection, Option<Verdict>)>, Error> {
        let mut models = self.session.models()?;
        models.retain(|model| model.task == TaskKind::Seizure);
        let seizure_model = models.pop().map(|model| model.model_id).unwrap_or_default();
        let seizure = |event: &Event| Detection {
            kind: <&str>::from(event.kind).into(),
            onset_s: event.onset_s,
            duration_s: event.duration_s.unwrap_or(0.0),
            channel: event.text.clone(),
            made_by: seizure_model.clone().into(),
            properties: Vec::new(),
        };
        let seizures = self.seizures().map(|(event, verdict)| (seizure(event), verdict));
        let others = self.detections.iter().map(|detection| (detection.clone(), None));
        let mut all: Vec<_> = seizures.chain(others).collect();
        all.sort_by(|(a, _), (b, _)| a.onset_s.total_cmp(&b.onset_s));
        Ok(all)
    }

    /// The best stage of the epoch that holds a time.
    pub(crate) fn stage_at(&self, time_s: f64) -> Option<Stage> {
        let begun = self.hypnogram.partition_point(|epoch| f64::from(epoch.onset_s) <= time_s);
        let epoch = self.hypnogram[..begun].last()?;
        epoch.stage().filter(|_| time_s < f64::from(epoch.onset_s + EPOCH_S))
    }
}
