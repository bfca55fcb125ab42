//! From a patient's periods to a trained forecaster.

use std::fmt;
use std::str::FromStr;

use eegmon_learn::numeric::rng;
use rand::seq::IndexedRandom;
use strum::VariantNames;

use super::network::{Imager, Lesson, Network};
use super::patient::{Patient, Periods, Timing};
use super::{Forecaster, WARNING_S};

/// One part in this many of every period is kept to stop the training.
const CHECK_PARTS: usize = 5;
/// Training ends after so many epochs without gain: the thesis's number, and the quick protocol's.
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
        let (network, mut rng) = (self.method.network, rng(self.seed, 0));
        // Neighbouring frames and sequences overlap, so the quick protocol skips some.
        let (stride, patience_epochs) = if self.is_full {
            (1, PATIENCE_EPOCHS)
        } else {
            ((network.frames() / 2).max(2), QUICK_PATIENCE_EPOCHS)
        };
        let usable = |frames: &[usize]| -> Vec<_> {
            frames
                .iter()
                .copied()
                .filter(|&frame| patient.ends_a_run(frame, network.frames()))
                .collect()
        };
        // Parts are unbroken, since a frame's neighbours would check nothing.
        let mut parts = vec![Vec::new(); CHECK_PARTS];
        for frames in periods.preictal.iter().map(|(_, frames)| usable(frames)) {
            for (nth, &frame) in frames.iter().enumerate().step_by(stride) {
                let weight =
                    if self.method.has_ramp { 0.5 + nth as f32 / frames.len() as f32 } else { 1.0 };
                parts[nth * CHECK_PARTS / frames.len()].push(Lesson {
                    frame,
                    is_preictal: true,
                    weight,
                });
            }
        }
        let (interictal, count) = (usable(&periods.interictal), parts[0].len());
        let blocks = interictal.chunks(
            eegmon_learn::cast::nearest(WARNING_S / 2.0)
                .min(interictal.len().div_ceil(CHECK_PARTS))
                .max(1),
        );
        for (nth, part) in parts.iter_mut().enumerate() {
            let frames: Vec<_> = blocks.clone().skip(nth).step_by(CHECK_PARTS).flatten().collect();
            part.extend(frames.sample(&mut rng, count).map(|&&frame| Lesson {
                frame,
                is_preictal: false,
                weight: 1.0,
            }));
        }

        let imager = Imager::fit(network, &patient.frames, &patient.leads, &parts.concat());
        let checked =
            if self.is_full { 0..CHECK_PARTS } else { CHECK_PARTS / 2..CHECK_PARTS / 2 + 1 };
        let members = checked.map(|nth| {
            let lessons = [parts[..nth].concat(), parts[nth + 1..].concat()].concat();
            imager.learn(&patient.frames, lessons, (&parts[nth], patience_epochs), &mut rng)
        });
        Forecaster { members: members.collect(), imager, beats_chance: false }
    }
}
