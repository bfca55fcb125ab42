//! `export`.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};
use eegmon_acquisition::Origin;
use eegmon_analysis::detect::sleep::SleepTask;
use eegmon_store::text::elapsed;
use eegmon_store::{Dialect, Excerpt, Export, Session, State};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use crate::cli::{ExportArgs, ExportFormat};
use crate::console::{self, Bar};
use crate::{models, sessions};

pub fn export(args: &ExportArgs) -> Result<()> {
    ensure!(
        args.format == ExportFormat::Csv || !args.semicolon,
        "--semicolon applies to --format csv alone; leave it out"
    );
    ensure!(
        args.format != ExportFormat::Html || !args.signals,
        "a report holds no signals; leave --signals out, or use --format csv or edf"
    );
    let path = sessions::find(args.session.as_deref())?;
    let stager = models::load_one::<SleepTask>(None)?;
    let mut excerpt = Excerpt::new(Session::open(&path)?, stager.weights())?;
    excerpt.cut(args.from, args.to)?;
    if let Some(profile) = args.profile {
        excerpt.set_profile(profile);
    }
    if args.anonymize {
        excerpt.anonymize();
    }
    if let Some(subject) = &args.subject {
        excerpt.rename_subject(subject.clone());
    }

    // An export that is ended by a signal must still remove its drafts.
    let is_interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGHUP, SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&is_interrupted))?;
    }
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    let bar = Bar::new("Exporting");
    let progress = |share| {
        bar.set(share);
        if is_interrupted.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let export = Export {
        excerpt: &excerpt,
        folder: &args.out,
        overwrite: args.force,
        progress: &progress,
        warn: &console::warn,
    };
    let files = export.run(match args.format {
        ExportFormat::Csv => eegmon_store::Format::Csv {
            has_signals: args.signals,
            dialect: if args.semicolon { Dialect::Semicolons } else { Dialect::Commas },
        },
        ExportFormat::Edf => eegmon_store::Format::Edf,
        ExportFormat::Bids => eegmon_store::Format::Bids,
        ExportFormat::Html => eegmon_store::Format::Html,
    })?;
    drop(bar);

    let summary = excerpt.summary();
    let name = sessions::name_of(&path);
    let length = elapsed(summary.duration_s);
    match summary.state {
        State::Finished => {}
        State::Recording => {
            console::warn(format!("{name} is still being recorded; this is its first {length}"))
        }
        State::Interrupted => console::warn(format!(
            "{name} was interrupted after {length}; all up to then is exported"
        )),
    }
    if summary.stream.origin == Origin::Simulator {
        console::warn(format!("{name} is SIMULATED"));
    }
    Ok(files.iter().try_for_each(|file| console::print(file.display()))?)
}
