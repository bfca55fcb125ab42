//! The ward: every bed on one screen, and the screen of one of them when it is opened.

mod cursor;
pub(crate) mod row;
pub(crate) mod state;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use eegmon_analysis::alarm::Sound;
use eegmon_store::protocol::{AlarmRecord, BedSummary};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use termina::event::KeyCode;

use self::state::{WardAction, WardState};
use crate::panels::ward as panels;
use crate::runner::{Runner, Screen};
use crate::screen::{self, BedScreen};
use crate::state::app::App;
use crate::{CommandSender, Inbox, Settings};

/// Identifies one recording among those of all machines.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct BedId {
    /// The machine, or `None` for this one.
    pub host: Option<String>,
    /// The bed's name.
    pub bed: String,
    /// The session, as in [`BedSummary::session`].
    pub session: String,
}

/// What a ward is told about its beds and its broker.
#[derive(Debug)]
pub enum WardEvent {
    /// The state of a recording.
    Bulletin {
        /// The recording.
        at: BedId,
        /// The recording's findings and alarms.
        bulletin: Box<BedSummary>,
        /// Whether the recorder has just sent it. Otherwise it was stored, and may be of any age.
        is_fresh: bool,
        /// For a bed on another machine, the shell command that opens a screen on it.
        attach: Option<String>,
    },
    /// Alarms of a recording, whether or not they still stand.
    Calls(BedId, Vec<AlarmRecord>),
    /// A recorder has gone without ending its recording.
    Gone(BedId),
    /// Whether the broker is connected, or why not.
    Broker(Result<(), String>),
    /// A message on the broker could not be decoded.
    Unreadable,
    /// Why the findings of the last summary are absent, in the codes of sessions and exports.
    Reasons {
        /// The recording.
        at: BedId,
        /// Why there is no sleep stage.
        stage: Option<String>,
        /// Why there is no depth index.
        depth: Option<String>,
        /// Why there is no seizure probability.
        seizure_p: Option<String>,
        /// The suppression ratio, for which a summary has no field.
        suppression_pct: Option<f32>,
    },
}

/// Access to the recorders of this machine. No method may block on a recorder.
pub trait Recorders {
    /// Acknowledges a bed's alarms up to this id.
    fn acknowledge(&mut self, bed: &str, last_alarm_id: u32);
    /// Connects a screen to a bed.
    fn open(&mut self, bed: &str, inbox: Inbox) -> CommandSender;
    /// Takes a recording whose recorder has gone off every ward.
    fn forget(&mut self, id: &BedId);
}

/// Shows the ward until the operator leaves. `connect` is given its inbox.
pub fn ward<R: Recorders>(
    settings: Settings,
    connect: impl FnOnce(Inbox<WardEvent>) -> R,
) -> io::Result<()> {
    let (runner, inbox) = Runner::new();
    let recorders = connect(inbox.map_from(WardInput::Ward));
    let state = WardState::default();
    runner.run(&mut WardScreen { settings, state, recorders, inbox, open_bed: None, openings: 0 })
}

enum WardInput {
    Ward(WardEvent),
    /// An event for the bed screen that was opened with this serial number.
    OpenBed(u32, screen::BedInput),
}

struct WardScreen<R> {
    settings: Settings,
    state: WardState,
    recorders: R,
    inbox: Inbox<WardInput>,
    open_bed: Option<OpenBed>,
    openings: u32,
}

/// A bed whose own screen is shown in place of the table.
struct OpenBed {
    id: BedId,
    screen: BedScreen,
    /// The screen's threads end when this is dropped.
    _lease: Arc<()>,
}

impl<R: Recorders> WardScreen<R> {
    fn open(&mut self, id: BedId) {
        self.openings += 1;
        let number = self.openings;
        let lease = Arc::new(());
        let inbox =
            self.inbox.map_from(move |event| WardInput::OpenBed(number, event)).leased(&lease);
        let app = App::opened_at(self.settings.clone(), self.state.now);
        let screen = BedScreen::new(app, &inbox, |inbox| self.recorders.open(&id.bed, inbox), None);
        self.open_bed = Some(OpenBed { id, screen, _lease: lease });
    }

    fn screen(&self) -> Option<&BedScreen> {
        self.open_bed.as_ref().map(|bed| &bed.screen)
    }
}

impl<R: Recorders> Screen for WardScreen<R> {
    type Event = WardInput;
    type Exit = ();

    fn settings(&self) -> &Settings {
        self.screen().map_or(&self.settings, BedScreen::settings)
    }

    fn set_time(&mut self, now: Duration) {
        self.state.now = now;
        if let Some(bed) = &mut self.open_bed {
            bed.screen.set_time(now);
        }
    }

    fn on_event(&mut self, event: WardInput) -> bool {
        match (event, &mut self.open_bed) {
            (WardInput::Ward(event), _) => self.state.on_event(event),
            (WardInput::OpenBed(number, event), Some(bed)) if number == self.openings => {
                return bed.screen.on_event(event);
            }
            (WardInput::OpenBed(..), _) => {}
        }
        false
    }

    fn on_key(&mut self, key: KeyCode) {
        let Some(OpenBed { id, screen, .. }) = &mut self.open_bed else {
            return self.state.on_key(key);
        };
        if key == KeyCode::Escape && screen.app.is_at_top_level() {
            return screen.leave();
        }
        if crate::state::keys::lowercase(key) == KeyCode::Char('a') && screen.app.dialog.is_none() {
            self.state.acknowledge_loss(id);
        }
        screen.on_key(key);
    }

    fn leave(&mut self) {
        self.state.actions.push(WardAction::Leave);
    }

    fn run_jobs(&mut self) -> Option<()> {
        if let Some(bed) = self.open_bed.take_if(|bed| bed.screen.run_jobs().is_some()) {
            self.settings = bed.screen.app.settings;
        }
        for action in std::mem::take(&mut self.state.actions) {
            match action {
                WardAction::Acknowledge(id, alarm_id) => {
                    self.recorders.acknowledge(&id.bed, alarm_id)
                }
                WardAction::Open(id) => self.open(id),
                WardAction::Forget(id) => self.recorders.forget(&id),
                WardAction::Leave => return Some(()),
            }
        }
        None
    }

    fn draw(&mut self, frame: &mut Buffer) {
        let Some(bed) = &mut self.open_bed else {
            return panels::draw(frame, &mut self.state);
        };
        let mut above =
            Buffer::empty(Rect { height: frame.area.height.saturating_sub(1), ..frame.area });
        bed.screen.draw(&mut above);
        frame.content[..above.content.len()].clone_from_slice(&above.content);
        if let Some(last_row) = frame.area.rows().next_back() {
            panels::draw_other_beds(frame, last_row, &self.state, &bed.id);
        }
    }

    fn on_idle(&mut self) {
        self.state.on_idle();
        if let Some(bed) = &mut self.open_bed {
            bed.screen.on_idle();
        }
    }

    fn sound(&self) -> Option<Sound> {
        self.state.sound()
    }

    /// Another bed's alarm may flash beneath a frozen one.
    fn max_frame_age(&self) -> Duration {
        self.screen().map_or(Duration::ZERO, BedScreen::max_frame_age).min(screen::MOVING_FRAME_AGE)
    }

    fn is_awaiting(&self) -> bool {
        self.screen().is_some_and(BedScreen::is_awaiting)
    }
}
