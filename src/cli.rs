//! The command line, as typed.

mod learning;
mod sources;
pub mod values;

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use eegmon_acquisition::sim::Scenario;
use eegmon_analysis::detect::seizure::Sensitivity;
use eegmon_analysis::profile::Profile;
use eegmon_analysis::signal::dsp::Mains;
use eegmon_store::Moment;
use eegmon_tui::{Colors, Theme};
use strum::VariantNames;

pub use self::learning::*;
pub use self::sources::*;
use self::values::{duration, within};
use crate::fault::{InjectedFault, RecorderFault};

const SPEEDS: RangeInclusive<f64> = 0.01..=100_000.0;
const SESSION_HELP: &str = "A path, or a name from `eegmon sessions` [default: the latest]";
pub const SOURCE_FORMS: &str = "a file, sim[:SCENARIO], cyton:PORT, thinkgear:PORT, openeeg:PORT, text:PORT, \
     bis:PORT, muse[:NAME], ganglion[:NAME] or lsl[:NAME]";
const BED_HELP: &str = "The bed's name [default: the only one running]";

/// A terminal EEG monitor for sleep, anesthesia and seizures.
///
/// With no command, it monitors a simulated patient. Research software, not a medical device.
#[derive(Parser)]
#[command(version, after_help = "Example: eegmon monitor sim --profile sleep")]
pub struct Cli {
    /// Settings file [default: ~/.config/eegmon/config.toml]
    #[arg(long, global = true, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Marks the copy of itself that `monitor` starts as the recorder
    #[arg(long, hide = true)]
    pub background: bool,
    #[command(subcommand)]
    pub command: Option<CliCommand>,
}

#[derive(Subcommand)]
pub enum CliCommand {
    /// Start a recorder in the background, and open a screen on it
    #[command(
        after_help = "Example: eegmon monitor cyton:/dev/ttyUSB0 --profile sleep --subject S01"
    )]
    Monitor {
        #[command(flatten)]
        live: LiveArgs,
        #[command(flatten)]
        screen: ScreenArgs,
    },
    /// Run the recorder alone, in the foreground
    #[command(after_help = "Example: eegmon record cyton:/dev/ttyUSB0 --bed 2 --duration 8h")]
    Record(LiveArgs),
    /// Open a screen on a running bed
    #[command(after_help = "Example: eegmon attach bed1")]
    Attach {
        #[arg(help = BED_HELP)]
        bed: Option<String>,
        #[command(flatten)]
        screen: ScreenArgs,
    },
    /// Show every bed on one screen, the most urgent first
    #[command(after_help = "Example: eegmon ward --broker mqtts://hub.example.org")]
    Ward {
        /// Also show the beds on this MQTT broker [default: the configuration's]
        #[arg(long, value_name = "URL")]
        broker: Option<String>,
        #[command(flatten)]
        screen: ScreenArgs,
    },
    /// End a bed's recording
    #[command(after_help = "Example: eegmon stop bed1")]
    Stop {
        #[arg(help = BED_HELP)]
        bed: Option<String>,
    },
    /// Let a bed go on with a device that it found after a drop and could not identify
    ///
    /// Check first that the device is on this bed's patient.
    #[command(after_help = "Example: eegmon accept bed1")]
    Accept {
        #[arg(help = BED_HELP)]
        bed: Option<String>,
    },
    /// Run the classifiers over files at full speed, each into a session
    #[command(after_help = "Example: eegmon analyze night.edf --db night.db")]
    Analyze {
        /// EDF, BDF or text recordings, or sessions; with several, --db names a folder
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        session: SessionArgs,
    },
    /// List the stored sessions, the latest last
    #[command(after_help = "Example: eegmon sessions --json")]
    Sessions {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Page through a session, and correct its stages and seizures
    #[command(after_help = "Example: eegmon review night.db")]
    Review {
        #[arg(help = SESSION_HELP)]
        session: Option<PathBuf>,
        /// Picks the layout and the findings shown [default: the session's]
        #[arg(long, value_parser = one_of::<Profile>(), ignore_case = true)]
        profile: Option<Profile>,
        #[command(flatten)]
        screen: ScreenArgs,
    },
    /// Describe a recording or a session
    #[command(after_help = "Example: eegmon info night.edf --json")]
    Info {
        /// A recording, a session, or a name from `eegmon sessions`
        file: PathBuf,
        #[command(flatten)]
        hints: FileArgs,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a session as CSV, EDF, BIDS or a report
    #[command(after_help = "Example: eegmon export --out morning --signals")]
    Export(ExportArgs),
    /// List the serial ports, Bluetooth headsets and LSL streams in reach
    #[command(after_help = "Example: eegmon devices")]
    Devices {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Play an amplifier on a pseudo-terminal, and print its path
    #[command(after_help = "Example: eegmon emulate cyton --from night.edf")]
    Emulate(EmulateArgs),
    /// Train a model on labelled recordings
    #[command(after_help = "Example: eegmon train sleep scored-nights/ --out ours.model")]
    Train(TrainArgs),
    /// Score a model, or a method by cross-validation, on labelled recordings
    #[command(after_help = "Example: eegmon evaluate sleep scored-nights/ --folds 5")]
    Evaluate(EvaluateArgs),
    /// Run a paper's experiments, and print each published figure beside ours
    #[command(after_help = "Example: eegmon reproduce kaya-tekin-2018 --data reference/")]
    Reproduce(ReproduceArgs),
    /// Move a cursor by mental tasks
    #[command(subcommand, after_help = "Example: eegmon bci calibrate sim")]
    Bci(BciCommand),
    /// Check that this machine is fit for a night, and say how to mend what is not
    #[command(after_help = "Example: eegmon doctor")]
    Doctor {
        /// Serial ports to check [default: those that are plugged in]
        #[arg(value_name = "PORT")]
        ports: Vec<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print the script that makes a shell complete these commands
    #[command(
        after_help = "Example: eegmon completions bash > ~/.local/share/bash-completion/completions/eegmon"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write the manual pages
    #[command(after_help = "Example: eegmon man --out ~/.local/share/man/man1")]
    Man {
        /// The folder to write to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
}

#[derive(Args, Clone, Default)]
pub struct SessionArgs {
    /// The session file, never overwritten [default: a new one in ~/.local/share/eegmon]
    #[arg(long, value_name = "FILE")]
    pub db: Option<PathBuf>,
    /// Who is being recorded
    #[arg(long, value_name = "TEXT")]
    pub subject: Option<String>,
    /// Names of the inputs, in order; `-` is one with no electrode
    #[arg(long, value_name = "NAMES", value_delimiter = ',', allow_hyphen_values = true)]
    pub channels: Vec<String>,
    /// The power line's frequency [default: both]
    #[arg(long, value_name = "HZ", value_parser = one_of::<Mains>(), ignore_case = true)]
    pub mains: Option<Mains>,
    /// A model to use in place of the built-in one for its task, or a RobustSleepNet; may be repeated
    #[arg(long, value_name = "FILE")]
    pub model: Vec<PathBuf>,
    /// How readily seizure alarms ring [default: standard]
    #[arg(long, value_name = "LEVEL", value_parser = one_of::<Sensitivity>(), ignore_case = true)]
    pub sensitivity: Option<Sensitivity>,
    /// Stop after this much signal, such as 90s or 8h
    #[arg(long, value_parser = duration)]
    pub duration: Option<Duration>,
    /// Picks the layout, the armed alarms and the findings shown [default: general]
    #[arg(long, value_parser = one_of::<Profile>(), ignore_case = true)]
    pub profile: Option<Profile>,
    #[command(flatten)]
    pub file: FileArgs,
}

#[derive(Args, Default)]
pub struct LiveArgs {
    #[arg(help = format!("One of: {}. Scenarios: {}", SOURCE_FORMS, Scenario::VARIANTS.join(", ")))]
    pub source: String,
    #[command(flatten)]
    pub session: SessionArgs,
    /// The name to attach by [default: the first free of bed1, bed2, …]
    #[arg(long, value_name = "NAME")]
    pub bed: Option<String>,
    /// Multiple of real time, for files and the simulator [default: 1]
    #[arg(long, value_name = "N", value_parser = within(SPEEDS))]
    pub speed: Option<f64>,
    #[command(flatten)]
    pub device: DeviceArgs,
    /// Log the index of a BIS monitor that is set to its text protocol
    #[arg(long, value_name = "bis:PORT")]
    pub reference: Option<String>,
    /// Publish findings and alarms to this MQTT broker [default: the configuration's]
    #[arg(long, value_name = "URL")]
    pub broker: Option<String>,
    /// Continue the session in --db, or else the bed's interrupted one, if there is one
    #[arg(long)]
    pub resume: bool,
    /// Rehearse faults: analysis-panic, analysis-stall or disk-stall, as in disk-stall@60s+20s
    #[arg(long, value_name = "FAULTS", value_delimiter = ',', hide_short_help = true)]
    pub drill: Vec<InjectedFault<RecorderFault>>,
}

#[derive(Args, Clone, Copy, Default)]
#[command(next_help_heading = "Screen")]
pub struct LookArgs {
    /// The colours [default: standard]
    #[arg(long, value_parser = one_of::<Theme>(), ignore_case = true)]
    pub theme: Option<Theme>,
    /// How many the terminal has [default: as the environment says]
    #[arg(long, value_parser = one_of::<Colors>(), ignore_case = true)]
    pub colors: Option<Colors>,
    /// Draw with ASCII alone
    #[arg(long)]
    pub ascii: bool,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Screen")]
pub struct ScreenArgs {
    #[command(flatten)]
    pub look: LookArgs,
    /// Overwrite the traces in place, which sends far less than scrolling
    #[arg(long)]
    pub sweep: bool,
    /// bipolar, average, or one of the configuration's [default: as recorded]
    #[arg(long, value_name = "NAME")]
    pub montage: Option<String>,
}

#[derive(Args)]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag")]
pub struct ExportArgs {
    #[arg(help = SESSION_HELP)]
    pub session: Option<PathBuf>,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// What to write
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: ExportFormat,
    /// Picks the findings that the report and the annotations show [default: the session's]
    #[arg(long, value_parser = one_of::<Profile>(), ignore_case = true)]
    pub profile: Option<Profile>,
    /// Also write every sample, to signals.csv
    #[arg(long)]
    pub signals: bool,
    /// Separate CSV cells by semicolons, and write decimal commas
    #[arg(long, alias = "semicolons")]
    pub semicolon: bool,
    /// Start here: 23:30 by the clock, or 1:30:00 or 90m after the first sample
    #[arg(long, value_name = "TIME")]
    pub from: Option<Moment>,
    /// End here
    #[arg(long, value_name = "TIME")]
    pub to: Option<Moment>,
    /// Remove the subject, free text and the date
    #[arg(long, alias = "anonymise")]
    pub anonymize: bool,
    /// Call the subject this in the export
    #[arg(long, value_name = "TEXT")]
    pub subject: Option<String>,
    /// Replace files that are there
    #[arg(long)]
    pub force: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum ExportFormat {
    /// Tables of findings, alarms and events
    #[default]
    Csv,
    /// The signals with annotations, as EDF+, or BDF+ for more than 16 bits
    #[value(alias = "bdf")]
    Edf,
    /// A session of a BIDS-EEG data set
    Bids,
    /// A report on one printable page
    Html,
}

fn one_of<T>() -> impl TypedValueParser<Value = T>
where
    T: VariantNames + FromStr<Err = strum::ParseError> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(T::VARIANTS).try_map(|name| name.to_lowercase().parse::<T>())
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn every_help_has_an_example_that_parses() {
        let mut commands = vec![Cli::command()];
        while let Some(command) = commands.pop() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let (_, example) =
                help.split_once("Example: ").unwrap_or_else(|| panic!("{command} has none"));
            assert!(example.contains(command.get_name()), "{example}");
            let words = example.split_whitespace().take_while(|&word| word != ">");
            assert_eq!(Cli::try_parse_from(words).err().map(|error| error.to_string()), None);
            commands.extend(command.get_subcommands().cloned());
        }
    }
}
