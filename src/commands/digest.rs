//! The short form of a session's report, for `info` and `sessions`.

use anyhow::Result;
use eegmon_analysis::alarm::Profile;
use eegmon_analysis::sleep::{SleepParameters, Stage};
use eegmon_store::{DepthTimes, Excerpt, SeizureCounts, Summary};
use serde::Serialize;
use serde_json::{Map, Value, json};

#[derive(Serialize)]
pub struct Digest {
    sleep: Option<SleepParameters>,
    depth: Option<DepthTimes>,
    seizures: SeizureCounts,
    pub alarm_count: usize,
    good_signal_pct: Option<f64>,
}

impl Digest {
    pub fn of(excerpt: &Excerpt) -> Result<Self> {
        Ok(Self {
            sleep: excerpt.sleep(),
            depth: excerpt.depth()?,
            seizures: excerpt.seizure_counts(),
            alarm_count: excerpt.alarm_count(),
            good_signal_pct: excerpt.good_signal_pct()?,
        })
    }

    /// Names and values, for a table.
    pub fn fields(&self) -> Vec<[String; 2]> {
        let minutes =
            |min: Option<f64>| min.map_or_else(|| "-".to_owned(), |min| format!("{min:.1} min"));
        let mut fields = Vec::new();
        if let Some(sleep) = &self.sleep {
            let stages = Stage::ALL
                .iter()
                .zip(sleep.stage_min)
                .map(|(stage, min)| format!("{stage} {min:.1}"));
            let stages = stages.collect::<Vec<_>>().join(", ");
            let [latency, rem, waso] =
                [sleep.sleep_latency_min, sleep.rem_latency_min, sleep.waso_min].map(minutes);
            fields.extend([
                (
                    "sleep",
                    format!(
                        "{:.1} of {:.1} min ({:.1}%)",
                        sleep.total_sleep_min, sleep.recording_min, sleep.efficiency_pct
                    ),
                ),
                ("latency", format!("sleep {latency}, REM {rem}; WASO {waso}")),
                ("stages", format!("{stages}, unscored {:.1} min", sleep.unscored_min)),
            ]);
        }
        fields.extend(self.depth.as_ref().map(|depth| {
            let DepthTimes { mean, below_pct, above_pct, .. } = depth;
            (
                "depth",
                format!(
                    "mean {mean:.0}; {}, {below_pct:.0}% below, {above_pct:.0}% above",
                    in_range(depth)
                ),
            )
        }));
        fields.extend([
            ("seizures", self.seizures.to_string()),
            ("alarms", self.alarm_count.to_string()),
        ]);
        fields.extend(self.good_signal_pct.map(|pct| ("good signal", format!("{pct:.1}%"))));
        fields.into_iter().map(|(name, value)| [name.to_owned(), value]).collect()
    }

    /// The profile's own finding and any seizures, in a few words.
    pub fn headline(&self, profile: Profile) -> String {
        let own = match profile {
            Profile::General | Profile::Sleep => self.sleep.as_ref().map(|sleep| {
                format!("slept {:.0} min ({:.0}%)", sleep.total_sleep_min, sleep.efficiency_pct)
            }),
            Profile::Anesthesia => self.depth.as_ref().map(in_range),
            Profile::Epilepsy => None,
        };
        let seizures = match self.seizures.detected - self.seizures.rejected {
            0 if own.is_some() => None,
            1 => Some("1 seizure".to_owned()),
            count => Some(format!("{count} seizures")),
        };
        own.into_iter().chain(seizures).collect::<Vec<_>>().join(", ")
    }
}

fn in_range(DepthTimes { in_range_pct, limits, .. }: &DepthTimes) -> String {
    format!("{in_range_pct:.0}% in {} to {}", limits.depth_low, limits.depth_high)
}

/// What only a session has, and no other recording.
pub fn facts(summary: &Summary) -> Map<String, Value> {
    let [origin, profile]: [&str; 2] = [summary.stream.origin.into(), summary.profile.into()];
    object(json!({
        "state": summary.state.to_string(),
        "end_reason": summary.end_reason,
        "subject": summary.subject,
        "bed": summary.bed,
        "origin": origin,
        "profile": profile,
    }))
}

pub fn object(value: Value) -> Map<String, Value> {
    if let Value::Object(map) = value { map } else { Map::new() }
}
