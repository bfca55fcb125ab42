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
use crate::recorder::{Ending, Recorder, Request};
use crate::source;

/// The bar is told of no smaller step, since a file has tens of thousands.
const PROGRESS_STEP: f64 = 0.002;

pub fn analyze(files: &[PathBuf], args: &SessionArgs, config: &Config) -> Result<()> {
    let bar = Bar::new("Analysing");
    if let [file] = files {
        let db = args
            .db
            .clone()
            .map(|db| if db.is_dir() { db.join(name_for(file, &mut HashSet::new())) } else { db });
        let ending = one(file, &SessionArgs { db, ..args.clone() }, config, &bar, None)?;
        drop(bar);
        ensure!(!ending.was_stopped(), "{ending}");
        return Ok(console::print(ending)?);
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
    let (next, saved, is_stopped) =
        (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
    let work = || {
        while let Some((file, flags)) = jobs
            .get(next.fetch_add(1, Ordering::Relaxed))
            .filter(|_| !is_stopped.load(Ordering::Relaxed))
        {
            match one(file, flags, config, &bar, Some(files.len()))
                .with_context(|| file.display().to_string())
            {
                Ok(ending) => {
                    is_stopped.fetch_or(ending.was_stopped(), Ordering::Relaxed);
                    saved.fetch_add((!ending.was_stopped()).into(), Ordering::Relaxed);
                    // A closed pipe is no reason to leave the other files undone.
                    let _ = bar.aside(|| console::print(format!("{}: {ending}", file.display())));
                }
                Err(error) => bar.aside(|| console::warn(format!("{error:#}"))),
            }
        }
    };
    // Threads of their own: each waits on a pipeline that needs the shared pool.
    thread::scope(|scope| {
        (0..thread::available_parallelism().map_or(1, usize::from))
            .for_each(|_| drop(scope.spawn(work)))
    });
    let undone = files.len() - saved.into_inner();
    ensure!(undone == 0, "{undone} of {} files were not analysed to their ends", files.len());
    Ok(())
}

/// The file's own name for its session, with a number if another file has it too.
fn name_for(file: &Path, taken: &mut HashSet<String>) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let numbered = (2..=taken.len() + 1).map(|number| format!("{stem}-{number}.db"));
    std::iter::once(format!("{stem}.db"))
        .chain(numbered)
        .find(|name| taken.insert(name.clone()))
        .unwrap_or_default()
}

/// Analyses a file, alone or as one `among` so many.
fn one(
    file: &Path,
    flags: &SessionArgs,
    config: &Config,
    bar: &Bar,
    among: Option<usize>,
) -> Result<Ending> {
    let request = Request { flags, config: config.clone().overridden_by(flags), live: None };
    let recorder =
        Recorder::start(source::open_file(file, &flags.file, &flags.channels)?, request)?;
    let whose = among.map(|_| format!("{}: ", file.display())).unwrap_or_default();
    let warn = |warning: &String| bar.aside(|| console::warn(format!("{whose}{warning}")));
    recorder.warnings().iter().for_each(warn);
    let told = Cell::new(0.0);
    let ending = recorder.run(&|share| {
        if share > told.get() + PROGRESS_STEP {
            bar.advance((share - told.replace(share)) / among.unwrap_or(1) as f64);
        }
    })?;
    ending.warnings.iter().for_each(warn);
    Ok(ending)
}
