//! Which key does what. The help is made from the same table.

use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::profile::Profile;
use eegmon_store::{Event, Verdict};
use termina::event::KeyCode::{
    self, BackTab, Char, Down, End, Enter, Escape, Home, Left, PageDown, PageUp, Right, Up,
};

use super::view::Tab;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    View(ViewAction),
    Navigate(Navigation),
    Acknowledge,
    PauseAudio,
    EditLimits,
    Mark,
    MarkAs(&'static str),
    Rescore(Stage),
    ReviewSeizure(Verdict),
    /// Tells a live bed that its present event is not a seizure.
    RejectSeizure,
    RestoreSeizure,
    Undo,
    /// Enter, whose effect depends on the tab.
    Enter,
    Quit,
}

impl Action {
    /// Why the action is refused, if it is about a finding that the profile does not show.
    pub(crate) fn refusal(self, profile: Profile) -> Option<&'static str> {
        match self {
            Self::EditLimits if !profile.has_depth_range() => {
                Some("Only --profile anesthesia has alarm limits")
            }
            Self::Rescore(_) | Self::Navigate(Navigation::UnsureEpoch(_))
                if !profile.shows(TaskKind::Sleep) =>
            {
                Some("This profile shows no stages; `eegmon review --profile sleep` does")
            }
            _ => None,
        }
    }
}

/// An action that changes only how things are shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ViewAction {
    NextTab(isize),
    ToggleTab(Tab),
    Back,
    Scale(isize),
    Page(isize),
    TrendSpan(isize),
    Select(isize),
    NextMontage,
    ChooseChannels,
    ChooseFilters,
    ToggleSweep,
    NextTheme,
    Help,
}

/// An action that moves the page in time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Navigation {
    ToggleFreeze,
    Pages(i8),
    Start,
    End,
    ToTime,
    Alarm(TimeDirection),
    UnsureEpoch(TimeDirection),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TimeDirection {
    Earlier,
    Later,
}

/// The kind of screen, which decides what the keys do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Live,
    Review,
}

pub(crate) struct Binding {
    /// `None` for a binding of both modes.
    mode: Option<Mode>,
    pub(crate) label: &'static str,
    /// A word for the bottom line. Most are empty, since it has room for few.
    pub(crate) hint: &'static str,
    pub(crate) help: &'static str,
    keys: &'static [(KeyCode, Action)],
}

const fn bind(
    mode: Option<Mode>,
    [label, hint, help]: [&'static str; 3],
    keys: &'static [(KeyCode, Action)],
) -> Binding {
    Binding { mode, label, hint, help, keys }
}

#[rustfmt::skip]
const BINDINGS: &[Binding] = {
    use Action::{Navigate, ReviewSeizure, MarkAs, Rescore, View};
    const LIVE: Option<Mode> = Some(Mode::Live);
    const REVIEW: Option<Mode> = Some(Mode::Review);
    &[
        bind(LIVE, ["a", "ack", "acknowledge alarms"], &[(Char('a'), Action::Acknowledge)]),
        bind(LIVE, ["p", "mute", "pause the bell for 2 min"], &[(Char('p'), Action::PauseAudio)]),
        bind(LIVE, ["l", "", "alarm limits"], &[(Char('l'), Action::EditLimits)]),
        bind(LIVE, ["n y", "", "not a seizure; undo that"],
            &[(Char('n'), Action::RejectSeizure), (Char('y'), Action::RestoreSeizure)]),
        bind(REVIEW, ["w 1 2 3 r", "stage", "rescore the epoch"], &[
            (Char('w'), Rescore(Stage::Wake)), (Char('0'), Rescore(Stage::Wake)), (Char('1'), Rescore(Stage::N1)),
            (Char('2'), Rescore(Stage::N2)), (Char('3'), Rescore(Stage::N3)), (Char('r'), Rescore(Stage::Rem)),
            (Char('5'), Rescore(Stage::Rem))]),
        bind(REVIEW, ["y n", "", "confirm, reject a seizure"],
            &[(Char('y'), ReviewSeizure(Verdict::Confirmed)), (Char('n'), ReviewSeizure(Verdict::Rejected))]),
        bind(REVIEW, ["u", "undo", "undo"], &[(Char('u'), Action::Undo)]),
        bind(None, ["m", "marker", "marker, with text"], &[(Char('m'), Action::Mark)]),
        bind(None, ["z x", "", "lights off, lights on"],
            &[(Char('z'), MarkAs(Event::LIGHTS_OFF)), (Char('x'), MarkAs(Event::LIGHTS_ON))]),
        bind(LIVE, ["Space", "freeze", "freeze, or follow again"], &[(Char(' '), Navigate(Navigation::ToggleFreeze))]),
        bind(None, ["← →", "page", "a page back, forward"], &[(Left, Navigate(Navigation::Pages(-1))), (Right, Navigate(Navigation::Pages(1)))]),
        bind(None, ["PgUp PgDn", "", "ten pages"], &[(PageUp, Navigate(Navigation::Pages(-10))), (PageDown, Navigate(Navigation::Pages(10)))]),
        bind(None, ["Home End", "", "the start, the end"], &[(Home, Navigate(Navigation::Start)), (End, Navigate(Navigation::End))]),
        bind(None, ["g", "", "go to a time"], &[(Char('g'), Navigate(Navigation::ToTime))]),
        bind(None, ["j k", "", "next, previous alarm"],
            &[(Char('j'), Navigate(Navigation::Alarm(TimeDirection::Later))), (Char('k'), Navigate(Navigation::Alarm(TimeDirection::Earlier)))]),
        bind(None, ["v b", "", "next, last unsure epoch"],
            &[(Char('v'), Navigate(Navigation::UnsureEpoch(TimeDirection::Later))), (Char('b'), Navigate(Navigation::UnsureEpoch(TimeDirection::Earlier)))]),
        bind(None, ["Tab", "", "next view"], &[(KeyCode::Tab, View(ViewAction::NextTab(1))), (BackTab, View(ViewAction::NextTab(-1)))]),
        bind(None, ["t e/i h", "", "trends, electrodes, log"], &[
            (Char('t'), View(ViewAction::ToggleTab(Tab::Trends))), (Char('e'), View(ViewAction::ToggleTab(Tab::Electrodes))),
            (Char('i'), View(ViewAction::ToggleTab(Tab::Electrodes))), (Char('h'), View(ViewAction::ToggleTab(Tab::Log)))]),
        bind(None, ["↑ ↓ Esc", "", "select one, or none"], &[
            (Up, View(ViewAction::Select(-1))), (Down, View(ViewAction::Select(1))), (Escape, View(ViewAction::Back)), (Enter, Action::Enter)]),
        bind(None, ["+ -", "gain", "gain: all, or the selected"],
            &[(Char('+'), View(ViewAction::Scale(-1))), (Char('='), View(ViewAction::Scale(-1))), (Char('-'), View(ViewAction::Scale(1)))]),
        bind(None, ["[ ]", "", "shorter, longer page"], &[(Char('['), View(ViewAction::Page(-1))), (Char(']'), View(ViewAction::Page(1)))]),
        bind(None, ["< >", "", "shorter, longer trends"], &[
            (Char('<'), View(ViewAction::TrendSpan(-1))), (Char(','), View(ViewAction::TrendSpan(-1))),
            (Char('>'), View(ViewAction::TrendSpan(1))), (Char('.'), View(ViewAction::TrendSpan(1)))]),
        bind(None, ["o", "montage", "next montage"], &[(Char('o'), View(ViewAction::NextMontage))]),
        bind(None, ["c", "", "choose channels"], &[(Char('c'), View(ViewAction::ChooseChannels))]),
        bind(None, ["f", "", "display filters"], &[(Char('f'), View(ViewAction::ChooseFilters))]),
        bind(LIVE, ["s", "", "sweep, for slow links"], &[(Char('s'), View(ViewAction::ToggleSweep))]),
        bind(None, ["d", "", "next theme"], &[(Char('d'), View(ViewAction::NextTheme))]),
        bind(None, ["?", "", "this help"], &[(Char('?'), View(ViewAction::Help))]),
        bind(None, ["q", "", "quit"], &[(Char('q'), Action::Quit)]),
    ]
};

/// The bindings that the help and the bottom line list under a profile.
pub(crate) fn offered(mode: Mode, profile: Profile) -> impl Iterator<Item = &'static Binding> {
    let fits = move |(_, action): &(_, Action)| action.refusal(profile).is_none();
    bindings(mode).filter(move |binding| binding.keys.iter().any(fits))
}

fn bindings(mode: Mode) -> impl Iterator<Item = &'static Binding> {
    BINDINGS.iter().filter(move |binding| binding.mode.is_none_or(|only| only == mode))
}

/// The key in lower case, so that Caps Lock makes no difference.
pub(crate) fn lowercase(key: KeyCode) -> KeyCode {
    if let Char(c) = key { Char(c.to_ascii_lowercase()) } else { key }
}

pub(crate) fn action(key: KeyCode, mode: Mode) -> Option<Action> {
    let mut keys = bindings(mode).flat_map(|binding| binding.keys);
    keys.find(|(bound, _)| *bound == lowercase(key)).map(|&(_, action)| action)
}
