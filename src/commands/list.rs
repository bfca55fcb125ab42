//! `sessions`.

use std::path::Path;

use anyhow::Result;
use eegmon_analysis::detect::sleep::{SleepTask, SleepWeights};
use eegmon_store::text::elapsed;
use eegmon_store::{Excerpt, Session};
use serde_json::{Map, Value, json};

use super::overview::{self, facts, object};
use crate::console::{self, aligned};
use crate::{models, sessions};

/// What the list says of a session beyond its summary. It is empty if that cannot be read.
#[derive(Default)]
struct ListedFindings {
    figures: Map<String, Value>,
    alarm_count: String,
    headline: String,
}

impl ListedFindings {
    /// Reads only what the chosen form needs.
    fn read(path: &Path, stager: &SleepWeights, as_json: bool) -> Result<Self> {
        let excerpt = Excerpt::new(Session::open(path)?, stager)?;
        if as_json {
            return Ok(Self { figures: overview::figures(&excerpt)?, ..Self::default() });
        }
        let alarm_count = excerpt.alarm_count().to_string();
        Ok(Self { alarm_count, headline: overview::headline(&excerpt)?, ..Self::default() })
    }
}

pub fn sessions(as_json: bool) -> Result<()> {
    let mut objects = Vec::new();
    let names = ["NAME", "LENGTH", "STATE", "BED", "SUBJECT", "SOURCE", "ALARMS", "FINDINGS"];
    let mut rows = vec![names.map(str::to_owned)];
    let stager = models::load_one::<SleepTask>(None)?;
    for sessions::ListedSession { path, summary } in sessions::list()? {
        let Ok(summary) = summary.inspect_err(|error| console::warn(error)) else { continue };
        let findings = ListedFindings::read(&path, stager.weights(), as_json);
        let findings = findings.inspect_err(|error| console::warn(error)).unwrap_or_default();
        let name = sessions::name_of(&path);
        let source = &summary.stream.description;
        let path = path.canonicalize().unwrap_or(path);
        let mut fields = object(json!({
            "name": name,
            "path": path.to_string_lossy(),
            "source": source,
            "started": summary.started.to_rfc3339(),
            "duration_s": summary.duration_s,
        }));
        fields.extend(facts(&summary));
        fields.extend(findings.figures);
        objects.push(fields);
        let [bed, subject] =
            [summary.bed, summary.subject].map(|text| text.unwrap_or_else(|| "-".to_owned()));
        rows.push([
            name,
            elapsed(summary.duration_s),
            summary.state.to_string(),
            bed,
            subject,
            source.clone(),
            findings.alarm_count,
            findings.headline,
        ]);
    }
    match (as_json, objects.is_empty()) {
        (true, _) => console::print_json(&objects)?,
        (false, true) => console::note("There is no session yet."),
        (false, false) => console::print(aligned(&rows))?,
    }
    Ok(())
}
