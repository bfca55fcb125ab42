//! Electrode sites of the 10-10 system.

use std::borrow::Cow;

/// Each row's name and how far back it lies, in 20% steps from the vertex.
const ROWS: [(&str, f64); 13] = [
    ("Fp", -2.0),
    ("AF", -1.5),
    ("F", -1.0),
    ("FC", -0.5),
    ("FT", -0.5),
    ("C", 0.0),
    ("T", 0.0),
    ("CP", 0.5),
    ("TP", 0.5),
    ("P", 1.0),
    ("PO", 1.5),
    ("O", 2.0),
    ("I", 2.5),
];

/// The 10-20 names that the 10-10 system changed.
const RENAMED: [(&str, &str); 4] = [("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8")];

/// A place on the scalp.
#[derive(Debug, Clone, PartialEq)]
pub struct Site {
    name: Cow<'static, str>,
    position: (f64, f64),
}

impl Site {
    pub(super) const FPZ: Self = Self { name: Cow::Borrowed("Fpz"), position: (0.0, -2.0) };
    pub(super) const FZ: Self = Self { name: Cow::Borrowed("Fz"), position: (0.0, -1.0) };
    pub(super) const CZ: Self = Self { name: Cow::Borrowed("Cz"), position: (0.0, 0.0) };
    pub(super) const OZ: Self = Self { name: Cow::Borrowed("Oz"), position: (0.0, 2.0) };

    /// A site from its name in capitals, old or new.
    pub(super) fn parse(word: &str) -> Option<Self> {
        let word = RENAMED.iter().find(|(old, _)| *old == word).map_or(word, |(_, new)| new);
        let (row, column) = word.split_at(word.find(|c: char| c == 'Z' || c.is_ascii_digit())?);
        let &(row, back) = ROWS.iter().find(|(name, _)| name.eq_ignore_ascii_case(row))?;
        let number: u8 =
            if column == "Z" { 0 } else { column.parse().ok().filter(|n| (1..=10).contains(n))? };
        let side = if number % 2 == 1 { -1.0 } else { 1.0 };
        let right = side * f64::from(number.div_ceil(2)) / 2.0;
        let name = format!("{row}{}", column.to_lowercase());
        Some(Self { name: name.into(), position: (right, back) })
    }

    /// The name, as the 10-10 system spells it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The distances to the right of and behind the vertex, on a flat map in 20% steps.
    pub fn position(&self) -> (f64, f64) {
        self.position
    }

    /// Whether it lies in the row of Fz, or before it.
    pub(super) fn is_frontal(&self) -> bool {
        self.position.1 <= Self::FZ.position.1
    }

    /// Whether it lies behind the row of Pz.
    pub(super) fn is_occipital(&self) -> bool {
        self.position.1 > 1.0
    }

    pub(super) fn distance(&self, other: &Self) -> f64 {
        (self.position.0 - other.position.0).hypot(self.position.1 - other.position.1)
    }
}
