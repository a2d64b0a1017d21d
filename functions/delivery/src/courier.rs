//! The worker of the deliveries queue and its slow lane.

use hookgate_core::base::clock::Moment;
use hookgate_core::base::id::{OrgId, RunId};
use hookgate_core::flow::closing::Collector;
use hookgate_core::platform::queue::Handled;
use hookgate_core::records::job::{Job, Task};
use hookgate_core::records::run::Run;
use hookgate_core::records::waiter::Waiter;
use hookgate_core::records::{Record, Work};
use hookgate_core::{Error, Gateway, Result};
use tokio::sync::watch;
use tracing::{Instrument, info_span};

use crate::gate::{ATTEMPTING_FAN_OUTS, Gates, PER_RECEIVER};
use crate::waiters;

/// Works the deliveries queue.
pub struct Courier {
    pub(crate) gateway: Gateway,
    pub(crate) gates: Gates<PER_RECEIVER>,
    /// For the fan-outs of an organization that make first attempts themselves.
    pub(crate) attempting: Gates<ATTEMPTING_FAN_OUTS>,
    /// Two looks at one collection would make the same writes, and DynamoDB charges for the loser's too.
    looking: Gates<1>,
    /// Set while this instance's batch is stalled in a slot that others need.
    pub(crate) must_make_way: watch::Sender<bool>,
}

impl Courier {
    pub fn new(gateway: Gateway) -> Self {
        let (gates, attempting, looking, must_make_way) = Default::default();
        Self { gateway, gates, attempting, looking, must_make_way }
    }

    pub async fn handle(&self, job: Job) -> Result<Handled> {
        let org = &job.org;
        match &job.task {
            Task::FanOut { id } => self.fan_out(org, id).instrument(info_span!("event", event_id = %id)).await?,
            Task::Deliver { id, step } | Task::DeliverSlowly { id, step } => {
                self.deliver(&job, id, *step).instrument(info_span!("delivery", delivery_id = %id)).await?
            }
            Task::Replay { id, step } => self.replay(org, id, *step).await?,
            Task::Wake { id, due } => self.wake(org, id, *due).await?,
            Task::Collect { hook, id } => {
                let _turn = self.looking.turn(id.as_str()).await;
                Collector { gateway: &self.gateway, org, hook }.tend(id, None).await?;
            }
            Task::Fire { owner, due } => self.gateway.fire(org, owner, *due).await?,
            Task::LookBack { kind, run, call, due } => {
                waiters::look_back(&self.gateway, &Waiter::key_of(org, kind, run, *call), *due).await?
            }
            Task::Probe { id, .. } => self.gateway.echo(id).await?,
            Task::Run { .. } | Task::Remember { .. } => {
                return Err(Error::unreadable("a queue message", "it belongs on the runs queue"));
            }
        }
        Ok(Handled::Done)
    }

    /// Passes a sleeping or delayed run on to the runs queue once it is due, since that queue cannot delay a message.
    async fn wake(&self, org: &OrgId, id: &RunId, due: Moment) -> Result<()> {
        let (gateway, run) = (&self.gateway, self.gateway.store.get::<Run>(&Run::key_of(org, id)).await?);
        match run.filter(|run| run.has_alarm() && run.due == due) {
            Some(run) if gateway.clock.now() < due.time => gateway.enqueue(run.work()).await,
            Some(run) => gateway.enqueue([Work { job: run.job(), due }]).await,
            None => Ok(()),
        }
    }
}
