//! What one worker has in hand while it talks to a model: its limits, and the steps so far.

mod dialer;
mod pausing;
mod recording;
mod steps;
mod stop;

use std::sync::Arc;
use std::time::Duration;

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::OrgId;
use hookgate_core::config::{Config, Mapping};
use hookgate_core::flow::lease::Lease;
use hookgate_core::platform::store::back_off;
use hookgate_core::records::run::Run;
use hookgate_core::records::step::{Action, Step};
use hookgate_core::records::usage::Usage;
use hookgate_core::records::{PARTS_RETENTION, Payload};
use hookgate_core::{Error, Gateway, Result};
use tokio::time::Instant;

pub use self::dialer::Dialer;
pub use self::recording::{NOT_CALLED, Recording};
pub use self::stop::{Outage, Sleep, Stop};

pub const CUT_SHORT: &str = "the run's time ran out during this call, which may or may not have taken effect";

/// What a tool says, or what went wrong. Either way the model is told.
pub type Said = Result<String, String>;

pub struct Session<'a> {
    pub gateway: &'a Gateway,
    pub org: &'a OrgId,
    pub config: Arc<Config>,
    pub deadline: Instant,
    pub steps: Vec<Step>,
    /// How many of them earlier workers made.
    inherited: usize,
    /// Those that are not stored yet, by index.
    deferred: Vec<usize>,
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
    /// Set in a rehearsal, which stores nothing and calls nobody but the model.
    pub recording: Option<Recording>,
}

impl<'a> Session<'a> {
    /// For work that was accepted at `accepted`, and may take `time` from now.
    pub async fn new(gateway: &'a Gateway, org: &'a OrgId, accepted: Timestamp, time: Duration) -> Result<Self> {
        Ok(Self::under(gateway, org, gateway.config_since(org, accepted).await?, time))
    }

    /// The same under a config that need not be the stored one.
    pub fn under(gateway: &'a Gateway, org: &'a OrgId, config: Arc<Config>, time: Duration) -> Self {
        let (steps, draft, unrecorded) = Default::default();
        Self {
            gateway,
            org,
            config,
            deadline: Instant::now() + time,
            steps,
            inherited: 0,
            deferred: Vec::new(),
            advanced: Instant::now(),
            under_way: None,
            draft,
            unrecorded,
            journal: None,
            recording: None,
        }
    }

    /// Stores each further step under `run`, after the `steps` that it has.
    pub fn journaled(self, lease: &'a Lease, run: &'a Run, steps: Vec<Step>) -> Self {
        Self { journal: Some((lease, run)), inherited: steps.len(), steps, ..self }
    }

    pub fn is_awaited(&self) -> bool {
        self.journal.is_some_and(|(_, run)| run.plan.sync) || self.recording.as_ref().is_some_and(|it| it.is_awaited)
    }

    pub fn is_rehearsal(&self) -> bool {
        self.recording.is_some()
    }

    /// Makes `text` ready to be put in a step.
    pub async fn stash(&self, text: &str) -> Result<Payload> {
        match self.is_rehearsal() {
            true => Ok(Payload::Inline(text.to_owned())),
            false => persistently(|| self.gateway.store.stash(text.to_owned(), PARTS_RETENTION)).await,
        }
    }

    /// The mapping of its run, as that is now.
    pub fn mapping(&self) -> Option<&Mapping> {
        self.journal?.1.origin.mapping(&self.config)
    }

    /// The first step since the run was last resumed.
    pub fn first_fresh_step(&self) -> usize {
        self.journal.and_then(|(_, run)| run.progress.resumed?.steps).unwrap_or(0)
    }

    pub fn dialer(&self, installation: Option<u64>) -> Dialer<'_> {
        Dialer { gateway: self.gateway, org: self.org, config: &self.config, installation }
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
