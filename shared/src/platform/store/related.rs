//! Reading the parts of a record that are stored apart from it.

use super::{Overdue, Store};
use crate::base::clock::Moment;
use crate::base::id::{ChatId, OrgId};
use crate::records::chat::{Chat, OpenChat};
use crate::records::delivery::{Attempt, Delivery, EarlierAttempt};
use crate::records::input::Input;
use crate::records::run::{self, Run};
use crate::records::step::{Step, StepRecord};
use crate::records::{Changes, Key, PARTS_RETENTION, Payload, Range, Record, Work, event, memory};
use crate::{Error, Result};

impl Input {
    pub async fn stash(&self, store: &Store) -> Result<Payload> {
        let json = self.to_stored().map_err(|error| Error::service("encoding a run", error))?;
        store.stash(json, PARTS_RETENTION).await
    }

    pub async fn load(store: &Store, run: &Run) -> Result<Self> {
        Self::from_stored(&store.load(&run.input).await?).map_err(|error| Error::unreadable(run.key(), error))
    }
}

impl Step {
    pub async fn all(store: &Store, run: &Run) -> Result<Vec<Self>> {
        let range = Range::new(Key::new(run.key().partition, format_args!("step#{}#", run.created.generation())))
            .even_expired();
        Ok(store.range::<StepRecord>(range).await?.into_iter().map(|stored| stored.record.step).collect())
    }
}

impl Delivery {
    /// The last 200 attempts, oldest first.
    pub async fn attempts(&self, store: &Store) -> Result<Vec<Attempt>> {
        let earlier =
            store.range::<EarlierAttempt>(Range::new(EarlierAttempt::prefix(&self.org, &self.id)).newest(199)).await?;
        Ok(earlier.into_iter().rev().map(|earlier| earlier.record.attempt).chain(self.last_attempt.clone()).collect())
    }
}

impl OpenChat {
    pub async fn load(store: &Store, changes: &mut Changes, org: &OrgId, id: &ChatId, now: Moment) -> Result<Self> {
        Ok(Self::of(store.get(&Chat::key_of(org, id)).await?, changes, org, id, now))
    }
}

/// What is left to do for an unfinished record of any kind.
pub fn work_of(overdue: &Overdue) -> Result<Option<Work>> {
    Ok(match overdue.key().sort.as_str() {
        run::SORT_KEY => overdue.decode::<Run>()?.work(),
        event::SORT_KEY => overdue.decode::<event::Event>()?.work(),
        memory::INTAKE_SORT_KEY => overdue.decode::<memory::Intake>()?.work(),
        _ => overdue.decode::<Delivery>()?.work(),
    })
}
