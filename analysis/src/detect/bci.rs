//! A cursor that is moved by mental tasks, after Uyulan 2016. The decoder is a recipe that reads
//! all electrodes together, and decides once a second.

mod cursor_path;
pub(super) mod live;
mod study;
mod trials;

use eegmon_learn::numeric::rng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

pub use self::cursor_path::{CursorPath, Goal, Point};
pub use self::study::{Agreement, Study};
pub use self::trials::{Trial, TrialMeter};
use super::training::TaskKind;
use crate::Quality;
use crate::model::file::Standalone;
use crate::recipe::{Extractor, Pipeline};

const RATE: usize = 128;
/// The length of a decoder's window. The part that it does not measure lets its filters settle.
const HISTORY_S: usize = 3;
/// The thesis keeps artefacts.
const TOLERATED: Quality = Quality::Clipped;

/// Where a task moves the cursor.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[strum(serialize_all = "lowercase")]
#[expect(missing_docs, reason = "the names say it")]
pub enum Direction {
    Up,
    Right,
    Left,
    Down,
}

impl Direction {
    /// In the order of the thesis's tasks.
    pub const ALL: [Self; 4] = [Self::Up, Self::Right, Self::Left, Self::Down];

    /// A direction for each of up to four tasks: the one that its name suggests, or else one that
    /// is left over.
    pub fn of_each(tasks: &[String]) -> Vec<Self> {
        const HINTS: [&[&str]; 4] =
            [&["alphabet", "fists"], &["right"], &["left"], &["arithmetic", "feet"]];
        let mut free = Self::ALL.to_vec();
        let mut take_suggested = |task: &String| {
            let task = task.to_lowercase();
            let is_suggested = |&direction: &Self| {
                HINTS[direction as usize].iter().any(|hint| task.contains(hint))
            };
            let index = free.iter().position(is_suggested)?;
            Some(free.remove(index))
        };
        let suggested: Vec<_> = tasks.iter().map(&mut take_suggested).collect();
        let mut left_over = free.into_iter();
        suggested
            .into_iter()
            .filter_map(|direction| direction.or_else(|| left_over.next()))
            .collect()
    }
}

/// The decoder's output for one second.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    /// The likeliest task.
    pub task: String,
    /// The task's direction.
    pub direction: Direction,
    /// The task's probability.
    pub confidence: f32,
}

/// The task indices for `rounds` rounds, each with every task once in a random order.
pub fn shuffled_rounds(tasks: usize, rounds: usize, seed: u64) -> Vec<usize> {
    let round = |index| {
        let mut order: Vec<_> = (0..tasks).collect();
        order.shuffle(&mut rng(seed, index));
        order
    };
    (0..rounds).flat_map(round).collect()
}

fn features(extractor: &Extractor, window_uv: &[Vec<f32>]) -> Vec<f64> {
    let wide: Vec<Vec<f64>> =
        window_uv.iter().map(|uv| uv.iter().copied().map(f64::from).collect()).collect();
    extractor.measure_all(&wide, RATE as f64)
}

/// A classifier of one person's mental tasks.
#[derive(Debug, Serialize, Deserialize)]
pub struct Decoder {
    tasks: Vec<(String, Direction)>,
    electrodes: Vec<String>,
    extractor: Extractor,
    pipeline: Pipeline,
}

impl Decoder {
    /// Its tasks, each with its direction.
    pub fn tasks(&self) -> &[(String, Direction)] {
        &self.tasks
    }

    /// The electrodes that it reads.
    pub fn electrodes(&self) -> &[String] {
        &self.electrodes
    }
}

impl Standalone for Decoder {
    const KIND: TaskKind = TaskKind::Bci;
    const FEATURE_SET: &'static str = "mental-tasks-1";
    const RATE: usize = RATE;

    fn is_well_formed(&self) -> bool {
        let width = || self.extractor.width_of(self.electrodes.len());
        self.extractor.check().is_ok() && self.pipeline.accepts(width(), self.tasks.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tasks_take_the_directions_that_their_names_suggest_and_never_share_one() {
        let tasks = ["rest", "Imagine_Left_Fist", "left foot", "both_fists"].map(str::to_owned);
        assert_eq!(
            Direction::of_each(&tasks),
            [Direction::Right, Direction::Left, Direction::Down, Direction::Up]
        );
    }
}
