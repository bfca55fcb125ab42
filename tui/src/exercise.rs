//! The screen of the mental-task interface: cues for a calibration, or the cursor.

use std::io;
use std::time::Duration;

use eegmon_store::Entry;
use eegmon_store::protocol::Update;
use ratatui::buffer::Buffer;
use termina::event::KeyCode;

use crate::runner::{Runner, Screen};
use crate::state::exercise::Exercise;
use crate::state::keys;
use crate::{Inbox, Message, Settings, panels};

impl Exercise<'_> {
    /// Shows the exercise until it is over or the operator leaves. `connect` is given the inbox.
    pub fn run(&mut self, connect: impl FnOnce(Inbox)) -> io::Result<()> {
        let (runner, inbox) = Runner::new();
        connect(inbox);
        runner.run(self)
    }
}

impl Screen for Exercise<'_> {
    type Event = Message;
    type Exit = ();

    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn set_time(&mut self, _: Duration) {}

    fn on_event(&mut self, message: Message) -> bool {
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
        self.has_left |= keys::lowercase(key) == KeyCode::Char('q');
    }

    fn leave(&mut self) {
        self.has_left = true;
    }

    fn run_jobs(&mut self) -> Option<()> {
        (self.has_left || self.ending.is_some() || self.is_over()).then_some(())
    }

    fn draw(&mut self, frame: &mut Buffer) {
        panels::exercise::draw(frame, self);
    }
}
