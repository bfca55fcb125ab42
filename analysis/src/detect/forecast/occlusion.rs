//! Which places and planes a forecaster's score rests on: how far it falls when each is blanked.

use std::fmt;

use eegmon_learn::cast::nearest;
use eegmon_learn::numeric::ranked;
use serde::Serialize;

use super::Forecaster;
use super::patient::Patient;
use super::scalp::SIDE;

/// How many evenly spaced sequences of each period are examined.
const SEQUENCES: usize = 12;
const SHADES: [&str; 5] = [" · ", "░░░", "▒▒▒", "▓▓▓", "███"];

/// Mean falls of the score. Each sequence is weighted by its own score.
#[derive(Debug, Clone, Default, Serialize)]
pub(super) struct Occlusion {
    /// Row by row from the front, under patches of 2 by 2.
    scalp: Vec<f32>,
    planes: Vec<(String, f32)>,
    #[serde(skip)]
    weight: f32,
}

impl Occlusion {
    pub(super) fn of(forecaster: &Forecaster, patient: &Patient, frames: &[usize]) -> Self {
        let encoder = &forecaster.encoder;
        if !encoder.network.has_images() {
            return Self::default();
        }
        let conv_net = encoder.conv_net();
        let ends = patient.sequence_ends(frames, encoder.network.frames());
        let of_sequence = |&frame: &usize| {
            let inputs = encoder.sequences(&patient.frames, std::iter::once(frame));
            let without = |is_blank: &dyn Fn(usize, usize) -> bool| {
                let is_kept = |n: usize| {
                    !is_blank(n / encoder.planes() % (SIDE * SIDE), n % encoder.planes())
                };
                let masked = inputs.iter().enumerate().map(|(n, x)| x * f32::from(is_kept(n)));
                forecaster.score(&conv_net, &masked.collect::<Vec<_>>())
            };
            let score = without(&|_, _| false);
            let covers = |patch: usize, pixel: usize| {
                (pixel / SIDE).wrapping_sub(patch / (SIDE - 1)) < 2
                    && (pixel % SIDE).wrapping_sub(patch % (SIDE - 1)) < 2
            };
            let falls: Vec<_> = (0..(SIDE - 1).pow(2))
                .map(|patch| score - without(&|pixel, _| covers(patch, pixel)))
                .collect();
            let at = |pixel| {
                let patches = (0..falls.len()).filter(|&patch| covers(patch, pixel));
                patches.clone().map(|patch| falls[patch]).sum::<f32>() / patches.count() as f32
            };
            let of_plane = |(plane, name): (usize, &String)| {
                (name.clone(), score - without(&|_, other| other == plane))
            };
            Self {
                scalp: (0..SIDE * SIDE).map(at).collect(),
                planes: patient.planes.iter().enumerate().map(of_plane).collect(),
                weight: score,
            }
        };
        let step = ends.len().div_ceil(SEQUENCES).max(1);
        ends.iter().step_by(step).map(of_sequence).fold(Self::default(), Self::merged)
    }

    pub(super) fn merged(mut self, other: Self) -> Self {
        if self.weight <= 0.0 {
            return other;
        }
        self.weight += other.weight;
        let ours = self.scalp.iter_mut().chain(self.planes.iter_mut().map(|(_, fall)| fall));
        let theirs = other.scalp.iter().chain(other.planes.iter().map(|(_, fall)| fall));
        for (ours, theirs) in ours.zip(theirs) {
            *ours += (theirs - *ours) * other.weight / self.weight;
        }
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.scalp.is_empty()
    }
}

/// The head from above, with the planes that matter most beside it.
impl fmt::Display for Occlusion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let most = self.scalp.iter().copied().fold(1e-6, f32::max);
        let order = ranked(self.planes.iter().map(|&(_, fall)| fall.into()));
        let mut planes = order.into_iter().map(|n| &self.planes[n]);
        writeln!(f, "       ╭──────╱╲──────╮        ███ is a fall of {most:.4}")?;
        for (row, falls) in self.scalp.chunks(SIDE).enumerate() {
            let (margin, [left, right]) = match row {
                0 => (1, ["   ╭─╯", "╰─╮   "]),
                3 | 4 => (0, ["L (", ") R"]),
                7 => (1, ["   ╰─╮", "╭─╯   "]),
                _ => (0, ["  │", "│  "]),
            };
            let shade = |fall: &f32| SHADES[nearest(f64::from(4.0 * fall / most)).min(4)];
            let shades: String = falls[margin..SIDE - margin].iter().map(shade).collect();
            let plane = planes.next().map(|(name, fall)| format!(" {fall:>6.3} {name}"));
            writeln!(f, "{left}{shades}{right}{}", plane.unwrap_or_default())?;
        }
        writeln!(f, "       ╰──────────────╯")
    }
}
