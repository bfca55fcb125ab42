//! The 14 features of each lead, every 2 s over the last 4 s.

use std::f64::consts::TAU;
use std::ops::Range;

use eegmon_learn::cast::narrow;
use eegmon_learn::numeric::row;
use eegmon_learn::stats::{TINY, mean, moments};

use super::scalp::LEADS;
use crate::recipe::Window;
use crate::signal::dsp::Mains;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::{Finding, Input, Quality, Reason, SampleSink};

pub(super) const RATE: usize = 256;
pub(super) const HOP_S: u32 = 2;
const WINDOW_S: usize = 4;
/// What is measured of each lead.
pub const PLANES: [&str; 14] = [
    "0.5-4 Hz",
    "4-8 Hz",
    "8-13 Hz",
    "13-30 Hz",
    "30-50 Hz",
    "50-75 Hz",
    "75-100 Hz",
    "100-128 Hz",
    "mean",
    "variance",
    "skewness",
    "kurtosis",
    "mobility",
    "complexity",
];
const EDGES_HZ: [f64; 9] = [0.5, 4.0, 8.0, 13.0, 30.0, 50.0, 75.0, 100.0, 128.0];
/// Both frequencies of mains and their doubles, so that one model serves under either.
const MAINS_HZ: [Range<f64>; 4] = [47.0..53.0, 57.0..63.0, 97.0..103.0, 117.0..123.0];

/// The planes of each of the 18 leads in turn. A lead without EEG has NaN in each.
pub type Frame = Vec<f32>;

/// The index of a lead such as `FP1-F7` in a [`Frame`].
pub fn lead_place(name: &str) -> Option<usize> {
    LEADS.iter().position(|sites| sites.join("-").eq_ignore_ascii_case(name))
}

pub(super) struct FrameExtractor {
    pub(super) leads: Vec<Option<Lead>>,
    taper: Vec<f64>,
}

impl FrameExtractor {
    pub(super) fn new(front_end: &mut FrontEnd) -> Self {
        front_end.add_rate(RATE);
        let length = WINDOW_S * RATE;
        let hann = |n| 0.5 - 0.5 * (TAU * n as f64 / length as f64).cos();
        let leads = LEADS.iter().map(|&sites| front_end.montage().between(sites)).collect();
        Self { leads, taper: (0..length).map(hann).collect() }
    }

    /// Each lead's planes, or why it has none.
    pub(super) fn measure(&self, front_end: &FrontEnd) -> Vec<Finding<[f32; 14]>> {
        let window = |lead: &Option<Lead>| {
            let lead = lead.as_ref().ok_or(Reason::NoChannel)?;
            front_end.window_at_rate(lead, RATE, WINDOW_S, Quality::Clipped)
        };
        self.leads.iter().map(|lead| Ok(self.planes(&window(lead)?))).collect()
    }

    fn planes(&self, window_uv: &[f64]) -> [f32; 14] {
        let level = mean(window_uv);
        let tapered: Vec<_> =
            window_uv.iter().zip(&self.taper).map(|(uv, weight)| (uv - level) * weight).collect();
        let spectrum = Window::new(&tapered, RATE as f64);
        let power = |&[low, high]: &[f64; 2]| {
            let within =
                |from: f64, to: f64| spectrum.periodogram().within(from.max(low)..to.min(high));
            let mains: f64 = MAINS_HZ.iter().map(|hz| within(hz.start, hz.end)).sum();
            ((within(low, high) - mains).max(0.0) + TINY).ln()
        };
        let [second, third, fourth] = moments(window_uv);
        let [mobility, slope_mobility] = Window::new(window_uv, RATE as f64).mobilities();
        let variance = second + TINY;
        let shape = [level, variance.ln(), third / variance.powf(1.5), fourth / variance.powi(2)];
        let hjorth = [mobility, slope_mobility / mobility];
        row(EDGES_HZ.array_windows().map(power).chain(shape).chain(hjorth).map(narrow))
    }
}

pub(super) fn frame_of(leads: &[Finding<[f32; 14]>]) -> Frame {
    leads.iter().flat_map(|planes| planes.unwrap_or([f32::NAN; 14])).collect()
}

/// Takes a recording's samples and keeps only its frames, as the live forecaster measures them.
pub struct FrameMeter {
    front_end: FrontEnd,
    frame_extractor: FrameExtractor,
    /// The frames, each with the time of its end.
    pub frames: Vec<(f64, Frame)>,
}

impl FrameMeter {
    /// A meter that picks its leads from `inputs`.
    pub fn new(inputs: &[Input]) -> Self {
        let mut front_end = FrontEnd::new(inputs, Mains::default());
        Self { frame_extractor: FrameExtractor::new(&mut front_end), front_end, frames: Vec::new() }
    }

    /// The whole seconds that it has taken.
    pub fn duration_s(&self) -> f64 {
        self.front_end.time_s().into()
    }
}

impl SampleSink for FrameMeter {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.front_end.push(input, samples_uv);
        while self.front_end.advance() {
            if self.front_end.time_s().is_multiple_of(HOP_S) {
                let leads = self.frame_extractor.measure(&self.front_end);
                if leads.iter().any(Result::is_ok) {
                    self.frames.push((self.duration_s(), frame_of(&leads)));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};

    #[test]
    fn planes_match_scipy() {
        let window: Vec<_> = signal(256.0, 1024).iter().map(|uv| uv + uv.abs()).collect();
        let planes = FrameExtractor::new(&mut FrontEnd::new(&[], Mains::Both)).planes(&window);
        assert_matches("forecast_planes", &planes.map(f64::from), 1e-5);
    }
}
