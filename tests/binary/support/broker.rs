//! A Mosquitto of the test's own, on loopback. It keeps nothing over a restart.

use std::net::{IpAddr, Ipv4Addr, TcpListener};

use serde_json::Value;

use super::{Lab, Process};

pub struct Broker {
    pub port: u16,
    process: Option<Process>,
}

impl Broker {
    /// `settings` are further lines of its configuration.
    pub fn start(lab: &Lab, settings: &str) -> Self {
        Self::start_on(lab, Ipv4Addr::LOCALHOST.into(), settings)
    }

    pub fn start_on(lab: &Lab, loopback: IpAddr, settings: &str) -> Self {
        let port = TcpListener::bind((loopback, 0)).unwrap().local_addr().unwrap().port();
        // Under root it would otherwise become a user who cannot read the test's folder.
        lab.write("mosquitto.conf", format!("user root\nlistener {port} {loopback}\n{settings}\n"));
        let mut broker = Self { port, process: None };
        broker.restart(lab);
        broker
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn restart(&mut self, lab: &Lab) {
        self.kill();
        let process =
            Process::spawn(&mut lab.command_of("/usr/sbin/mosquitto", "-c mosquitto.conf"));
        process.wait_for(" running");
        self.process = Some(process);
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    /// What is retained on a topic, as Mosquitto's own client reads it.
    pub fn retained(&self, lab: &Lab, topic: &str) -> Value {
        let words = format!("-h 127.0.0.1 -p {} -t {topic} --retained-only -C 1 -W 1", self.port);
        let output = lab.command_of("mosquitto_sub", &words).output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap_or_default()
    }

    pub fn retain(&self, lab: &Lab, topic: &str, payload: impl AsRef<[u8]>) {
        lab.write("payload", payload);
        let words =
            format!("-h 127.0.0.1 -p {} -t {topic} -q 1 --retain --file payload", self.port);
        super::succeed(&mut lab.command_of("mosquitto_pub", &words));
    }
}
