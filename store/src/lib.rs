//! The session file and its exports.
