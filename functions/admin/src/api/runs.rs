//! Runs: reading, cancelling and replaying them.

use axum::Json;
use axum::extract::State;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::id::{ChatId, OrgId, RequestId, RunId};
use hookgate_core::config::Tier;
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::platform::invoke::Invocation;
use hookgate_core::platform::store::Store;
use hookgate_core::records::delivery::Delivery;
use hookgate_core::records::input::Input;
use hookgate_core::records::request::{Request, RequestStatus};
use hookgate_core::records::run::{FailureKind, Origin, Plan, Run, RunKind, RunStatus};
use hookgate_core::records::step::Step;
use hookgate_core::records::usage::Usage;
use hookgate_core::records::{Changes, Stored};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::arrivals::ArrivalView;
use super::deliveries::DeliveryView;
use super::events::load_json;
use super::sight::Sight;
use super::{Answer, BODY_GONE, Routes, WithStatus, accepted, find};
use crate::Admin;
use crate::auth::{Can, Manage, Read};
use crate::error::{ApiError, Result};
use crate::extract::{Named, Params};
use crate::paging::{Listed, Paging, fitting, one_or_all};

/// With a run's input and output, these still fit one reply.
const MOST_ARRIVAL_BYTES: usize = 1_000_000;
const MOST_STEP_BYTES: usize = 2 << 20;

pub fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_runs))
        .routes(routes!(get_run))
        .routes(routes!(list_arrivals))
        .routes(routes!(cancel_run))
        .routes(routes!(replay_run))
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct RunFilter {
    #[param(inline)]
    status: Option<RunStatus>,
    /// The name of a hook or an automation.
    hook: Option<String>,
    chat_id: Option<String>,
    /// The provider's delivery id, or the `Idempotency-Key`.
    delivery_key: Option<String>,
}

impl RunFilter {
    fn accepts(&self, run: &Run) -> bool {
        self.hook.as_ref().is_none_or(|hook| *hook == run.origin.hook)
            && self.chat_id.as_ref().is_none_or(|chat| chat == run.chat.as_str())
            && (self.delivery_key.is_none() || self.delivery_key == run.origin.delivery_key)
    }
}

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
        let usage = run.outcome.as_ref().map_or_else(|| steps.iter().map(Step::usage).sum(), |ended| ended.usage);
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

/// List runs
#[utoipa::path(get, path = "/runs", security(("bearer" = ["read"])), params(RunFilter, Paging),
    responses((status = 200, description = "A page of runs.", body = Listed<RunView>)))]
async fn list_runs(
    caller: Can<Read>,
    State(admin): State<Admin>,
    Params(filter): Params<RunFilter>,
    paging: Paging,
) -> Answer<Listed<RunView>> {
    let statuses = one_or_all(filter.status, &RunStatus::ALL);
    let window = paging.window(statuses.into_iter().map(|status| Run::list(&caller.org, status)))?;
    paging.read(&admin.store, window, |run: Run| filter.accepts(&run).then(|| run.into())).await.map(Json)
}

/// Show a run, with its steps and deliveries
#[utoipa::path(get, path = "/runs/{id}", security(("bearer" = ["read"])),
    responses((status = 200, description = "The run.", body = RunDetail)))]
async fn get_run(caller: Can<Read>, State(admin): State<Admin>, Named(id): Named<RunId>) -> Answer<RunDetail> {
    RunDetail::load(&admin.store, find_run(&admin, &caller.org, &id).await?.record, &Sight::of(&caller)).await.map(Json)
}

/// List the calls that started a run, oldest first
#[utoipa::path(get, path = "/runs/{id}/arrivals", security(("bearer" = ["read"])), params(Paging),
    responses((status = 200, description = "A page of arrivals.", body = Listed<ArrivalView>)))]
async fn list_arrivals(
    caller: Can<Read>,
    State(admin): State<Admin>,
    Named(id): Named<RunId>,
    paging: Paging,
) -> Answer<Listed<ArrivalView>> {
    let input = Input::load(&admin.store, &find_run(&admin, &caller.org, &id).await?.record).await?;
    Ok(Json(paging.slice(input.arrivals.iter().map(|arrival| ArrivalView::new(arrival, &Sight::of(&caller))))?))
}

/// Cancel a run
#[utoipa::path(post, path = "/runs/{id}/cancel", security(("bearer" = ["manage"])), responses(
    (status = 202, description = "The run will stop.", body = RunView),
    (status = 409, description = "The run has finished."),
))]
async fn cancel_run(caller: Can<Manage>, State(admin): State<Admin>, Named(id): Named<RunId>) -> WithStatus<RunView> {
    until_settled(|| async {
        let mut run = find_run(&admin, &caller.org, &id).await?;
        if run.status.is_finished() {
            return Err(ApiError::conflict("the run has already finished"));
        }
        run.progress.cancel_requested = true;
        let mut changes = Changes::new();
        if let Some(request) = &run.progress.waiting_for {
            let mut request = admin.store.require::<Request>(&Request::key_of(&caller.org, request)).await?;
            changes = request.close(&admin, &mut run, RequestStatus::Cancelled).await?;
        } else {
            changes.update(&run);
        }
        changes.wake(&run.record);
        admin.commit(changes).await?;
        if run.status == RunStatus::Queued {
            // Its message waits behind the chat's other runs, and a cancel should not.
            let invocation = Invocation::Run { org: run.org.clone(), id: run.id.clone() };
            if let Err(error) = admin.invoker.invoke(&admin, invocation).await {
                tracing::warn!(%error, "the cancel waits for the run's turn");
            }
        }
        accepted(run.record.into())
    })
    .await
}

/// Start a new run with the same input, in the same chat
#[utoipa::path(post, path = "/runs/{id}/replay", security(("bearer" = ["manage"])), responses(
    (status = 202, description = "The new run.", body = RunView),
    (status = 409, description = "Its hook has `keepBody: false`, and the body is gone."),
))]
async fn replay_run(caller: Can<Manage>, State(admin): State<Admin>, Named(id): Named<RunId>) -> WithStatus<RunView> {
    let old = find_run(&admin, &caller.org, &id).await?.record;
    let input = Input::load(&admin.store, &old).await?;
    if input.has_lost_bodies() {
        return Err(ApiError::conflict(BODY_GONE));
    }
    // The old run's chunks expire with it.
    let input = input.stash(&admin.store).await?;
    let (origin, plan) = (Origin { replay_of: Some(old.id), ..old.origin }, Plan { sync: false, ..old.plan });
    let mut run = Run::new(old.org, RunId::random(), old.chat, origin, plan, input, admin.clock.moment());
    if run.origin.kind == RunKind::Chat {
        // Its prompt is a message that is in the chat already.
        run.progress.started = old.progress.started;
    }
    admin.write(|changes| changes.start(&run)).await?;
    accepted(run.into())
}

pub async fn find_run(admin: &Admin, org: &OrgId, id: &RunId) -> Result<Stored<Run>> {
    find(admin, Run::key_of(org, id), "run").await
}

pub async fn output_of(store: &Store, run: &Run) -> Result<Option<Box<RawValue>>> {
    match run.outcome.as_ref().and_then(|outcome| outcome.output.as_ref()) {
        Some(output) => load_json(store, output).await.map(Some),
        None => Ok(None),
    }
}
