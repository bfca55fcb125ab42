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

use super::hub::{Hub, UpdateReceiver};
use super::{Recorder, SavedSession};
use crate::beds::BedLock;

const HEARTBEAT: Duration = Duration::from_millis(200);
/// How long the screens have to take the final status.
const FINAL_STATUS_TIMEOUT: Duration = Duration::from_secs(1);
const RENEWAL_PERIOD: Duration = Duration::from_millis(250);
const MAX_COMMAND_BYTES: u32 = 4096;

/// How the recording ended, in words, or `None` while it runs.
type FinalStatus = Option<Result<String, String>>;

/// The bed's name, until it is freed.
#[derive(Clone)]
struct SharedBedLock(Arc<Mutex<Option<BedLock>>>);

impl SharedBedLock {
    fn lock(&self) -> MutexGuard<'_, Option<BedLock>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps the bed within reach when the data folder is deleted or renamed.
    fn renew(&self, hub: &Hub) -> Option<UnixListener> {
        let mut bed_lock = self.lock();
        let bed_lock = bed_lock.as_mut()?;
        let listener = bed_lock.renew()?;
        bed_lock.write_marker(&hub.summary());
        listener.set_nonblocking(true).and_then(|()| UnixListener::from_std(listener)).ok()
    }
}

pub struct Server {
    bed_name: String,
    bed_lock: SharedBedLock,
    final_status: watch::Sender<FinalStatus>,
    has_had_a_screen: Arc<AtomicBool>,
    thread: JoinHandle<()>,
}

impl Server {
    pub fn start(
        bed_lock: BedLock,
        listener: std::os::unix::net::UnixListener,
        recorder: &Recorder,
    ) -> Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { UnixListener::from_std(listener) })?;
        let (final_status, ended) = watch::channel(None);
        let has_had_a_screen = Arc::new(AtomicBool::new(false));
        bed_lock.write_marker(&recorder.hub.summary());
        let bed_name = bed_lock.name.clone();
        let bed_lock = SharedBedLock(Arc::new(Mutex::new(Some(bed_lock))));
        let hub = Arc::clone(&recorder.hub);
        let serving = accept(listener, bed_lock.clone(), hub, ended, Arc::clone(&has_had_a_screen));
        Ok(Self {
            bed_name,
            bed_lock,
            final_status,
            has_had_a_screen,
            thread: thread::spawn(move || runtime.block_on(serving)),
        })
    }

    pub fn bed_name(&self) -> &str {
        &self.bed_name
    }

    /// Frees the bed and then tells the screens. If none has come yet, waits `timeout` for one.
    pub fn end(self, outcome: &Result<SavedSession>, timeout: Duration) {
        let began = Instant::now();
        while !self.has_had_a_screen.load(Ordering::Relaxed) && began.elapsed() < timeout {
            thread::sleep(HEARTBEAT / 10);
        }
        if let Some(bed_lock) = self.bed_lock.lock().take()
            && outcome.is_ok()
        {
            bed_lock.remove_marker();
        }
        let status =
            outcome.as_ref().map(ToString::to_string).map_err(|error| format!("{error:#}"));
        self.final_status.send_replace(Some(status));
        let _ = self.thread.join();
    }
}

async fn accept(
    mut listener: UnixListener,
    bed_lock: SharedBedLock,
    hub: Arc<Hub>,
    mut ended: watch::Receiver<FinalStatus>,
    has_had_a_screen: Arc<AtomicBool>,
) {
    let mut screens = JoinSet::new();
    let mut renewal = std::pin::pin!(renewed(bed_lock.clone(), Arc::clone(&hub)));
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
                renewal.set(renewed(bed_lock.clone(), Arc::clone(&hub)));
            }
            Some(_) = screens.join_next() => {}
            _ = ended.changed() => break,
        }
    }
    let _ = tokio::time::timeout(FINAL_STATUS_TIMEOUT, screens.join_all()).await;
}

/// Returns when the bed has had to be given a new socket.
async fn renewed(bed_lock: SharedBedLock, hub: Arc<Hub>) -> UnixListener {
    loop {
        tokio::time::sleep(RENEWAL_PERIOD).await;
        let bed_lock = bed_lock.clone();
        let hub = Arc::clone(&hub);
        // On another thread, since a disk that stalls must not hold up the screens.
        if let Ok(Some(listener)) = tokio::task::spawn_blocking(move || bed_lock.renew(&hub)).await
        {
            return listener;
        }
    }
}

/// Ends with the first failure either way, which only means that the screen has gone.
async fn serve(stream: UnixStream, hub: Arc<Hub>, ended: watch::Receiver<FinalStatus>) {
    let (commands, updates) = stream.into_split();
    tokio::select! {
        // Commands first: a screen may send one and leave.
        biased;
        _ = receive_commands(commands, &hub) => {}
        _ = send_updates(updates, &hub, ended) => {}
    }
}

async fn receive_commands(mut commands: OwnedReadHalf, hub: &Hub) -> io::Result<()> {
    loop {
        let length = commands.read_u32().await?;
        let mut body = Vec::new();
        (&mut commands).take(length.min(MAX_COMMAND_BYTES).into()).read_to_end(&mut body).await?;
        hub.execute(framing::decode(&body)?);
    }
}

async fn send_updates(
    mut screen: OwnedWriteHalf,
    hub: &Hub,
    mut ended: watch::Receiver<FinalStatus>,
) -> io::Result<()> {
    let mut out = framing::GREETING.to_vec();
    let mut updates = catch_up(hub, &mut out)?;
    let mut heartbeat = tokio::time::interval(HEARTBEAT);
    heartbeat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        // Read before the updates are gathered, so that none follows the final status.
        let final_status = ended.borrow_and_update().clone();
        loop {
            match updates.try_recv() {
                Ok(update) => framing::encode(&*update, &mut out)?,
                Err(TryRecvError::Lagged(_)) => updates = catch_up(hub, &mut out)?,
                Err(TryRecvError::Empty | TryRecvError::Closed) => break,
            }
            // A fast source could keep this up for ever, and starve the other screens.
            if out.len() > 1 << 16 && final_status.is_none() {
                break;
            }
        }
        if let Some(outcome) = final_status {
            framing::encode(&Update::Ended(outcome), &mut out)?;
            return screen.write_all(&out).await;
        }
        screen.write_all(&std::mem::take(&mut out)).await?;
        tokio::select! {
            biased;
            _ = heartbeat.tick() => send_status(hub, &mut out)?,
            changed = ended.changed() => changed.map_err(io::Error::other)?,
            update = updates.recv() => match update {
                Ok(update) => framing::encode(&*update, &mut out)?,
                Err(RecvError::Lagged(_) | RecvError::Closed) => updates = catch_up(hub, &mut out)?,
            },
        }
    }
}

fn catch_up(hub: &Hub, out: &mut Vec<u8>) -> io::Result<UpdateReceiver> {
    let (past, future) = hub.subscribe();
    past.iter().try_for_each(|update| framing::encode(update, out))?;
    send_status(hub, out)?;
    Ok(future)
}

fn send_status(hub: &Hub, out: &mut Vec<u8>) -> io::Result<()> {
    framing::encode(&Update::Status(hub.status()), out)?;
    framing::encode(&Update::Bulletin(Box::new(hub.summary())), out)
}
