//! What each command does.

mod accept;
mod analyze;
pub mod bci;
mod devices;
mod digest;
mod doctor;
mod emulate;
mod export;
pub mod forecast;
mod info;
mod learn;
mod list;
mod manual;
mod model_file;
mod record;
mod watch;

use anyhow::Result;

use crate::cli::{BciCommand, CalibrateArgs, Cli, Command, CursorArgs, LiveArgs, ScreenArgs};
use crate::config::Config;

pub fn run(cli: Cli) -> Result<()> {
    let config = || Config::load(cli.config.as_deref());
    let simulator = || Command::Monitor {
        live: LiveArgs { source: "sim".to_owned(), ..LiveArgs::default() },
        screen: ScreenArgs::default(),
    };
    let plain = |look| ScreenArgs { look, ..ScreenArgs::default() };
    match cli.command.unwrap_or_else(simulator) {
        Command::Monitor { live, .. }
        | Command::Bci(
            BciCommand::Calibrate(CalibrateArgs { live, .. })
            | BciCommand::Cursor(CursorArgs { live, .. }),
        ) if cli.background => record::in_background(&live, config()?),
        Command::Monitor { screen, .. } => watch::monitor(config()?.screen(screen)),
        Command::Record(args) => record::record(&args, config()?),
        Command::Attach { bed, screen } => watch::attach(bed.as_deref(), config()?.screen(screen)),
        Command::Review { session, profile, screen } => {
            watch::review(session.as_deref(), profile, config()?.screen(screen))
        }
        Command::Ward { broker, screen } => {
            let config = config()?;
            watch::ward(config.mqtt.broker(broker.as_deref())?, config.screen(screen))
        }
        Command::Doctor { ports, json } => doctor::doctor(&ports, config(), json),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man { out } => manual::pages(&out),
        Command::Stop { bed } => watch::stop(bed.as_deref()),
        Command::Accept { bed } => accept::accept(bed.as_deref()),
        Command::Analyze { files, session } => analyze::analyze(&files, &session, &config()?),
        Command::Sessions { json } => list::sessions(json),
        Command::Info { file, hints, json } => info::info(&file, &hints, json),
        Command::Devices { json } => devices::devices(json),
        Command::Export(args) => export::export(&args),
        Command::Emulate(args) => emulate::emulate(&args),
        Command::Train(args) => learn::train(&args),
        Command::Evaluate(args) => learn::evaluate(&args),
        Command::Bci(BciCommand::Calibrate(args)) => {
            bci::calibrate(&args, config()?.screen(plain(args.look)))
        }
        Command::Bci(BciCommand::Cursor(args)) => {
            let config = config()?;
            bci::cursor(&args, config.clone(), config.screen(plain(args.look)))
        }
        Command::Reproduce(args) => crate::research::reproduce::run(&args),
    }
}
