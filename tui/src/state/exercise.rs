//! The state of a mental-task exercise. It advances by the recording's seconds.

use std::ops::Range;
use std::path::PathBuf;

use eegmon_analysis::Second;
use eegmon_analysis::detect::bci::{CursorPath, Direction};

use crate::Settings;

/// One trial of a calibration.
#[derive(Debug, Clone)]
pub struct Cue {
    /// When the trial runs.
    pub span_s: Range<u32>,
    /// The task's name.
    pub task: String,
    /// What to do.
    pub instruction: String,
}

/// What the subject is asked to do.
pub enum ExerciseKind {
    /// Follow cues, which are in order.
    Calibration(Vec<Cue>),
    /// Move the cursor.
    Cursor {
        /// The path to follow.
        course: CursorPath,
        /// When the cursor starts to move.
        start_s: u32,
        /// Each task with its direction.
        tasks: Vec<(String, Direction)>,
        /// A decision that is less sure than this moves nothing.
        gate: f32,
    },
}

/// An exercise on a live bed.
pub struct Exercise<'a> {
    /// What is asked of the subject, and how far that has come.
    pub drill: ExerciseKind,
    /// The session, once the recorder has named it.
    pub session: Option<PathBuf>,
    /// How the recording ended, if it did so by itself.
    pub ending: Option<Result<String, String>>,
    pub(crate) second: Option<Box<Second>>,
    pub(crate) settings: Settings,
    /// Called for each cue that has been completed. An error ends the exercise.
    on_trial: &'a dyn Fn(&PathBuf, &Cue) -> Result<(), String>,
    pub(crate) has_left: bool,
}

impl<'a> Exercise<'a> {
    /// An exercise that has not begun.
    pub fn new(
        drill: ExerciseKind,
        settings: Settings,
        on_trial: &'a dyn Fn(&PathBuf, &Cue) -> Result<(), String>,
    ) -> Self {
        Self {
            drill,
            session: None,
            ending: None,
            second: None,
            settings,
            on_trial,
            has_left: false,
        }
    }

    pub(crate) fn time_s(&self) -> u32 {
        self.second.as_ref().map_or(0, |second| second.time_s)
    }

    /// Whether the exercise was completed.
    pub fn is_over(&self) -> bool {
        match &self.drill {
            ExerciseKind::Calibration(cues) => {
                cues.iter().all(|cue| cue.span_s.end <= self.time_s())
            }
            ExerciseKind::Cursor { course, .. } => course.is_over(),
        }
    }

    pub(crate) fn on_second(&mut self, second: Box<Second>) {
        let passed_s = self.time_s() + 1..=second.time_s;
        match &mut self.drill {
            _ if passed_s.is_empty() => return,
            ExerciseKind::Calibration(cues) => {
                let mut done = cues.iter().filter(|cue| passed_s.contains(&cue.span_s.end));
                if let Some(session) = &self.session
                    && let Err(why) = done.try_for_each(|cue| (self.on_trial)(session, cue))
                {
                    self.ending.get_or_insert(Err(why));
                }
            }
            ExerciseKind::Cursor { course, start_s, gate, .. } => {
                let decision =
                    second.decision.iter().flatten().find(|decision| decision.confidence >= *gate);
                for time_s in passed_s.filter(|time_s| time_s > start_s) {
                    if !course.is_over() {
                        let decision = decision.filter(|_| time_s == second.time_s);
                        course.step(decision.map(|decision| decision.direction));
                    }
                }
            }
        }
        self.second = Some(second);
    }
}
