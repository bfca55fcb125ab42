//! The screens of the mental-task interface: cues for a calibration, and the cursor. Both move by
//! the recording's seconds.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

use eegmon_analysis::Second;
use eegmon_analysis::detect::bci::{CursorPath, Direction};
use eegmon_store::Entry;
use eegmon_store::protocol::Update;
use ratatui::buffer::Buffer;
use termina::event::KeyCode;

use crate::runner::{Face, Runner};
use crate::state::keys;
use crate::{Inbox, Message, Settings, panels};

/// One trial of a calibration.
#[derive(Debug, Clone)]
pub struct Cue {
    /// When it runs.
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
        /// Where to.
        course: CursorPath,
        /// When it begins.
        start_s: u32,
        /// Each task with its way.
        tasks: Vec<(String, Direction)>,
        /// A decision that is less sure than this moves nothing.
        gate: f32,
    },
}

/// A drill on a live bed.
pub struct Exercise<'a> {
    /// The drill, as far as it has come.
    pub drill: ExerciseKind,
    /// The session, once the recorder has named it.
    pub session: Option<PathBuf>,
    /// How the recording ended, if it did so by itself.
    pub ending: Option<Result<String, String>>,
    pub(crate) second: Option<Box<Second>>,
    settings: Settings,
    /// Is told of each cue that has been seen through, and may fail.
    on_trial: &'a dyn Fn(&PathBuf, &Cue) -> Result<(), String>,
    has_left: bool,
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

    /// Shows it until it is over or the operator leaves. `connect` is given the screen's inbox.
    pub fn run(&mut self, connect: impl FnOnce(Inbox)) -> io::Result<()> {
        let (runner, inbox) = Runner::new();
        connect(inbox);
        runner.run(self)
    }

    pub(crate) fn time_s(&self) -> u32 {
        self.second.as_ref().map_or(0, |second| second.time_s)
    }

    /// Whether the drill was seen through.
    pub fn is_over(&self) -> bool {
        match &self.drill {
            ExerciseKind::Calibration(cues) => {
                cues.iter().all(|cue| cue.span_s.end <= self.time_s())
            }
            ExerciseKind::Cursor { course, .. } => course.is_over(),
        }
    }

    fn on_second(&mut self, second: Box<Second>) {
        let passed_s = self.time_s() + 1..=second.time_s;
        match &mut self.drill {
            _ if passed_s.is_empty() => return,
            ExerciseKind::Calibration(cues) => {
                let done = cues.iter().filter(|cue| passed_s.contains(&cue.span_s.end));
                let failure = done
                    .zip(self.session.iter().cycle())
                    .find_map(|(cue, session)| (self.on_trial)(session, cue).err());
                self.ending = self.ending.take().or(failure.map(Err));
            }
            ExerciseKind::Cursor { course, start_s, gate, .. } => {
                let decision =
                    second.decision.iter().flatten().find(|decision| decision.confidence >= *gate);
                for time_s in passed_s.filter(|time_s| time_s > start_s) {
                    if !course.is_over() {
                        course.step(
                            decision
                                .filter(|_| time_s == second.time_s)
                                .map(|decision| decision.direction),
                        );
                    }
                }
            }
        }
        self.second = Some(second);
    }
}

impl Face for Exercise<'_> {
    type News = Message;
    type Exit = ();

    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn set_time(&mut self, _: Duration) {}

    fn on_news(&mut self, message: Message) -> bool {
        match message {
            Message::Update(Update::Entry(Entry::Second(second))) => {
                self.on_second(second);
                return true;
            }
            Message::Update(Update::Hello { session, .. }) => self.session = Some(session),
            Message::Update(Update::Ended(outcome)) => self.ending = Some(outcome),
            Message::Update(_) => {}
            Message::Lost => self.ending = Some(Err("the recorder is not answering".to_owned())),
        }
        false
    }

    fn on_key(&mut self, key: KeyCode) {
        self.has_left |= keys::folded(key) == KeyCode::Char('q');
    }

    fn leave(&mut self) {
        self.has_left = true;
    }

    fn settle(&mut self) -> Option<()> {
        (self.has_left || self.ending.is_some() || self.is_over()).then_some(())
    }

    fn draw(&mut self, frame: &mut Buffer) {
        panels::exercise::draw(frame, self);
    }
}
