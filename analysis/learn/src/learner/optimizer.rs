//! Adam, with decoupled weight decay (Loshchilov and Hutter 2019) and a cosine schedule if wanted.

use std::f32::consts::PI;

const BETA_1: f32 = 0.9;

/// The state of Adam over one training run.
pub struct Optimizer {
    peak_rate: f32,
    weight_decay: f32,
    beta_2: f32,
    total_steps: usize,
    steps_taken: usize,
    /// For each parameter, the running mean of its gradient and of its square.
    moments: Vec<(f32, f32)>,
}

impl Optimizer {
    /// Adam whose rate falls from `peak_rate` to zero over `total_steps`.
    pub fn new(peak_rate: f32, weight_decay: f32, total_steps: usize) -> Self {
        Self {
            peak_rate,
            weight_decay,
            beta_2: 0.99,
            total_steps,
            steps_taken: 0,
            moments: Vec::new(),
        }
    }

    /// Adam with the defaults of Kingma and Ba, at a constant rate.
    pub fn adam() -> Self {
        Self { beta_2: 0.999, ..Self::new(1e-3, 0.0, usize::MAX) }
    }

    /// Updates the weights, which must come in the order of `gradient`.
    pub fn step<'a>(&mut self, weights: impl Iterator<Item = &'a mut f32>, gradient: &[f32]) {
        self.moments.resize(gradient.len(), (0.0, 0.0));
        self.steps_taken += 1;
        let steps = self.steps_taken as f32;
        let rate = self.peak_rate * 0.5 * (1.0 + (PI * steps / self.total_steps as f32).cos());
        let mean_bias = 1.0 - BETA_1.powf(steps);
        let square_bias = 1.0 - self.beta_2.powf(steps);

        for ((weight, &derivative), (mean, square)) in weights.zip(gradient).zip(&mut self.moments)
        {
            *mean += (1.0 - BETA_1) * (derivative - *mean);
            *square += (1.0 - self.beta_2) * (derivative * derivative - *square);
            let direction = *mean / mean_bias / ((*square / square_bias).sqrt() + 1e-8);
            *weight -= rate * (direction + self.weight_decay * *weight);
        }
    }
}
