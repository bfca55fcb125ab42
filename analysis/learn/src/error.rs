//! The errors of checking and training a recipe.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// Why a recipe gave no model.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A setting is unknown or out of range.
    #[error("{0}")]
    Invalid(String),
    /// The data does not allow training.
    #[error("the recipe cannot be trained: {0}")]
    Unfit(String),
}

impl Error {
    /// An [`Error::Unfit`] with this cause.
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
    if range.contains(&value) {
        return Ok(());
    }
    let (low, high) = range.into_inner();
    Err(Error::Invalid(format!("{name} is {value}; it must be from {low} to {high}")))
}
