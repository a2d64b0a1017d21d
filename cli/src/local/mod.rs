//! All four functions in one process: the same store code on an embedded engine, timers in place of
//! SQS, and a function call in place of a Lambda invoke.

mod connector;
mod engine;
mod executor;
mod files;
mod folder;
mod queue;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::ListenerExt;
use futures::future::BoxFuture;
use hookgate_core::base::clock::{Clock, MINUTE};
use hookgate_core::base::secret::Secret;
use hookgate_core::flow::gateway::{Invoker, Parts};
use hookgate_core::flow::stop::GRACE;
use hookgate_core::platform::invoke::{Answer, Invocation};
use hookgate_core::platform::queue::{Handled, Queue};
use hookgate_core::platform::settings::Settings;
use hookgate_core::platform::vault::{MasterKeys, Vault};
use hookgate_core::records::job::{Job, Lane};
use hookgate_core::{Error, Gateway, Result};
use hookgate_delivery::Courier;
use tokio::net::TcpListener;

pub use self::connector::{Reply, TABLE, Table, store};
pub use self::engine::Engine;
pub use self::folder::DataFolder;
pub use self::queue::LocalQueue;

/// What an instance is made from. `table` and `sender` are where a test counts calls and injects faults.
pub struct Setup {
    pub table: Arc<dyn Table>,
    /// The queue that this instance works.
    pub queue: LocalQueue,
    /// The way to that queue.
    pub sender: Arc<dyn Queue>,
    pub clock: Clock,
    pub master_key: Secret,
    pub settings: Settings,
}

/// A whole gateway.
pub struct Instance {
    pub gateway: Gateway,
    pub router: Router,
}

impl Instance {
    pub fn new(setup: Setup) -> Self {
        let gateway = Gateway::new(Parts {
            store: store(setup.table, setup.clock.clone()),
            queue: setup.sender,
            invoker: Box::new(Call),
            vault: Vault::of(&MasterKeys {
                current: setup.master_key,
                previous: setup.settings.previous_master_key.clone(),
            }),
            clock: setup.clock,
            settings: setup.settings,
        });
        let workers = Arc::new((gateway.clone(), Courier::new(gateway.clone())));
        setup.queue.work_with(move |job: Job| {
            let workers = workers.clone();
            Box::pin(async move {
                let (gateway, courier) = &*workers;
                let Some(_working) = gateway.working() else { return Ok(Handled::Busy) };
                match job.lane() {
                    Lane::Runs => Box::pin(hookgate_agent::handle(gateway, job)).await,
                    // An attempt that a stop cuts short is made again.
                    Lane::Deliveries | Lane::SlowDeliveries | Lane::DeadDeliveries => tokio::select! {
                        biased;
                        handled = Box::pin(courier.handle(job)) => handled,
                        () = gateway.stopping(GRACE) => Ok(Handled::Busy),
                    },
                }
            })
        });
        let router = hookgate_inbound::router(gateway.clone()).merge(hookgate_admin::router(gateway.clone()));
        Self { gateway, router }
    }

    /// Serves until the gateway is stopping and every open request has its answer.
    pub async fn serve(&self, listener: TcpListener) -> std::io::Result<()> {
        let gateway = self.gateway.clone();
        axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), self.router.clone())
            .with_graceful_shutdown(async move { gateway.stopping(Duration::ZERO).await })
            .await
    }

    /// What AWS does on a schedule: the sweep each minute, and the removal of expired items. That
    /// waits an hour, so that work resumed after a long stop first renews what it needs.
    pub async fn keep_house(&self, engine: &Engine) -> ! {
        let clock = &self.gateway.clock;
        // A start queues all unfinished work, which is as good as a sweep.
        if let Err(error) = hookgate_delivery::beat(&self.gateway).await {
            tracing::warn!(%error, "the heartbeat waits for the first sweep");
        }
        loop {
            for _ in 0..60 {
                clock.sleep_until(clock.now() + MINUTE).await;
                // It logs its own failure.
                _ = hookgate_delivery::scheduled_sweep(&self.gateway).await;
            }
            if let Err(error) = engine.remove_expired().await {
                tracing::error!(%error, "expired items were not removed");
            }
        }
    }
}

struct Call;

impl Invoker for Call {
    fn invoke<'a>(&'a self, gateway: &'a Gateway, invocation: Invocation) -> BoxFuture<'a, Result<Answer>> {
        let gateway = gateway.clone();
        // A task of its own, so that the run goes on if the caller hangs up.
        let task = tokio::spawn(Box::pin(async move {
            let working = gateway.working();
            match invocation {
                Invocation::Run { .. } if working.is_none() => Ok(Answer::Handled(Handled::Busy)),
                invocation => hookgate_agent::invoke(&gateway, invocation).await,
            }
        }));
        Box::pin(async { task.await.map_err(|error| Error::service("Invoke", error))? })
    }
}
