//! The delivery function: fan out, sign, send, retry, log. Also the scheduled sweep.
//!
//! Delivery is at least once. A worker that dies between sending and storing the attempt leaves its
//! message on the queue, and the receiver gets the same id and body again.

mod attempt;
mod call;
mod courier;
mod deliver;
mod dropping;
mod fan_out;
mod gate;
mod health;
mod message;
mod retry;
mod sweep;
mod text;
pub mod wire;

pub use crate::courier::Courier;
pub use crate::gate::{ATTEMPTING_FAN_OUTS, PER_RECEIVER};
pub use crate::sweep::{resume, sweep};
