//! `bci calibrate` and `bci cursor`. Each records an ordinary session while it runs.

pub mod decoder;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use eegmon_acquisition::Annotation;
use eegmon_analysis::detect::bci::{CursorPath, Direction, Goal, shuffled_rounds};
use eegmon_analysis::detect::training::TaskKind;
use eegmon_store::{Event, EventKind, Session};
use eegmon_tui::{Cue, Exercise, ExerciseKind, Settings};

use super::model_file::ModelFile;
use super::watch;
use crate::cli::{CalibrateArgs, CalibrationProtocol, CursorArgs, CursorTask};
use crate::client::{self, BedConnection};
use crate::config::Config;
use crate::research::dataset;
use crate::{console, models};

const INSTRUCTIONS: [(&str, &str); 4] = [
    ("alphabet", "Say the alphabet backwards, in your head"),
    ("right hand", "Imagine opening and closing your right hand"),
    ("left arm", "Imagine raising and lowering your left arm"),
    ("arithmetic", "Count down from 900 by sevens, in your head"),
];
/// The time before the first cue or move, in which the filters and the subject settle.
const LEAD_IN_S: u32 = 5;
const MAX_LEG_S: u32 = 600;

pub fn calibrate(args: &CalibrateArgs, settings: Settings) -> Result<()> {
    let usual = || INSTRUCTIONS.map(|(task, _)| task.to_owned()).into();
    let tasks: Vec<String> = if args.tasks.is_empty() {
        usual()
    } else {
        args.tasks.iter().map(|task| task.trim().to_owned()).collect()
    };
    let distinct: std::collections::BTreeSet<_> =
        tasks.iter().map(|task| task.to_lowercase()).filter(|task| !task.is_empty()).collect();
    ensure!(
        distinct.len() == tasks.len() && (2..=4).contains(&tasks.len()),
        "--tasks takes two to four different names"
    );
    let methods = decoder::methods(args.method.as_deref())?;
    let file = ModelFile::create(args.out.as_deref(), TaskKind::Bci, args.force)?;

    let (rounds, trial_s, rest_s) = match args.protocol {
        CalibrationProtocol::Short => (8, 10, 3),
        CalibrationProtocol::Full => (50, 30, 5),
    };
    // An order that could be learned by heart would be rehearsed in the rests.
    let order =
        shuffled_rounds(tasks.len(), rounds, chrono::Local::now().timestamp_subsec_nanos().into());
    let cue = |(task, nth): (usize, u32)| {
        let task = tasks[task].clone();
        let start_s = LEAD_IN_S + nth * (trial_s + rest_s);
        let known = INSTRUCTIONS.iter().find(|(known, _)| *known == task);
        let instruction = known.map_or("", |(_, text)| text).to_owned();
        Cue { span_s: start_s..start_s + trial_s, task, instruction }
    };
    let label = |session: &PathBuf, Cue { span_s, task, .. }: &Cue| {
        let trial = Event {
            duration_s: Some(trial_s.into()),
            ..Event::at(span_s.start.into(), EventKind::Annotation, task)
        };
        Session::add_event(session, &trial).map_err(|error| error.to_string())
    };
    let cues = order.into_iter().zip(0..).map(cue).collect();
    let mut exercise = Exercise::new(ExerciseKind::Calibration(cues), settings, &label);
    let session = record(&mut exercise)?;
    if !exercise.is_over() {
        console::warn("the calibration was cut short");
    }
    decoder::train_into(file, &[session], &tasks, &methods, 1, false)
}

pub fn cursor(args: &CursorArgs, config: Config, settings: Settings) -> Result<()> {
    let model = models::load(&config.overridden_by(&args.live.session).models)?.bci;
    let model = model.context("give the model from `eegmon bci calibrate` with --model")?;
    let tasks = model.weights().tasks().to_vec();
    let directions: Vec<Direction> = tasks.iter().map(|&(_, direction)| direction).collect();
    let path = if args.path.is_empty() {
        Direction::ALL.into_iter().filter(|direction| directions.contains(direction)).collect()
    } else {
        args.path.clone()
    };
    if let Some(direction) = path.iter().find(|direction| !directions.contains(direction)) {
        bail!("no task of the model moves {direction}; leave it out of --path");
    }
    let leg_s =
        u32::try_from(args.leg.as_secs()).ok().filter(|leg_s| (1..=MAX_LEG_S).contains(leg_s));
    let leg_s = leg_s.with_context(|| format!("--leg is from 1 to {MAX_LEG_S} s"))?;

    // A recording's subject followed its own cues, and can follow no others.
    let direction_of =
        |text: &str| Some(tasks.iter().find(|(task, _)| task.eq_ignore_ascii_case(text))?.1);
    let source = Path::new(&args.live.source);
    let events = if source.is_file() { dataset::events(source)? } else { Vec::new() };
    let cue = |event: &Annotation| {
        let end_s = event.onset_s + event.duration_s?.min(MAX_LEG_S.into());
        Some((event.onset_s..end_s, direction_of(&event.text)?))
    };
    let cued: Vec<_> = events.iter().filter_map(cue).collect();
    let (goal, start_s) = match args.task {
        CursorTask::Path if args.path.is_empty() && !cued.is_empty() => (Goal::Script(cued), 0),
        CursorTask::Path => (Goal::Script(Goal::legs(&path, leg_s)), LEAD_IN_S),
        CursorTask::Track => (Goal::Track(Goal::legs(&path, leg_s)), LEAD_IN_S),
        CursorTask::Targets => (Goal::targets(&path, leg_s), LEAD_IN_S),
        CursorTask::Free => (Goal::Free, LEAD_IN_S),
    };
    let kind = ExerciseKind::Cursor {
        course: CursorPath::new(goal),
        start_s,
        tasks,
        gate: eegmon_analysis::narrow(args.gate),
    };
    let mut exercise = Exercise::new(kind, settings, &|_, _| Ok(()));
    let session = record(&mut exercise)?;
    if let ExerciseKind::Cursor { course, .. } = &exercise.drill {
        let length_s = (course.trail.len() - 1) as f64;
        let score = Event::at(start_s.into(), EventKind::Score, course.to_string());
        Session::add_event(&session, &Event { duration_s: Some(length_s), ..score })?;
        console::print(course)?;
    }
    Ok(())
}

/// Records for as long as the exercise runs. Returns the session, closed.
fn record(exercise: &mut Exercise) -> Result<PathBuf> {
    let bed = watch::start_recorder()?;
    let connection = BedConnection::open(&bed)?;
    let shown = exercise.run(|inbox| drop(client::relay(bed.clone(), Some(connection), inbox)));
    let stopped = watch::end_recording(&bed);
    shown.context("the terminal failed")?;
    match (exercise.ending.clone(), stopped) {
        (Some(outcome), _) => console::note(outcome.map_err(|why| anyhow!(why))?),
        (None, Ok(status)) => console::note(status),
        // A file may have ended by itself this instant.
        (None, Err(_)) => {}
    }
    exercise.session.clone().context("the recorder never answered")
}
