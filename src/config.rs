//! The configuration file, and the settings that follow from it and the flags.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use eegmon_analysis::alarm::Limits;
use eegmon_analysis::detect::seizure::Sensitivity;
use eegmon_analysis::profile::Profile;
use eegmon_analysis::signal::dsp::Mains;
use eegmon_tui::{Colors, Settings, Theme};
use serde::{Deserialize, Deserializer, de};

use crate::cli::{self, ScreenArgs, SessionArgs};
use crate::host::paths;
use crate::{broker, text_file};

const FORMAT_VERSION: i64 = 1;

/// A key for each flag that a lab would repeat, and what has no flag.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    #[serde(rename = "version")]
    _version: i64,
    #[serde(deserialize_with = "one_of")]
    pub mains: Option<Mains>,
    #[serde(deserialize_with = "one_of")]
    pub profile: Option<Profile>,
    #[serde(deserialize_with = "duration")]
    pub duration: Option<Duration>,
    /// The names of an amplifier's inputs. A file has names of its own.
    pub channels: Vec<String>,
    pub models: Vec<PathBuf>,
    #[serde(deserialize_with = "one_of")]
    pub sensitivity: Option<Sensitivity>,
    pub limits: Limits,
    /// A program and its arguments.
    pub on_alarm: Vec<String>,
    #[serde(deserialize_with = "duration")]
    pub on_alarm_timeout: Option<Duration>,
    pub on_alarm_repeat: Repeat,
    pub mqtt: broker::MqttConfig,
    screen: ScreenConfig,
    montages: BTreeMap<String, Vec<String>>,
}

/// The time after which a high alarm is paged again, if at all.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Repeat(pub Option<Duration>);

impl Default for Repeat {
    fn default() -> Self {
        Self(Some(Duration::from_mins(5)))
    }
}

impl<'de> Deserialize<'de> for Repeat {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let interval = like_flag(from, |text| match text.to_lowercase().as_str() {
            "off" | "false" => Ok(None),
            _ => cli::values::duration(text)
                .map(Some)
                .map_err(|advice| format!("{advice}, or \"off\"")),
        })?;
        Ok(Self(interval.flatten()))
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ScreenConfig {
    #[serde(deserialize_with = "one_of")]
    theme: Option<Theme>,
    #[serde(deserialize_with = "one_of")]
    colors: Option<Colors>,
    ascii: Option<bool>,
    sweep: bool,
    montage: Option<String>,
}

impl Config {
    /// The file that was named, or else the usual one if it exists.
    pub fn load(named: Option<&Path>) -> Result<Self> {
        let usual = || paths::config_file().filter(|path| path.exists());
        let Some(path) = named.map(Path::to_owned).or_else(usual) else {
            return Ok(Self::default());
        };
        let mut config = Self::parse(&text_file::read(&path)?)
            .with_context(|| format!("in {}", path.display()))?;
        let Self { models, mqtt, .. } = &mut config;
        for file in models.iter_mut().chain(&mut mqtt.password_file).chain(&mut mqtt.ca_file) {
            *file = path.with_file_name("").join(&file);
        }
        Ok(config)
    }

    fn parse(text: &str) -> Result<Self> {
        // Checked first, since a later format would otherwise be refused for its new keys.
        text_file::versioned_toml(text, FORMAT_VERSION)?;
        let config: Self = text_file::toml(text)?;
        config.limits.checked()?;
        Ok(config)
    }

    /// The configuration with each flag that was given in the place of its key.
    pub fn overridden_by(mut self, flags: &SessionArgs) -> Self {
        self.models.extend_from_slice(&flags.model);
        Self {
            mains: flags.mains.or(self.mains),
            profile: flags.profile.or(self.profile),
            sensitivity: flags.sensitivity.or(self.sensitivity),
            duration: flags.duration.or(self.duration),
            ..self
        }
    }

    /// What a screen starts with.
    pub fn screen(self, flags: ScreenArgs) -> Settings {
        let Self { screen, montages, .. } = self;
        Settings {
            theme: flags.look.theme.or(screen.theme).unwrap_or_default(),
            colors: flags.look.colors.or(screen.colors),
            ascii: flags.look.ascii.then_some(true).or(screen.ascii),
            sweep: flags.sweep || screen.sweep,
            montage: flags.montage.or(screen.montage),
            montages,
        }
    }
}

/// Reads a value as its flag would be read, whether or not it is in quotes.
fn like_flag<'de, D: Deserializer<'de>, T>(
    from: D,
    parse: impl Fn(&str) -> Result<T, String>,
) -> Result<Option<T>, D::Error> {
    let value = toml::Value::deserialize(from)?;
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    parse(text.trim()).map(Some).map_err(de::Error::custom)
}

fn one_of<'de, D: Deserializer<'de>, T: std::str::FromStr + strum::VariantNames>(
    from: D,
) -> Result<Option<T>, D::Error> {
    like_flag(from, |text| {
        text.to_lowercase()
            .parse()
            .map_err(|_| format!("{text:?} is not one of {}", T::VARIANTS.join(", ")))
    })
}

fn duration<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Duration>, D::Error> {
    like_flag(from, cli::values::duration)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_parses_with_every_key_switched_on() {
        let sample = include_str!("../contrib/config.toml");
        assert_eq!(Config::parse(sample).unwrap().mains, None);
        let lines = sample.lines().map(|line| {
            line.strip_prefix('#').filter(|rest| !rest.starts_with(' ')).unwrap_or(line)
        });
        let config = Config::parse(&lines.collect::<Vec<_>>().join("\n")).unwrap();
        assert_eq!(
            (config.mains, config.duration),
            (Some(Mains::Hz50), Some(Duration::from_hours(9)))
        );
        assert_eq!(config.limits, Limits::default());
        assert_eq!(config.on_alarm_repeat, Repeat::default());
        assert_eq!(Config::parse("on_alarm_repeat = 'off'").unwrap().on_alarm_repeat, Repeat(None));
    }

    #[test]
    fn a_flag_beats_the_file() {
        let flags = SessionArgs { mains: Some(Mains::Hz60), ..SessionArgs::default() };
        let config = Config::parse("mains = 50\nprofile = 'Sleep'").unwrap().overridden_by(&flags);
        assert_eq!((config.mains, config.profile), (Some(Mains::Hz60), Some(Profile::Sleep)));
    }

    #[test]
    fn mistakes_are_named() {
        for (text, expected) in [
            ("\nmain = 50", "line 2: unknown field `main`"),
            ("mains = 55", "line 1: \"55\" is not one of 50, 60, both"),
            ("version = 2\nnew_key = 1", "this eegmon reads version = 1 only"),
            ("[limits]\ndepth_low = 70", "limits lie from 0 to 100"),
        ] {
            let error = Config::parse(text).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
        }
    }
}
