//! Asking the queues' workers for signs of life, and giving them.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::base::id::{OrgId, random_hex};
use crate::records::job::{Job, Lane, Task};
use crate::records::vitals::Echo;
use crate::{Gateway, Result};

const LOOK_EVERY: Duration = Duration::from_millis(200);

impl Gateway {
    /// Whether a worker takes a message from `lane`, and writes to the table, within `patience`.
    pub async fn probe(&self, lane: Lane, patience: Duration) -> Result<bool> {
        let (id, until) = (random_hex::<12>(), Instant::now() + patience);
        let job = Job::new(&OrgId::default(), &["probe", &id], Task::Probe { id: id.clone(), lane });
        self.queue.send(vec![(job, Duration::ZERO)]).await?;
        while Instant::now() < until {
            sleep(LOOK_EVERY).await;
            if self.store.get::<Echo>(&Echo::key_of(&id)).await?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub async fn echo(&self, probe: &str) -> Result<()> {
        self.write(|changes| _ = changes.put(&Echo { probe: probe.to_owned(), at: self.clock.now() })).await
    }
}
