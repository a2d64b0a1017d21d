//! What one worker has in hand while it talks to a model: its limits, and the steps so far.

use std::sync::Arc;
use std::time::Duration;

use hookgate_core::base::clock::{Timestamp, millis};
use hookgate_core::base::id::OrgId;
use hookgate_core::config::Config;
use hookgate_core::flow::lease::Lease;
use hookgate_core::flow::link::Link;
use hookgate_core::platform::store::back_off;
use hookgate_core::records::Changes;
use hookgate_core::records::request::Request;
use hookgate_core::records::run::{Failure, FailureKind, Run};
use hookgate_core::records::step::{Action, Step, StepRecord};
use hookgate_core::records::usage::Usage;
use hookgate_core::{Error, Gateway, Invalid, Result};
use tokio::time::Instant;

/// What a tool says, or what went wrong. Either way the model is told.
pub type Said = Result<String, String>;

/// Why work ends before it has a result.
#[derive(Debug)]
pub enum Stop {
    /// The run fails, and that is its outcome.
    Failed(Failure),
    /// The run waits for a person.
    Park(Box<Request>),
    /// The gateway is at fault, and another worker will carry on.
    Trouble(Error),
}

impl Stop {
    pub fn failed(kind: FailureKind, message: impl Into<String>) -> Self {
        Self::Failed(Failure::new(kind, message))
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Trouble(error)
    }
}

pub struct Session<'a> {
    pub gateway: &'a Gateway,
    pub org: &'a OrgId,
    pub config: Arc<Config>,
    pub deadline: Instant,
    pub steps: Vec<Step>,
    /// The answer that the model is streaming, for when it is cut short.
    pub draft: String,
    /// The tokens of tries that failed, until a step takes them in.
    pub unrecorded: Usage,
    /// The run that steps are stored under. The memory pipeline stores none.
    journal: Option<(&'a Lease, &'a Run)>,
}

impl<'a> Session<'a> {
    /// For work that was accepted at `accepted`, and may take `time` from now.
    pub async fn new(gateway: &'a Gateway, org: &'a OrgId, accepted: Timestamp, time: Duration) -> Result<Self> {
        let (config, deadline) = (gateway.config_since(org, accepted).await?, Instant::now() + time);
        let (steps, draft, unrecorded) = Default::default();
        Ok(Self { gateway, org, config, deadline, steps, draft, unrecorded, journal: None })
    }

    /// Stores each further step under `run`, after the `steps` that it has.
    pub fn journaled(self, lease: &'a Lease, run: &'a Run, steps: Vec<Step>) -> Self {
        Self { journal: Some((lease, run)), steps, ..self }
    }

    pub fn is_awaited(&self) -> bool {
        self.journal.is_some_and(|(_, run)| run.plan.sync)
    }

    /// The way through the connection `name`, for an arrival from `installation`.
    pub fn link(&self, name: &str, installation: Option<u64>) -> Result<Link<'_>, Invalid> {
        Ok(self.gateway.link(self.org, self.config.connection(name)?, installation))
    }

    /// Adds a step that began at `at`.
    pub async fn record(&mut self, at: Timestamp, action: Action) -> Result<()> {
        let step = Step { at, duration_ms: millis(self.gateway.clock.now().since(at)), action };
        if let Some((lease, run)) = self.journal {
            let record = StepRecord::new(run, self.steps.len(), step.clone());
            persistently(|| {
                let mut changes = Changes::new();
                changes.put(&record);
                lease.commit(changes)
            })
            .await?;
        }
        self.steps.push(step);
        Ok(())
    }
}

/// Retries a write that is safe to repeat, because losing it would repeat a tool call or a paid model call.
pub async fn persistently<T, F: Future<Output = Result<T>>>(mut write: impl FnMut() -> F) -> Result<T> {
    for round in 5..8 {
        match write().await {
            Err(Error::Service { .. }) => back_off(round).await,
            settled => return settled,
        }
    }
    write().await
}
