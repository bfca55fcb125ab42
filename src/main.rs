#![allow(dead_code, missing_docs)]
mod cli;
mod commands;
mod console;
mod dataset;
mod feed;
mod models;
mod source;
mod text_file;
use clap::Parser;
fn main() -> anyhow::Result<()> {
    match cli::Cli::parse().command {
        Some(cli::Command::Train(a)) => commands::learn::train(&a),
        Some(cli::Command::Evaluate(a)) => commands::learn::evaluate(&a),
        _ => Ok(()),
    }
}
