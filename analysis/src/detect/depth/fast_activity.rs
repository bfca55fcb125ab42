//! The activity above 25 Hz, which is mostly muscle and is the first to return on waking.
//!
//! Its level depends on the amplifier, so it is also read against this recording's own extremes.

use eegmon_learn::numeric::row;
use eegmon_learn::stats::Average;

use super::context::BANDS;

pub(super) const GAMMA_EDGES_HZ: [f64; 3] = [30.0, 37.0, 45.0];
const SPANS_S: [f32; 3] = [3.0, 8.0, 25.0];
const PER_SPAN: usize = 7;
/// The contrasts whose extremes are kept.
const TRACKED: usize = 4;
/// Extremes are not kept until the averages have settled.
const SETTLING_S: u32 = 15;
/// About the length of an operation.
const EXTREME_MEMORY_S: f32 = 7200.0;

pub(super) struct FastActivity {
    /// The log powers of low gamma, high gamma, 25 to 30 Hz, 11 to 21, 3 to 11 and 7 to 13.
    spans: [Average<6>; SPANS_S.len()],
    extremes: [(f32, f32); TRACKED],
    seconds: u32,
}

impl FastActivity {
    pub(super) const INPUTS: usize = SPANS_S.len() * PER_SPAN + 2 * TRACKED;

    pub(super) fn new() -> Self {
        Self { spans: SPANS_S.map(Average::new), extremes: Default::default(), seconds: 0 }
    }

    /// Goes on as if the recording had just begun.
    pub(super) fn forget_extremes(&mut self) {
        self.seconds = 0;
    }

    pub(super) fn step(&mut self, powers: &[f32; BANDS], gamma: [f32; 2]) -> [f32; Self::INPUTS] {
        let mean = |bands: &[f32]| bands.iter().sum::<f32>() / bands.len() as f32;
        let [beta, slow, alpha] = [6..10, 2..6, 4..7].map(|bands| mean(&powers[bands]));
        let now = [gamma[0], gamma[1], powers[BANDS - 1], beta, slow, alpha];
        let spans = self.spans.each_mut().map(|span| *span.update(&now));
        let contrasts = spans.map(|[low, high, top_beta, beta, slow, _]| {
            [low - beta, high - beta, top_beta - beta, low - top_beta, low - slow, low, beta]
        });

        let [low, high, top_beta, beta, slow, alpha] = spans[1];
        let gamma = low.midpoint(high);
        let tracked = [gamma, gamma - beta, gamma - slow, top_beta - alpha];
        let fading = if self.seconds < SETTLING_S { 1.0 } else { EXTREME_MEMORY_S.recip() };
        self.seconds = self.seconds.saturating_add(1);
        let margins = self.extremes.iter_mut().zip(tracked).flat_map(|((lowest, highest), now)| {
            *lowest = now.min(*lowest + fading * (now - *lowest));
            *highest = now.max(*highest + fading * (now - *highest));
            [now - *lowest, *highest - now]
        });
        row(contrasts.into_iter().flatten().chain(margins))
    }
}
