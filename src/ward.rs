//! Where a ward's news comes from: the sockets of this machine, and a broker.

mod local;
mod remote;

pub use self::local::Local;
pub use self::remote::subscribe;
