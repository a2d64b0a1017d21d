//! A run: one turn of the agent, or one execution of a handler.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::chain::Chain;
use super::delay::{Delay, InLine};
use super::job::{Job, Task};
pub use super::origin::{Origin, Plan, RunKind};
pub use super::outcome::{Failure, FailureKind, LastStep, Outcome};
pub use super::progress::{Batch, Hold, Progress, Resumed};
use super::{Changes, Key, Listing, Payload, RETENTION, Record, Stored, Work};
use crate::base::clock::{DAY, MINUTE, Moment, Timestamp};
use crate::base::id::{ChatId, DeliveryId, MessageId, OrgId, RunId, fingerprint};
use crate::base::json::{keywords, name_of};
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
    /// From when the run waits for a worker. While it is parked, when its request expires or its sleep ends; while delayed,
    /// its next try.
    pub due: Moment,
    pub status: RunStatus,
    #[serde(default)]
    pub progress: Progress,
    pub outcome: Option<Outcome>,
    /// Set if a run or an event caused it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chain: Option<Chain>,
    /// The run whose handler waits for this one's result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub invoked_by: Option<RunId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch: Option<Batch>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(remote = "Self", rename_all = "lowercase")]
pub enum RunStatus {
    Queued,
    Running,
    /// Parked until a person answers a request, or until what its handler waits for has come.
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

impl Run {
    /// The slot of its callback.
    pub const CALLBACK: &str = "callback";

    pub fn new(org: OrgId, id: RunId, chat: ChatId, origin: Origin, plan: Plan, input: Payload, now: Moment) -> Self {
        let (status, progress) = (RunStatus::Queued, Progress::default());
        let (outcome, chain, invoked_by, batch) = Default::default();
        Self {
            org,
            id,
            chat,
            origin,
            plan,
            input,
            created: now,
            due: now,
            status,
            progress,
            outcome,
            chain,
            invoked_by,
            batch,
        }
    }

    pub fn key_of(org: &OrgId, id: &RunId) -> Key {
        Key::new(format_args!("{org}#{id}"), SORT_KEY)
    }

    pub fn list(org: &OrgId, status: RunStatus) -> String {
        format!("{org}#runs#{}", name_of(&status))
    }

    /// The lists that hold the runs in these `statuses`, and perhaps some others.
    pub fn lists(org: &OrgId, statuses: &[RunStatus]) -> Vec<String> {
        let is_wanted =
            |list| statuses.contains(&list) || (list == RunStatus::Queued && statuses.contains(&RunStatus::Running));
        RunStatus::ALL.into_iter().filter(|list| is_wanted(*list)).map(|list| Self::list(org, list)).collect()
    }

    /// Moving between lists costs two writes, so a run that began promptly stays among the queued while it runs. One that
    /// waited long does move, or it would be hard to find behind its backlog.
    fn listed_as(&self) -> RunStatus {
        let began_promptly = self.first_wait().is_some_and(|wait| wait < MINUTE);
        if self.status == RunStatus::Running && began_promptly { RunStatus::Queued } else { self.status }
    }

    /// How long it waited for its worker, while that is its first.
    fn first_wait(&self) -> Option<Duration> {
        let Progress { started, active_ms, delay, .. } = &self.progress;
        let has_paused = *active_ms > 0 || delay.is_some();
        // A reply in a chat counts as started when it was asked for.
        let began = started.filter(|_| !has_paused && self.origin.kind != RunKind::Chat)?;
        Some(began.time.since(self.created.time))
    }

    /// The list of its hook's runs. It costs a write, so only the runs of handlers, which can read it, have one.
    pub fn own_list(&self) -> Option<String> {
        let Origin { kind, hook, .. } = &self.origin;
        (!kind.converses()).then(|| format!("{}#runs#{}#{hook}", self.org, name_of(kind)))
    }

    pub fn chain(&self) -> Chain {
        self.chain.clone().unwrap_or_else(|| Chain { root: self.id.to_string(), depth: 1 })
    }

    pub fn is_superseded(&self) -> bool {
        self.hold() == Some(Hold::Superseded)
    }

    pub fn hold(&self) -> Option<Hold> {
        self.batch.as_ref().map(|batch| batch.hold)
    }

    pub fn set_hold(&mut self, hold: Hold) {
        self.batch.iter_mut().for_each(|batch| batch.hold = hold);
    }

    /// Whether another worker goes on from its steps after a crash or a failure.
    pub fn resumes(&self) -> bool {
        self.origin.kind != RunKind::Automation || self.plan.is_durable
    }

    /// The id of the run's prompt in its chat.
    pub fn prompt_id(&self) -> MessageId {
        MessageId::derived(&[self.id.as_str(), &self.created.generation()])
    }

    /// Takes a parked run back to the queue.
    pub fn resume(&mut self, now: Moment) {
        self.status = RunStatus::Queued;
        self.due = now;
        (self.progress.waiting_for, self.progress.sleeps_for) = (None, None);
    }

    /// Takes a failed run back to the queue, with its steps and with all of its time. Nobody waits for it any more.
    pub fn start_afresh(&mut self, now: Moment) {
        let resumed = Some(Resumed { count: self.resumptions() + 1, steps: None });
        let Progress { started, wasted, heard, logged, renewed, .. } = std::mem::take(&mut self.progress);
        self.progress = Progress { started, wasted, heard, logged, renewed, resumed, ..Progress::default() };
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
        match self.origin.kind.converses() {
            true => self.created.time + RETENTION,
            false => self.parts_since() + RETENTION + DAY,
        }
    }

    /// Whether its parts must be made to stay longer, so that its handler can still begin the longest wait.
    pub fn needs_renewal(&self, now: Timestamp) -> bool {
        !self.origin.kind.converses() && now.since(self.parts_since()) > DAY / 2
    }

    fn parts_since(&self) -> Timestamp {
        self.progress.renewed.unwrap_or(self.created.time)
    }

    /// An automation's caller is answered when it parks, for what may take days.
    pub fn let_caller_go(&mut self) {
        self.plan.sync &= self.origin.kind != RunKind::Automation;
    }

    pub fn has_let_caller_go(&self) -> bool {
        self.origin.kind == RunKind::Automation && !self.plan.sync
    }

    /// Whether it is one that waits out outages, and keeps its place in its chat's line.
    pub fn can_wait(&self) -> bool {
        !self.plan.sync && self.resumes()
    }

    /// Its delay, unless a worker is trying it now.
    pub fn asleep(&self) -> Option<&Delay> {
        self.progress.delay.as_ref().filter(|_| self.status == RunStatus::Queued)
    }

    /// Whether nothing is to be done for it until its `due` time.
    pub fn has_alarm(&self) -> bool {
        self.asleep().is_some() || self.status == RunStatus::Waiting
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
        } else if let Some(batch) = &self.batch {
            Job::group(&self.org, &["batch", batch.collection.as_str()])
        } else {
            Job::group(&self.org, &["chat", self.chat.as_str()])
        };
        Job { org: self.org.clone(), group, pool, task: Task::Run { id: self.id.clone() } }
    }
}

impl Changes {
    /// Tells `run` that something which its handler may wait for has come. A worker that is about to park it then does not.
    pub fn rouse(&mut self, run: &mut Stored<Run>, now: Moment) {
        if run.progress.sleeps_for.is_some() {
            run.resume(now);
            self.wake(&run.record);
        }
        run.progress.is_roused = true;
        self.update(run);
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
        let job = || match self.has_alarm() {
            true => Job::new(&self.org, &["wake"], Task::Wake { id: self.id.clone(), due: self.due }),
            false => self.job(),
        };
        (!self.status.is_finished() || self.hold() == Some(Hold::Held)).then(|| Work { job: job(), due: self.due })
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { list: Self::list(&self.org, self.listed_as()), owned: self.own_list(), at: self.created })
    }
}
