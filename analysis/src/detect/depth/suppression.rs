//! How the suppression ratio bounds the index.
//!
//! The spectrum of a burst can look light, and the training data has almost no suppression. So
//! the learned index may lower the result during suppression, and can never raise it.

/// Above this ratio the cortex is taken to be suppressed.
const SUPPRESSED_PCT: f32 = 10.0;
/// From this ratio on, the index is at most `50 - ratio / 2` (Connor 2022), which is then 40.
const DEEP_PCT: f32 = 20.0;

/// The highest index that a suppression ratio allows.
fn ceiling(suppression_pct: f32) -> f32 {
    let deep = 50.0 - suppression_pct.max(DEEP_PCT) / 2.0;
    let lightness = ((DEEP_PCT - suppression_pct) / (DEEP_PCT - SUPPRESSED_PCT)).clamp(0.0, 1.0);
    deep + lightness * (100.0 - deep)
}

/// Whether a ratio is high enough to give an index without any spectrum.
pub(super) fn decides_alone(suppression_pct: f32) -> bool {
    suppression_pct >= DEEP_PCT
}

/// Joins a lead's spectral index with its suppression ratio.
#[derive(Debug, Default)]
pub(super) struct SuppressionLimit {
    /// The lowest spectral index since the ratio was last low.
    lowest_spectral: Option<f32>,
}

impl SuppressionLimit {
    pub(super) fn apply(&mut self, spectral_index: Option<f32>, suppression_pct: f32) -> f32 {
        let earlier = self.lowest_spectral.filter(|_| suppression_pct > SUPPRESSED_PCT);
        self.lowest_spectral = earlier.into_iter().chain(spectral_index).reduce(f32::min);
        self.lowest_spectral.unwrap_or(100.0).clamp(0.0, ceiling(suppression_pct))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_ceiling_falls_from_the_top_of_the_scale_to_zero() {
        let ceilings = [0.0, 10.0, 15.0, 20.0, 60.0, 100.0].map(ceiling);
        assert_eq!(ceilings.as_slice(), [100.0, 100.0, 70.0, 40.0, 20.0, 0.0]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn within_a_spell_a_higher_ratio_never_reads_lighter(
            seconds in prop::collection::vec((0.0..100_f32, 10.1..100_f32), 2..40),
        ) {
            let mut limit = SuppressionLimit::default();
            let read = |&(spectral, pct): &(f32, f32)| (pct, limit.apply(Some(spectral), pct));
            let readings: Vec<_> = seconds.iter().map(read).collect();
            for (nth, &(pct, index)) in readings.iter().enumerate() {
                let mut deeper = readings[nth..].iter().filter(|later| later.0 >= pct);
                prop_assert!(deeper.all(|later| later.1 <= index));
            }
        }
    }
}
