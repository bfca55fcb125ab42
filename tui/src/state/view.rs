//! What the operator has chosen to see.

use std::ops::Range;

use eegmon_analysis::Modality;
use eegmon_analysis::profile::ProfileSettings;
use eegmon_analysis::signal::dsp::Passband;
use eegmon_store::Header;
use eegmon_store::protocol::MAX_PAGE_S;

use super::lanes::{Montages, TraceLane};
use crate::{HISTORY_S, Settings};

/// The gains, in µV from the top of a lane to its bottom.
const SCALES_UV: [f64; 12] =
    [10.0, 20.0, 30.0, 50.0, 100.0, 150.0, 200.0, 300.0, 500.0, 1_000.0, 2_000.0, 5_000.0];
/// EOG and EMG have fixed gains, since eye movements and muscle tone are compared between epochs.
const EOG_SCALE_UV: f64 = 300.0;
const EMG_SCALE_UV: f64 = 100.0;
const PAGES_S: [f64; 6] = [5.0, 10.0, 15.0, 20.0, 30.0, MAX_PAGE_S];
const TREND_SPANS_S: [f64; 7] =
    [600.0, 1800.0, 3600.0, 7200.0, 14_400.0, 28_800.0, HISTORY_S as f64];

/// What fills the screen.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
pub(crate) enum Tab {
    Monitor,
    Traces,
    Trends,
    Electrodes,
    Log,
}

impl Tab {
    pub(crate) const ALL: [Self; 5] =
        [Self::Monitor, Self::Traces, Self::Trends, Self::Electrodes, Self::Log];

    pub(crate) fn has_traces(self) -> bool {
        matches!(self, Self::Monitor | Self::Traces)
    }
}

pub(crate) struct View {
    pub(crate) tab: Tab,
    /// The height of an EEG lane.
    pub(crate) scale_uv: f64,
    pub(crate) page_s: f64,
    /// Where the page begins. `None` follows the recording.
    pub(crate) frozen_s: Option<f64>,
    pub(crate) is_sweeping: bool,
    pub(crate) band: Passband,
    pub(crate) montages: Montages,
    montage: usize,
    /// `None` spans the whole session.
    trend_span_s: Option<f64>,
    /// The lane, strip, electrode or line of the log that the arrow keys have selected.
    pub(crate) selected: Option<usize>,
    /// How many items are scrolled off the top.
    skipped: usize,
}

impl View {
    pub(crate) fn new(header: &Header, settings: &Settings) -> Self {
        let ProfileSettings { scale_uv, page_s, passband_hz: [low_hz, high_hz], .. } =
            *header.profile.settings();
        let montages = Montages::new(&header.stream.channels, &settings.montages);
        let own = montages.all.iter().position(|(name, _)| Some(name) == settings.montage.as_ref());
        Self {
            tab: Tab::Monitor,
            scale_uv,
            page_s,
            frozen_s: None,
            is_sweeping: settings.sweep,
            band: Passband { low_hz, high_hz: Some(high_hz), notch: Some(header.mains) },
            montage: own.unwrap_or(0),
            montages,
            trend_span_s: None,
            selected: None,
            skipped: 0,
        }
    }

    pub(crate) fn show(&mut self, tab: Tab) {
        self.tab = tab;
        self.selected = None;
        self.skipped = 0;
    }

    /// The time on the page, when the recording has come to `position_s`.
    pub(crate) fn page(&self, position_s: f64) -> Range<f64> {
        let start_s = self.frozen_s.unwrap_or(position_s - self.page_s);
        start_s..start_s + self.page_s
    }

    /// Freezes on the page that holds a time. Pages lie on a grid, so that 30 s are an epoch.
    pub(crate) fn go_to(&mut self, time_s: f64, position_s: f64) {
        let time_s = time_s.min(position_s - 1e-3).max(0.0);
        self.frozen_s = Some((time_s / self.page_s + 1e-9).floor() * self.page_s);
    }

    pub(crate) fn step_page(&mut self, steps: isize) {
        self.page_s = step(&PAGES_S, self.page_s, steps);
        if let Some(start_s) = self.frozen_s {
            self.go_to(start_s, f64::INFINITY);
        }
    }

    /// Changes the gain of the selected lane, or else of all EEG.
    pub(crate) fn step_scale(&mut self, steps: isize) {
        let selected = self.selected.filter(|_| self.tab.has_traces());
        let Some(index) = selected.and_then(|nth| self.chosen().nth(nth)) else {
            self.scale_uv = step(&SCALES_UV, self.scale_uv, steps);
            return;
        };
        let before = self.scale_of(&self.lanes()[index]);
        let lane = &mut self.lanes_mut()[index];
        lane.scale_steps = (lane.scale_steps + steps).clamp(-12, 12);
        if before.is_some() && before == self.scale_of(&self.lanes()[index]) {
            self.lanes_mut()[index].scale_steps -= steps;
        }
    }

    /// A lane's height in µV. `None` means that it is scaled to fit.
    pub(crate) fn scale_of(&self, lane: &TraceLane) -> Option<f64> {
        let of_kind = match lane.modality {
            Modality::Eeg | Modality::Mastoid => self.scale_uv,
            Modality::Eog => EOG_SCALE_UV,
            Modality::Emg => EMG_SCALE_UV,
            Modality::Ecg | Modality::Misc => return None,
        };
        Some(step(&SCALES_UV, of_kind, lane.scale_steps))
    }

    /// A session that still grows takes the next round span, so that its trends keep their scale.
    pub(crate) fn trend_span_s(&self, position_s: f64, is_growing: bool) -> f64 {
        let whole_s = if is_growing { step(&TREND_SPANS_S, position_s, 0) } else { position_s };
        self.trend_span_s.unwrap_or(whole_s.max(60.0))
    }

    /// A step beyond the longest span, or the whole session, goes back to following its length.
    pub(crate) fn step_trend_span(&mut self, steps: isize, position_s: f64) {
        let present_s = self.trend_span_s.unwrap_or(position_s);
        let is_whole = steps > 0 && present_s >= f64::from(HISTORY_S);
        self.trend_span_s = (!is_whole).then(|| step(&TREND_SPANS_S, present_s, steps));
    }

    pub(crate) fn montage_name(&self) -> &str {
        &self.montages.all[self.montage].0
    }

    pub(crate) fn next_montage(&mut self) {
        self.montage = (self.montage + 1) % self.montages.all.len();
        self.show(self.tab);
    }

    pub(crate) fn lanes(&self) -> &[TraceLane] {
        &self.montages.all[self.montage].1
    }

    pub(crate) fn lanes_mut(&mut self) -> &mut [TraceLane] {
        &mut self.montages.all[self.montage].1
    }

    /// The indices of the [`Self::lanes`] that are to be drawn.
    pub(crate) fn chosen(&self) -> impl Iterator<Item = usize> {
        self.lanes().iter().enumerate().filter_map(|(index, lane)| lane.is_chosen.then_some(index))
    }

    /// Moving up from the first of a list leaves none selected.
    pub(crate) fn select(&mut self, steps: isize) {
        self.selected =
            self.selected.map_or((steps > 0).then_some(0), |nth| nth.checked_add_signed(steps));
    }

    /// Which of a list's `length` items to draw where there is `room`, with the selected in view.
    pub(crate) fn scroll(&mut self, length: usize, room: usize) -> Range<usize> {
        self.selected = self.selected.and_then(|nth| Some(nth.min(length.checked_sub(1)?)));
        if let Some(nth) = self.selected {
            self.skipped = self.skipped.min(nth).max((nth + 1).saturating_sub(room));
        }
        self.skipped = self.skipped.min(length.saturating_sub(room));
        self.skipped..length.min(self.skipped + room)
    }
}

/// The choice that lies `steps` from the first that is not below `present`.
pub(crate) fn step(choices: &[f64], present: f64, steps: isize) -> f64 {
    let index = choices.partition_point(|&choice| choice < present);
    choices[index.saturating_add_signed(steps).min(choices.len() - 1)]
}
