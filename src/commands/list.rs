//! `sessions`.

use anyhow::Result;
use eegmon_analysis::sleep::SleepTask;
use eegmon_store::text::elapsed;
use eegmon_store::{Excerpt, Session};
use serde_json::json;

use super::digest::{Digest, facts, object};
use crate::console::{self, aligned};
use crate::{models, sessions};

pub fn sessions(as_json: bool) -> Result<()> {
    let mut objects = Vec::new();
    let names = ["NAME", "LENGTH", "STATE", "BED", "SUBJECT", "SOURCE", "ALARMS", "FINDINGS"];
    let (mut rows, stager) = (vec![names.map(str::to_owned)], models::load_one::<SleepTask>(None)?);
    for sessions::Listed { path, summary } in sessions::list()? {
        let Ok(summary) = summary.inspect_err(|error| console::warn(error)) else { continue };
        let digest = || Digest::of(&Excerpt::new(Session::open(&path)?, stager.weights())?);
        let digest = digest().inspect_err(|error| console::warn(error)).ok();
        let (name, source) = (sessions::name_of(&path), &summary.stream.description);
        let path = path.canonicalize().unwrap_or(path);
        let mut fields = object(json!({
            "name": name,
            "path": path.to_string_lossy(),
            "source": source,
            "started": summary.started.to_rfc3339(),
            "duration_s": summary.duration_s,
        }));
        fields.extend(facts(&summary));
        fields.extend(object(json!(digest)));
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
            digest.as_ref().map(|digest| digest.alarm_count.to_string()).unwrap_or_default(),
            digest.map(|digest| digest.headline(summary.profile)).unwrap_or_default(),
        ]);
    }
    match (as_json, objects.is_empty()) {
        (true, _) => console::print_json(&objects)?,
        (false, true) => console::note("There is no session yet."),
        (false, false) => console::print(aligned(&rows))?,
    }
    Ok(())
}
