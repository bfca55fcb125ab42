//! Runs the program as its users do: from a shell, on a terminal, with an amplifier.

// A helper that fails is a test that fails.
#![allow(clippy::unwrap_used)]

mod amplifier;
mod broker;
mod detections;
mod drivers;
mod exports;
mod faults;
mod formats;
mod install;
mod learning;
mod personal;
mod pipeline;
mod profiles;
mod recipes;
mod recorder;
mod reference;
mod refusals;
mod released_names;
mod review;
mod robust_sleep_net;
mod screen;
mod states;
mod strangers;
mod support;
mod ward;
mod wireless;
