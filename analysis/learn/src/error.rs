//! Why no model was made.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// Why a recipe gave no model.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The recipe is at fault.
    #[error("{0}")]
    Invalid(String),
    /// The data is.
    #[error("the recipe cannot be trained: {0}")]
    Unfit(String),
}

impl Error {
    /// The data is at fault, for this cause.
    pub fn unfit(cause: impl Display) -> Self {
        Self::Unfit(cause.to_string())
    }
}

/// Refuses a setting that lies outside its range.
pub fn within<T: PartialOrd + Display + Copy>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), Error> {
    let (low, high) = (range.start(), range.end());
    let refusal = || Error::Invalid(format!("{name} is {value}; it must be from {low} to {high}"));
    range.contains(&value).then_some(()).ok_or_else(refusal)
}
