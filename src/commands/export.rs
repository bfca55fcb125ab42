//! `export`.

use anyhow::Result;
use eegmon_acquisition::Origin;
use eegmon_analysis::sleep::SleepTask;
use eegmon_store::{CsvExport, Session, State};

use crate::cli::{ExportArgs, Format};
use crate::console::{self, Bar};
use crate::{models, sessions};

pub fn export(args: &ExportArgs) -> Result<()> {
    let path = sessions::find(args.session.as_deref())?;
    let session = Session::open(&path)?;
    let summary = session.summary().clone();
    let stager = models::load_one::<SleepTask>(None)?;
    let bar = Bar::new("Exporting");
    let files = match args.format {
        Format::Csv => CsvExport {
            folder: &args.out,
            signals: args.signals,
            overwrite: args.force,
            stager: stager.weights(),
        }
        .run(session, &|share| bar.set(share))?,
    };
    drop(bar);

    let (name, length) = (sessions::name_of(&path), eegmon_tui::elapsed(summary.duration_s));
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
