//! The arguments of the commands that train models and put them to the test.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};
use eegmon_analysis::detect::bci::Direction;
use eegmon_analysis::detect::forecast::Timing;
use eegmon_analysis::detect::training::TaskKind;

use super::{LiveArgs, LookArgs, duration, one_of, within};

#[derive(Args)]
pub struct DataArgs {
    /// The classifier
    #[arg(value_parser = one_of::<TaskKind>())]
    pub task: TaskKind,
    /// Labelled recordings, sessions or feature tables, or folders of them
    #[arg(required_unless_present_any = ["awake", "scored_sleep"])]
    pub data: Vec<PathBuf>,
    /// sleep, depth: recordings without labels, of people who are awake throughout
    #[arg(long, value_name = "DATA", num_args = 1..)]
    pub awake: Vec<PathBuf>,
    /// depth: recordings with stages, in which W counts as awake and N3 as an index of 45
    #[arg(long, value_name = "DATA", num_args = 1..)]
    pub scored_sleep: Vec<PathBuf>,
    /// One of the task's own, a published recipe such as kaya-ft, or a recipe's TOML file
    #[arg(long, value_name = "NAME")]
    pub method: Option<String>,
    /// forecast: minutes from any seizure of background, and before one of its approach [default: 60/30]
    #[arg(long, value_name = "D/P")]
    pub timing: Option<Timing>,
    /// forecast: train five networks on every sequence, as the thesis does
    #[arg(long)]
    pub full: bool,
    /// bci: the two to four events that are tasks [default: all but rest]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub tasks: Vec<String>,
    /// The same data and seed give the same model
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Print the scores as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct TrainArgs {
    #[command(flatten)]
    pub data: DataArgs,
    /// The model file [default: TASK.model]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Subjects to keep out and score, or `none` [default: every fifth]
    #[arg(long, value_name = "SUBJECTS", value_delimiter = ',')]
    pub hold_out: Vec<String>,
    /// sleep: adapt this model file, or `built-in`, and score it before and after
    #[arg(long, value_name = "MODEL", conflicts_with = "method")]
    pub from: Option<PathBuf>,
    /// Replace the model file if it is there
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct EvaluateArgs {
    #[command(flatten)]
    pub data: DataArgs,
    /// The model to score, or a RobustSleepNet to vote with it; may be repeated [default: the built-in one]
    #[arg(long, value_name = "FILE")]
    pub model: Vec<PathBuf>,
    /// Train anew for each of N groups of subjects, without it [default with --method: 5]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..))]
    pub folds: Option<u16>,
    /// Train anew for each DATA, on the others alone
    #[arg(long, conflicts_with = "folds")]
    pub leave_set_out: bool,
    /// Score these subjects alone
    #[arg(long, value_name = "SUBJECTS", value_delimiter = ',')]
    pub only: Vec<String>,
    /// Score again with other gains, an offset, mains and other rates
    #[arg(long)]
    pub stress: bool,
    /// forecast: compare six timings by Wilcoxon's test
    #[arg(long)]
    pub timings: bool,
}

#[derive(Args)]
pub struct ReproduceArgs {
    /// The paper
    #[arg(value_enum, ignore_case = true)]
    pub paper: Paper,
    /// A folder that holds its data sets, at any depth
    #[arg(long, value_name = "DIR")]
    pub data: PathBuf,
    /// Run the systems with this in their names alone
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub only: Vec<String>,
    /// Repeat more, and tune more, however long it takes
    #[arg(long)]
    pub full: bool,
    /// Seeds the splits and the learners
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Paper {
    #[value(name = "kaya-tekin-2018")]
    KayaTekin2018,
    #[value(name = "ozcan-2020")]
    Ozcan2020,
    #[value(name = "uyulan-2016")]
    Uyulan2016,
    #[value(name = "peker-2014")]
    Peker2014,
    #[value(name = "yildiz-2009")]
    Yildiz2009,
}

#[derive(Subcommand)]
pub enum BciCommand {
    /// Cue mental tasks while recording, then train a model on them
    #[command(after_help = "Example: eegmon bci calibrate cyton:/dev/ttyUSB0 --channels C3,Cz,C4")]
    Calibrate(CalibrateArgs),
    /// Move a cursor by those tasks
    #[command(after_help = "Example: eegmon bci cursor cyton:/dev/ttyUSB0 --model bci.model")]
    Cursor(CursorArgs),
}

#[derive(Args)]
pub struct CalibrateArgs {
    /// How many trials, and how long
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub protocol: CalibrationProtocol,
    /// Two to four tasks [default: alphabet,right hand,left arm,arithmetic]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub tasks: Vec<String>,
    /// A recipe [default: csp-lda or uyulan-pso, whichever validates better]
    #[arg(long, value_name = "NAME")]
    pub method: Option<String>,
    /// The model file [default: bci.model]
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Replace the model file if it is there
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub live: LiveArgs,
    #[command(flatten)]
    pub look: LookArgs,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum CalibrationProtocol {
    /// 8 trials of 10 s for each task: 7 min
    #[default]
    Short,
    /// 50 trials of 30 s for each task: 2 h
    Full,
}

#[derive(Args)]
pub struct CursorArgs {
    /// What the cursor is to do
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub task: CursorTask,
    /// The legs of the route [default: a recording's own cues, or else each way once]
    #[arg(long, value_name = "WAYS", value_delimiter = ',', value_parser = one_of::<Direction>(), ignore_case = true)]
    pub path: Vec<Direction>,
    /// The length of a leg
    #[arg(long, value_parser = duration, default_value = "30s")]
    pub leg: Duration,
    /// Stay put unless the likeliest task has this probability
    #[arg(long, value_name = "P", value_parser = within(0.0..=1.0), default_value_t)]
    pub gate: f64,
    #[command(flatten)]
    pub live: LiveArgs,
    #[command(flatten)]
    pub look: LookArgs,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum CursorTask {
    /// Do each task when it is asked for
    #[default]
    Path,
    /// Stay with a moving mark, by any tasks
    Track,
    /// Reach the end of each leg
    Targets,
    /// Move at will
    Free,
}
