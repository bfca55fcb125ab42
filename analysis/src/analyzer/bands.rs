//! Each second's signal quality and band powers.

use std::sync::Arc;

use crate::signal::dsp::Mains;
use crate::signal::dsp::spectrum::{Spectrum, WINDOW};
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::{ChannelSecond, Input, Quality, RATE, SampleSink};

/// Filters each electrode input, and gives its quality and, for EEG, its band powers: analysis
/// without classifiers.
pub struct BandMeter {
    pub(super) front_end: FrontEnd,
    channels: Vec<Lead>,
}

impl BandMeter {
    /// A meter of the EEG among `inputs`.
    pub fn new(inputs: &[Input], mains: Mains) -> Self {
        let front_end = FrontEnd::new(inputs, mains);
        Self { channels: front_end.montage().as_recorded(), front_end }
    }

    /// Each channel's next second, once every input has delivered it.
    pub fn next_second(&mut self) -> Option<Vec<ChannelSecond>> {
        if !self.front_end.advance() {
            return None;
        }
        let describe = |(input, quality)| {
            // A band that the rate cannot carry would read as zero.
            let spectrum =
                self.spectrum(input).filter(|_| self.front_end.inputs()[input].may_be_eeg());
            let bands = spectrum.map(|spectrum| spectrum.band_powers());
            ChannelSecond { input, quality, bands }
        };
        Some(self.front_end.electrodes().map(describe).collect())
    }

    /// The inputs that are EEG.
    pub(super) fn eeg_inputs(&self) -> Vec<usize> {
        self.channels.iter().map(|lead| lead.plus).collect()
    }

    /// The spectrum of an input's last two seconds, if it is EEG and both held a signal.
    pub(super) fn spectrum(&self, input: usize) -> Option<Arc<Spectrum>> {
        let index = self.channels.binary_search_by_key(&input, |lead| lead.plus).ok()?;
        let lead = &self.channels[index];
        self.front_end.check(lead, WINDOW / RATE, Quality::Clipped).ok()?;
        Some(self.front_end.spectrum(lead, 0))
    }
}

impl SampleSink for BandMeter {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.front_end.push(input, samples_uv);
    }
}
