//! Puts a clip's own background before it. Published seizures mostly come as short clips, while
//! a monitor meets them after hours.

use std::ops::Range;

use eegmon_learn::cast::nearest;

use super::SeizureTask;
use super::features::WINDOW_S;
use crate::detect::training::{Example, Measurements};

/// The labelled onset may be this late, so the background ends this much before it.
const MARGIN_S: usize = 10;
const MIN_BACKGROUND_S: usize = 15;
/// The first seconds of a recording have no features.
const WARM_UP_S: usize = WINDOW_S as usize - 1;

type Clip = Example<SeizureTask>;

pub(super) fn prepend(clip: &Clip, set: &[&Clip], length_s: usize) -> Option<Clip> {
    let onset_s = clip.labels.iter().map(|seizure| nearest(seizure.start)).min()?;
    if onset_s >= length_s {
        return None;
    }
    let background = before(clip, onset_s.saturating_sub(MARGIN_S)).or_else(|| {
        let place = set.iter().position(|&other| std::ptr::eq(other, clip)).unwrap_or(0);
        let mut nearest_first = set[..place].iter().rev().chain(&set[place..]);
        nearest_first.find_map(|&other| {
            let fits = other.labels.is_empty()
                && other.subject == clip.subject
                && other.measurements.leads == clip.measurements.leads;
            before(other, other.measurements.periods.len()).filter(|_| fits)
        })
    })?;
    let looped = background.iter().cycle().take(length_s + WARM_UP_S);
    let periods = looped.chain(clip.measurements.periods.iter().skip(WARM_UP_S)).cloned().collect();
    let delay =
        |seizure: &Range<f64>| seizure.start + length_s as f64..seizure.end + length_s as f64;
    Some(Example {
        subject: clip.subject.clone(),
        measurements: Measurements {
            leads: clip.measurements.leads.clone(),
            periods,
            signals_uv: Vec::new(),
        },
        labels: clip.labels.iter().map(delay).collect(),
    })
}

/// The seconds of a recording up to `end_s`, if there are enough.
fn before(
    recording: &Clip,
    end_s: usize,
) -> Option<&[Vec<crate::Finding<super::SeizureFeatures>>]> {
    let seconds = recording.measurements.periods.get(WARM_UP_S..end_s)?;
    (seconds.len() >= MIN_BACKGROUND_S).then_some(seconds)
}
