//! The monitor's screen.
