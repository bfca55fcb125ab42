//! Which findings and alarms an excerpt's profile shows.

use eegmon_analysis::alarm::{Alarm, AlarmKind};
use eegmon_analysis::detect::training::TaskKind;
use eegmon_analysis::profile::Profile;

use crate::text::counted;
use crate::{Error, Excerpt};

impl Excerpt {
    /// Shows the findings that fit another profile than the one it was recorded under.
    pub fn set_profile(&mut self, profile: Profile) {
        self.profile = profile;
    }

    /// The profile that picks what is shown. The summary keeps the one it was recorded under.
    pub fn profile(&self) -> Profile {
        self.profile
    }

    /// The classifiers whose findings are shown, the profile's own first.
    pub fn shown_tasks(&self) -> Result<Vec<TaskKind>, Error> {
        let mut tasks = self.profile.settings().shown.to_vec();
        if self.session.models()?.iter().any(|model| model.task == TaskKind::Forecast) {
            tasks.push(TaskKind::Forecast);
        }
        Ok(tasks)
    }

    /// All alarms, except depth alarms under a profile that does not show the depth index.
    pub(crate) fn shown_alarms(&self) -> impl Iterator<Item = &Alarm> {
        self.alarms.iter().filter(|alarm| {
            let is_of_depth = matches!(alarm.kind, AlarmKind::DepthHigh | AlarmKind::DepthLow);
            !is_of_depth || self.profile.shows(TaskKind::Depth)
        })
    }

    /// The alarms and the reviewer's stages that the profile hides, and how to see them.
    pub fn hidden_by_profile(&self) -> Vec<String> {
        let mut hidden = Vec::new();
        let epochs = self.reviewed_epochs();
        if epochs > 0 && !self.profile.shows(TaskKind::Sleep) {
            let epochs = counted(epochs, "epoch");
            hidden.push(format!("{epochs} that a reviewer scored; see --profile sleep"));
        }
        hidden.extend(self.hidden_alarms());
        hidden
    }

    pub(crate) fn hidden_alarms(&self) -> Option<String> {
        let count = self.alarms.len() - self.shown_alarms().count();
        let alarms = counted(count, "alarm");
        (count > 0).then(|| format!("{alarms} of the depth index; see --profile anesthesia"))
    }
}
