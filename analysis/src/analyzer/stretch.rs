//! Seconds that are measured together, several leads to a vector and on every core.

use rayon::prelude::*;

use super::meters::{Measured, Meters, Probed};
use crate::Finding;
use crate::detect::depth::{self, DepthFeatures};
use crate::detect::seizure::{self, SeizureFeatures};
use crate::signal::dsp::bank::LANES;

pub(super) struct Stretch {
    /// Their cuttings are spent.
    pub(super) seconds: Vec<Measured>,
    pub(super) depth: Vec<Vec<Finding<DepthFeatures>>>,
    pub(super) seizure: Vec<Vec<Finding<SeizureFeatures>>>,
    /// Whether more seconds may be waiting. A live recording never has that many, and so starts
    /// no further thread.
    pub(super) is_full: bool,
}

impl Stretch {
    /// Takes up to so many seconds.
    pub(super) fn next(meters: &mut Meters, length: usize) -> Self {
        let mut seconds: Vec<_> =
            std::iter::from_fn(|| meters.next_second()).take(length).collect();
        let is_full = seconds.len() == length;
        let depth =
            measure(&mut seconds, |second| &mut second.depth, depth::Cutting::measure_all, is_full);
        let seizure = measure(
            &mut seconds,
            |second| &mut second.seizure,
            seizure::Cutting::measure_all,
            is_full,
        );
        Self { seconds, depth, seizure, is_full }
    }
}

/// For each second and each lead, the features of one classifier's cutting.
fn measure<C: Sync, F: Send>(
    seconds: &mut [Measured],
    probed: fn(&mut Measured) -> &mut Probed<C>,
    measure_all: fn(&[&C]) -> Vec<F>,
    may_share_cores: bool,
) -> Vec<Vec<Finding<F>>> {
    let by_second: Vec<_> =
        seconds.iter_mut().map(|second| std::mem::take(&mut probed(second).features)).collect();
    let cuttings: Vec<_> = by_second.iter().flatten().flatten().collect();
    let features: Vec<_> = if may_share_cores {
        cuttings.par_chunks(2 * LANES).flat_map_iter(measure_all).collect()
    } else {
        measure_all(&cuttings)
    };
    let mut features = features.into_iter();
    let mut of_lead = |cutting: &Finding<C>| {
        cutting
            .as_ref()
            .map(|_| features.next().expect("one for each cutting"))
            .map_err(|&reason| reason)
    };
    by_second.iter().map(|leads| leads.iter().map(&mut of_lead).collect()).collect()
}
