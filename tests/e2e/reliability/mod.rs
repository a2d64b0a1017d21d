//! The promise: nothing acknowledged is ever lost.

mod chaos;
mod config;
mod every_call;
mod flows;
mod kills;
mod limits;
mod stored;
mod table;
mod takeovers;
