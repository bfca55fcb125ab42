//! Which key does what. The help is made from the same table.

use crossterm::event::KeyCode::{self, Char, Down, Up};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Action {
    Acknowledge,
    PauseAudio,
    Mark,
    Scale(isize),
    Page(isize),
    Scroll(isize),
    ChooseChannels,
    EditLimits,
    ShowImpedances,
    Help,
    Quit,
}

pub(crate) struct Binding {
    pub(crate) label: &'static str,
    /// For the bottom line, which has room for only some.
    pub(crate) hint: Option<&'static str>,
    pub(crate) help: &'static str,
    keys: &'static [(KeyCode, Action)],
}

const fn bind(
    label: &'static str,
    hint: Option<&'static str>,
    help: &'static str,
    keys: &'static [(KeyCode, Action)],
) -> Binding {
    Binding { label, hint, help, keys }
}

#[rustfmt::skip]
pub(crate) const BINDINGS: [Binding; 11] = [
    bind("a", Some("ack"), "Acknowledge the alarms", &[(Char('a'), Action::Acknowledge)]),
    bind("p", Some("mute"), "Pause the bell for 2 min, or end the pause", &[(Char('p'), Action::PauseAudio)]),
    bind("m", Some("marker"), "Drop a marker", &[(Char('m'), Action::Mark)]),
    bind("+ -", Some("gain"), "Larger or smaller traces",
        &[(Char('+'), Action::Scale(-1)), (Char('='), Action::Scale(-1)), (Char('-'), Action::Scale(1))]),
    bind("[ ]", Some("page"), "Shorter or longer page", &[(Char('['), Action::Page(-1)), (Char(']'), Action::Page(1))]),
    bind("c", Some("channels"), "Choose the channels", &[(Char('c'), Action::ChooseChannels)]),
    bind("↑ ↓", None, "Scroll channels that do not fit", &[(Up, Action::Scroll(-1)), (Down, Action::Scroll(1))]),
    bind("l", None, "Change the alarm limits", &[(Char('l'), Action::EditLimits)]),
    bind("i", None, "Check the electrodes' impedances", &[(Char('i'), Action::ShowImpedances)]),
    bind("?", Some("help"), "Show this help", &[(Char('?'), Action::Help)]),
    bind("q", Some("quit"), "Quit, and stop or keep recording", &[(Char('q'), Action::Quit)]),
];

/// Caps Lock makes no difference.
pub(crate) fn folded(key: KeyCode) -> KeyCode {
    key.as_char().map_or(key, |c| Char(c.to_ascii_lowercase()))
}

pub(crate) fn action(key: KeyCode) -> Option<Action> {
    let mut keys = BINDINGS.iter().flat_map(|binding| binding.keys);
    keys.find(|(bound, _)| *bound == folded(key)).map(|&(_, action)| action)
}
