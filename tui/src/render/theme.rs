//! Colours. Panels draw in placeholder colours that name a role, and a [`Palette`] then turns each
//! frame into what the theme and the terminal have. No meaning depends on colour alone.

mod ascii;

use eegmon_analysis::alarm::Priority;
use eegmon_analysis::detect::sleep::Stage;
use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};

use crate::{Colors, Theme, nearest};

/// Declares each role with its index among the 256 colours in each [`Theme`], and among the 16.
macro_rules! roles {
    ($($number:literal $name:ident: $standard:literal $night:literal $color_blind:literal $basic:literal,)*) => {
        $(pub(crate) const $name: Color = Color::Indexed($number);)*
        const ROLE_COLORS: &[([u8; 3], u8)] = &[$(([$standard, $night, $color_blind], $basic)),*];
    };
}

roles! {
    0 TEXT: 253 131 253 7,
    1 QUIET: 245 95 246 7,
    2 FRAME: 239 52 239 8,
    3 GRID: 236 234 236 8,
    4 ACCENT: 75 130 117 14,
    5 GOOD: 78 130 39 10,
    6 CAUTION: 220 136 227 11,
    7 DANGER: 203 160 202 9,
    8 NOTICE: 51 30 51 14,
    9 MARKER: 213 96 183 13,
    10 TRACE: 116 131 117 6,
    11 NEXT_TRACE: 151 94 252 2,
    12 OTHER_TRACE: 180 58 179 3,
    13 WAKE: 222 136 227 11,
    14 REM: 211 125 208 13,
    15 N1: 123 131 195 14,
    16 N2: 75 130 75 12,
    17 N3: 63 88 26 4,
    18 DELTA: 62 52 25 4,
    19 THETA: 38 88 74 6,
    20 ALPHA: 114 94 253 2,
    21 BETA: 221 130 214 3,
    22 GAMMA: 209 137 166 1,
    23 EDGE: 231 137 231 15,
    24 TARGET: 235 233 235 0,
}

pub(crate) const BANDS: [Color; 5] = [DELTA, THETA, ALPHA, BETA, GAMMA];
/// Neighbouring traces alternate, so that each can be followed where they cross.
pub(crate) const TRACES: [Color; 2] = [TRACE, NEXT_TRACE];
const BACKGROUNDS: [u8; 3] = [233, 16, 233];
const FIRST_HEAT: u8 = 64;
const HEATS: u8 = 32;
/// Without colour, neighbouring bands are told apart by their shade.
const BAND_DENSITIES: [f64; 5] = [0.25, 0.75, 0.5, 1.0, 0.0];
const SHADES: [char; 5] = [' ', '░', '▒', '▓', '█'];

/// The colours that IEC 60601-1-8 gives the priorities.
pub(crate) fn priority(priority: Priority) -> Color {
    match priority {
        Priority::High => DANGER,
        Priority::Medium => CAUTION,
        Priority::Low => NOTICE,
    }
}

pub(crate) fn stage(stage: Stage) -> Color {
    [WAKE, N1, N2, N3, REM][stage as usize]
}

/// A spectrogram's colour for a strength from 0 to 1.
pub(crate) fn heat(strength: f64) -> Color {
    Color::Indexed(FIRST_HEAT + step_of(strength, HEATS))
}

fn strength_of(role: Color) -> Option<f64> {
    let Color::Indexed(number) = role else { return None };
    Some(f64::from(number.checked_sub(FIRST_HEAT)?) / f64::from(HEATS - 1))
}

/// Which of `steps` a share from 0 to 1 is nearest.
fn step_of(share: f64, steps: u8) -> u8 {
    u8::try_from(nearest(share * f64::from(steps - 1))).unwrap_or(u8::MAX).min(steps - 1)
}

/// A theme, as one terminal can show it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Palette {
    pub(crate) theme: Theme,
    pub(crate) colors: Colors,
    pub(crate) is_ascii: bool,
}

impl Palette {
    /// Replaces a frame's roles with colours, and any symbols that the terminal lacks.
    pub(crate) fn paint(self, buffer: &mut Buffer) {
        let table: Vec<_> = (0..FIRST_HEAT + HEATS).map(|role| self.color_of(role)).collect();
        let color =
            |role| if let Color::Indexed(role) = role { table[usize::from(role)] } else { role };
        let background = match self.colors {
            Colors::Millions | Colors::Indexed => Color::Indexed(BACKGROUNDS[self.theme as usize]),
            Colors::Basic | Colors::None => Color::Reset,
        };
        for cell in &mut buffer.content {
            if cell.bg != Color::Reset && cell.symbol() == "▀" {
                self.simplify_pixels(cell);
            }
            if self.is_ascii && !cell.symbol().is_ascii() {
                cell.set_char(ascii::stand_in(cell.symbol()));
            }
            // The foreground of a blank does not show, and so need not be sent.
            let shows_fg = cell.symbol() != " " || cell.modifier.contains(Modifier::REVERSED);
            cell.fg = color(if shows_fg && cell.fg != Color::Reset { cell.fg } else { TEXT });
            cell.bg = if cell.bg == Color::Reset { background } else { color(cell.bg) };
        }
    }

    /// Merges a cell's two pixels, where the terminal cannot show both.
    fn simplify_pixels(self, cell: &mut Cell) {
        if self.colors != Colors::None && !self.is_ascii {
            return;
        }
        let roles = [cell.fg, cell.bg];
        let density = |role| {
            let band = BANDS.iter().position(|&band| band == role);
            strength_of(role).or(band.map(|band| BAND_DENSITIES[band]))
        };
        if roles.contains(&EDGE) {
            cell.set_char('─').set_fg(EDGE).set_bg(roles[usize::from(roles[0] == EDGE)]);
        } else if self.colors == Colors::None {
            cell.set_char(SHADES[usize::from(step_of(density(cell.bg).unwrap_or(0.0), 5))]);
        } else {
            cell.set_char(' ');
        }
    }

    fn color_of(self, number: u8) -> Color {
        let role = Color::Indexed(number);
        let strength = strength_of(role);
        let (indexed, basic) = ROLE_COLORS.get(usize::from(number)).copied().unwrap_or_default();
        match (self.colors, strength) {
            (Colors::None, _) => Color::Reset,
            (Colors::Basic, None) if role == TARGET => Color::Reset,
            (Colors::Basic, None) => Color::Indexed(match (self.theme, basic) {
                (Theme::Night, _) if role == DANGER || basic == 8 => basic,
                (Theme::Night, _) if [CAUTION, NEXT_TRACE, THETA, BETA, EDGE].contains(&role) => 3,
                (Theme::Night, _) => 1,
                (Theme::ColorBlind, 2) => 7,
                (Theme::ColorBlind, 10) => 12,
                _ if role == TEXT => return Color::Reset,
                _ => basic,
            }),
            (Colors::Basic, Some(strength)) => {
                let ramps = [[0, 4, 6, 2, 3, 1], [0, 0, 8, 1, 1, 3], [0, 4, 12, 6, 7, 11]];
                Color::Indexed(ramps[self.theme as usize][usize::from(step_of(strength, 6))])
            }
            (_, None) => Color::Indexed(indexed[self.theme as usize]),
            (colors, Some(strength)) => {
                let [red, green, blue] = match self.theme {
                    Theme::Standard => {
                        colorous::TURBO.eval_continuous(0.02 + 0.88 * strength).into_array()
                    }
                    Theme::ColorBlind => colorous::VIRIDIS.eval_continuous(strength).into_array(),
                    Theme::Night => [step_of(strength, 170), step_of(strength.powi(3), 120), 0],
                };
                // The levels of the 256 colours' cube are 0, and 95 to 255 in steps of 40.
                let level = |value: u8| if value < 48 { 0 } else { (value.max(75) - 35) / 40 };
                match colors {
                    Colors::Millions => Color::Rgb(red, green, blue),
                    _ => Color::Indexed(16 + 36 * level(red) + 6 * level(green) + level(blue)),
                }
            }
        }
    }
}
