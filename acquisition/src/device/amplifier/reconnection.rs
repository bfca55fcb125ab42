//! Attempts to reach a device again, and the operator's acceptance of an unidentified one.

use std::sync::{Arc, Mutex, PoisonError};

use super::Started;
use crate::{Channel, Error};

type Connect = dyn FnMut(Option<&str>) -> Result<Started, Error> + Send;

pub(super) struct Reconnection {
    connect: Arc<Mutex<Connect>>,
    /// The channels that the device must come back with.
    channels: Vec<Channel>,
    /// The description of a device that the last attempt found and could not identify.
    unidentified: Option<String>,
    /// The description that the operator has accepted. It holds for one attempt, so that it cannot
    /// let in a device that turns up hours later.
    accepted: Option<String>,
}

impl Reconnection {
    pub(super) fn new(
        connect: impl FnMut(Option<&str>) -> Result<Started, Error> + Send + 'static,
        channels: Vec<Channel>,
    ) -> Self {
        Self {
            connect: Arc::new(Mutex::new(connect)),
            channels,
            unidentified: None,
            accepted: None,
        }
    }

    /// The next attempt, to be run on another thread.
    pub(super) fn attempt(&mut self) -> impl FnOnce() -> Result<Started, Error> + Send + use<> {
        let connect = Arc::clone(&self.connect);
        let channels = self.channels.clone();
        let accepted = self.accepted.take();
        move || {
            let mut connect = connect.lock().unwrap_or_else(PoisonError::into_inner);
            let started = connect(accepted.as_deref())?;
            if started.channels == channels {
                Ok(started)
            } else {
                Err(Error::Changed(started.description))
            }
        }
    }

    pub(super) fn note_outcome(&mut self, failure: Option<&Error>) {
        if let Some(Error::Unidentified(found)) = failure {
            self.unidentified = Some(found.clone());
        } else {
            self.unidentified = None;
            self.accepted = None;
        }
    }

    /// Lets the next attempt take what the last one found, and returns its description.
    pub(super) fn accept(&mut self) -> Option<&str> {
        self.accepted.clone_from(&self.unidentified);
        self.accepted.as_deref()
    }
}
