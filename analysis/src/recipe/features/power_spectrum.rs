//! A power spectrum on an even grid of frequencies, and the measures of it.

use std::ops::Range;

use eegmon_learn::cast::nearest;
use eegmon_learn::stats::{TINY, dot, entropy};

pub(crate) struct PowerSpectrum {
    pub(super) values: Vec<f64>,
    pub(super) first_hz: f64,
    pub(super) step_hz: f64,
}

impl PowerSpectrum {
    fn total(&self) -> f64 {
        self.values.iter().sum()
    }

    fn by_frequency(&self) -> impl Iterator<Item = (f64, f64)> {
        let hz = |bin: usize| self.first_hz + bin as f64 * self.step_hz;
        self.values.iter().enumerate().map(move |(bin, &power)| (hz(bin), power))
    }

    pub(crate) fn within(&self, range_hz: Range<f64>) -> f64 {
        // The margin keeps a bin that lies on an edge on its upper side.
        let bin = |hz: f64| nearest(((hz - self.first_hz) / self.step_hz - 1e-9).ceil());
        self.values.iter().take(bin(range_hz.end)).skip(bin(range_hz.start)).sum()
    }

    pub(super) fn percent(&self, range_hz: Range<f64>) -> f64 {
        100.0 * self.within(range_hz) / self.total()
    }

    pub(super) fn log_ratio(&self, over_hz: Range<f64>, under_hz: Range<f64>) -> f64 {
        ((self.within(over_hz) + TINY) / (self.within(under_hz) + TINY)).ln()
    }

    pub(super) fn entropy(&self) -> f64 {
        entropy(&self.values, self.total())
    }

    pub(super) fn renyi_entropy(&self) -> f64 {
        -(dot(&self.values, &self.values) / self.total().powi(2)).ln()
    }

    pub(super) fn edge_hz(&self, share: f64) -> f64 {
        let mut remaining = share * self.total();
        let reached = self.by_frequency().find(|(_, power)| {
            remaining -= power;
            remaining <= 0.0
        });
        reached.map_or(0.0, |(hz, _)| hz)
    }

    pub(super) fn centre_hz(&self) -> f64 {
        self.by_frequency().map(|(hz, power)| hz * power).sum::<f64>() / self.total()
    }

    pub(super) fn bandwidth_hz(&self) -> f64 {
        let centre_hz = self.centre_hz();
        let spread = self.by_frequency().map(|(hz, power)| (hz - centre_hz).powi(2) * power);
        (spread.sum::<f64>() / self.total()).sqrt()
    }

    pub(super) fn centre_power(&self) -> f64 {
        let bin = nearest((self.centre_hz() - self.first_hz) / self.step_hz);
        self.values.get(bin).copied().unwrap_or_default()
    }
}
