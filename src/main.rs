//! The `eegmon` program: the command line, the configuration, and the recorder that wires the
//! other crates together.

mod beds;
mod broker;
mod cli;
mod client;
mod commands;
mod config;
mod console;
mod drill;
mod feed;
mod host;
mod models;
mod reasons;
mod recorder;
mod research;
mod sessions;
mod source;
mod text_file;
mod ward;

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match commands::run(cli::Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever was reading the output has what they wanted, as `head` has.
        Err(error)
            if error.chain().count() == 1
                && error.downcast_ref().map(io::Error::kind) == Some(ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            console::note(format!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}
