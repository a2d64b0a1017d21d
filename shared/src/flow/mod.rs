//! The [`Gateway`](gateway::Gateway), and what the functions do together through it. It knows of no one function.

mod accept;
mod attempt;
mod config;
pub mod gateway;
pub mod lambda;
pub mod lease;
mod publish;
mod request;
pub mod waiting;
