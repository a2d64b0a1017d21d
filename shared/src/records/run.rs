//! A run: one turn of the agent, or one execution of a handler.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::delay::{Delay, InLine};
use super::job::{Job, Task};
pub use super::outcome::{Failure, FailureKind, Outcome};
use super::usage::Usage;
use super::{Key, Listing, Payload, RETENTION, Record, Work};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{ChatId, DeliveryId, MessageId, OrgId, RequestId, RunId, UserId, fingerprint};
use crate::base::json::{keywords, name_of};
use crate::config::{Config, Mapping, MemoryPreset, Tier};
pub use crate::released::in_run::*;

pub(crate) const SORT_KEY: &str = "run";

/// The most that a model may answer or a handler return. It keeps a run within one item.
pub const MOST_OUTPUT_BYTES: usize = 200 << 10;
const BACKLOG_AT_ONCE: u8 = 8;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Run {
    pub org: OrgId,
    pub id: RunId,
    pub chat: ChatId,
    pub origin: Origin,
    pub plan: Plan,
    /// An [`Input`], as JSON.
    pub input: Payload,
    pub created: Moment,
    /// From when the run waits for a worker. While it is parked, when its request expires; while delayed, its next try.
    pub due: Moment,
    pub status: RunStatus,
    #[serde(default)]
    pub progress: Progress,
    pub outcome: Option<Outcome>,
}

/// What started a run.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Origin {
    pub kind: RunKind,
    /// The hook or automation.
    pub hook: String,
    /// The caller's label for the run.
    pub name: Option<String>,
    /// The provider's event type.
    pub event: Option<String>,
    /// The provider's delivery id, or the `Idempotency-Key`.
    pub delivery_key: Option<String>,
    pub replay_of: Option<RunId>,
}

impl Origin {
    pub fn new(kind: RunKind, hook: &str) -> Self {
        Self { kind, hook: hook.to_owned(), name: None, event: None, delivery_key: None, replay_of: None }
    }

    /// The mapping that it came through, as that is now.
    pub fn mapping<'a>(&self, config: &'a Config) -> Option<&'a Mapping> {
        config.mapping(&self.hook).filter(|_| !matches!(self.kind, RunKind::Chat | RunKind::Automation))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum RunKind {
    Wake,
    Agent,
    /// The reply to a message that is already in the chat.
    Chat,
    Automation,
    /// A mapping's handler.
    Handler,
}

impl RunKind {
    /// Whether the run's prompt and answer join its chat, and it can wait there for a person.
    pub fn converses(self) -> bool {
        !matches!(self, Self::Automation | Self::Handler)
    }

    /// Whether another worker can go on from its steps. An automation's handler stores none.
    pub fn resumes(self) -> bool {
        self != Self::Automation
    }
}

/// How to run, settled when the run is accepted.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Plan {
    pub tier: Tier,
    pub timeout_seconds: u32,
    pub sync: bool,
    pub memory: MemoryPreset,
    pub user: UserId,
    pub callback_url: Option<String>,
    pub channel: Option<Recipient>,
}

impl Plan {
    pub fn timeout(&self) -> Duration {
        Duration::from_secs(self.timeout_seconds.into())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum RunStatus {
    Queued,
    Running,
    /// Parked until a person answers a request.
    Waiting,
    Completed,
    Failed,
    Cancelled,
}

keywords!(RunStatus);

impl RunStatus {
    pub const ALL: [Self; 6] =
        [Self::Queued, Self::Running, Self::Waiting, Self::Completed, Self::Failed, Self::Cancelled];

    pub fn is_finished(self) -> bool {
        matches!(self, Self::Completed | Self::Failed | Self::Cancelled)
    }
}

/// What a worker needs in order to take over.
#[serde_with::skip_serializing_none]
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// Where the run's prompt stands in the chat: its history is what came before.
    pub started: Option<Moment>,
    /// Time that counts against its timeout, spent in earlier workers.
    pub active_ms: u64,
    /// Workers lost since `steps_at_crash` steps were stored.
    pub crashes: u32,
    pub steps_at_crash: usize,
    pub cancel_requested: bool,
    pub waiting_for: Option<RequestId>,
    /// Set from the first outage that it waits out, or from being resumed, until it ends or parks.
    pub delay: Option<Delay>,
    /// The tokens of model calls that failed, and so are in no step.
    pub wasted: Option<Usage>,
    pub resumed: Option<Resumed>,
    /// The run that was started in its place after it failed.
    pub replayed_as: Option<RunId>,
}

/// A failed run's fresh start.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Resumed {
    pub count: u32,
    /// How many steps came before it. The first worker fills this in.
    pub steps: Option<usize>,
}

impl Run {
    /// The slot of its callback.
    pub const CALLBACK: &str = "callback";

    pub fn new(org: OrgId, id: RunId, chat: ChatId, origin: Origin, plan: Plan, input: Payload, now: Moment) -> Self {
        let (status, progress) = (RunStatus::Queued, Progress::default());
        Self { org, id, chat, origin, plan, input, created: now, due: now, status, progress, outcome: None }
    }

    pub fn key_of(org: &OrgId, id: &RunId) -> Key {
        Key::new(format_args!("{org}#{id}"), SORT_KEY)
    }

    pub fn list(org: &OrgId, status: RunStatus) -> String {
        format!("{org}#runs#{}", name_of(&status))
    }

    /// The id of the run's prompt in its chat.
    pub fn prompt_id(&self) -> MessageId {
        MessageId::derived(&[self.id.as_str(), &self.created.generation()])
    }

    /// Takes a parked run back to the queue.
    pub fn resume(&mut self, now: Moment) {
        self.status = RunStatus::Queued;
        self.due = now;
        self.progress.waiting_for = None;
    }

    /// Takes a failed run back to the queue, with its steps and with all of its time. Nobody waits for it any more.
    pub fn start_afresh(&mut self, now: Moment) {
        let resumed = Some(Resumed { count: self.resumptions() + 1, steps: None });
        let Progress { started, wasted, .. } = self.progress;
        self.progress = Progress { started, wasted, resumed, ..Progress::default() };
        (self.status, self.due, self.outcome, self.plan.sync) = (RunStatus::Queued, now, None, false);
    }

    pub fn resumptions(&self) -> u32 {
        self.progress.resumed.map_or(0, |resumed| resumed.count)
    }

    /// Tells apart what the run causes in each of its lives: as a new run, and after each time that it was resumed.
    pub fn life(&self) -> String {
        self.life_after(self.resumptions())
    }

    /// Its [`life`](Self::life) after that many `resumptions`.
    pub fn life_after(&self, resumptions: u32) -> String {
        match resumptions {
            0 => self.created.generation(),
            count => format!("{}-{count}", self.created.generation()),
        }
    }

    /// The id of what it sends in `slot` at the end of this life.
    pub fn delivery_id(&self, slot: &str) -> DeliveryId {
        DeliveryId::new(self.id.as_str(), &format!("{slot}-{}", self.life()))
    }

    /// A run must end while its stored steps are still there, so no wait goes past this.
    pub fn last_moment(&self) -> Timestamp {
        self.created.time + RETENTION
    }

    /// Whether it is one that waits out outages, and keeps its place in its chat's line.
    pub fn can_wait(&self) -> bool {
        !self.plan.sync && self.origin.kind.resumes()
    }

    /// Its delay, unless a worker is trying it now.
    pub fn asleep(&self) -> Option<&Delay> {
        self.progress.delay.as_ref().filter(|_| self.status == RunStatus::Queued)
    }

    pub fn in_line(&self) -> InLine {
        InLine { org: self.org.clone(), chat: self.chat.clone(), run: self.id.clone(), arrived: self.created }
    }

    /// The job that has a worker take it.
    ///
    /// A group's jobs go one at a time. So what comes back from an outage or a failure is spread over just a few groups,
    /// and reaches the model at that width, however much of it there is. Its chat's line keeps it in order.
    pub fn job(&self) -> Job {
        let pool = if self.origin.kind.converses() { name_of(&self.plan.tier) } else { "handlers".to_owned() };
        let group = if self.progress.delay.is_some() {
            let lane = fingerprint(&[self.chat.as_str()])[0] % BACKLOG_AT_ONCE;
            Job::group(&self.org, &["backlog", &pool, &lane.to_string()])
        } else {
            Job::group(&self.org, &["chat", self.chat.as_str()])
        };
        Job { org: self.org.clone(), group, pool, task: Task::Run { id: self.id.clone() } }
    }
}

impl Record for Run {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.id)
    }

    fn expires_at(&self) -> Option<Timestamp> {
        self.outcome.as_ref().map(|outcome| outcome.finished_at + RETENTION)
    }

    fn work(&self) -> Option<Work> {
        let job = || match self.asleep() {
            Some(_) => Job::new(&self.org, &["wake"], Task::Wake { id: self.id.clone(), due: self.due }),
            None => self.job(),
        };
        (!self.status.is_finished()).then(|| Work { job: job(), due: self.due })
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { list: Self::list(&self.org, self.status), owned: None, at: self.created })
    }
}
