//! Sums up the seconds of each epoch.

use crate::detect::seizure::Seizure;
use crate::{EPOCH_S, Second};

#[derive(Default)]
pub(super) struct EpochSums {
    has_begun: bool,
    depth: EpochMean<1>,
    quality: EpochMean<1>,
    seizure_p: Option<f32>,
    /// Each EEG input with its band powers.
    bands: Vec<(usize, EpochMean<5>)>,
}

impl EpochSums {
    pub(super) fn new(eeg_inputs: impl IntoIterator<Item = usize>) -> Self {
        let bands = eeg_inputs.into_iter().map(|input| (input, EpochMean::default())).collect();
        Self { bands, ..Self::default() }
    }

    /// Adds a second. If it ends an epoch, this fills in that epoch's summary and starts the next.
    pub(super) fn step(&mut self, second: &mut Second) {
        self.add(second);
        let Some(epoch) = &mut second.epoch else { return };
        epoch.depth = self.depth.mean_if_half().map(|[depth]| depth);
        epoch.seizure_p = self.seizure_p;
        epoch.quality = self.quality.mean_if_half().map(|[quality]| quality);
        epoch.bands = self.bands.iter().map(|(input, sum)| (*input, sum.mean_if_half())).collect();
        *self = Self::new(self.bands.iter().map(|&(input, _)| input));
    }

    fn add(&mut self, second: &Second) {
        self.depth.add(second.depth.as_ref().ok().map(|depth| [depth.index]));
        self.quality.add(second.quality().map(|quality| [quality]));
        if let Ok(Seizure { probability }) = second.seizure {
            self.seizure_p = Some(self.seizure_p.unwrap_or(probability).max(probability));
        }
        // The first second's window reaches back into the previous epoch.
        if self.has_begun {
            let mut channels = second.channels.iter();
            for (input, sum) in &mut self.bands {
                let channel = channels.find(|channel| channel.input == *input);
                sum.add(channel.and_then(|channel| channel.bands));
            }
        }
        self.has_begun = true;
    }
}

struct EpochMean<const N: usize> {
    count: u16,
    totals: [f32; N],
}

impl<const N: usize> Default for EpochMean<N> {
    fn default() -> Self {
        Self { count: 0, totals: [0.0; N] }
    }
}

impl<const N: usize> EpochMean<N> {
    fn add(&mut self, values: Option<[f32; N]>) {
        let Some(values) = values else { return };
        self.count += 1;
        self.totals = std::array::from_fn(|i| self.totals[i] + values[i]);
    }

    /// The mean, if the values cover at least half an epoch.
    fn mean_if_half(&self) -> Option<[f32; N]> {
        let covers_half = 2 * u32::from(self.count) >= EPOCH_S;
        covers_half.then(|| self.totals.map(|total| total / f32::from(self.count)))
    }
}
