//! What the screen knows and what the operator has chosen. Nothing here draws, or reads a clock.

pub(crate) mod absences;
pub(crate) mod app;
pub(crate) mod bed;
pub(crate) mod dialog;
pub(crate) mod exercise;
pub(crate) mod keys;
pub(crate) mod lanes;
pub(crate) mod session_file;
pub(crate) mod timeline;
pub(crate) mod trace_buffer;
pub(crate) mod view;
