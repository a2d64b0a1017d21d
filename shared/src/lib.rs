//! What two or more of hookgate's functions need, in seven floors. Each imports only those before it:
//! [`base`], [`payload`], [`provider`], [`config`], [`records`], [`platform`] and [`flow`]. Only the last two do I/O.
//!
//! Start at [`Gateway`], which holds the store and the three seams that differ between AWS and one
//! process: the [queue](platform::queue::Queue), [running a run now](flow::gateway::Invoker) and the
//! [master key](platform::vault::Vault).

pub mod base;
pub mod config;
pub mod flow;
pub mod payload;
pub mod platform;
pub mod provider;
pub mod records;
mod released;

pub use self::base::error::{Error, Invalid, Result};
pub use self::flow::gateway::Gateway;
#[doc(hidden)]
pub use self::released::*;
