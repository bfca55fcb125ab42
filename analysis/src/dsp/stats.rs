//! Statistics of a window, and of a stream.

/// Added before taking a logarithm or dividing, so that silence gives a number.
pub(crate) const TINY: f64 = 1e-12;

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

pub(crate) fn rms(values: &[f64]) -> f64 {
    (dot(values, values) / values.len().max(1) as f64).sqrt()
}

/// The population's central moment of the given order; order 2 is the variance.
pub(crate) fn moment(values: &[f64], order: i32) -> f64 {
    let centre = mean(values);
    values.iter().map(|value| (value - centre).powi(order)).sum::<f64>()
        / values.len().max(1) as f64
}

/// The sample's standard deviation, with n − 1.
pub(crate) fn deviation(values: &[f64]) -> f64 {
    (moment(values, 2) * values.len() as f64 / (values.len() as f64 - 1.0)).sqrt()
}

pub(crate) fn max(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max)
}

pub(crate) fn min(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MAX, f64::min)
}

/// Of at least one value.
pub(crate) fn median(values: &[f64]) -> f64 {
    let mut values = values.to_vec();
    let [low, high] = [(values.len() - 1) / 2, values.len() / 2]
        .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
    low.midpoint(high)
}

/// Summed in four lanes, which lets the compiler use vector instructions.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        lanes = std::array::from_fn(|i| lanes[i] + a[i] * b[i]);
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// The residuals from the least-squares line.
pub(crate) fn detrended(values: &[f64]) -> impl Iterator<Item = f64> {
    let middle = (values.len() as f64 - 1.0) / 2.0;
    let offsets: Vec<f64> = (0..values.len()).map(|n| n as f64 - middle).collect();
    let (level, slope) = (mean(values), dot(values, &offsets) / (dot(&offsets, &offsets) + TINY));
    values.iter().zip(offsets).map(move |(value, offset)| value - level - slope * offset)
}

/// Shannon entropy, in nats, of `weights` as shares of `total`.
pub(crate) fn entropy(weights: impl Iterator<Item = f64>, total: f64) -> f64 {
    -weights.map(|weight| weight / total).map(|p| p * (p + TINY).ln()).sum::<f64>()
}

/// An exponential average of vectors that is a plain mean until it has seen enough of them.
#[derive(Debug, Clone)]
pub(crate) struct Average<const N: usize> {
    pub(crate) value: [f32; N],
    count: f32,
    memory: f32,
}

impl<const N: usize> Average<N> {
    /// An average over about the last `memory` updates.
    pub(crate) const fn new(memory: f32) -> Self {
        Self { value: [0.0; N], count: 0.0, memory }
    }

    pub(crate) fn update(&mut self, sample: &[f32; N]) -> &[f32; N] {
        self.count = (self.count + 1.0).min(self.memory);
        for (average, sample) in self.value.iter_mut().zip(sample) {
            *average += (sample - *average) / self.count;
        }
        &self.value
    }
}
