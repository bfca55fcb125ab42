//! The `eegmon` program: the command line, the configuration, and the recorder that wires the
//! other crates together.
//!
//! | Folder | Holds |
//! |---|---|
//! | `cli/` | the arguments of every command |
//! | `commands/` | what each command does; start here |
//! | `recorder/` | the process of one bed: acquisition, analysis, storage, pages and its socket |
//! | `source/` | opening a SOURCE, and checking its names and units |
//! | `ward/` | following many beds, on this machine and through a broker |
//! | `broker/` | MQTT settings, TLS and messages |
//! | `host/` | this machine's folders, accounts, log-out and suspend |
//! | `research/` | labelled data sets, recipes, and the reproduction of papers |

mod beds;
mod broker;
mod cli;
mod client;
mod commands;
mod config;
mod console;
mod fault;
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
        // A reader that closes the pipe, as `head` does, has all that it wanted.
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
