//! What each command does.

mod accept;
mod analyze;
pub mod bci;
mod devices;
mod doctor;
mod emulate;
mod export;
pub mod forecast;
mod info;
mod learn;
mod list;
mod manual;
mod model_file;
mod overview;
mod record;
mod watch;

use anyhow::Result;

use crate::cli::{BciCommand, CalibrateArgs, Cli, CliCommand, CursorArgs, LiveArgs, ScreenArgs};
use crate::config::Config;

pub fn run(cli: Cli) -> Result<()> {
    let config = || Config::load(cli.config.as_deref());
    let simulator = || CliCommand::Monitor {
        live: LiveArgs { source: "sim".to_owned(), ..LiveArgs::default() },
        screen: ScreenArgs::default(),
    };
    let plain = |look| ScreenArgs { look, ..ScreenArgs::default() };
    match cli.command.unwrap_or_else(simulator) {
        CliCommand::Monitor { live, .. }
        | CliCommand::Bci(
            BciCommand::Calibrate(CalibrateArgs { live, .. })
            | BciCommand::Cursor(CursorArgs { live, .. }),
        ) if cli.background => record::in_background(&live, config()?),
        CliCommand::Monitor { screen, .. } => watch::monitor(config()?.screen(screen)),
        CliCommand::Record(args) => record::record(&args, config()?),
        CliCommand::Attach { bed, screen } => {
            watch::attach(bed.as_deref(), config()?.screen(screen))
        }
        CliCommand::Review { session, profile, screen } => {
            watch::review(session.as_deref(), profile, config()?.screen(screen))
        }
        CliCommand::Ward { broker, screen } => {
            let config = config()?;
            watch::ward(config.mqtt.broker(broker.as_deref())?, config.screen(screen))
        }
        CliCommand::Doctor { ports, json } => doctor::doctor(&ports, config(), json),
        CliCommand::Completions { shell } => manual::completions(shell),
        CliCommand::Man { out } => manual::pages(&out),
        CliCommand::Stop { bed } => watch::stop(bed.as_deref()),
        CliCommand::Accept { bed } => accept::accept(bed.as_deref()),
        CliCommand::Analyze { files, session } => analyze::analyze(&files, &session, &config()?),
        CliCommand::Sessions { json } => list::sessions(json),
        CliCommand::Info { file, hints, json } => info::info(&file, &hints, json),
        CliCommand::Devices { json } => devices::devices(json),
        CliCommand::Export(args) => export::export(&args),
        CliCommand::Emulate(args) => emulate::emulate(&args),
        CliCommand::Train(args) => learn::train(&args),
        CliCommand::Evaluate(args) => {
            // A score must follow from its command alone.
            if config().is_ok_and(|config| !config.models.is_empty()) {
                crate::console::note(
                    "The configuration's models are not scored; name them with --model",
                );
            }
            learn::evaluate(&args)
        }
        CliCommand::Bci(BciCommand::Calibrate(args)) => {
            bci::calibrate(&args, config()?.screen(plain(args.look)))
        }
        CliCommand::Bci(BciCommand::Cursor(args)) => {
            let config = config()?;
            bci::cursor(&args, config.clone(), config.screen(plain(args.look)))
        }
        CliCommand::Reproduce(args) => crate::research::reproduce::run(&args),
    }
}
