//! A run as it is shown.

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::{ChatId, RequestId, RunId};
use hookgate_core::config::Tier;
use hookgate_core::platform::store::Store;
use hookgate_core::records::chain::Chain;
use hookgate_core::records::delay::Delay;
use hookgate_core::records::delivery::Delivery;
use hookgate_core::records::input::Input;
use hookgate_core::records::run::{FailureKind, Origin, Run, RunStatus};
use hookgate_core::records::step::Step;
use hookgate_core::records::usage::Usage;
use serde::Serialize;
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use crate::api::arrivals::ArrivalView;
use crate::api::deliveries::DeliveryView;
use crate::api::events::load_json;
use crate::api::sight::Sight;
use crate::error::Result;
use crate::paging::fitting;

/// With a run's input and output, these still fit one reply.
const MOST_ARRIVAL_BYTES: usize = 1_000_000;
const MOST_STEP_BYTES: usize = 2 << 20;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RunView {
    id: RunId,
    /// The same as `id`.
    run_id: RunId,
    chat_id: ChatId,
    status: RunStatus,
    #[serde(flatten)]
    origin: Origin,
    model: Tier,
    created_at: Timestamp,
    finished_at: Option<Timestamp>,
    duration_ms: Option<u64>,
    usage: Usage,
    repairs: u32,
    error: Option<String>,
    error_kind: Option<FailureKind>,
    /// The request that it waits for.
    request_id: Option<RequestId>,
    /// What its handler waits for, in words, while that is a time, an event or another run.
    sleeps_for: Option<String>,
    /// How many arrivals were collected for it.
    collected: Option<usize>,
    /// Whether a newer arrival cancelled it. Its own are then in a later run.
    superseded: bool,
    /// Set if a run or an event caused it.
    chain: Option<Chain>,
    /// Set while it waits out an outage.
    retry: Option<Retry>,
    /// How often it was resumed after failing.
    resumed: u32,
    /// The run that was started in its place after it failed.
    replayed_as: Option<RunId>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Retry {
    /// What the last try met.
    reason: String,
    since: Timestamp,
    /// The time of the next try. Null while it is behind another run.
    next_at: Option<Timestamp>,
    /// The time of the last try, after which it fails.
    until: Timestamp,
    tries: u32,
    /// The earlier run of its chat that it waits for.
    behind: Option<RunId>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RunDetail {
    #[serde(flatten)]
    view: RunView,
    /// The calls that started it, oldest first.
    arrivals: Vec<ArrivalView>,
    /// Whether `arrivals` stops short, at 1 MB. `/runs/{id}/arrivals` has them all.
    more_arrivals: bool,
    message: String,
    instructions: Option<String>,
    metadata: Option<Value>,
    schema: Option<Value>,
    /// The agent's own words.
    response: Option<String>,
    /// JSON that matches the schema, or a handler's result.
    #[schema(value_type = Value)]
    output: Option<Box<RawValue>>,
    steps: Vec<Step>,
    /// How many later steps are left out, to keep `steps` and `arrivals` within 2 MiB.
    steps_omitted: usize,
    deliveries: Vec<DeliveryView>,
}

impl From<Run> for RunView {
    fn from(run: Run) -> Self {
        let (finished_at, duration_ms) =
            run.outcome.as_ref().map(|ended| (ended.finished_at, ended.duration_ms)).unzip();
        let (resumed, superseded) = (run.resumptions(), run.is_superseded());
        let retry = run.asleep().cloned().map(|Delay { reason, since, until, tries, behind }| Retry {
            reason,
            since,
            next_at: behind.is_none().then_some(run.due.time),
            until,
            tries,
            behind,
        });
        let outcome = run.outcome.unwrap_or_default();
        let (error_kind, error) = outcome.failure.map(|failure| (failure.kind, failure.message)).unzip();
        Self {
            run_id: run.id.clone(),
            id: run.id,
            chat_id: run.chat,
            status: run.status,
            origin: run.origin,
            model: run.plan.tier,
            created_at: run.created.time,
            finished_at,
            duration_ms,
            usage: outcome.usage,
            repairs: outcome.repairs,
            error,
            error_kind,
            request_id: run.progress.waiting_for,
            sleeps_for: run.progress.sleeps_for,
            collected: run.batch.map(|batch| batch.arrivals),
            superseded,
            chain: run.chain,
            retry,
            resumed,
            replayed_as: run.progress.replayed_as,
        }
    }
}

impl RunDetail {
    pub async fn load(store: &Store, run: Run, sight: &Sight) -> Result<Self> {
        let deliveries = store.range::<Delivery>(Delivery::caused_by(&run.org, run.id.as_str()));
        let (input, steps, deliveries) =
            tokio::try_join!(Input::load(store, &run), Step::all(store, &run), deliveries)?;
        let mut arrivals: Vec<_> = input.arrivals.iter().map(|arrival| ArrivalView::new(arrival, sight)).collect();
        let more_arrivals = !arrivals.split_off(fitting(&arrivals, MOST_ARRIVAL_BYTES)).is_empty();
        // Until a run ends, only its steps know what it has used.
        let so_far = || steps.iter().map(Step::usage).chain(run.progress.wasted).sum();
        let usage = run.outcome.as_ref().map_or_else(so_far, |ended| ended.usage);
        let mut steps: Vec<_> = steps.into_iter().map(|step| sight.step(step)).collect();
        let room = MOST_STEP_BYTES - serde_json::to_vec(&arrivals).map_or(0, |json| json.len());
        let steps_omitted = steps.split_off(fitting(&steps, room)).len();
        Ok(Self {
            arrivals,
            more_arrivals,
            message: input.message,
            instructions: input.instructions,
            metadata: input.metadata,
            schema: input.schema,
            response: run.outcome.as_ref().and_then(|outcome| outcome.response.clone()),
            output: output_of(store, &run).await?,
            steps,
            steps_omitted,
            deliveries: deliveries.into_iter().map(|one| DeliveryView::new(one.record, sight)).collect(),
            view: RunView { usage, ..run.into() },
        })
    }
}

pub async fn output_of(store: &Store, run: &Run) -> Result<Option<Box<RawValue>>> {
    match run.outcome.as_ref().and_then(|outcome| outcome.output.as_ref()) {
        Some(output) => load_json(store, output).await.map(Some),
        None => Ok(None),
    }
}
