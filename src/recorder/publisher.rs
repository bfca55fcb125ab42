//! Publishes a bed to an MQTT broker, from a thread of its own. The recording never waits for it.
//!
//! Nothing is queued: each batch is read from the hub once the broker has taken the last. After an
//! outage the broker is therefore sent the present state, and the alarms that it has not confirmed.
//!
//! Two machines may have one name, and so one set of topics. A recorder that hears another on its
//! own keeps a copy of its state on a further topic, where the other cannot replace it.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use eegmon_analysis::alarm::AlarmKind;
use eegmon_store::EventKind;
use eegmon_store::protocol::{AlarmRecord, BedSummary, Phase};
use rumqttc::{AsyncClient, Event, EventLoop, LastWill, Outgoing, Packet, Publish, QoS};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep};

use super::Recorder;
use super::hub::Hub;
use crate::broker::message::{MqttMessage, MqttOrigin};
use crate::broker::{Broker, RETRY_PAUSE};
use crate::console;

const STATE_PERIOD: Duration = Duration::from_secs(1);
/// How soon an alarm goes out.
const POLL: Duration = Duration::from_millis(100);
/// How long the broker has to take the final state.
const FINAL_STATUS_TIMEOUT: Duration = Duration::from_secs(3);
const BATCH_ALARMS: usize = 50;

pub struct PublisherHandle {
    phase: watch::Sender<Phase>,
    is_done: Receiver<()>,
}

impl PublisherHandle {
    pub fn start(broker: Broker, recorder: &Recorder) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (phase, phases) = watch::channel(Phase::Recording);
        let (done, is_done) = channel();
        let hub = Arc::clone(&recorder.hub);
        let BedSummary { bed, session, .. } = hub.summary();
        let origin = MqttOrigin { host: broker.host_name.clone(), bed, session };
        let publisher = MqttPublisher {
            broker,
            origin,
            hub,
            phases,
            confirmed_change: Cell::new(0),
            has_namesake: Cell::new(false),
        };
        thread::spawn(move || {
            runtime.block_on(publisher.run());
            let _ = done.send(());
        });
        Ok(Self { phase, is_done })
    }

    pub fn end(self, phase: Phase) {
        self.phase.send_replace(phase);
        let _ = self.is_done.recv_timeout(FINAL_STATUS_TIMEOUT);
    }
}

struct MqttPublisher {
    broker: Broker,
    origin: MqttOrigin,
    hub: Arc<Hub>,
    phases: watch::Receiver<Phase>,
    /// The broker has taken every change of an alarm up to this one.
    confirmed_change: Cell<u64>,
    /// Whether another recorder has been heard under this host's and bed's names.
    has_namesake: Cell<bool>,
}

impl MqttPublisher {
    async fn run(self) {
        let mut is_disconnected = false;
        loop {
            let (topic, will) = self.encoded(MqttMessage::Link { connected: false });
            let mut options = self.broker.options(&self.origin.client_id());
            options.set_last_will(LastWill::new(topic, will, QoS::AtLeastOnce, true));
            let (client, mut events) = AsyncClient::new(options, BATCH_ALARMS);
            let outcome = async {
                events.poll().await?;
                if std::mem::take(&mut is_disconnected) {
                    self.hub.note(EventKind::Notice, "the broker is connected again");
                }
                self.run_connection(&client, events).await
            };
            let Err(error) = outcome.await else { return };
            if !is_disconnected {
                is_disconnected = true;
                let cause = self.broker.explain(&error);
                self.warn(&format!("no broker, and the recording goes on: {cause}"));
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    /// Returns when the final state is sent, or the connection has failed.
    async fn run_connection(&self, client: &AsyncClient, mut events: EventLoop) -> Result<()> {
        client.subscribe(self.origin.state_topic(&self.broker.topic), QoS::AtMostOnce).await?;
        let (receipts, received) = mpsc::unbounded_channel();
        let listen = async {
            loop {
                match events.poll().await? {
                    Event::Incoming(Packet::PubAck(_)) => receipts.send(())?,
                    Event::Incoming(Packet::Publish(state)) => self.check_for_namesake(&state),
                    Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                    _ => {}
                }
            }
        };
        tokio::select! {
            outcome = listen => outcome,
            Err(error) = self.publish_changes(client, received) => Err(error),
        }
    }

    fn check_for_namesake(&self, state: &Publish) {
        // What is retained may be from this bed's last session.
        if state.retain || self.has_namesake.get() {
            return;
        }
        let heard = MqttMessage::decode(&self.broker.topic, &state.topic, &state.payload);
        if heard.is_some_and(|(origin, _)| origin != self.origin) {
            self.has_namesake.set(true);
            let MqttOrigin { host, bed, .. } = &self.origin;
            self.warn(&format!(
                "another machine also publishes as {host}/{bed}; give each its own mqtt.host_name"
            ));
        }
    }

    fn warn(&self, text: &str) {
        self.hub.note(EventKind::Notice, text);
        console::warn(text);
    }

    async fn publish_changes(
        &self,
        client: &AsyncClient,
        mut received: mpsc::UnboundedReceiver<()>,
    ) -> Result<()> {
        let mut is_first = true;
        let mut state_due = Instant::now();
        loop {
            // Read before the alarms are gathered, so that none follows the final state.
            let phase = *self.phases.borrow();
            let mut changes = self.hub.alarms_since(self.confirmed_change.get());
            let is_last = phase != Phase::Recording && changes.len() <= BATCH_ALARMS;
            changes.truncate(BATCH_ALARMS);
            let last_change = changes.last().map(|&(change, _)| change);
            let has_changes = is_first || !changes.is_empty();

            let mut messages = Vec::new();
            if is_first {
                messages.push(MqttMessage::Link { connected: true });
            }
            let redact = |(_, alarm)| self.redacted(alarm);
            messages.extend(changes.into_iter().map(redact).map(MqttMessage::Alarm));
            if has_changes {
                let alarms = self.hub.alarms_since(0).into_iter().map(redact);
                messages.push(MqttMessage::Alarms(alarms.collect()));
            }
            if has_changes || is_last || Instant::now() >= state_due {
                messages.push(self.state(if is_last { phase } else { Phase::Recording }));
                state_due = Instant::now() + STATE_PERIOD;
            }
            let mut count = 0;
            for message in messages {
                count += self.publish(client, message).await?;
            }
            for _ in 0..count {
                received.recv().await;
            }
            self.confirmed_change.set(last_change.unwrap_or(self.confirmed_change.get()));
            is_first = false;
            if is_last {
                return Ok(client.disconnect().await?);
            }
            sleep(POLL).await;
        }
    }

    /// Returns the number of receipts that will come.
    async fn publish(&self, client: &AsyncClient, message: MqttMessage) -> Result<usize> {
        let is_retained = !matches!(message, MqttMessage::Alarm(_));
        let phase = match &message {
            MqttMessage::State { summary, .. } => Some(summary.state),
            _ => None,
        };
        let (topic, payload) = self.encoded(message);
        client.publish(topic, QoS::AtLeastOnce, is_retained, payload.clone()).await?;
        let Some(phase) = phase.filter(|_| self.has_namesake.get()) else { return Ok(1) };
        // No later session will use the topic, so a good end clears it.
        let copy = if phase == Phase::Ended { Vec::new() } else { payload };
        let topic = self.origin.own_state_topic(&self.broker.topic);
        client.publish(topic, QoS::AtLeastOnce, true, copy).await?;
        Ok(2)
    }

    fn state(&self, state: Phase) -> MqttMessage {
        let summary = self.hub.summary();
        let summary = Box::new(BedSummary {
            state,
            subject: summary.subject.filter(|_| self.broker.publishes_subject),
            alarms: summary.alarms.into_iter().map(|alarm| self.redacted(alarm)).collect(),
            ..summary
        });
        MqttMessage::State {
            summary,
            user: crate::host::account::name(),
            reasons: self.hub.reasons(),
        }
    }

    /// Replaces the text of alarms that may name the file, since the file may name the subject.
    fn redacted(&self, alarm: AlarmRecord) -> AlarmRecord {
        let message = match alarm.kind.parse() {
            _ if self.broker.publishes_subject => return alarm,
            Ok(AlarmKind::DiskFailing) => "The session cannot be written",
            Ok(AlarmKind::SessionMoved) => "The session file was moved; see the bed's screen",
            _ => return alarm,
        };
        AlarmRecord { message: message.to_owned(), ..alarm }
    }

    fn encoded(&self, message: MqttMessage) -> (String, Vec<u8>) {
        message.encode(&self.broker.topic, &self.origin)
    }
}
