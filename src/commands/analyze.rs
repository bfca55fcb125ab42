//! `analyze`: the recorder's pipeline over files, several at a time.

use std::cell::Cell;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

use anyhow::{Context, Result, ensure};

use crate::cli::SessionArgs;
use crate::config::Config;
use crate::console::{self, Bar};
use crate::host::paths;
use crate::recorder::{Recorder, RecordingRequest, SavedSession};
use crate::source;

/// The bar moves in steps of at least this, since a file reports tens of thousands of times.
const PROGRESS_STEP: f64 = 0.002;

pub fn analyze(files: &[PathBuf], args: &SessionArgs, config: &Config) -> Result<()> {
    let bar = Bar::new("Analysing");
    if let [file] = files {
        let db = match &args.db {
            Some(folder) if folder.is_dir() => {
                Some(folder.join(name_for(file, &mut HashSet::new())))
            }
            db => db.clone(),
        };
        let saved_session =
            analyze_file(file, &SessionArgs { db, ..args.clone() }, config, &bar, None)?;
        drop(bar);
        ensure!(!saved_session.was_stopped(), "{saved_session}");
        return Ok(console::print(saved_session)?);
    }

    if let Some(folder) = args.db.as_ref().filter(|folder| !folder.is_dir()) {
        ensure!(
            folder.extension().is_none_or(|extension| extension != "db"),
            "with several files, --db names a folder"
        );
        paths::make_private(folder)?;
    }
    let mut taken = HashSet::new();
    let flags = |file: &PathBuf| SessionArgs {
        db: args.db.as_ref().map(|folder| folder.join(name_for(file, &mut taken))),
        ..args.clone()
    };
    let jobs: Vec<_> = files.iter().zip(files.iter().map(flags)).collect();
    let next = AtomicUsize::new(0);
    let saved = AtomicUsize::new(0);
    let is_stopped = AtomicBool::new(false);
    let work = || {
        while !is_stopped.load(Ordering::Relaxed)
            && let Some((file, flags)) = jobs.get(next.fetch_add(1, Ordering::Relaxed))
        {
            let outcome = analyze_file(file, flags, config, &bar, Some(files.len()));
            match outcome.with_context(|| file.display().to_string()) {
                Ok(saved_session) => {
                    is_stopped.fetch_or(saved_session.was_stopped(), Ordering::Relaxed);
                    saved.fetch_add((!saved_session.was_stopped()).into(), Ordering::Relaxed);
                    // A closed pipe is no reason to leave the other files undone.
                    let _ = bar
                        .aside(|| console::print(format!("{}: {saved_session}", file.display())));
                }
                Err(error) => bar.aside(|| console::warn(format!("{error:#}"))),
            }
        }
    };
    // Not rayon's threads, since each of these waits for a pipeline that needs that pool.
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let undone = files.len() - saved.into_inner();
    ensure!(undone == 0, "{undone} of {} files were not analysed to their ends", files.len());
    Ok(())
}

/// The file's own name for its session, with a number if another file has it too.
fn name_for(file: &Path, taken: &mut HashSet<String>) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let mut name = format!("{stem}.db");
    let mut number = 1;
    while !taken.insert(name.clone()) {
        number += 1;
        name = format!("{stem}-{number}.db");
    }
    name
}

/// Analyses one file. `file_count` is set if it is one of several.
fn analyze_file(
    file: &Path,
    flags: &SessionArgs,
    config: &Config,
    bar: &Bar,
    file_count: Option<usize>,
) -> Result<SavedSession> {
    let request =
        RecordingRequest { flags, config: config.clone().overridden_by(flags), live: None };
    let recorder =
        Recorder::start(source::open_file(file, &flags.file, &flags.channels)?, request)?;
    let prefix = file_count.map(|_| format!("{}: ", file.display())).unwrap_or_default();
    let warn = |warning: &String| bar.aside(|| console::warn(format!("{prefix}{warning}")));
    recorder.warnings().iter().for_each(warn);
    let shown = Cell::new(0.0);
    let saved_session = recorder.run(&|share| {
        if share > shown.get() + PROGRESS_STEP {
            bar.advance((share - shown.replace(share)) / file_count.unwrap_or(1) as f64);
        }
    })?;
    saved_session.warnings.iter().for_each(warn);
    Ok(saved_session)
}
