//! What two or more of hookgate's functions need.
//!
//! Start at [`Gateway`], which holds the store and the three seams that differ between AWS and one
//! process: the [queue](queue::Queue), [running a run now](invoke::Invoker) and the
//! [master key](vault::Vault).

pub mod aws;
pub mod body;
pub mod cache;
pub mod clock;
pub mod config;
pub mod egress;
pub mod error;
pub mod filter;
pub mod gateway;
pub mod id;
pub mod invoke;
pub mod json;
pub mod lease;
pub mod path;
pub mod provider;
pub mod queue;
pub mod records;
pub mod sanitize;
pub mod schema;
pub mod search;
pub mod secret;
pub mod settings;
pub mod signing;
pub mod store;
pub mod telemetry;
pub mod template;
pub mod vault;
pub mod waiting;
pub mod web;

pub use error::{Error, Invalid, Result};
pub use gateway::Gateway;
