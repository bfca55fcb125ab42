//! What panels draw with: colours, braille dots and large digits.

pub(crate) mod digits;
pub(crate) mod dots;
pub(crate) mod theme;
