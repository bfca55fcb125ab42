//! From a patient's periods to a trained forecaster.

use std::fmt;
use std::str::FromStr;

use eegmon_learn::cast::nearest;
use eegmon_learn::numeric::rng;
use rand::seq::IndexedRandom;
use strum::VariantNames;

use super::network::{FrameEncoder, Network, TrainingCase};
use super::patient::{Patient, Periods, Timing};
use super::{Forecaster, WARNING_S};

/// One part in this many of every period is the validation set for early stopping.
const VALIDATION_PARTS: usize = 5;
/// The epochs without gain that end training: the thesis's number, and the quick protocol's.
const PATIENCE_EPOCHS: usize = 5;
const QUICK_PATIENCE_EPOCHS: usize = 3;

/// A network and its loss, as in `cnn3d-ramp`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Method {
    /// The network.
    pub network: Network,
    /// Whether a pre-ictal frame weighs more the nearer it is to the onset.
    pub has_ramp: bool,
}

impl FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let lower = name.to_lowercase();
        let bare = lower.trim_end_matches("-ramp");
        let unknown = |_| {
            format!(
                "forecast has no method {name:?}; choose from {}, or add -ramp to a network",
                Network::VARIANTS.join(", ")
            )
        };
        Ok(Self { network: bare.parse().map_err(unknown)?, has_ramp: bare != lower })
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.network, if self.has_ramp { "-ramp" } else { "" })
    }
}

/// How to train.
#[derive(Debug, Clone, Copy)]
pub struct Protocol {
    /// The network and the loss.
    pub method: Method,
    /// The periods.
    pub timing: Timing,
    /// Whether to train five networks, each stopped by another fifth, on every sequence.
    pub is_full: bool,
    /// The same data and seed give the same model.
    pub seed: u64,
}

impl Protocol {
    /// Learns pre-ictal periods against as many frames drawn from the inter-ictal ones.
    pub(super) fn fit(&self, patient: &Patient, periods: &Periods) -> Forecaster {
        let network = self.method.network;
        let mut rng = rng(self.seed, 0);
        // Neighbouring frames and sequences overlap, so the quick protocol skips some.
        let (stride, patience_epochs) = if self.is_full {
            (1, PATIENCE_EPOCHS)
        } else {
            ((network.frames() / 2).max(2), QUICK_PATIENCE_EPOCHS)
        };
        let usable = |frames: &[usize]| patient.sequence_ends(frames, network.frames());
        // Parts are unbroken, since a training frame's neighbours would validate nothing.
        let mut parts = vec![Vec::new(); VALIDATION_PARTS];
        for frames in periods.preictal.iter().map(|(_, frames)| usable(frames)) {
            for (index, &frame) in frames.iter().enumerate().step_by(stride) {
                let weight = if self.method.has_ramp {
                    0.5 + index as f32 / frames.len() as f32
                } else {
                    1.0
                };
                let case = TrainingCase { frame, is_preictal: true, weight };
                parts[index * VALIDATION_PARTS / frames.len()].push(case);
            }
        }
        let interictal = usable(&periods.interictal);
        let count = parts[0].len();
        let block_frames =
            nearest(WARNING_S / 2.0).min(interictal.len().div_ceil(VALIDATION_PARTS));
        let blocks = interictal.chunks(block_frames.max(1));
        let interictal_case =
            |&&frame: &&usize| TrainingCase { frame, is_preictal: false, weight: 1.0 };
        for (index, part) in parts.iter_mut().enumerate() {
            let frames: Vec<_> =
                blocks.clone().skip(index).step_by(VALIDATION_PARTS).flatten().collect();
            part.extend(frames.sample(&mut rng, count).map(interictal_case));
        }

        let encoder = FrameEncoder::fit(network, &patient.frames, &patient.leads, &parts.concat());
        let validated = if self.is_full {
            0..VALIDATION_PARTS
        } else {
            VALIDATION_PARTS / 2..VALIDATION_PARTS / 2 + 1
        };
        let members = validated.map(|index| {
            let cases = [parts[..index].concat(), parts[index + 1..].concat()].concat();
            encoder.learn(&patient.frames, cases, (&parts[index], patience_epochs), &mut rng)
        });
        Forecaster { members: members.collect(), encoder, beats_chance: false }
    }
}
