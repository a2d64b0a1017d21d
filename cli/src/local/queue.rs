//! The queues, in memory. They may forget, since the table refills them at start and the sweep later.
//!
//! As on SQS, a group of the runs queue goes one message at a time, the groups of the deliveries
//! queue share fairly, and a message that keeps failing ends among the dead letters.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use futures::FutureExt;
use futures::future::{BoxFuture, Either, OptionFuture};
use hookgate_core::base::cache::lock;
use hookgate_core::base::clock::{Clock, Timestamp};
use hookgate_core::base::id::OrgId;
use hookgate_core::platform::queue::{Handled, Queue, retry_delay};
use hookgate_core::records::job::{Job, Lane, Task};
use hookgate_core::{Error, Result};
use tokio::sync::{Notify, Semaphore};

/// Past this, work waits in the table for the sweep, and memory stays flat.
const MOST_MESSAGES: usize = 50_000;
const MOST_DEAD_LETTERS: usize = 1000;
/// In each pool: the runs of one tier of one organization, its handlers, or its memory work.
const RUNS_AT_ONCE: usize = 64;
/// Beside the one that each receiver has to itself, which those that hang cannot take from it.
const DELIVERIES_AT_ONCE: usize = 256;
/// For one organization. More of them share each flush of the table, but each holds its requests in memory.
const FAN_OUTS_AT_ONCE: usize = hookgate_delivery::ATTEMPTING_FAN_OUTS + 16;

type Worker = Box<dyn Fn(Job) -> BoxFuture<'static, Result<Handled>> + Send + Sync>;

/// Clones share the queues.
#[derive(Clone)]
pub struct LocalQueue(Arc<Shared>);

struct Shared {
    clock: Clock,
    worker: OnceLock<Worker>,
    groups: Mutex<HashMap<String, Group>>,
    delayed: Mutex<Delayed>,
    newly_delayed: Notify,
    dead_letters: Mutex<VecDeque<Job>>,
    runs: Mutex<HashMap<(OrgId, String), Arc<Semaphore>>>,
    deliveries: Semaphore,
    messages: AtomicUsize,
}

/// Messages by when they are due, and then in the order sent. They share one timer, since a task for
/// each would double the memory of a backlog.
#[derive(Default)]
struct Delayed {
    jobs: BTreeMap<(Timestamp, u64), Job>,
    sent: u64,
}

#[derive(Default)]
struct Group {
    waiting: VecDeque<Job>,
    consumers: usize,
    /// Consumers whose message failed, and that wait to try it again.
    resting: usize,
    own_slot: Arc<tokio::sync::Mutex<()>>,
}

impl LocalQueue {
    pub fn new(clock: Clock) -> Self {
        Self(Arc::new(Shared {
            clock,
            worker: OnceLock::new(),
            groups: Mutex::default(),
            delayed: Mutex::default(),
            newly_delayed: Notify::new(),
            dead_letters: Mutex::default(),
            runs: Mutex::default(),
            deliveries: Semaphore::new(DELIVERIES_AT_ONCE),
            messages: AtomicUsize::new(0),
        }))
    }

    pub(super) fn work_with(
        &self,
        worker: impl Fn(Job) -> BoxFuture<'static, Result<Handled>> + Send + Sync + 'static,
    ) {
        self.0.worker.get_or_init(|| Box::new(worker));
        tokio::spawn(self.clone().release_when_due());
    }

    /// Whether nothing will happen until the clock moves or a message is sent.
    pub fn is_idle(&self) -> bool {
        lock(&self.0.groups).values().all(|group| group.consumers == group.resting)
    }

    pub fn dead_letters(&self) -> Vec<Job> {
        lock(&self.0.dead_letters).iter().cloned().collect()
    }

    /// Moves the dead letters to their work queues.
    pub fn redrive(&self) {
        for job in std::mem::take(&mut *lock(&self.0.dead_letters)) {
            self.0.messages.fetch_add(1, Ordering::Relaxed);
            self.arrive(job);
        }
    }

    fn accept(&self, job: Job, delay: Duration) -> Result<()> {
        if job.lane() == Lane::DeadDeliveries {
            self.bury(job);
            return Ok(());
        }
        let has_room = |count| (count < MOST_MESSAGES).then_some(count + 1);
        self.0
            .messages
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, has_room)
            .map_err(|_| Error::service("queueing", "the queue is full"))?;
        if delay.is_zero() || job.lane() == Lane::Runs {
            self.arrive(job);
        } else {
            let Delayed { jobs, sent } = &mut *lock(&self.0.delayed);
            *sent += 1;
            jobs.insert((self.0.clock.now() + delay, *sent), job);
            self.0.newly_delayed.notify_one();
        }
        Ok(())
    }

    async fn release_when_due(self) {
        loop {
            let next = {
                let jobs = &mut lock(&self.0.delayed).jobs;
                jobs.extract_if(..=(self.0.clock.now(), u64::MAX), |_, _| true).for_each(|(_, job)| self.arrive(job));
                jobs.first_key_value().map(|((due, _), _)| *due)
            };
            tokio::select! {
                Some(()) = OptionFuture::from(next.map(|due| self.0.clock.sleep_until(due))) => {}
                () = self.0.newly_delayed.notified() => {}
            }
        }
    }

    fn arrive(&self, job: Job) {
        let most_consumers = match job.task {
            Task::Run { .. } | Task::Remember { .. } | Task::Collect { .. } => 1,
            Task::FanOut { .. } => FAN_OUTS_AT_ONCE,
            _ => hookgate_delivery::PER_RECEIVER,
        };
        let name = job.group.clone();
        let mut groups = lock(&self.0.groups);
        let group = groups.entry(name.clone()).or_default();
        group.waiting.push_back(job);
        if group.consumers < most_consumers {
            group.consumers += 1;
            tokio::spawn(self.clone().consume(name));
        }
    }

    async fn consume(self, group: String) {
        while let Some(job) = self.next_in(&group) {
            self.deliver(job).await;
            self.0.messages.fetch_sub(1, Ordering::Relaxed);
        }
    }

    fn next_in(&self, name: &str) -> Option<Job> {
        let mut groups = lock(&self.0.groups);
        let group = groups.get_mut(name)?;
        let next = group.waiting.pop_front();
        group.consumers -= usize::from(next.is_none());
        if group.consumers == 0 {
            groups.remove(name);
        }
        next
    }

    async fn deliver(&self, job: Job) {
        let most_receives = if job.lane() == Lane::Runs { 100 } else { 10 };
        let Some(worker) = self.0.worker.get() else { return };
        for receives in 1..=most_receives {
            match self.in_a_slot(&job, || AssertUnwindSafe(worker(job.clone())).catch_unwind()).await {
                Ok(Ok(Handled::Done)) => return,
                Ok(Ok(Handled::Busy)) => {}
                Ok(Err(error)) => tracing::error!(%error, task = ?job.task, "a job failed and will be tried again"),
                Err(_) => tracing::error!(task = ?job.task, "a job panicked and will be tried again"),
            }
            let again = self.0.clock.now() + retry_delay(receives);
            lock(&self.0.groups).entry(job.group.clone()).and_modify(|group| group.resting += 1);
            self.0.clock.sleep_until(again).await;
            lock(&self.0.groups).entry(job.group.clone()).and_modify(|group| group.resting -= 1);
        }
        self.bury(job);
    }

    /// Does `work` once there is room for `job`.
    async fn in_a_slot<F: Future>(&self, job: &Job, work: impl FnOnce() -> F) -> F::Output {
        if job.lane() == Lane::Runs {
            let new_pool = || Arc::new(Semaphore::new(RUNS_AT_ONCE));
            let pool = lock(&self.0.runs).entry((job.org.clone(), job.pool.clone())).or_insert_with(new_pool).clone();
            let _slot = pool.acquire().await;
            return work().await;
        }
        if matches!(job.task, Task::FanOut { .. }) {
            return work().await;
        }
        let own = lock(&self.0.groups).get(&job.group).map(|group| group.own_slot.clone()).unwrap_or_default();
        let _slot = tokio::select! {
            biased;
            own = own.lock_owned() => Either::Left(own),
            shared = self.0.deliveries.acquire() => Either::Right(shared),
        };
        work().await
    }

    fn bury(&self, job: Job) {
        let mut dead = lock(&self.0.dead_letters);
        if dead.len() == MOST_DEAD_LETTERS {
            dead.pop_front();
        }
        dead.push_back(job);
    }
}

impl Queue for LocalQueue {
    fn send(&self, jobs: Vec<(Job, Duration)>) -> BoxFuture<'_, Result<()>> {
        Box::pin(std::future::ready(jobs.into_iter().try_for_each(|(job, delay)| self.accept(job, delay))))
    }
}
