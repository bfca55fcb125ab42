//! Publishes a bed to an MQTT broker, from a thread of its own. The recording never waits for it.
//!
//! Nothing is queued: what is sent is read from the hub when the broker has taken the last batch.
//! A broker that was away is so given the present state, and the alarms that it has not confirmed.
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
use crate::broker::message::{Message, Origin};
use crate::broker::{Broker, RETRY_PAUSE};
use crate::console;

const STATE_PERIOD: Duration = Duration::from_secs(1);
/// How soon an alarm goes out.
const POLL: Duration = Duration::from_millis(100);
/// How long the broker has to take the last words.
const FAREWELL_PATIENCE: Duration = Duration::from_secs(3);
const BATCH_CALLS: usize = 50;

pub struct Publisher {
    phase: watch::Sender<Phase>,
    is_done: Receiver<()>,
}

impl Publisher {
    pub fn start(broker: Broker, recorder: &Recorder) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let ((phase, phases), (done, is_done)) = (watch::channel(Phase::Recording), channel());
        let hub = Arc::clone(&recorder.hub);
        let BedSummary { bed, session, .. } = hub.bulletin();
        let origin = Origin { host: broker.host_name.clone(), bed, session };
        let herald = Herald {
            broker,
            origin,
            hub,
            phases,
            confirmed_change: Cell::new(0),
            has_namesake: Cell::new(false),
        };
        thread::spawn(move || {
            runtime.block_on(herald.run());
            let _ = done.send(());
        });
        Ok(Self { phase, is_done })
    }

    pub fn end(self, phase: Phase) {
        self.phase.send_replace(phase);
        let _ = self.is_done.recv_timeout(FAREWELL_PATIENCE);
    }
}

struct Herald {
    broker: Broker,
    origin: Origin,
    hub: Arc<Hub>,
    phases: watch::Receiver<Phase>,
    /// The broker has taken every change of an alarm up to this one.
    confirmed_change: Cell<u64>,
    /// Whether another recorder has been heard under this host's and bed's names.
    has_namesake: Cell<bool>,
}

impl Herald {
    async fn run(self) {
        let mut is_out = false;
        loop {
            let (topic, will) = self.encoded(Message::Link { connected: false });
            let mut options = self.broker.options(&self.origin.client_id());
            options.set_last_will(LastWill::new(topic, will, QoS::AtLeastOnce, true));
            let (client, mut events) = AsyncClient::new(options, BATCH_CALLS);
            let outcome = async {
                events.poll().await?;
                if std::mem::take(&mut is_out) {
                    self.hub.note(EventKind::Notice, "the broker is connected again");
                }
                self.converse(&client, events).await
            };
            let Err(error) = outcome.await else { return };
            if !std::mem::replace(&mut is_out, true) {
                let notice = format!(
                    "no broker, and the recording goes on: {}",
                    self.broker.explain(&error)
                );
                self.hub.note(EventKind::Notice, &notice);
                console::warn(notice);
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    /// Returns when the last words are out, or the connection has failed.
    async fn converse(&self, client: &AsyncClient, mut events: EventLoop) -> Result<()> {
        client.subscribe(self.origin.state_topic(&self.broker.topic), QoS::AtMostOnce).await?;
        let (receipts, received) = mpsc::unbounded_channel();
        let listen = async {
            loop {
                match events.poll().await? {
                    Event::Incoming(Packet::PubAck(_)) => receipts.send(())?,
                    Event::Incoming(Packet::Publish(state)) => self.notice_namesake(&state),
                    Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                    _ => {}
                }
            }
        };
        tokio::select! {
            outcome = listen => outcome,
            Err(error) = self.speak(client, received) => Err(error),
        }
    }

    fn notice_namesake(&self, state: &Publish) {
        // What is retained may be from this bed's last session.
        if state.retain || self.has_namesake.get() {
            return;
        }
        let heard = Message::decode(&self.broker.topic, &state.topic, &state.payload);
        if heard.is_some_and(|(origin, _)| origin != self.origin) {
            self.has_namesake.set(true);
            let Origin { host, bed, .. } = &self.origin;
            let notice = format!(
                "another machine also publishes as {host}/{bed}; give each its own mqtt.host_name"
            );
            self.hub.note(EventKind::Notice, &notice);
            console::warn(notice);
        }
    }

    async fn speak(
        &self,
        client: &AsyncClient,
        mut received: mpsc::UnboundedReceiver<()>,
    ) -> Result<()> {
        let (mut is_first, mut state_due) = (true, Instant::now());
        loop {
            // Asked before the alarms are gathered, so that none comes after the last words.
            let phase = *self.phases.borrow();
            let mut changes = self.hub.calls_since(self.confirmed_change.get());
            let is_last = phase != Phase::Recording && changes.len() <= BATCH_CALLS;
            changes.truncate(BATCH_CALLS);
            let (last_change, has_news) =
                (changes.last().map(|&(change, _)| change), is_first || !changes.is_empty());

            let mut messages =
                Vec::from_iter(is_first.then_some(Message::Link { connected: true }));
            messages
                .extend(changes.into_iter().map(|(_, call)| Message::Alarm(self.discreet(call))));
            if has_news {
                let calls =
                    self.hub.calls_since(0).into_iter().map(|(_, call)| self.discreet(call));
                messages.push(Message::Alarms(calls.collect()));
            }
            if has_news || is_last || Instant::now() >= state_due {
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
    async fn publish(&self, client: &AsyncClient, message: Message) -> Result<usize> {
        let is_retained = !matches!(message, Message::Alarm(_));
        let phase = match &message {
            Message::State { bulletin, .. } => Some(bulletin.state),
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

    fn state(&self, state: Phase) -> Message {
        let bulletin = self.hub.bulletin();
        let bulletin = Box::new(BedSummary {
            state,
            subject: bulletin.subject.filter(|_| self.broker.tells_subject),
            alarms: bulletin.alarms.into_iter().map(|call| self.discreet(call)).collect(),
            ..bulletin
        });
        Message::State { bulletin, user: crate::host::account::name(), reasons: self.hub.reasons() }
    }

    /// These alarms may name the file, and the file the subject.
    fn discreet(&self, call: AlarmRecord) -> AlarmRecord {
        let message = match call.kind.parse() {
            _ if self.broker.tells_subject => return call,
            Ok(AlarmKind::DiskFailing) => "The session cannot be written",
            Ok(AlarmKind::SessionMoved) => "The session file was moved; see the bed's screen",
            _ => return call,
        };
        AlarmRecord { message: message.to_owned(), ..call }
    }

    fn encoded(&self, message: Message) -> (String, Vec<u8>) {
        message.encode(&self.broker.topic, &self.origin)
    }
}
