//! Ids, errors, time, JSON and secrets as values. It knows nothing of webhooks.

pub mod address;
pub mod cache;
pub mod clock;
pub mod cpu;
pub mod env;
pub mod error;
pub mod headers;
pub mod id;
pub mod json;
pub mod secret;
pub mod telemetry;
pub mod text;
