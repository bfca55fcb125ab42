//! What stands in for each symbol on a terminal that has only ASCII.

const STAND_INS: [(&str, char); 24] = [
    ("─━–—", '-'),
    ("│┊┃▌▐▏▎", '|'),
    ("╭╮╰╯├┤┴┬", '+'),
    ("█▉▊▋▍▇▆▅■", '#'),
    ("▀", '"'),
    ("▄▃", 'o'),
    ("▂▁", '_'),
    ("░·…", '.'),
    ("▒", ':'),
    ("▓●", '*'),
    ("╱", '/'),
    ("✕×╳", 'x'),
    ("↑▲", '^'),
    ("↓▼✓", 'v'),
    ("←", '<'),
    ("→▶", '>'),
    ("µμ", 'u'),
    ("²", '2'),
    ("Ω", 'O'),
    ("δ", 'd'),
    ("θ", 't'),
    ("α", 'a'),
    ("β", 'b'),
    ("γ", 'g'),
];

pub(super) fn stand_in(symbol: &str) -> char {
    let Some(first) = symbol.chars().next() else { return ' ' };
    match u32::from(first) {
        code @ 0x2800..=0x28FF => of_dots(code),
        _ => STAND_INS.iter().find(|(symbols, _)| symbols.contains(first)).map_or('?', |&(_, c)| c),
    }
}

/// Chooses by which of a Braille cell's four rows hold a dot.
fn of_dots(code: u32) -> char {
    match [0x09, 0x12, 0x24, 0xC0].map(|row| code & row != 0) {
        [false, false, false, false] => ' ',
        [true, _, false, false] => '\'',
        [false, true, _, false] | [false, false, true, false] => '-',
        [false, false, true, true] => ',',
        [false, false, false, true] => '_',
        _ => '|',
    }
}
