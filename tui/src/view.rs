//! What the operator has chosen to see.

use eegmon_analysis::alarm::Profile;

use crate::MAX_PAGE_S;
use crate::bed::Bed;

/// From the top of a channel's lane to its bottom.
const SCALES_UV: [f64; 9] = [10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1_000.0, 2_000.0, 5_000.0];
const PAGES_S: [f64; 5] = [5.0, 10.0, 20.0, 30.0, MAX_PAGE_S];

pub(crate) struct View {
    pub(crate) scale_uv: f64,
    pub(crate) page_s: f64,
    /// For each channel, whether it is to be drawn.
    pub(crate) chosen: Vec<bool>,
    /// How many of the chosen channels are scrolled off the top.
    skipped: usize,
    /// How many lanes the last frame had room for.
    pub(crate) lanes: usize,
}

impl View {
    pub(crate) fn new(bed: &Bed) -> Self {
        let chosen: Vec<_> = bed.traces.iter().map(|trace| !trace.channel.is_unused()).collect();
        Self {
            // Room for the slow waves of deep sleep.
            scale_uv: 200.0,
            page_s: if bed.header.profile == Profile::Sleep { 30.0 } else { 10.0 },
            lanes: chosen.len(),
            chosen,
            skipped: 0,
        }
    }

    pub(crate) fn step_scale(&mut self, steps: isize) {
        self.scale_uv = step(&SCALES_UV, self.scale_uv, steps);
    }

    pub(crate) fn step_page(&mut self, steps: isize) {
        self.page_s = step(&PAGES_S, self.page_s, steps);
    }

    pub(crate) fn scroll(&mut self, lanes: isize) {
        self.skipped =
            self.skipped.min(self.overflow()).saturating_add_signed(lanes).min(self.overflow());
    }

    /// The channels that are on the screen.
    pub(crate) fn visible(&self) -> Vec<usize> {
        self.chosen_inputs().skip(self.skipped.min(self.overflow())).take(self.lanes).collect()
    }

    /// How many chosen channels find no room.
    pub(crate) fn overflow(&self) -> usize {
        self.chosen_inputs().count().saturating_sub(self.lanes)
    }

    fn chosen_inputs(&self) -> impl Iterator<Item = usize> {
        self.chosen.iter().enumerate().filter_map(|(input, &chosen)| chosen.then_some(input))
    }
}

fn step(choices: &[f64], present: f64, steps: isize) -> f64 {
    let index = choices.partition_point(|&choice| choice < present);
    choices[index.saturating_add_signed(steps).min(choices.len() - 1)]
}
