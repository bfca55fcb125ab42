//! The cursor, what it is asked to do, and Uyulan's scores of how it did.

use std::fmt;
use std::ops::Range;

use eegmon_learn::stats::{max, mean, min};

use super::Direction;
use crate::detect::training::Figure;

/// How far one decision moves the cursor.
const STEP: f64 = 12.8;

/// To the right of and above the start.
pub type Point = [f64; 2];

/// What the cursor is to do.
#[derive(Debug, Clone, PartialEq)]
pub enum Goal {
    /// Move one way in each span of seconds, and rest between them.
    Script(Vec<(Range<f64>, Direction)>),
    /// Stay with a mark that moves by such a script, by whatever tasks it takes.
    Track(Vec<(Range<f64>, Direction)>),
    /// Reach each of these in turn, within so many seconds.
    Targets(Vec<Point>, u32),
    /// Nothing.
    Free,
}

impl Goal {
    /// Legs of one length, one after another.
    pub fn legs(directions: &[Direction], leg_s: u32) -> Vec<(Range<f64>, Direction)> {
        let edge_s = |nth: usize| nth as f64 * f64::from(leg_s);
        directions
            .iter()
            .enumerate()
            .map(|(nth, &way)| (edge_s(nth)..edge_s(nth + 1), way))
            .collect()
    }

    /// A target at the end of each such leg, with four times its seconds to reach it.
    pub fn targets(directions: &[Direction], leg_s: u32) -> Self {
        let ends = directions.iter().scan([0.0; 2], |at, &way| {
            *at = moved(*at, way, leg_s.into());
            Some(*at)
        });
        Self::Targets(ends.collect(), 4 * leg_s)
    }
}

fn moved([x, y]: Point, way: Direction, steps: f64) -> Point {
    let length = STEP * steps;
    match way {
        Direction::Up => [x, y + length],
        Direction::Right => [x + length, y],
        Direction::Left => [x - length, y],
        Direction::Down => [x, y - length],
    }
}

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// One attempt at a [`Goal`], a second at a time.
#[derive(Debug, Clone)]
pub struct CursorPath {
    goal: Goal,
    /// Where the cursor has been at the end of each second, from the start.
    pub trail: Vec<Point>,
    /// Where it should be then, or else the targets.
    pub reference: Vec<Point>,
    /// For each direction, the seconds in which it was taken when asked for, and those it was asked for.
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
        let mut course = Self {
            goal,
            trail: vec![[0.0; 2]],
            reference: Vec::new(),
            hits: [[0; 2]; 4],
            reached_s: Vec::new(),
            seeking_s: 0,
        };
        course.reference = match &course.goal {
            Goal::Script(legs) | Goal::Track(legs) => {
                let seconds = (0..).take_while(|&second| {
                    legs.iter().any(|(span_s, _)| (second as f64) < span_s.end)
                });
                let path = seconds.scan([0.0; 2], |at, second| {
                    *at = course.scripted(second).map_or(*at, |way| moved(*at, way, 1.0));
                    Some(*at)
                });
                std::iter::once([0.0; 2]).chain(path).collect()
            }
            Goal::Targets(targets, _) => targets.clone(),
            Goal::Free => Vec::new(),
        };
        course
    }

    /// The way of a second that lies wholly within a leg.
    fn scripted(&self, second: usize) -> Option<Direction> {
        let (Goal::Script(legs) | Goal::Track(legs)) = &self.goal else { return None };
        legs.iter()
            .find(|(span_s, _)| span_s.start <= second as f64 && (second + 1) as f64 <= span_s.end)
            .map(|&(_, way)| way)
    }

    /// The way that a script asks for now.
    pub fn cue(&self) -> Option<Direction> {
        self.scripted(self.trail.len() - 1).filter(|_| matches!(self.goal, Goal::Script(_)))
    }

    /// Where the cursor should be.
    pub fn mark(&self) -> Option<Point> {
        self.reference
            .get(if self.has_targets() { self.reached_s.len() } else { self.trail.len() - 1 })
            .copied()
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
    pub fn step(&mut self, way: Option<Direction>) {
        let (at, cue) = (self.trail[self.trail.len() - 1], self.cue());
        if let Some(cue) = cue {
            let [taken, asked] = &mut self.hits[cue as usize];
            (*taken, *asked) = (*taken + u32::from(way == Some(cue)), *asked + 1);
        }
        let is_resting = cue.is_none() && matches!(self.goal, Goal::Script(_));
        let at = way.filter(|_| !is_resting).map_or(at, |way| moved(at, way, 1.0));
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
    fn nrmse(&self) -> Figure {
        let squares: Vec<_> = self
            .trail
            .iter()
            .zip(&self.reference)
            .skip(1)
            .map(|(&a, &b)| distance(a, b).powi(2))
            .collect();
        let [width, height] = [0, 1].map(|axis| {
            let values: Vec<_> = self.reference.iter().map(|point| point[axis]).collect();
            max(&values) - min(&values)
        });
        Figure(mean(&squares).sqrt() / width.hypot(height))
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
                write!(f, "path: performance {:.1}%", Figure::mean(recalls.into_iter()))?;
                let mut asked =
                    Direction::ALL.iter().zip(recalls).filter(|(_, recall)| recall.is_finite());
                asked.try_for_each(|(way, recall)| write!(f, ", {way} {recall:.0}%"))?;
                write!(f, ", NRMSE {:.3}", self.nrmse())
            }
            Goal::Track(_) => write!(f, "tracking: NRMSE {:.3} over {seconds} s", self.nrmse()),
            Goal::Targets(..) => {
                let times_s = self.reached_s.iter().flatten().map(|&time_s| f64::from(time_s));
                let (reached, tried) = (times_s.clone().count(), self.reached_s.len());
                write!(
                    f,
                    "targets: {reached} of {tried} reached, in a mean {:.1} s",
                    Figure::mean(times_s)
                )
            }
            Goal::Free => write!(f, "free: {seconds} s"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Direction::{Right, Up};
    use super::*;

    fn scores(goal: Goal, ways: &[Option<Direction>]) -> String {
        let mut course = CursorPath::new(goal);
        for &way in ways {
            assert!(!course.is_over());
            course.step(way);
        }
        assert!(course.is_over());
        course.to_string()
    }

    #[test]
    fn scores_worked_by_hand() {
        let (legs, ways) = (Goal::legs(&[Up, Right], 2), [Some(Up), Some(Up), None, Some(Right)]);
        // It is one step behind in two of four seconds, in a box of two steps by two.
        assert_eq!(
            scores(Goal::Script(legs.clone()), &ways),
            "path: performance 75.0%, up 100%, right 50%, NRMSE 0.250"
        );
        assert_eq!(scores(Goal::Track(legs), &ways), "tracking: NRMSE 0.250 over 4 s");
        let ways = [&[Some(Up); 2][..], &[None; 12]].concat();
        assert_eq!(
            scores(Goal::targets(&[Up, Right], 3), &ways),
            "targets: 1 of 2 reached, in a mean 2.0 s"
        );
    }
}
