//! The ward: every bed on one screen, and the screen of one of them when it is opened.

pub(crate) mod board;
mod cursor;
pub(crate) mod row;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use eegmon_analysis::alarm::Sound;
use eegmon_store::protocol::{AlarmRecord, BedSummary};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use termina::event::KeyCode;

use self::board::{Board, Errand};
use crate::panels::ward as panels;
use crate::runner::{Face, Runner};
use crate::screen::{self, Screen};
use crate::state::app::App;
use crate::{CommandSender, Inbox, Settings};

/// What tells one recording from all others.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct BedId {
    /// Its machine, unless that is this one.
    pub host: Option<String>,
    /// Its bed.
    pub bed: String,
    /// As in its bulletins.
    pub session: String,
}

/// News for a ward.
#[derive(Debug)]
pub enum WardEvent {
    /// How a recording stands.
    Bulletin {
        /// Which.
        at: BedId,
        /// How.
        bulletin: Box<BedSummary>,
        /// Whether the recorder has just said it. Otherwise it was kept, and may be of any age.
        is_fresh: bool,
        /// For a bed on another machine, the shell command that opens a screen on it.
        attach: Option<String>,
    },
    /// Alarms of a recording, whether or not they still stand.
    Calls(BedId, Vec<AlarmRecord>),
    /// Its recorder has gone without ending it.
    Gone(BedId),
    /// Whether the broker is connected, or why not.
    Broker(Result<(), String>),
    /// A message on the broker made no sense.
    Unreadable,
    /// Why the findings of the last bulletin are absent, by the codes of sessions and exports.
    Reasons {
        /// Of which recording.
        at: BedId,
        /// For the sleep stage.
        stage: Option<String>,
        /// For the depth index.
        depth: Option<String>,
        /// For the probability of a seizure.
        seizure_p: Option<String>,
        /// The suppression ratio, for which a summary has no field.
        suppression_pct: Option<f32>,
    },
}

/// The ways to the recorders of this machine. None of them may wait for one.
pub trait Recorders {
    /// Acknowledges a bed's alarms up to this id.
    fn acknowledge(&mut self, bed: &str, last_id: u32);
    /// Joins a screen to a bed.
    fn open(&mut self, bed: &str, inbox: Inbox) -> CommandSender;
    /// Takes a recording whose recorder has gone off every ward.
    fn forget(&mut self, at: &BedId);
}

/// Shows the ward until the operator leaves. `connect` is given its inbox.
pub fn ward<R: Recorders>(
    settings: Settings,
    connect: impl FnOnce(Inbox<WardEvent>) -> R,
) -> io::Result<()> {
    let (runner, inbox) = Runner::new();
    let recorders = connect(inbox.taking(News::WardEvent));
    let board = Board::default();
    runner.run(&mut Ward { settings, board, recorders, inbox, visit: None, visits: 0 })
}

enum News {
    WardEvent(WardEvent),
    /// For the screen of the visit with this number.
    Visit(u32, screen::News),
}

struct Ward<R> {
    settings: Settings,
    board: Board,
    recorders: R,
    inbox: Inbox<News>,
    visit: Option<Visit>,
    visits: u32,
}

/// A bed that is open.
struct Visit {
    at: BedId,
    screen: Screen,
    /// The screen's threads end when this is dropped.
    _lease: Arc<()>,
}

impl<R: Recorders> Ward<R> {
    fn open(&mut self, at: BedId) {
        self.visits += 1;
        let (number, lease) = (self.visits, Arc::new(()));
        let inbox = self.inbox.taking(move |news| News::Visit(number, news)).leased(&lease);
        let app = App::opened_at(self.settings.clone(), self.board.now);
        let screen = Screen::new(app, &inbox, |inbox| self.recorders.open(&at.bed, inbox), None);
        self.visit = Some(Visit { at, screen, _lease: lease });
    }

    fn screen(&self) -> Option<&Screen> {
        self.visit.as_ref().map(|visit| &visit.screen)
    }
}

impl<R: Recorders> Face for Ward<R> {
    type News = News;
    type Exit = ();

    fn settings(&self) -> &Settings {
        self.screen().map_or(&self.settings, Screen::settings)
    }

    fn set_time(&mut self, now: Duration) {
        self.board.now = now;
        self.visit.iter_mut().for_each(|visit| visit.screen.set_time(now));
    }

    fn on_news(&mut self, news: News) -> bool {
        match (news, &mut self.visit) {
            (News::WardEvent(dispatch), _) => self.board.on_dispatch(dispatch),
            (News::Visit(number, news), Some(visit)) if number == self.visits => {
                return visit.screen.on_news(news);
            }
            (News::Visit(..), _) => {}
        }
        false
    }

    fn on_key(&mut self, key: KeyCode) {
        let Some(Visit { at, screen, .. }) = &mut self.visit else { return self.board.on_key(key) };
        if key == KeyCode::Escape && screen.app.is_at_rest() {
            return screen.leave();
        }
        if crate::state::keys::folded(key) == KeyCode::Char('a') && screen.app.dialog.is_none() {
            self.board.acknowledge_trouble(at);
        }
        screen.on_key(key);
    }

    fn leave(&mut self) {
        self.board.errands.push(Errand::Leave);
    }

    fn settle(&mut self) -> Option<()> {
        if let Some(visit) = self.visit.take_if(|visit| visit.screen.settle().is_some()) {
            self.settings = visit.screen.app.settings;
        }
        for errand in std::mem::take(&mut self.board.errands) {
            match errand {
                Errand::Acknowledge(at, last_id) => self.recorders.acknowledge(&at.bed, last_id),
                Errand::Open(at) => self.open(at),
                Errand::Forget(at) => self.recorders.forget(&at),
                Errand::Leave => return Some(()),
            }
        }
        None
    }

    fn draw(&mut self, frame: &mut Buffer) {
        let Some(visit) = &mut self.visit else { return panels::draw(frame, &mut self.board) };
        let mut above =
            Buffer::empty(Rect { height: frame.area.height.saturating_sub(1), ..frame.area });
        visit.screen.draw(&mut above);
        frame.content[..above.content.len()].clone_from_slice(&above.content);
        if let Some(last_row) = frame.area.rows().next_back() {
            panels::draw_other_beds(frame, last_row, &self.board, &visit.at);
        }
    }

    fn on_quiet(&mut self) {
        self.board.on_quiet();
        self.visit.iter_mut().for_each(|visit| visit.screen.on_quiet());
    }

    fn sound(&self) -> Option<Sound> {
        self.board.sound()
    }

    /// Another bed's alarm may flash beneath a frozen one.
    fn frame_life(&self) -> Duration {
        self.screen().map_or(Duration::ZERO, Screen::frame_life).min(screen::MOVING_FRAME_LIFE)
    }

    fn is_awaiting(&self) -> bool {
        self.screen().is_some_and(Screen::is_awaiting)
    }
}
