//! What panels draw with: colours, Braille dots and large digits.

pub(crate) mod digits;
pub(crate) mod dots;
pub(crate) mod theme;
