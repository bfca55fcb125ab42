//! Amplifiers and streams that behave as their makers built them.
