//! How a screen starts, by its flags, the configuration and the environment.

use std::collections::BTreeMap;

use strum::{Display, EnumString, IntoStaticStr, VariantNames};

/// A set of colours.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum Theme {
    /// For a lit room.
    #[default]
    Standard,
    /// Dim reds, for a room in which someone sleeps.
    Night,
    /// Avoids red against green.
    ColorBlind,
}

/// How many colours a terminal has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, EnumString, IntoStaticStr, VariantNames)]
#[expect(missing_docs, reason = "their names on the command line say it")]
pub enum Colors {
    #[strum(serialize = "truecolor")]
    Millions,
    #[strum(serialize = "256")]
    Indexed,
    #[strum(serialize = "16")]
    Basic,
    #[strum(serialize = "none")]
    None,
}

/// What a screen starts with.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// The colours.
    pub theme: Theme,
    /// `None` leaves it to `NO_COLOR`, `COLORTERM` and `TERM`.
    pub colors: Option<Colors>,
    /// Whether to draw with ASCII alone. `None` leaves it to the locale and `TERM`.
    pub ascii: Option<bool>,
    /// Whether traces are overwritten in place, and do not scroll.
    pub sweep: bool,
    /// The montage to start with, where the channels allow it.
    pub montage: Option<String>,
    /// The operator's own montages, each a list of leads such as `F4-M1`.
    pub montages: BTreeMap<String, Vec<String>>,
}

impl Settings {
    /// The colours to draw with, and whether to keep to ASCII: as set, or as the environment says.
    pub fn abilities(&self) -> (Colors, bool) {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        (self.colors(variable), self.is_ascii(variable))
    }

    /// `variable` gives an environment variable that is set and not empty.
    fn colors(&self, variable: impl Fn(&str) -> Option<String>) -> Colors {
        let term = variable("TERM").unwrap_or_default();
        let has_millions = variable("COLORTERM").is_some_and(|v| v == "truecolor" || v == "24bit");
        self.colors.unwrap_or_else(|| match term.as_str() {
            _ if variable("NO_COLOR").is_some() => Colors::None,
            _ if has_millions || term.ends_with("-direct") => Colors::Millions,
            _ if term == "dumb" || term.starts_with("vt") && !term.starts_with("vte") => {
                Colors::None
            }
            "ansi" | "linux" | "rxvt" | "screen" | "tmux" | "xterm" | "xterm-color" => {
                Colors::Basic
            }
            _ if term.ends_with("-16color") => Colors::Basic,
            _ => Colors::Indexed,
        })
    }

    /// A machine with no locale at all is most often reached from a terminal that has UTF-8.
    fn is_ascii(&self, variable: impl Fn(&str) -> Option<String>) -> bool {
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(&variable);
        let lacks_utf8 =
            locale.is_some_and(|name| !name.to_lowercase().replace('-', "").contains("utf8"));
        let lacks_braille =
            matches!(variable("TERM").as_deref(), Some("linux" | "dumb" | "vt100" | "vt220"));
        self.ascii.unwrap_or(lacks_utf8 || lacks_braille)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_environment_says_what_the_terminal_can_do() {
        for (environment, colors, is_ascii) in [
            ("", Colors::Indexed, false),
            ("TERM=xterm-256color COLORTERM=truecolor LANG=sv_SE.utf8", Colors::Millions, false),
            ("TERM=xterm-256color COLORTERM=truecolor NO_COLOR=1", Colors::None, false),
            ("TERM=screen LC_ALL=C LANG=C.UTF-8", Colors::Basic, true),
            ("TERM=vt100", Colors::None, true),
        ] {
            let variable = |name: &str| {
                let mut pairs = environment.split(' ').filter_map(|pair| pair.split_once('='));
                pairs.find(|&(key, _)| key == name).map(|(_, value)| value.to_owned())
            };
            let settings = Settings::default();
            assert_eq!(settings.colors(variable), colors);
            assert_eq!(settings.is_ascii(variable), is_ascii);
        }
    }
}
