//! What the depth estimator measures each second.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use eegmon_learn::cast::narrow;
use eegmon_learn::stats::{TINY, detrended, moments};

use super::suppression;
use crate::detect::window::SignalWindow;
use crate::recipe::petrosian;
use crate::signal::dsp::Filter;
use crate::signal::dsp::bank::measure_filtered;
use crate::signal::dsp::spectrum::{Spectrum, WINDOW};
use crate::signal::front_end::{FrontEnd, RATIO_WINDOW_S};
use crate::signal::montage::Lead;
use crate::{Finding, Quality, RATE, RATE_HZ, Reason};

pub(super) const RANGE_HZ: Range<f64> = 0.5..30.0;
/// The classical test for suppression is made twice a second.
pub(super) const STEP: usize = RATE / 2;
/// The classical limit of suppression (Rampil 1998).
const SUPPRESSED_UV: f64 = 5.0;
/// A lead that is flat for longer than this in the window of the ratio, in several spells, may be
/// hiding suppression that is too faint for its converter.
const MAX_FLAT_S: usize = RATIO_WINDOW_S / 3;
const NOISE_WINDOW_S: usize = 15;
/// A ratio in this range is believed only if the signal has true silences or bursts.
const DOUBTFUL_SUPPRESSION_PCT: Range<f32> = 10.0..60.0;

static SMOOTHING: LazyLock<[Filter; 2]> = LazyLock::new(|| [Filter::low_pass(20.0, RATE_HZ); 2]);

/// The measures of the last two seconds of one lead.
#[derive(Debug, Clone)]
pub struct DepthFeatures {
    pub(super) spectrum: Arc<Spectrum>,
    /// That of the back of the head, if a lead there is clean.
    pub(super) occipital_spectrum: Option<Arc<Spectrum>>,
    /// The logarithm of the kurtosis of the fast activity.
    pub(super) log_kurtosis: f32,
    /// How often the signal turns: Petrosian's fractal dimension, less that of a line.
    pub(super) roughness: f32,
    /// Whether each of the two windows of 1 s that end in this second is suppressed, by the
    /// classical test on the whole band.
    pub(super) suppressed: [bool; 2],
    /// Whether most of this second is suppressed, by the test that ignores drift.
    is_suppressed: bool,
    /// Whether both seconds are faint noise, whose spectrum would read as waking.
    is_noise: bool,
    pub(super) suppression_pct: f32,
    /// The windows of both half seconds, for openibis, which takes its own spectra.
    pub(super) samples_uv: Box<[f32]>,
}

impl DepthFeatures {
    /// Whether the spectrum is that of cortical activity, and not of what is left without it.
    pub(super) fn is_active(&self) -> bool {
        self.suppressed == [false; 2] && !self.is_suppressed && !self.is_noise
    }
}

/// The signal that [`DepthFeatures`] are computed from.
pub(super) struct DepthWindow {
    samples_uv: Box<[f64; WINDOW + STEP]>,
    spectrum: Arc<Spectrum>,
    occipital_spectrum: Option<Arc<Spectrum>>,
    is_suppressed: bool,
    is_noise: bool,
    suppression_pct: f32,
}

impl SignalWindow for DepthWindow {
    type Task = super::DepthTask;

    fn read(front_end: &FrontEnd, lead: &Lead) -> Finding<Self> {
        // A swing or a clipped peak adds slow power, which would read as depth.
        front_end.check(lead, WINDOW / RATE, Quality::Muscle)?;
        if keeps_going_flat(front_end, lead) {
            return Err(Reason::Signal(Quality::Flat));
        }
        let suppressed_share = |seconds| {
            let of_head = front_end.suppressed_share_of_silent_head(seconds);
            front_end.suppressed_share(lead, seconds).max(of_head.unwrap_or(0.0))
        };
        let suppression_pct = narrow(100.0 * suppressed_share(RATIO_WINDOW_S));
        let is_suppressed = suppressed_share(1) > 0.5;
        // The spectrum of noise reads as awake.
        let is_deep = is_suppressed || suppression::decides_alone(suppression_pct);
        if !is_deep && front_end.is_only_noise(lead, NOISE_WINDOW_S) {
            return Err(Reason::LowVoltage);
        }
        // Waking EEG of low voltage passes the test of amplitude for part of the time.
        let is_in_doubt = DOUBTFUL_SUPPRESSION_PCT.contains(&suppression_pct)
            && front_end.suppressed_share_of_silent_head(1).is_none();
        if is_in_doubt && front_end.is_evenly_faint(lead) {
            return Err(Reason::LowVoltage);
        }
        let is_clean = |lead: &&Lead| front_end.check(lead, WINDOW / RATE, Quality::Muscle).is_ok();
        let occipital = front_end.montage().occipital_beside(lead).filter(is_clean);
        Ok(Self {
            occipital_spectrum: occipital.map(|lead| front_end.spectrum(lead, 0)),
            samples_uv: front_end.samples(lead)?,
            spectrum: front_end.spectrum(lead, 0),
            is_suppressed,
            is_noise: front_end.is_only_noise(lead, WINDOW / RATE),
            suppression_pct,
        })
    }

    fn features(windows: &[&Self]) -> Vec<DepthFeatures> {
        measure_filtered(windows, Self::window, &SMOOTHING, Self::compute)
    }
}

impl DepthWindow {
    fn window(&self) -> &[f64; WINDOW] {
        self.samples_uv.last_chunk().expect("the samples hold a window and a step")
    }

    fn compute(&self, smooth: &[f64; WINDOW]) -> DepthFeatures {
        let is_suppressed = |start: usize| {
            detrended(&self.window()[start..][..RATE]).all(|uv| uv.abs() <= SUPPRESSED_UV)
        };
        let slopes: [f64; WINDOW - 1] = std::array::from_fn(|n| smooth[n + 1] - smooth[n]);
        let [second, _, fourth] = moments(&slopes);
        DepthFeatures {
            spectrum: Arc::clone(&self.spectrum),
            occipital_spectrum: self.occipital_spectrum.clone(),
            log_kurtosis: narrow((fourth / (second.powi(2) + TINY) + TINY).ln()),
            roughness: narrow(petrosian(&slopes) - 1.0),
            suppressed: [STEP, 2 * STEP].map(is_suppressed),
            is_suppressed: self.is_suppressed,
            is_noise: self.is_noise,
            suppression_pct: self.suppression_pct,
            samples_uv: self.samples_uv.iter().copied().map(narrow).collect(),
        }
    }
}

/// Whether a lead has repeated flat spells. Reading only the bursts between them would make deep
/// anesthesia look light.
fn keeps_going_flat(front_end: &FrontEnd, lead: &Lead) -> bool {
    let is_flat = || front_end.qualities(lead).map(|quality| quality == Quality::Flat);
    let spells = || is_flat().zip(is_flat().skip(1)).filter(|&pair| pair == (false, true)).count();
    is_flat().filter(|&is_flat| is_flat).count() > MAX_FLAT_S && spells() > 1
}
