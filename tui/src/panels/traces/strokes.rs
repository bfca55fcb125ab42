//! Reduces buffered samples to what each column of a lane shows.

use std::cell::OnceCell;
use std::ops::Range;

use eegmon_analysis::{Modality, Quality};

use super::page::TracePage;
use crate::state::lanes::{LeadReference, TraceLane};
use crate::state::trace_buffer::TraceBuffer;

/// The lowest and the highest value in a column of dots.
pub(super) type ColumnExtent = [f64; 2];

pub(super) struct Sampler<'a> {
    pub(super) buffer: &'a TraceBuffer,
    pub(super) page: &'a TracePage,
    averaged: &'a [usize],
    average: OnceCell<Vec<f64>>,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(buffer: &'a TraceBuffer, page: &'a TracePage, averaged: &'a [usize]) -> Self {
        Self { buffer, page, averaged, average: OnceCell::new() }
    }

    /// The sample before a column counts too, so that neighbours touch and a slow channel holds.
    pub(super) fn extents(
        &self,
        (plus, reference): (usize, LeadReference),
        kind: Modality,
    ) -> Vec<Option<ColumnExtent>> {
        let trace = &self.buffer.traces[plus];
        let with_previous = |span_s: &Range<f64>| {
            let samples = trace.samples(span_s);
            samples.start.saturating_sub(1)..samples.end
        };
        let all = with_previous(&self.page.span_s);
        let mut values = match reference {
            LeadReference::Own => self.buffer.values(plus, kind, &all),
            LeadReference::Input(_) | LeadReference::Average => {
                self.buffer.aligned_values(plus, kind, &all)
            }
        };
        let mut subtract = |others: &[f64]| {
            values.iter_mut().zip(others).for_each(|(value, other)| *value -= other)
        };
        match reference {
            LeadReference::Own => {}
            LeadReference::Input(minus) => subtract(&self.buffer.aligned_values(minus, kind, &all)),
            LeadReference::Average if kind == Modality::Eeg => {
                subtract(self.average.get_or_init(|| self.mean(kind, &all)))
            }
            LeadReference::Average => subtract(&self.mean(kind, &all)),
        }
        let index_of = |sample: u64| (all.start..sample.min(all.end)).count();
        let extent = |span_s: Range<f64>| {
            let samples = with_previous(&span_s);
            let values = &values[index_of(samples.start)..index_of(samples.end)];
            // These pass over NaN, and are quicker than `min` and `max`.
            let [low, high] = values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| {
                [if value < low { value } else { low }, if value > high { value } else { high }]
            });
            (low <= high).then_some([low, high])
        };
        let halves = |column_s: Option<Range<f64>>| {
            column_s.map_or([None; 2], |Range { start, end }| {
                [start..start.midpoint(end), start.midpoint(end)..end].map(extent)
            })
        };
        self.page.columns().flat_map(halves).collect()
    }

    /// The average reference. An electrode that is off would spoil every lead, and is left out.
    fn mean(&self, kind: Modality, samples: &Range<u64>) -> Vec<f64> {
        let quality = |input: usize| self.buffer.traces[input].quality_at(self.page.span_s.end);
        let usable =
            self.averaged.iter().filter(|&&input| quality(input).is_none_or(Quality::holds_eeg));
        let count = usable.clone().count() as f64;
        let mut sums = vec![0.0; samples.clone().count()];
        for &input in usable {
            for (sum, value) in
                sums.iter_mut().zip(self.buffer.aligned_values(input, kind, samples))
            {
                *sum += value / count;
            }
        }
        sums
    }

    /// The state of a lead in each column, which is the worse of its two inputs' states.
    pub(super) fn states(&self, (plus, reference): (usize, LeadReference)) -> Vec<Quality> {
        let state = |column_s: Range<f64>| {
            let of = |input: usize| self.buffer.traces[input].state(&column_s);
            if let LeadReference::Input(minus) = reference {
                of(plus).max(of(minus))
            } else {
                of(plus)
            }
        };
        self.page.columns().map(|column_s| column_s.map_or(Quality::Good, state)).collect()
    }
}

/// The middle and the height of a lane that is scaled to fit. Both are round, so that they seldom
/// change. A negative height draws positive up, as all but voltage waveforms are.
pub(super) fn fit(extents: &[Option<ColumnExtent>], lane: &TraceLane) -> (f64, f64) {
    let all = extents.iter().flatten().copied();
    let [low, high] =
        all.reduce(|[a, b], [low, high]| [a.min(low), b.max(high)]).unwrap_or_default();
    let round = |step: i32| {
        let leading = [1.0, 2.0, 5.0][step.rem_euclid(3).unsigned_abs() as usize];
        let power = step.div_euclid(3);
        if power < 0 { leading / 10_f64.powi(-power) } else { leading * 10_f64.powi(power) }
    };
    let step = (-9..45).find(|&step| round(step) >= 1.2 * (high - low)).unwrap_or(45);
    let height = round(step + i32::try_from(lane.scale_steps).unwrap_or(0));
    let middle = (low.midpoint(high) / height * 8.0).round() * height / 8.0;
    (middle, if lane.modality == Modality::Misc { -height } else { height })
}
