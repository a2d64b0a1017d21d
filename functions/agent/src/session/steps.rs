//! A session's steps, and when each is stored.
//!
//! A step is stored before the work goes on, so that another worker need not repeat it. Two kinds are deferred: one that
//! only a parked run needs, and the run's answer, which its ending stores.

use hookgate_core::base::clock::{Timestamp, millis};
use hookgate_core::records::journal::StepRecord;
use hookgate_core::records::step::{Action, Step, ToolResult};
use hookgate_core::records::{Changes, Record};
use hookgate_core::{Error, Result};
use tokio::time::Instant;

use super::{Session, persistently};

impl Session<'_> {
    /// The run's tool calls so far.
    pub fn tool_results(&self) -> impl Iterator<Item = &ToolResult> {
        self.steps.iter().filter_map(|step| if let Action::Tool(result) = &step.action { Some(result) } else { None })
    }

    /// Whether this worker has got past where the last one left off.
    pub fn has_advanced(&self) -> bool {
        self.steps.iter().skip(self.inherited).any(|step| !matches!(step.action, Action::Log { .. }))
    }

    /// Adds a step that began at `at`.
    pub async fn record(&mut self, at: Timestamp, action: Action) -> Result<()> {
        self.store_answer().await?;
        let step = self.step(at, action);
        self.add(self.steps.len(), &step).await?;
        self.advance(self.steps.len(), step);
        Ok(())
    }

    /// The same for a step that permits an effect, which no two workers may both have, whatever their clocks say.
    pub async fn record_beforehand(&mut self, at: Timestamp, action: Action) -> Result<()> {
        self.put(self.steps.len(), at, action).await
    }

    /// Adds the model's answer to the run itself. The ending follows at once, and stores it for less.
    pub fn record_answer(&mut self, at: Timestamp, action: Action) {
        self.deferred.push(self.steps.len());
        self.advance(self.steps.len(), self.step(at, action));
    }

    /// For when the ending does not follow at once after all.
    pub async fn store_answer(&mut self) -> Result<()> {
        if let Some((index, step)) = self.unstored_answer() {
            self.add(index, &step).await?;
            self.deferred.pop();
        }
        Ok(())
    }

    /// With its index.
    pub fn unstored_answer(&self) -> Option<(usize, Step)> {
        let index = *self.deferred.last()?;
        let step = self.steps.get(index).filter(|step| matches!(step.action, Action::Model(_)))?;
        Some((index, step.clone()))
    }

    /// Adds a step that no worker will need unless the run parks.
    pub fn defer(&mut self, at: Timestamp, action: Action) {
        self.deferred.push(self.steps.len());
        self.steps.push(self.step(at, action));
    }

    pub async fn store_deferred(&mut self) -> Result<()> {
        for index in std::mem::take(&mut self.deferred) {
            self.add(index, &self.steps[index]).await?;
        }
        Ok(())
    }

    /// Replaces the last step, now that it is known how it went.
    pub async fn amend(&mut self, action: Action) -> Result<()> {
        let Some(last) = self.steps.last() else { return Ok(()) };
        self.put(self.steps.len() - 1, last.at, action).await
    }

    /// Takes back the last step, which did not happen after all.
    pub async fn retract(&mut self) -> Result<()> {
        let Some(last) = self.steps.last() else { return Ok(()) };
        self.write(self.steps.len() - 1, last, |changes, record| changes.remove(record.key())).await?;
        self.steps.pop();
        Ok(())
    }

    fn step(&self, at: Timestamp, action: Action) -> Step {
        Step { at, duration_ms: millis(self.gateway.clock.now().since(at)), action }
    }

    async fn put(&mut self, index: usize, at: Timestamp, action: Action) -> Result<()> {
        let step = self.step(at, action);
        self.write(index, &step, |changes, record| _ = changes.put(record)).await?;
        self.advance(index, step);
        Ok(())
    }

    fn advance(&mut self, index: usize, step: Step) {
        self.steps.truncate(index);
        self.steps.push(step);
        (self.advanced, self.under_way) = (Instant::now(), None);
    }

    /// Stores a step in a place that should be free. If it is not, or the lease may run out meanwhile, the lease decides.
    async fn add(&self, index: usize, step: &Step) -> Result<()> {
        let Some((lease, run)) = self.journal else { return Ok(()) };
        if lease.has_long_to_run() {
            let record = StepRecord::new(run, index, step.clone());
            match self.gateway.write(|changes| changes.create(&record)).await {
                Ok(_) if lease.has_long_to_run() => return Ok(()),
                Ok(_) | Err(Error::Conflict | Error::Service { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        self.write(index, step, |changes, record| _ = changes.put(record)).await
    }

    async fn write(&self, index: usize, step: &Step, change: fn(&mut Changes, &StepRecord)) -> Result<()> {
        let Some((lease, run)) = self.journal else { return Ok(()) };
        let record = StepRecord::new(run, index, step.clone());
        persistently(|| {
            let mut changes = Changes::new();
            change(&mut changes, &record);
            lease.commit(changes)
        })
        .await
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
