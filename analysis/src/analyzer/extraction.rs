//! The first stage of analysis: from samples to the features of every detector.

use super::bands::BandMeter;
use crate::detect::interface::{AnyExtractor, AnyFeatures};
use crate::detect::{Findings, NamedFindings};
use crate::signal::montage::Lead;
use crate::signal::slice::SliceBuilder;
use crate::{Quality, Second};

/// Consecutive seconds that are ready for the detectors.
pub(super) struct FeatureBatch {
    pub(super) findings: Vec<Findings>,
    /// Each detector's features for these seconds.
    pub(super) features: Vec<AnyFeatures>,
    /// Whether more seconds may be waiting. A live recording never fills a batch, and so starts no
    /// further thread.
    pub(super) is_full: bool,
}

pub(super) struct Extraction {
    pub(super) bands: BandMeter,
    extractors: Vec<Box<dyn AnyExtractor>>,
    slice_builder: SliceBuilder,
    /// The aEEG is taken from the first of these that holds a signal.
    frontal_leads: Vec<Lead>,
}

impl Extraction {
    pub(super) fn new(bands: BandMeter, extractors: Vec<Box<dyn AnyExtractor>>) -> Self {
        let frontal_leads = bands.front_end.montage().for_depth();
        Self { bands, extractors, slice_builder: SliceBuilder::default(), frontal_leads }
    }

    pub(super) fn next_batch(&mut self, max_seconds: usize) -> FeatureBatch {
        let findings: Vec<_> =
            std::iter::from_fn(|| self.next_second()).take(max_seconds).collect();
        let is_full = findings.len() == max_seconds;
        let features = self.extractors.iter_mut().map(|extractor| extractor.take(is_full));
        FeatureBatch { findings, features: features.collect(), is_full }
    }

    fn next_second(&mut self) -> Option<Findings> {
        let channels = self.bands.next_second()?;
        let front_end = &self.bands.front_end;
        for spectrum in channels.iter().filter_map(|channel| self.bands.spectrum(channel.input)) {
            self.slice_builder.add_spectrum(spectrum);
        }
        let window = |lead| front_end.window(lead, Quality::Clipped).ok();
        if let Some(window_uv) = self.frontal_leads.iter().find_map(window) {
            self.slice_builder.add_amplitude(&window_uv);
        }
        for extractor in &mut self.extractors {
            extractor.read(front_end);
        }
        let time_s = front_end.session_time_s();
        Some(Findings {
            second: Second::new(time_s, channels, self.slice_builder.close(time_s)),
            named: NamedFindings { time_s, ..NamedFindings::default() },
        })
    }
}
