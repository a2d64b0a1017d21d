//! Accepts a call, whatever door it came through: one conditional write, then one send.
//!
//! A call with a de-duplication key gets an id derived from it, so its repeat loses the conditional
//! write and is answered from the run or event that won.

use super::gateway::{Gateway, won};
use super::repeat::Repeat;
use crate::base::id::{EventId, OrgId, RunId};
use crate::base::telemetry::Metric;
use crate::config::Config;
use crate::records::arrival::{Arrival, Content};
use crate::records::automation::Automation;
use crate::records::event::{Dropping, Event};
use crate::records::hook::Hook;
use crate::records::input::Input;
use crate::records::run::Run;
use crate::records::{Changes, PARTS_RETENTION, Record};
use crate::{Error, Result};

/// A longer key is a whole body standing in for an id, and is not worth showing.
const MOST_SHOWN_KEY_BYTES: usize = 128;

/// A stored run.
pub struct Accepted {
    pub run: Run,
    pub repeat: Repeat,
}

/// What an `emit` mapping makes of a call.
pub struct Emitted {
    pub kind: String,
    /// JSON.
    pub payload: String,
    pub keeps_body: bool,
}

impl Gateway {
    /// Stores the run of `hook`, and queues it unless a caller waits for it. An arrival's `delivery_id` is the de-duplication key.
    pub async fn accept(&self, org: &OrgId, mut hook: Hook, mut arrival: Option<Arrival>) -> Result<Accepted> {
        if let Some(key) = arrival.as_mut().and_then(take_key) {
            hook.run = RunId::of_request(org, &hook.origin.hook, &key);
        }
        let run = self.run_of(org, hook, arrival).await?;
        let mut changes = Changes::new();
        changes.create(&run);
        if !run.plan.sync {
            changes.wake(&run);
        }
        if !won(self.commit(changes).await)? {
            let (first, again) = (self.store.require::<Run>(&run.key()).await?, Input::load(&self.store, &run).await?);
            return Ok(Accepted {
                repeat: self.repeat_of_run(&first, again.arrivals.first()).await?,
                run: first.record,
            });
        }
        tracing::info!(run_id = %run.id, %org, hook = run.origin.hook, "run accepted");
        Metric::Accepted.add(1);
        Ok(Accepted { run, repeat: Repeat::No })
    }

    /// Stores and queues the event of an arrival.
    pub async fn accept_event(&self, org: &OrgId, emitted: Emitted, arrival: Arrival) -> Result<(EventId, Repeat)> {
        let hook = arrival.hook.clone();
        let event = self.event_of(org, emitted, arrival).await?;
        let repeat = self.start_event(&event).await?;
        tracing::info!(event_id = %event.id, %org, hook, "event accepted");
        Metric::Accepted.add(1);
        Ok((event.id, repeat))
    }

    pub(super) async fn event_of(&self, org: &OrgId, emitted: Emitted, mut arrival: Arrival) -> Result<Event> {
        let (now, Emitted { kind, payload, keeps_body }) = (self.clock.moment(), emitted);
        let id = take_key(&mut arrival)
            .map_or_else(|| EventId::made_at(now.time), |key| EventId::of_request(org, &arrival.hook, &key));
        let content = match arrival.body.take() {
            Some(Content::Text(text)) if text == payload => None,
            other => {
                let json = serde_json::to_string(&other).map_err(|error| Error::service("encoding a body", error))?;
                Some(self.store.stash(json, PARTS_RETENTION).await?)
            }
        };
        let event = Event::new(org.clone(), id, kind, self.store.stash(payload, PARTS_RETENTION).await?, now);
        Ok(Event { arrival: Some(arrival), content, dropping: (!keeps_body).then_some(Dropping::At(now)), ..event })
    }

    /// The run of `hook`, ready to be stored.
    pub async fn run_of(&self, org: &OrgId, mut hook: Hook, arrival: Option<Arrival>) -> Result<Run> {
        arrival.into_iter().for_each(|arrival| hook.add(arrival));
        let input = hook.input.stash(&self.store).await?;
        Ok(hook.into_run(org, input, self.clock.moment()))
    }
}

/// The arrival's de-duplication key. It keeps only one that is worth showing.
pub(super) fn take_key(arrival: &mut Arrival) -> Option<String> {
    arrival.delivery_id.take_if(|key| key.len() > MOST_SHOWN_KEY_BYTES).or_else(|| arrival.delivery_id.clone())
}

impl Automation {
    /// The run for one fire with `body`, ready to be stored.
    pub async fn fire(&self, gateway: &Gateway, config: &Config, id: RunId, body: String) -> Result<Run> {
        let arrival = Arrival::own(&self.name, body, gateway.clock.now());
        gateway.run_of(&self.org, Hook { run: id, ..Hook::of_automation(config, self) }, Some(arrival)).await
    }
}
