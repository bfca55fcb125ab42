//! Serves a bed's screens over its socket. Each has a task of its own, so one that stalls holds
//! up nobody.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::Result;
use eegmon_store::protocol::{Update, framing};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::broadcast::error::{RecvError, TryRecvError};
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::hub::{Hub, Subscription};
use super::{Ending, Recorder};
use crate::beds::Claim;

const HEARTBEAT: Duration = Duration::from_millis(200);
/// How long the screens have to take the last words.
const FAREWELL_PATIENCE: Duration = Duration::from_secs(1);
const RENEWAL_PERIOD: Duration = Duration::from_millis(250);
const MAX_COMMAND_BYTES: u32 = 4096;

type Farewell = Option<Result<String, String>>;

/// The bed's name, until it is freed.
#[derive(Clone)]
struct SharedClaim(Arc<Mutex<Option<Claim>>>);

impl SharedClaim {
    fn lock(&self) -> MutexGuard<'_, Option<Claim>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the bed within reach when the data folder is deleted or renamed.
    fn renew(&self, hub: &Hub) -> Option<UnixListener> {
        let mut claim = self.lock();
        let claim = claim.as_mut()?;
        let listener = claim.renew()?;
        claim.post(&hub.bulletin());
        listener.set_nonblocking(true).and_then(|()| UnixListener::from_std(listener)).ok()
    }
}

pub struct Server {
    bed_name: String,
    claim: SharedClaim,
    farewell: watch::Sender<Farewell>,
    has_had_a_screen: Arc<AtomicBool>,
    thread: JoinHandle<()>,
}

impl Server {
    pub fn start(
        claim: Claim,
        listener: std::os::unix::net::UnixListener,
        recorder: &Recorder,
    ) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { UnixListener::from_std(listener) })?;
        let (farewell, ended) = watch::channel(None);
        let has_had_a_screen = Arc::new(AtomicBool::new(false));
        claim.post(&recorder.hub.bulletin());
        let bed_name = claim.name.clone();
        let claim = SharedClaim(Arc::new(Mutex::new(Some(claim))));
        let hub = Arc::clone(&recorder.hub);
        let serving = accept(listener, claim.clone(), hub, ended, Arc::clone(&has_had_a_screen));
        Ok(Self {
            bed_name,
            claim,
            farewell,
            has_had_a_screen,
            thread: thread::spawn(move || runtime.block_on(serving)),
        })
    }

    pub fn bed_name(&self) -> &str {
        &self.bed_name
    }

    /// Frees the bed and then tells the screens. If none has come yet, waits `patience` for one.
    pub fn end(self, outcome: &Result<Ending>, patience: Duration) {
        let began = Instant::now();
        while !self.has_had_a_screen.load(Ordering::Relaxed) && began.elapsed() < patience {
            thread::sleep(HEARTBEAT / 10);
        }
        if let Some(claim) = self.claim.lock().take()
            && outcome.is_ok()
        {
            claim.withdraw();
        }
        self.farewell.send_replace(Some(
            outcome.as_ref().map(ToString::to_string).map_err(|error| format!("{error:#}")),
        ));
        let _ = self.thread.join();
    }
}

async fn accept(
    mut listener: UnixListener,
    claim: SharedClaim,
    hub: Arc<Hub>,
    mut ended: watch::Receiver<Farewell>,
    has_had_a_screen: Arc<AtomicBool>,
) {
    let mut screens = JoinSet::new();
    let mut renewal = std::pin::pin!(renewed(claim.clone(), Arc::clone(&hub)));
    loop {
        tokio::select! {
            accepted = listener.accept() => match accepted {
                Ok((stream, _)) => {
                    screens.spawn(serve(stream, Arc::clone(&hub), ended.clone()));
                    has_had_a_screen.store(true, Ordering::Relaxed);
                }
                // Out of descriptors, most likely, which a screen that leaves will mend.
                Err(_) => tokio::time::sleep(HEARTBEAT).await,
            },
            new_listener = &mut renewal => {
                listener = new_listener;
                renewal.set(renewed(claim.clone(), Arc::clone(&hub)));
            }
            Some(_) = screens.join_next() => {}
            _ = ended.changed() => break,
        }
    }
    let _ = tokio::time::timeout(FAREWELL_PATIENCE, screens.join_all()).await;
}

/// Returns when the bed has had to be given a new socket.
async fn renewed(claim: SharedClaim, hub: Arc<Hub>) -> UnixListener {
    loop {
        tokio::time::sleep(RENEWAL_PERIOD).await;
        let (claim, hub) = (claim.clone(), Arc::clone(&hub));
        // Aside, since a disk that stalls must not hold up the screens.
        if let Ok(Some(listener)) = tokio::task::spawn_blocking(move || claim.renew(&hub)).await {
            return listener;
        }
    }
}

/// Ends with the first failure either way, which only means that the screen has gone.
async fn serve(stream: UnixStream, hub: Arc<Hub>, ended: watch::Receiver<Farewell>) {
    let (commands, updates) = stream.into_split();
    tokio::select! {
        // Commands first: a screen may send one and leave.
        biased;
        _ = listen(commands, &hub) => {}
        _ = speak(updates, &hub, ended) => {}
    }
}

async fn listen(mut commands: OwnedReadHalf, hub: &Hub) -> io::Result<()> {
    loop {
        let length = commands.read_u32().await?;
        let mut body = Vec::new();
        (&mut commands).take(length.min(MAX_COMMAND_BYTES).into()).read_to_end(&mut body).await?;
        hub.obey(framing::decode(&body)?);
    }
}

async fn speak(
    mut screen: OwnedWriteHalf,
    hub: &Hub,
    mut ended: watch::Receiver<Farewell>,
) -> io::Result<()> {
    let mut out = framing::GREETING.to_vec();
    let mut updates = catch_up(hub, &mut out)?;
    let mut heartbeat = tokio::time::interval(HEARTBEAT);
    heartbeat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        // Asked before the updates are gathered, so that none comes after the last words.
        let farewell = ended.borrow_and_update().clone();
        loop {
            match updates.try_recv() {
                Ok(update) => framing::encode(&*update, &mut out)?,
                Err(TryRecvError::Lagged(_)) => updates = catch_up(hub, &mut out)?,
                Err(TryRecvError::Empty | TryRecvError::Closed) => break,
            }
            // A fast source could keep this up for ever, and starve the other screens.
            if out.len() > 1 << 16 && farewell.is_none() {
                break;
            }
        }
        if let Some(outcome) = farewell {
            framing::encode(&Update::Ended(outcome), &mut out)?;
            return screen.write_all(&out).await;
        }
        screen.write_all(&std::mem::take(&mut out)).await?;
        tokio::select! {
            biased;
            _ = heartbeat.tick() => beat(hub, &mut out)?,
            changed = ended.changed() => changed.map_err(io::Error::other)?,
            update = updates.recv() => match update {
                Ok(update) => framing::encode(&*update, &mut out)?,
                Err(RecvError::Lagged(_) | RecvError::Closed) => updates = catch_up(hub, &mut out)?,
            },
        }
    }
}

fn catch_up(hub: &Hub, out: &mut Vec<u8>) -> io::Result<Subscription> {
    let (past, future) = hub.subscribe();
    past.iter().try_for_each(|update| framing::encode(update, out))?;
    beat(hub, out)?;
    Ok(future)
}

fn beat(hub: &Hub, out: &mut Vec<u8>) -> io::Result<()> {
    framing::encode(&Update::Status(hub.status()), out)?;
    framing::encode(&Update::Bulletin(Box::new(hub.bulletin())), out)
}
