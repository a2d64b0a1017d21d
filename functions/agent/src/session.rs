//! What one worker has in hand while it talks to a model: its limits, and the steps so far.

use std::sync::Arc;
use std::time::Duration;

use hookgate_core::base::clock::{Timestamp, millis};
use hookgate_core::base::id::OrgId;
use hookgate_core::config::Config;
use hookgate_core::flow::lease::Lease;
use hookgate_core::flow::link::Link;
use hookgate_core::flow::stop::GRACE;
use hookgate_core::platform::store::back_off;
use hookgate_core::records::Changes;
use hookgate_core::records::delay::{Delay, Prospect};
use hookgate_core::records::request::Request;
use hookgate_core::records::run::{Failure, FailureKind, Run};
use hookgate_core::records::step::{Action, Step, StepRecord};
use hookgate_core::records::usage::Usage;
use hookgate_core::{Error, Gateway, Invalid, Result};
use tokio::time::Instant;

pub const CUT_SHORT: &str = "the run's time ran out during this call, which may or may not have taken effect";

/// What a tool says, or what went wrong. Either way the model is told.
pub type Said = Result<String, String>;

/// Why work ends before it has a result.
#[derive(Debug)]
pub enum Stop {
    /// The run fails, and that is its outcome.
    Failed(Failure),
    /// The run waits for a person.
    Park(Box<Request>),
    /// The run waits for the model.
    Outage(Outage),
    /// The gateway is stopping, and will carry on when it starts again.
    Interrupted,
    /// The gateway is at fault, and another worker will carry on.
    Trouble(Error),
}

/// A model that cannot be had for now.
#[derive(Debug, Clone)]
pub struct Outage {
    pub reason: String,
    pub prospect: Prospect,
    /// When the run gives up.
    pub until: Timestamp,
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
    /// When this worker began, or last got a step further.
    pub advanced: Instant,
    /// The step that stands for the effect which is under way, should the deadline cut it short. It may take effect all
    /// the same, so a resumed run must not repeat it.
    pub under_way: Option<(Timestamp, Action)>,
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
        Ok(Self {
            gateway,
            org,
            config,
            deadline,
            steps,
            advanced: Instant::now(),
            under_way: None,
            draft,
            unrecorded,
            journal: None,
        })
    }

    /// Stores each further step under `run`, after the `steps` that it has.
    pub fn journaled(self, lease: &'a Lease, run: &'a Run, steps: Vec<Step>) -> Self {
        Self { journal: Some((lease, run)), steps, ..self }
    }

    pub fn is_awaited(&self) -> bool {
        self.journal.is_some_and(|(_, run)| run.plan.sync)
    }

    /// Whether an outage delays the work, so that this worker need not sit it out.
    pub fn can_wait(&self) -> bool {
        self.journal.is_some_and(|(_, run)| run.can_wait()) && !self.config.agent.retry_for().is_zero()
    }

    pub fn delay(&self) -> Option<&Delay> {
        self.journal?.1.progress.delay.as_ref()
    }

    /// The first step since the run was last resumed.
    pub fn first_fresh_step(&self) -> usize {
        self.journal.and_then(|(_, run)| run.progress.resumed?.steps).unwrap_or(0)
    }

    /// What an outage comes to: a delay, or if the work cannot wait any longer, a failure of `kind`.
    pub fn outage(&self, kind: FailureKind, reason: String, prospect: Prospect) -> Stop {
        let Some((_, run)) = self.journal.filter(|_| self.can_wait()) else { return Stop::failed(kind, reason) };
        let now = self.gateway.clock.now();
        let since = self.delay().map_or(now, |delay| delay.since);
        let until = (since + self.config.agent.retry_for()).min(run.last_moment());
        if now < until {
            return Stop::Outage(Outage { reason, prospect, until });
        }
        Stop::failed(
            kind,
            format!("{reason}; gave up after {} s, by agent.retryForSeconds", now.since(since).as_secs()),
        )
    }

    /// How long after a stop has begun the work is handed back. An automation cannot be, and is left to end.
    fn grace(&self) -> Option<Duration> {
        let can_go_on = self.journal.is_none_or(|(_, run)| run.origin.kind.resumes());
        can_go_on.then(|| if self.is_awaited() { GRACE } else { Duration::ZERO })
    }

    /// Ends when the work should be handed back. It may only cut short what has no effect, such as a model call.
    pub fn interruption(&self) -> impl Future<Output = Stop> + use<'a> {
        let (gateway, grace) = (self.gateway, self.grace());
        async move {
            let Some(grace) = grace else { return std::future::pending().await };
            gateway.stopping(grace).await;
            Stop::Interrupted
        }
    }

    /// For just before an effect, which a stop would have to wait for.
    pub fn check_not_stopping(&self) -> Result<(), Stop> {
        let is_over = |grace| self.gateway.has_been_stopping_for(grace);
        if self.grace().is_some_and(is_over) { Err(Stop::Interrupted) } else { Ok(()) }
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
        (self.advanced, self.under_way) = (Instant::now(), None);
        Ok(())
    }

    /// Adds `lines` as a step, unless an earlier worker that got no further has.
    pub async fn log(&mut self, at: Timestamp, lines: Vec<String>) -> Result<()> {
        let mut latest = self.steps.iter().rev().map_while(|step| match &step.action {
            Action::Log { lines } => Some(lines),
            _ => None,
        });
        if latest.any(|stored| *stored == lines) { Ok(()) } else { self.record(at, Action::Log { lines }).await }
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
