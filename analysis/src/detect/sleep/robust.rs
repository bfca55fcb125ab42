//! RobustSleepNet (Guillot and Thorey 2021), which votes beside our own networks when a user
//! gives its makers' file.
//!
//! Each epoch ends a window of the last 21. The window's last row is the live vote, and an epoch's
//! vote with hindsight is the mean of its rows in all the windows that hold it.

mod network;
mod spectrogram;

use std::collections::VecDeque;

use eegmon_learn::numeric::row;
use eegmon_learn::stats::median;
use ndarray::{Array1, Array2, ArrayView1, aview1};

pub(crate) use self::network::RobustSleepNet;
use self::spectrogram::Spectrogram;
use super::{PerStage, STAGES, Stage};
use crate::signal::dsp::ramp;
use crate::signal::montage::LeadKind;

const WINDOW_EPOCHS: usize = 21;
/// The networks' share in the joint vote, live and with hindsight, where they are fully trusted.
const LIVE_SHARE: f32 = 0.55;
const FINAL_SHARE: f32 = 0.65;
/// The epochs in a window, between which trust in it rises.
const TRUSTED_EPOCHS: [f32; 2] = [0.0, 4.0];
/// The share of a window that our own networks call wake, between which trust in it falls.
const DOUBTED_WAKE_SHARE: [f32; 2] = [0.6, 0.9];

pub(super) struct RobustStager {
    leads: Vec<LeadWindow>,
    /// The staged epochs of the window, the oldest first.
    epochs: VecDeque<OpenEpoch>,
    /// The stages with hindsight that have not been taken yet, by their epoch's onset.
    pub(super) final_stages: Vec<(u32, Stage)>,
}

/// The latest epochs of one lead, back to the last that it could not be read in.
struct LeadWindow {
    kind: LeadKind,
    spectrograms: Vec<Spectrogram>,
    spreads_uv: Vec<f64>,
}

/// An epoch that further windows will hold.
struct OpenEpoch {
    onset_s: u32,
    /// Our own networks' live probabilities.
    own: PerStage,
    /// The weighted sum of the joint votes, over the windows so far.
    votes: Array1<f32>,
    final_stage: Option<Stage>,
}

impl RobustStager {
    pub(super) fn new(leads: impl Iterator<Item = LeadKind>) -> Self {
        let start = |kind| LeadWindow { kind, spectrograms: Vec::new(), spreads_uv: Vec::new() };
        Self {
            leads: leads.map(start).collect(),
            epochs: VecDeque::new(),
            final_stages: Vec::new(),
        }
    }

    /// Joins our own probabilities for an epoch with the networks'. `samples` gives the epoch of
    /// each lead that can be read.
    pub(super) fn join(
        &mut self,
        networks: &[RobustSleepNet],
        onset_s: u32,
        own: PerStage,
        samples: impl Fn(usize) -> Option<Vec<f64>>,
    ) -> PerStage {
        if networks.is_empty() {
            return own;
        }
        for (index, lead) in self.leads.iter_mut().enumerate() {
            lead.push(samples(index));
        }
        let eeg = self.leads.iter().filter(|lead| lead.kind.is_eeg());
        let length = eeg.map(|lead| lead.spectrograms.len()).max().unwrap_or(0);
        self.epochs.push_back(OpenEpoch {
            onset_s,
            own,
            votes: Array1::zeros(STAGES),
            final_stage: None,
        });
        self.epochs.drain(..self.epochs.len() - length);
        if length == 0 {
            return own;
        }

        let theirs = self.vote(networks, length);
        let trust = self.trust();
        let mut live = own;
        for (epoch, theirs) in self.epochs.iter_mut().zip(theirs.rows()) {
            live = row(joint(epoch.own, theirs, trust * LIVE_SHARE));
            // A short window counts for less than the longer ones that follow it.
            epoch.votes.scaled_add(length as f32, &joint(epoch.own, theirs, trust * FINAL_SHARE));
            let stage = Stage::likeliest(epoch.votes.view());
            if epoch.final_stage.replace(stage) != Some(stage) {
                self.final_stages.push((epoch.onset_s, stage));
            }
        }
        live
    }

    /// The networks' mean probabilities for the last epochs, from the leads that have them all.
    fn vote(&self, networks: &[RobustSleepNet], length: usize) -> Array2<f32> {
        let whole = self.leads.iter().filter_map(|lead| {
            lead.spectrograms.get(lead.spectrograms.len().checked_sub(length)?..)
        });
        let leads: Vec<_> = whole.collect();
        let frames = spectrogram::standardise(&leads);
        let votes = networks.iter().map(|network| network.run(&frames, leads.len()));
        votes.fold(Array2::zeros((length, STAGES)), |sum, vote| sum + vote) / networks.len() as f32
    }

    /// How far the window can be believed, from 0 to 1. The network reads each epoch against the
    /// rest of its window, so it errs where that is short, or holds nothing but wake.
    fn trust(&self) -> f32 {
        let count = self.epochs.len() as f32;
        let wake: f32 = self.epochs.iter().map(|epoch| epoch.own[Stage::Wake as usize]).sum();
        ramp(count, TRUSTED_EPOCHS) * (1.0 - ramp(wake / count, DOUBTED_WAKE_SHARE))
    }
}

fn joint(own: PerStage, theirs: ArrayView1<f32>, their_share: f32) -> Array1<f32> {
    &aview1(&own) * (1.0 - their_share) + &theirs * their_share
}

impl LeadWindow {
    fn push(&mut self, epoch_uv: Option<Vec<f64>>) {
        let Some(epoch_uv) = epoch_uv else { return self.spectrograms.clear() };
        let resampled_uv = spectrogram::resample(epoch_uv);
        push_to_window(&mut self.spreads_uv, spectrogram::interquartile_range(&resampled_uv));
        let spectrogram = spectrogram::of_epoch(&resampled_uv, median(&self.spreads_uv));
        push_to_window(&mut self.spectrograms, spectrogram);
    }
}

fn push_to_window<T>(window: &mut Vec<T>, epoch: T) {
    if window.len() == WINDOW_EPOCHS {
        window.remove(0);
    }
    window.push(epoch);
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    fn reference_file(name: &str) -> Vec<u8> {
        let root = std::env::var("EEGMON_REFERENCE").expect("EEGMON_REFERENCE names the data");
        std::fs::read(Path::new(&root).join("models/robustsleepnet/0dfcee73").join(name)).unwrap()
    }

    /// One tensor of a safetensors file.
    fn tensor(file: &[u8], name: &str) -> Vec<f32> {
        let (length, rest) = file.split_first_chunk().unwrap();
        let (header, data) = rest.split_at(u64::from_le_bytes(*length).try_into().unwrap());
        let header: serde_json::Value = serde_json::from_slice(header).unwrap();
        let [start, end] =
            serde_json::from_value::<[usize; 2]>(header[name]["data_offsets"].clone()).unwrap();
        data[start..end].as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
    }

    #[test]
    #[ignore = "needs the reference data, in EEGMON_REFERENCE"]
    fn the_makers_file_gives_the_makers_output() {
        const LEADS: usize = 3;
        let vector = reference_file("vector.safetensors");
        let input: Vec<f64> = tensor(&vector, "input").into_iter().map(f64::from).collect();
        let of_lead = |lead| -> Vec<_> {
            let epochs = input.chunks(spectrogram::SAMPLES).skip(lead).step_by(LEADS);
            epochs.map(|samples| spectrogram::of_epoch(samples, 1.0)).collect()
        };
        let leads: [_; LEADS] = std::array::from_fn(of_lead);
        let frames = spectrogram::standardise(&leads.each_ref().map(Vec::as_slice));
        let network = RobustSleepNet::read(&reference_file("best_model.gz")).unwrap();

        let (ours, theirs) = (network.run(&frames, LEADS), tensor(&vector, "output"));
        assert_eq!(ours.len(), theirs.len());
        let worst = ours.iter().zip(theirs).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
        println!("largest difference: {worst:e}");
        assert!(worst < 1e-4 && ours.iter().all(|p| p.is_finite()));
    }

    #[test]
    #[ignore = "needs the reference data, in EEGMON_REFERENCE"]
    fn a_file_that_is_cut_short_is_refused_and_a_changed_byte_never_panics() {
        let file = reference_file("best_model.gz");
        for length in (0..730_000).step_by(7_919) {
            assert!(RobustSleepNet::read(&file[..length]).is_err(), "{length}");
        }
        // The headers and the pickles.
        for place in (0..13_000).step_by(11) {
            let mut changed = file.clone();
            changed[place] ^= 0x55;
            drop(RobustSleepNet::read(&changed));
        }
    }
}
