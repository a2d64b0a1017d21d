//! Has the model write an automation from a wish. A draft is an ordinary run, and saves nothing.

use axum::Json;
use axum::extract::State;
use hookgate_core::Invalid;
use hookgate_core::base::id::{ChatId, RunId};
use hookgate_core::config::tools::Tools;
use hookgate_core::config::{MemoryPreset, RunOptions, Tier};
use hookgate_core::payload::sanitize;
use hookgate_core::records::hook::Hook;
use hookgate_core::records::run::{Origin, RunKind, RunStatus};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::Admin;
use crate::api::find_run;
use crate::api::runs::output_of;
use crate::api::{Answer, Routes, WithStatus, accepted};
use crate::auth::{Author, Can};
use crate::error::ApiError;
use crate::extract::{Named, Sent};

/// No mapping or automation can have this name, so it marks a draft's run.
const HOOK: &str = "automation:draft";
const MOST_WISH_BYTES: usize = 16 << 10;

pub fn routes() -> Routes {
    Routes::new().routes(routes!(create_draft)).routes(routes!(get_draft))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Wish {
    /// What the automation should do, in plain words.
    wish: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DraftView {
    run_id: RunId,
    status: RunStatus,
    /// Once completed: `name`, `prompt`, and perhaps `handler` and `outputSchema`.
    #[schema(value_type = Value)]
    draft: Option<Box<RawValue>>,
    error: Option<String>,
}

/// Ask the model to write an automation
#[utoipa::path(post, path = "/automation-drafts", security(("bearer" = ["author"])), request_body = Wish, responses(
    (status = 202, description = "The run that writes it.", body = DraftView),
    (status = 503, description = "No model is configured, or a service is unavailable."),
))]
async fn create_draft(
    caller: Can<Author>,
    State(admin): State<Admin>,
    Sent(Wish { wish }): Sent<Wish>,
) -> WithStatus<DraftView> {
    let wish = sanitize::clean(&wish).into_owned();
    Invalid::unless(!wish.trim().is_empty(), "wish", "must not be empty")?;
    Invalid::if_over(wish.len(), MOST_WISH_BYTES, "bytes", "wish")?;
    let config = admin.config(&caller.org).await?;
    config.model(Tier::Coding)?;
    let options = RunOptions {
        model: Some(Tier::Coding),
        instructions: Some(include_str!("drafting.md").to_owned()),
        response_json_schema: Some(draft_schema()),
        memory_preset: Some(MemoryPreset::Disabled),
        ..RunOptions::default()
    };
    let chat = ChatId::fitting(format!("draft:{}", RunId::random()));
    let mut hook = Hook::new(&config, Origin::new(RunKind::Agent, HOOK), chat, options, None);
    (hook.input.message, hook.input.tools) = (wish, Some(Tools::default()));
    let run = admin.accept(&caller.org, hook, None).await?.run;
    accepted(DraftView { run_id: run.id, status: run.status, draft: None, error: None })
}

/// Show a draft
#[utoipa::path(get, path = "/automation-drafts/{runId}", security(("bearer" = ["author"])),
    responses((status = 200, description = "The draft, or how far its run is.", body = DraftView)))]
async fn get_draft(caller: Can<Author>, State(admin): State<Admin>, Named(id): Named<RunId>) -> Answer<DraftView> {
    let run = find_run(&admin, &caller.org, &id).await?.record;
    // `author` does not include `read`.
    if run.origin.hook != HOOK {
        return Err(ApiError::not_found("run"));
    }
    let draft = output_of(&admin.store, &run).await?;
    let error = run.outcome.and_then(|outcome| outcome.failure).map(|failure| failure.message);
    Ok(Json(DraftView { run_id: run.id, status: run.status, draft, error }))
}

fn draft_schema() -> Value {
    json!({
        "type": "object",
        "required": ["name", "prompt"],
        "additionalProperties": false,
        "properties": {
            "name": {"type": "string", "pattern": "^[A-Za-z0-9_-]{1,64}$"},
            "prompt": {"type": "string", "minLength": 1},
            "handler": {"type": "string"},
            "outputSchema": {"type": "object"},
        },
    })
}
