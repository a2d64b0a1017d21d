//! The `hookgate` command line, and the gateway in one process.
//!
//! A command exits with 0 when it did what was asked, 1 when it did not, and 2 when it was not
//! understood.

mod client;
mod commands;
mod config_file;
mod feed;
mod input;
pub mod local;
mod output;
mod signals;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use crate::commands::{
    Records, apply, automation, check, deliveries, demo, dev, events, hooks, init, keys, listen, recover, refusals,
    requests, runs, send, tail,
};
use crate::output::{note, say};

const AFTER_HELP: &str = "New here? Run `hookgate demo`, then `hookgate init`.\n\n\
    Commands reach the gateway at HOOKGATE_URL, with the key in HOOKGATE_API_KEY or else HOOKGATE_ADMIN_KEY.";

#[derive(Parser)]
#[command(name = "hookgate", version, about, after_help = AFTER_HELP)]
enum Command {
    /// Watch one webhook go the whole way, with no account, key or network
    Demo(demo::Options),
    /// Write a starter config
    Init(init::Options),
    /// Serve every route on one port, with no AWS account
    Dev(dev::Options),
    /// Check a config, and show who can start each hook and what it can touch
    Check(check::Options),
    /// Make a gateway's config equal to a file
    Apply(apply::Options),
    /// Sign a payload as a hook's provider would, and post it
    Send(send::Options),
    /// Follow runs, events, deliveries and refusals as they happen
    Tail(tail::Options),
    /// Forward a gateway's events to a server on this machine
    Listen(listen::Options),
    /// After an outage or a pause: resume failed runs, and send what was not delivered
    Recover(recover::Options),
    /// List the hooks and their open collections, and run one now
    Hooks(Records<hooks::Verb, hooks::Filter>),
    /// List, show, cancel, resume and replay runs
    Runs(Records<runs::Verb, runs::Filter>),
    /// List, show, retry and recover deliveries
    Deliveries(Records<deliveries::Verb, deliveries::Filter>),
    /// List, show, publish and replay events
    Events(Records<events::Verb, events::Filter>),
    /// List and answer the approvals and questions that runs wait for
    Requests(Records<requests::Verb, requests::Filter>),
    /// List the requests that hooks refused, and why
    Refusals(refusals::Options),
    /// List, make and delete API keys
    Keys(Records<keys::Verb, keys::Filter>),
    /// Write, provision, upload and run automations
    Automation(automation::Options),
    /// Print the config's JSON Schema, for editors
    Schema,
    /// Print the TypeScript declarations of what a handler gets, for editors
    Types,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

impl Command {
    async fn run(self) -> Result<()> {
        match self {
            Self::Demo(options) => demo::run(options).await?,
            Self::Init(options) => init::run(options)?,
            Self::Dev(options) => dev::run(options).await?,
            Self::Check(options) => check::run(options).await?,
            Self::Apply(options) => apply::run(options).await?,
            Self::Send(options) => send::run(options).await?,
            Self::Tail(options) => tail::run(options).await?,
            Self::Listen(options) => listen::run(options).await?,
            Self::Recover(options) => recover::run(options).await?,
            Self::Hooks(options) => hooks::run(options).await?,
            Self::Runs(options) => runs::run(options).await?,
            Self::Deliveries(options) => deliveries::run(options).await?,
            Self::Events(options) => events::run(options).await?,
            Self::Requests(options) => requests::run(options).await?,
            Self::Refusals(options) => refusals::run(options).await?,
            Self::Keys(options) => keys::run(options).await?,
            Self::Automation(options) => automation::run(options).await?,
            Self::Schema => output::json(&hookgate_admin::config_schema()),
            Self::Types => say!("{}", hookgate_agent::HANDLER_TYPES.trim_end()),
            Self::Completions { shell } => {
                // Into memory first, because the generator panics on a closed pipe.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "hookgate", &mut script);
                say!("{}", String::from_utf8_lossy(&script).trim_end());
            }
        }
        Ok(())
    }
}

#[tokio::main]
pub async fn main() -> ExitCode {
    match Command::parse().run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
