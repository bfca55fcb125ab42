//! A Mosquitto of the test's own, on loopback. It keeps nothing over a restart.

use std::net::{IpAddr, Ipv4Addr, TcpListener};

use serde_json::Value;

use super::{Process, TestEnv};

pub struct Mosquitto {
    pub port: u16,
    process: Option<Process>,
}

impl Mosquitto {
    /// `settings` are further lines of its configuration.
    pub fn start(env: &TestEnv, settings: &str) -> Self {
        Self::start_on(env, Ipv4Addr::LOCALHOST.into(), settings)
    }

    pub fn start_on(env: &TestEnv, loopback: IpAddr, settings: &str) -> Self {
        let port = TcpListener::bind((loopback, 0)).unwrap().local_addr().unwrap().port();
        // Under root it would otherwise become a user who cannot read the test's folder.
        env.write("mosquitto.conf", format!("user root\nlistener {port} {loopback}\n{settings}\n"));
        let mut broker = Self { port, process: None };
        broker.restart(env);
        broker
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn restart(&mut self, env: &TestEnv) {
        self.kill();
        let process =
            Process::spawn(&mut env.command_of("/usr/sbin/mosquitto", "-c mosquitto.conf"));
        process.wait_for(" running");
        self.process = Some(process);
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    /// What is retained on a topic, as Mosquitto's own client reads it.
    pub fn retained(&self, env: &TestEnv, topic: &str) -> Value {
        let words = format!("-h 127.0.0.1 -p {} -t {topic} --retained-only -C 1 -W 1", self.port);
        let output = env.command_of("mosquitto_sub", &words).output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap_or_default()
    }

    pub fn retain(&self, env: &TestEnv, topic: &str, payload: impl AsRef<[u8]>) {
        env.write("payload", payload);
        let words =
            format!("-h 127.0.0.1 -p {} -t {topic} -q 1 --retain --file payload", self.port);
        super::succeed(&mut env.command_of("mosquitto_pub", &words));
    }
}
