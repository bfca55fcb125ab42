//! How an MQTT broker is reached, by recorders and wards alike.

pub mod message;
mod tls;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rumqttc::{ConnectReturnCode, ConnectionError, MqttOptions, Transport};
use serde::Deserialize;

use crate::text_file;

pub const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// A broker publishes a client's last will after a silence of 1.5 times this.
const KEEP_ALIVE: Duration = Duration::from_secs(5);
/// MQTT's own limit. The client disconnects on a larger packet, so with a lower limit one retained
/// message could keep a ward offline.
const MAX_PACKET_BYTES: usize = 1 << 28;
const PASSWORD_VARIABLE: &str = "EEGMON_MQTT_PASSWORD";

/// The configuration's `[mqtt]`.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MqttConfig {
    broker: Option<String>,
    username: Option<String>,
    pub password_file: Option<PathBuf>,
    pub ca_file: Option<PathBuf>,
    topic: Option<String>,
    host_name: Option<String>,
    publish_subject: bool,
}

/// Settings that have been checked, with their files read.
pub struct Broker {
    address: Address,
    transport: Transport,
    login: Option<(String, String)>,
    /// The first levels of every topic.
    pub topic: String,
    /// This machine, as others reach it.
    pub host_name: String,
    pub publishes_subject: bool,
}

#[derive(Debug, PartialEq, Eq)]
struct Address {
    has_tls: bool,
    user: Option<String>,
    host: String,
    port: u16,
}

impl MqttConfig {
    /// The broker that the flag or else the configuration names, if any.
    pub fn broker(&self, flag: Option<&str>) -> Result<Option<Broker>> {
        let Some(url) = flag.or(self.broker.as_deref()) else { return Ok(None) };
        let address = Address::parse(url.trim())?;
        let transport = match &self.ca_file {
            ca_file if address.has_tls => Transport::Tls(tls::configuration(ca_file.as_deref())?),
            Some(_) => {
                bail!("mqtt.ca_file is set, but the broker's URL asks for no TLS; write mqtts://")
            }
            None => Transport::Tcp,
        };
        let password = match (std::env::var(PASSWORD_VARIABLE), &self.password_file) {
            (Ok(password), _) if !password.is_empty() => Some(password),
            (_, Some(file)) => {
                Some(text_file::read(file)?.lines().next().unwrap_or_default().to_owned())
            }
            (_, None) => None,
        };
        let user = address.user.clone().or_else(|| self.username.clone());
        ensure!(
            user.is_some() || password.is_none(),
            "the broker's password needs a user; set mqtt.username"
        );

        let topic = self.topic.as_deref().unwrap_or("eegmon").trim_end_matches('/').to_owned();
        ensure!(
            topic.split('/').all(is_word),
            "mqtt.topic {topic:?} is not words with '/' between them"
        );
        let own_name = || rustix::system::uname().nodename().to_string_lossy().into_owned();
        let host_name = self.host_name.clone().unwrap_or_else(own_name);
        ensure!(is_word(&host_name), "{host_name:?} cannot name this machine; set mqtt.host_name");
        Ok(Some(Broker {
            address,
            transport,
            login: user.map(|user| (user, password.unwrap_or_default())),
            topic,
            host_name,
            publishes_subject: self.publish_subject,
        }))
    }
}

/// Whether a name is safe as a level of a topic, and as an argument in a shell.
fn is_word(name: &str) -> bool {
    name.len() <= 200
        && name.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

impl Address {
    /// No message repeats the URL, which might hold a password.
    fn parse(url: &str) -> Result<Self> {
        const FORM: &str = "give the broker as mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS";
        let (scheme, rest) = url.split_once("://").unwrap_or(("mqtt", url));
        let (user, place) =
            rest.rsplit_once('@').map_or((None, rest), |(user, place)| (Some(user), place));
        ensure!(
            !user.is_some_and(|user| user.contains(':')),
            "a password does not belong in the broker's URL; put it in mqtt.password_file or {PASSWORD_VARIABLE}"
        );
        let (has_tls, usual_port) = match scheme.to_lowercase().as_str() {
            "mqtt" | "tcp" => (false, 1883),
            "mqtts" | "ssl" | "tls" => (true, 8883),
            _ => bail!(FORM),
        };
        let place = place.trim_end_matches('/');
        let (host, port) = match place.rsplit_once(':').filter(|_| !place.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok().filter(|&port| port > 0).context(FORM)?),
            None => (place, usual_port),
        };
        let is_ipv6 = |host: &str| {
            host.strip_prefix('[')?.strip_suffix(']')?.parse::<std::net::Ipv6Addr>().ok()
        };
        ensure!(is_word(host) || is_ipv6(host).is_some(), FORM);
        Ok(Self { has_tls, user: user.map(str::to_owned), host: host.to_owned(), port })
    }

    /// The host as resolvers and certificates write it: an IPv6 address has no brackets.
    fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }
}

impl Broker {
    pub fn options(&self, client_id: &str) -> MqttOptions {
        let mut options = MqttOptions::new(client_id, self.address.bare_host(), self.address.port);
        options.set_transport(self.transport.clone()).set_keep_alive(KEEP_ALIVE);
        options.set_max_packet_size(MAX_PACKET_BYTES, MAX_PACKET_BYTES);
        if let Some((user, password)) = &self.login {
            options.set_credentials(user, password);
        }
        options
    }

    /// Why a connection failed, in the operator's terms.
    pub fn explain(&self, error: &anyhow::Error) -> String {
        use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
        let why = match error.downcast_ref() {
            Some(ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized)) => {
                "it refuses the user or the password".to_owned()
            }
            Some(ConnectionError::MqttState(_)) => "the connection broke".to_owned(),
            Some(ConnectionError::Tls(cause)) => {
                let fault = error.root_cause().to_string();
                match tls::remedy(cause, self.address.bare_host()) {
                    // rustls has no words for such a fault, and the remedy names it.
                    Some(remedy) if fault.contains("OtherError") => format!("TLS failed: {remedy}"),
                    Some(remedy) => format!("TLS failed: {remedy} ({fault})"),
                    None => format!("TLS failed: {fault}"),
                }
            }
            _ => error.root_cause().to_string(),
        };
        format!("{}:{}: {why}", self.address.host, self.address.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_read_as_people_write_them() {
        for (url, has_tls, user, host, port) in [
            ("mqtt://hub", false, None, "hub", 1883),
            ("hub.lab:1900", false, None, "hub.lab", 1900),
            ("MQTTS://eeg@hub/", true, Some("eeg"), "hub", 8883),
            ("tcp://[::1]:5", false, None, "[::1]", 5),
        ] {
            let expected =
                Address { has_tls, user: user.map(str::to_owned), host: host.to_owned(), port };
            assert_eq!(Address::parse(url).unwrap(), expected);
        }
        for url in ["", "http://hub", "mqtt://hub:x", "mqtt://hub/beds", "mqtt://eeg:secret@hub"] {
            assert!(!Address::parse(url).unwrap_err().to_string().contains("secret"));
        }
    }
}
