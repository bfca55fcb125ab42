//! A Daisy's inputs are sampled half a sample before the main board's.

use std::collections::VecDeque;
use std::f64::consts::PI;

use super::Emission;
use crate::device::cyton::INPUTS_PER_CONVERTER;

/// How many samples on either side go into the interpolation. It is then flat up to 50 Hz.
const HALF_WINDOW_SAMPLES: usize = 16;

/// Gives each input of the Daisy the voltage that it had half a sample earlier.
pub(super) fn apply(
    mut emissions: impl Iterator<Item = Emission>,
) -> impl Iterator<Item = Emission> {
    // Both begin with the emission that is nearest to the instant in question.
    let mut earlier = VecDeque::new();
    let mut later = VecDeque::new();
    std::iter::from_fn(move || {
        later.extend(emissions.by_ref().take(HALF_WINDOW_SAMPLES - later.len()));
        let mut lagged = later.front()?.clone();
        if let Emission::SampleUv(sample_uv) = &mut lagged {
            for (input, uv) in sample_uv.iter_mut().enumerate().skip(INPUTS_PER_CONVERTER) {
                *uv = voltage_between(&earlier, &later, input).unwrap_or(*uv);
            }
        }
        earlier.push_front(later.pop_front()?);
        earlier.truncate(HALF_WINDOW_SAMPLES);
        Some(lagged)
    })
}

/// Interpolates by a windowed sinc, which is cut short near a gap. `None` right after one.
fn voltage_between(
    earlier: &VecDeque<Emission>,
    later: &VecDeque<Emission>,
    input: usize,
) -> Option<f64> {
    let voltage = |emission: &Emission| match emission {
        Emission::SampleUv(sample_uv) => sample_uv.get(input).copied(),
        Emission::Silence | Emission::Noise => None,
    };
    let means_uv: Vec<_> = earlier
        .iter()
        .zip(later)
        .map_while(|(before, after)| Some(f64::midpoint(voltage(before)?, voltage(after)?)))
        .collect();
    let mut sum_uv = 0.0;
    let mut total_weight = 0.0;
    for (pair, mean_uv) in means_uv.iter().enumerate() {
        let phase = PI * (pair as f64 + 0.5);
        let window = 1.0 + (phase / means_uv.len() as f64).cos();
        let weight = window * phase.sin() / phase;
        sum_uv += weight * mean_uv;
        total_weight += weight;
    }
    (!means_uv.is_empty()).then(|| sum_uv / total_weight)
}
