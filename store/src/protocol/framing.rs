//! Framing on a bed's socket: a greeting, then length-prefixed messages in postcard's encoding.

use std::io::{self, Read};

use serde::Serialize;
use serde::de::DeserializeOwned;

/// The first bytes that a recorder sends. The version changes whenever a message type does.
pub const GREETING: [u8; 8] = *b"eegmon/3";
/// The previous version, whose messages are a subset of this one's. Accepting it keeps a recorder
/// reachable across an upgrade.
pub const EARLIER_GREETING: [u8; 8] = *b"eegmon/2";
/// The notice with which a recorder declines `Command::AcceptDevice`.
pub const NOTHING_TO_ACCEPT: &str = "no device was waiting to be accepted";
const MAX_MESSAGE_BYTES: u32 = 1 << 30;

/// Appends a message with its length prefix.
pub fn encode(message: &impl Serialize, out: &mut Vec<u8>) -> io::Result<()> {
    let body = postcard::to_stdvec(message).map_err(io::Error::other)?;
    out.extend(u32::try_from(body.len()).map_err(io::Error::other)?.to_be_bytes());
    out.extend(body);
    Ok(())
}

/// Decodes a message that has no length prefix.
pub fn decode<T: DeserializeOwned>(body: &[u8]) -> io::Result<T> {
    postcard::from_bytes(body).map_err(io::Error::other)
}

/// Waits for the next message.
pub fn read<T: DeserializeOwned>(from: &mut impl Read) -> io::Result<T> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let mut body = Vec::new();
    from.take(u32::from_be_bytes(length).min(MAX_MESSAGE_BYTES).into()).read_to_end(&mut body)?;
    decode(&body)
}
