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
    See(Seeing),
    Go(Going),
    Acknowledge,
    PauseAudio,
    EditLimits,
    Mark,
    MarkAs(&'static str),
    Rescore(Stage),
    Judge(Verdict),
    Undo,
    /// What that does depends on the tab.
    Enter,
    Quit,
}

impl Action {
    /// Why it is not done under a profile, if it is about a finding that is not shown there.
    pub(crate) fn refusal(self, profile: Profile) -> Option<&'static str> {
        match self {
            Self::EditLimits if !profile.has_depth_range() => {
                Some("Only --profile anesthesia has alarm limits")
            }
            Self::Rescore(_) | Self::Go(Going::Doubt(_)) if !profile.shows(TaskKind::Sleep) => {
                Some("This profile shows no stages; `eegmon review --profile sleep` does")
            }
            _ => None,
        }
    }
}

/// What changes only how things are shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Seeing {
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

/// What moves the page in time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Going {
    ToggleFreeze,
    Pages(i8),
    Start,
    End,
    Ask,
    Alarm(Way),
    Doubt(Way),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Way {
    Earlier,
    Later,
}

/// Where a key has its meaning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Live,
    Review,
}

pub(crate) struct Binding {
    /// `None` is both.
    mode: Option<Mode>,
    pub(crate) label: &'static str,
    /// For the bottom line, which has room for only some.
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
    use Action::{Go, Judge, MarkAs, Rescore, See};
    const LIVE: Option<Mode> = Some(Mode::Live);
    const REVIEW: Option<Mode> = Some(Mode::Review);
    &[
        bind(LIVE, ["a", "ack", "acknowledge alarms"], &[(Char('a'), Action::Acknowledge)]),
        bind(LIVE, ["p", "mute", "pause the bell for 2 min"], &[(Char('p'), Action::PauseAudio)]),
        bind(LIVE, ["l", "", "alarm limits"], &[(Char('l'), Action::EditLimits)]),
        bind(REVIEW, ["w 1 2 3 r", "stage", "rescore the epoch"], &[
            (Char('w'), Rescore(Stage::Wake)), (Char('0'), Rescore(Stage::Wake)), (Char('1'), Rescore(Stage::N1)),
            (Char('2'), Rescore(Stage::N2)), (Char('3'), Rescore(Stage::N3)), (Char('r'), Rescore(Stage::Rem)),
            (Char('5'), Rescore(Stage::Rem))]),
        bind(REVIEW, ["y n", "", "confirm, reject a seizure"],
            &[(Char('y'), Judge(Verdict::Confirmed)), (Char('n'), Judge(Verdict::Rejected))]),
        bind(REVIEW, ["u", "undo", "undo"], &[(Char('u'), Action::Undo)]),
        bind(None, ["m", "marker", "marker, with text"], &[(Char('m'), Action::Mark)]),
        bind(None, ["z x", "", "lights off, lights on"],
            &[(Char('z'), MarkAs(Event::LIGHTS_OFF)), (Char('x'), MarkAs(Event::LIGHTS_ON))]),
        bind(LIVE, ["Space", "freeze", "freeze, or follow again"], &[(Char(' '), Go(Going::ToggleFreeze))]),
        bind(None, ["← →", "page", "a page back, forward"], &[(Left, Go(Going::Pages(-1))), (Right, Go(Going::Pages(1)))]),
        bind(None, ["PgUp PgDn", "", "ten pages"], &[(PageUp, Go(Going::Pages(-10))), (PageDown, Go(Going::Pages(10)))]),
        bind(None, ["Home End", "", "the start, the end"], &[(Home, Go(Going::Start)), (End, Go(Going::End))]),
        bind(None, ["g", "", "go to a time"], &[(Char('g'), Go(Going::Ask))]),
        bind(None, ["j k", "", "next, previous alarm"],
            &[(Char('j'), Go(Going::Alarm(Way::Later))), (Char('k'), Go(Going::Alarm(Way::Earlier)))]),
        bind(None, ["v b", "", "next, last unsure epoch"],
            &[(Char('v'), Go(Going::Doubt(Way::Later))), (Char('b'), Go(Going::Doubt(Way::Earlier)))]),
        bind(None, ["Tab", "", "next view"], &[(KeyCode::Tab, See(Seeing::NextTab(1))), (BackTab, See(Seeing::NextTab(-1)))]),
        bind(None, ["t e/i h", "", "trends, electrodes, log"], &[
            (Char('t'), See(Seeing::ToggleTab(Tab::Trends))), (Char('e'), See(Seeing::ToggleTab(Tab::Electrodes))),
            (Char('i'), See(Seeing::ToggleTab(Tab::Electrodes))), (Char('h'), See(Seeing::ToggleTab(Tab::Log)))]),
        bind(None, ["↑ ↓ Esc", "", "select one, or none"], &[
            (Up, See(Seeing::Select(-1))), (Down, See(Seeing::Select(1))), (Escape, See(Seeing::Back)), (Enter, Action::Enter)]),
        bind(None, ["+ -", "gain", "gain: all, or the selected"],
            &[(Char('+'), See(Seeing::Scale(-1))), (Char('='), See(Seeing::Scale(-1))), (Char('-'), See(Seeing::Scale(1)))]),
        bind(None, ["[ ]", "", "shorter, longer page"], &[(Char('['), See(Seeing::Page(-1))), (Char(']'), See(Seeing::Page(1)))]),
        bind(None, ["< >", "", "shorter, longer trends"], &[
            (Char('<'), See(Seeing::TrendSpan(-1))), (Char(','), See(Seeing::TrendSpan(-1))),
            (Char('>'), See(Seeing::TrendSpan(1))), (Char('.'), See(Seeing::TrendSpan(1)))]),
        bind(None, ["o", "montage", "next montage"], &[(Char('o'), See(Seeing::NextMontage))]),
        bind(None, ["c", "", "choose channels"], &[(Char('c'), See(Seeing::ChooseChannels))]),
        bind(None, ["f", "", "display filters"], &[(Char('f'), See(Seeing::ChooseFilters))]),
        bind(LIVE, ["s", "", "sweep, for slow links"], &[(Char('s'), See(Seeing::ToggleSweep))]),
        bind(None, ["d", "", "next theme"], &[(Char('d'), See(Seeing::NextTheme))]),
        bind(None, ["?", "", "this help"], &[(Char('?'), See(Seeing::Help))]),
        bind(None, ["q", "", "quit"], &[(Char('q'), Action::Quit)]),
    ]
};

/// The keys that are worth telling of under a profile.
pub(crate) fn offered(mode: Mode, profile: Profile) -> impl Iterator<Item = &'static Binding> {
    let fits = move |(_, action): &(_, Action)| action.refusal(profile).is_none();
    bindings(mode).filter(move |binding| binding.keys.iter().any(fits))
}

fn bindings(mode: Mode) -> impl Iterator<Item = &'static Binding> {
    BINDINGS.iter().filter(move |binding| binding.mode.is_none_or(|only| only == mode))
}

/// Caps Lock makes no difference.
pub(crate) fn folded(key: KeyCode) -> KeyCode {
    if let Char(c) = key { Char(c.to_ascii_lowercase()) } else { key }
}

pub(crate) fn action(key: KeyCode, mode: Mode) -> Option<Action> {
    let mut keys = bindings(mode).flat_map(|binding| binding.keys);
    keys.find(|(bound, _)| *bound == folded(key)).map(|&(_, action)| action)
}
