//! The cursor, what it is asked to do, and Uyulan's scores of how it did.

use std::fmt;
use std::ops::Range;

use eegmon_learn::stats::{max, mean, min};

use super::Direction;
use crate::detect::training::ScoreValue;

/// How far one decision moves the cursor.
const STEP: f64 = 12.8;

/// A position, as distances to the right of and above the start.
pub type Point = [f64; 2];

/// What the cursor is to do.
#[derive(Debug, Clone, PartialEq)]
pub enum Goal {
    /// Move in one direction in each span of seconds, and rest between the spans.
    Script(Vec<(Range<f64>, Direction)>),
    /// Stay with a mark that moves by such a script, by whatever tasks it takes.
    Track(Vec<(Range<f64>, Direction)>),
    /// Reach each point in turn, within a time limit in seconds.
    Targets(Vec<Point>, u32),
    /// Move freely.
    Free,
}

impl Goal {
    /// Legs of one length, one after another.
    pub fn legs(directions: &[Direction], leg_s: u32) -> Vec<(Range<f64>, Direction)> {
        let edge_s = |index: usize| index as f64 * f64::from(leg_s);
        let leg = |(index, &direction)| (edge_s(index)..edge_s(index + 1), direction);
        directions.iter().enumerate().map(leg).collect()
    }

    /// A target at the end of each of [`Self::legs`], with four times `leg_s` to reach it.
    pub fn targets(directions: &[Direction], leg_s: u32) -> Self {
        let ends = directions.iter().scan([0.0; 2], |at, &direction| {
            *at = moved(*at, direction, leg_s.into());
            Some(*at)
        });
        Self::Targets(ends.collect(), 4 * leg_s)
    }
}

fn moved([x, y]: Point, direction: Direction, steps: f64) -> Point {
    let length = STEP * steps;
    match direction {
        Direction::Up => [x, y + length],
        Direction::Right => [x + length, y],
        Direction::Left => [x - length, y],
        Direction::Down => [x, y - length],
    }
}

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The direction of the leg that a second lies wholly within.
fn scripted_direction(legs: &[(Range<f64>, Direction)], second: usize) -> Option<Direction> {
    let (start_s, end_s) = (second as f64, (second + 1) as f64);
    let leg = legs.iter().find(|(span_s, _)| span_s.start <= start_s && end_s <= span_s.end);
    leg.map(|&(_, direction)| direction)
}

/// The start, and the position after each second of a script.
fn scripted_path(legs: &[(Range<f64>, Direction)]) -> Vec<Point> {
    let mut path = vec![[0.0; 2]];
    let is_scripted = |&second: &usize| legs.iter().any(|(span_s, _)| (second as f64) < span_s.end);
    for second in (0..).take_while(is_scripted) {
        let at = path[second];
        path.push(
            scripted_direction(legs, second).map_or(at, |direction| moved(at, direction, 1.0)),
        );
    }
    path
}

/// One attempt at a [`Goal`], a second at a time.
#[derive(Debug, Clone)]
pub struct CursorPath {
    goal: Goal,
    /// Where the cursor has been at the end of each second, from the start.
    pub trail: Vec<Point>,
    /// Where the cursor should be at the end of each second, or else the targets.
    pub reference: Vec<Point>,
    /// For each direction, the seconds in which its cue was followed, and all seconds of its cue.
    hits: [[u32; 2]; 4],
    /// For each target that is over, its seconds if it was reached.
    reached_s: Vec<Option<u32>>,
    seeking_s: u32,
}

impl CursorPath {
    /// How near a target the cursor must come.
    pub const TARGET_RADIUS: f64 = 1.5 * STEP;

    /// An attempt that has not begun.
    pub fn new(goal: Goal) -> Self {
        let reference = match &goal {
            Goal::Script(legs) | Goal::Track(legs) => scripted_path(legs),
            Goal::Targets(targets, _) => targets.clone(),
            Goal::Free => Vec::new(),
        };
        Self {
            goal,
            trail: vec![[0.0; 2]],
            reference,
            hits: [[0; 2]; 4],
            reached_s: Vec::new(),
            seeking_s: 0,
        }
    }

    /// The direction that a script asks for now.
    pub fn cue(&self) -> Option<Direction> {
        let Goal::Script(legs) = &self.goal else { return None };
        scripted_direction(legs, self.trail.len() - 1)
    }

    /// Where the cursor should be.
    pub fn mark(&self) -> Option<Point> {
        let index = if self.has_targets() { self.reached_s.len() } else { self.trail.len() - 1 };
        self.reference.get(index).copied()
    }

    /// Whether [`Self::reference`] holds targets, and no path.
    pub fn has_targets(&self) -> bool {
        matches!(self.goal, Goal::Targets(..))
    }

    /// Whether there is nothing left to do.
    pub fn is_over(&self) -> bool {
        match self.goal {
            Goal::Script(_) | Goal::Track(_) => self.trail.len() >= self.reference.len(),
            Goal::Targets(..) => self.mark().is_none(),
            Goal::Free => false,
        }
    }

    /// Takes the next second's decision, if there was one.
    pub fn step(&mut self, direction: Option<Direction>) {
        let at = self.trail[self.trail.len() - 1];
        let cue = self.cue();
        if let Some(cue) = cue {
            let [taken, asked] = &mut self.hits[cue as usize];
            *taken += u32::from(direction == Some(cue));
            *asked += 1;
        }
        let is_resting = cue.is_none() && matches!(self.goal, Goal::Script(_));
        let at =
            direction.filter(|_| !is_resting).map_or(at, |direction| moved(at, direction, 1.0));
        self.trail.push(at);
        if let (&Goal::Targets(_, limit_s), Some(target)) = (&self.goal, self.mark()) {
            self.seeking_s += 1;
            let is_reached = distance(at, target) <= Self::TARGET_RADIUS;
            if is_reached || self.seeking_s >= limit_s {
                self.reached_s.push(is_reached.then_some(std::mem::take(&mut self.seeking_s)));
            }
        }
    }

    /// The RMS distance from the reference, over the diagonal of the box around it.
    fn nrmse(&self) -> ScoreValue {
        let pairs = self.trail.iter().zip(&self.reference).skip(1);
        let squares: Vec<_> = pairs.map(|(&a, &b)| distance(a, b).powi(2)).collect();
        let [width, height] = [0, 1].map(|axis| {
            let values: Vec<_> = self.reference.iter().map(|point| point[axis]).collect();
            max(&values) - min(&values)
        });
        ScoreValue(mean(&squares).sqrt() / width.hypot(height))
    }
}

/// The scores so far.
impl fmt::Display for CursorPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.trail.len() - 1;
        match self.goal {
            Goal::Script(_) => {
                let recalls =
                    self.hits.map(|[taken, asked]| 100.0 * f64::from(taken) / f64::from(asked));
                write!(f, "path: performance {:.1}%", ScoreValue::mean(recalls.into_iter()))?;
                for (direction, recall) in Direction::ALL.iter().zip(recalls) {
                    if recall.is_finite() {
                        write!(f, ", {direction} {recall:.0}%")?;
                    }
                }
                write!(f, ", NRMSE {:.3}", self.nrmse())
            }
            Goal::Track(_) => write!(f, "tracking: NRMSE {:.3} over {seconds} s", self.nrmse()),
            Goal::Targets(..) => {
                let times_s = self.reached_s.iter().flatten().map(|&time_s| f64::from(time_s));
                let reached = times_s.clone().count();
                let tried = self.reached_s.len();
                let mean_s = ScoreValue::mean(times_s);
                write!(f, "targets: {reached} of {tried} reached, in a mean {mean_s:.1} s")
            }
            Goal::Free => write!(f, "free: {seconds} s"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Direction::{Right, Up};
    use super::*;

    fn scores(goal: Goal, directions: &[Option<Direction>]) -> String {
        let mut path = CursorPath::new(goal);
        for &direction in directions {
            assert!(!path.is_over());
            path.step(direction);
        }
        assert!(path.is_over());
        path.to_string()
    }

    #[test]
    fn scores_worked_by_hand() {
        let legs = Goal::legs(&[Up, Right], 2);
        let directions = [Some(Up), Some(Up), None, Some(Right)];
        // It is one step behind in two of four seconds, in a box of two steps by two.
        assert_eq!(
            scores(Goal::Script(legs.clone()), &directions),
            "path: performance 75.0%, up 100%, right 50%, NRMSE 0.250"
        );
        assert_eq!(scores(Goal::Track(legs), &directions), "tracking: NRMSE 0.250 over 4 s");
        let directions = [&[Some(Up); 2][..], &[None; 12]].concat();
        assert_eq!(
            scores(Goal::targets(&[Up, Right], 3), &directions),
            "targets: 1 of 2 reached, in a mean 2.0 s"
        );
    }
}
