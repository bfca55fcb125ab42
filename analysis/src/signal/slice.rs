//! Five seconds of EEG in a hundred bytes: what a spectrogram and an aEEG are drawn from.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use eegmon_learn::cast::{narrow, nearest};
use serde::{Deserialize, Serialize};

use super::dsp::bank::measure_filtered;
use super::dsp::spectrum::{BIN_HZ, BINS, Spectrum, WINDOW};
use super::dsp::{BandPowers, Filter};
use crate::{RATE, RATE_HZ};

/// From 0 to 45 Hz.
const LEVELS: usize = 90;
const LEVELS_PER_DB: f64 = 2.0;
/// The power of level 0, against 1 µV².
const FLOOR_DB: f64 = -50.0;
/// This first difference rises by 12 dB a decade from 2 to 15 Hz, as an aEEG's filter does.
const EMPHASIS: f64 = 0.78;
const EMPHASIS_GAIN_AT_10_HZ: f64 = 0.588;
/// The power above 2 Hz of a suppressed cortex lies below this.
const LEAST_ACTIVITY_UV2: f64 = 2.5;

static AEEG_FILTERS: LazyLock<[Filter; 4]> = LazyLock::new(|| {
    let (high, low) = (Filter::high_pass(2.0, RATE_HZ), Filter::low_pass(15.0, RATE_HZ));
    [high, high, low, low]
});

/// A short stretch of a session, at a glance.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Slice {
    /// Its end.
    pub end_s: u32,
    /// The mean spectrum of the channels that held EEG: a byte for each 0.5 Hz from 0 Hz, in
    /// half decibels above 10⁻⁵ µV².
    pub levels: Vec<u8>,
    /// The lowest and highest peak-to-peak amplitude of 2 to 15 Hz on the frontmost lead.
    pub aeeg_uv: Option<[f32; 2]>,
}

impl Slice {
    /// The length of a slice.
    pub const LENGTH_S: u32 = 5;
}

/// Gathers seconds into slices.
#[derive(Debug, Default)]
pub(crate) struct SliceBuilder {
    spectra: Vec<Arc<Spectrum>>,
    windows_uv: Vec<[f64; WINDOW]>,
}

impl SliceBuilder {
    pub(crate) fn add_spectrum(&mut self, spectrum: Arc<Spectrum>) {
        self.spectra.push(spectrum);
    }

    /// Takes the last second of a window. The one before it settles the filters.
    pub(crate) fn add_amplitude(&mut self, window_uv: &[f64; WINDOW]) {
        self.windows_uv.push(*window_uv);
    }

    fn take_aeeg_uv(&mut self) -> Option<[f32; 2]> {
        let of_half_seconds = |_: &_, band: &[f64; WINDOW]| {
            [RATE, RATE + RATE / 2].map(|start| {
                let half_second = band[start - 1..][..=RATE / 2].array_windows();
                let (low, high) = half_second
                    .map(|[a, b]| b - EMPHASIS * a)
                    .fold((f64::MAX, f64::MIN), |(low, high), uv| (low.min(uv), high.max(uv)));
                narrow((high - low) / EMPHASIS_GAIN_AT_10_HZ)
            })
        };
        let windows_uv: Vec<_> = self.windows_uv.iter().collect();
        let spans_uv =
            measure_filtered(&windows_uv, |window| window, &AEEG_FILTERS, of_half_seconds);
        self.windows_uv.clear();
        let margins_uv = spans_uv.as_flattened().iter().map(|&uv| [uv; 2]);
        margins_uv.reduce(|[low, high], [uv, _]| [low.min(uv), high.max(uv)])
    }

    /// The slice that ends at `time_s`, if one does and it held any EEG.
    pub(crate) fn close(&mut self, time_s: u32) -> Option<Slice> {
        if !time_s.is_multiple_of(Slice::LENGTH_S) {
            return None;
        }
        let aeeg_uv = self.take_aeeg_uv();
        if self.spectra.is_empty() {
            return None;
        }
        let mean = Spectrum::mean(self.spectra.drain(..));
        let level = |uv2: &f64| {
            u8::try_from(nearest(LEVELS_PER_DB * (10.0 * uv2.log10() - FLOOR_DB)))
                .unwrap_or(u8::MAX)
        };
        Some(Slice { end_s: time_s, levels: mean.0[..LEVELS].iter().map(level).collect(), aeeg_uv })
    }
}

/// Slices taken together, as one column of a trend shows them. Spectra are averaged in decibels,
/// so that one movement does not colour minutes.
#[derive(Debug, Clone)]
pub struct PooledSlices {
    spectrum: Spectrum,
    /// The aEEG's lower and upper margin.
    pub aeeg_uv: Option<[f32; 2]>,
}

impl PooledSlices {
    /// The frequencies that a spectrogram shows.
    pub const RANGE_HZ: Range<f64> = 0.5..30.0;
    /// The densities, against 1 µV²/Hz, that its colours span.
    pub const RANGE_DB: Range<f64> = -15.0..25.0;

    /// `None` if there are no slices.
    pub fn of<'a>(slices: impl IntoIterator<Item = &'a Slice>) -> Option<Self> {
        let mut sums = [0_u32; BINS];
        let mut count = 0;
        let mut margins_uv = [Vec::new(), Vec::new()];
        for slice in slices {
            count += 1;
            for (sum, &level) in sums.iter_mut().zip(&slice.levels) {
                *sum += u32::from(level);
            }
            for (margins_uv, uv) in margins_uv.iter_mut().zip(slice.aeeg_uv.into_iter().flatten()) {
                margins_uv.push(uv);
            }
        }
        let [low, high] = margins_uv.map(|mut uv| {
            uv.sort_by(f32::total_cmp);
            uv.get(uv.len() / 2).copied()
        });
        let power_uv2 = |sum: u32| {
            10_f64.powf((f64::from(sum) / f64::from(count) / LEVELS_PER_DB + FLOOR_DB) / 10.0)
        };
        (count > 0).then(|| Self {
            spectrum: Spectrum(sums.map(power_uv2)),
            aeeg_uv: low.zip(high).map(Into::into),
        })
    }

    /// How strong a range of frequencies is, from 0 to 1 over [`Self::RANGE_DB`].
    pub fn strength(&self, range_hz: Range<f64>) -> f64 {
        let bins = self.spectrum.bins(range_hz.start..range_hz.end.max(range_hz.start + BIN_HZ));
        let density_db = 10.0 * (eegmon_learn::stats::mean(bins) / BIN_HZ).log10();
        let Range { start, end } = Self::RANGE_DB;
        ((density_db - start) / (end - start)).clamp(0.0, 1.0)
    }

    /// The frequency below which 95% of the power of [`Self::RANGE_HZ`] lies.
    pub fn sef95_hz(&self) -> f64 {
        self.spectrum.edge_hz(0.95, Self::RANGE_HZ)
    }

    /// [`Self::sef95_hz`], unless there is so little activity that it would describe the noise.
    pub fn active_sef95_hz(&self) -> Option<f64> {
        let fast_uv2: f64 = self.spectrum.bins(2.0..Self::RANGE_HZ.end).iter().sum();
        (fast_uv2 >= LEAST_ACTIVITY_UV2).then(|| self.sef95_hz())
    }

    /// The power in each band.
    pub fn band_powers(&self) -> BandPowers {
        self.spectrum.band_powers()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pooled_sine(peak_uv: f64, hz: f64) -> PooledSlices {
        let phase = |n: usize| std::f64::consts::TAU * hz * n as f64 / RATE_HZ;
        let window = std::array::from_fn(|n| peak_uv * phase(n).sin());
        let mut slice_builder = SliceBuilder::default();
        slice_builder.add_spectrum(Arc::new(Spectrum::of(&window)));
        slice_builder.add_amplitude(&window);
        assert_eq!(slice_builder.close(4), None);
        PooledSlices::of(&slice_builder.close(5)).unwrap()
    }

    #[test]
    fn a_sine_keeps_its_power_and_frequency() {
        let pooled = pooled_sine(20.0, 10.0);
        assert!((pooled.band_powers()[2] / 200.0 - 1.0).abs() < 0.06);
        assert!((pooled.sef95_hz() - 10.5).abs() < 1e-9);
        assert_eq!(
            [pooled.active_sef95_hz(), pooled_sine(1.0, 10.0).active_sef95_hz()],
            [Some(10.5), None]
        );
        assert!(pooled.strength(9.5..11.0) > 0.8 && pooled.strength(20.0..20.1) < 1e-9);
    }

    #[test]
    fn the_aeeg_reads_peak_to_peak_and_leaves_out_slow_and_fast_waves() {
        let upper_uv = |hz| pooled_sine(20.0, hz).aeeg_uv.unwrap()[1];
        assert!((32.0..40.0).contains(&upper_uv(10.0)), "{}", upper_uv(10.0));
        assert!(upper_uv(0.5) < 1.0 && upper_uv(35.0) < 2.0);
    }
}
