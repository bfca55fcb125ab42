//! Where a ward's events come from: the sockets of this machine, and a broker.

mod local;
mod remote;

pub use self::local::Local;
pub use self::remote::subscribe;
