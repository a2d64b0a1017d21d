//! Checks a running gateway from the inside, and names the remedy for each fault.

mod check;
mod organization;
mod platform;

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

pub use self::check::{Check, CheckStatus};
use super::Routes;
use crate::Admin;
use crate::auth::{Can, Manage};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(run_doctor))
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Diagnosis {
    /// Whether no check failed.
    pub ok: bool,
    /// The base URL that is set for providers, if one is. Only a caller can check that it leads here.
    pub public_url: Option<String>,
    pub checks: Vec<Check>,
}

impl Diagnosis {
    pub fn new(public_url: Option<String>, checks: Vec<Check>) -> Self {
        Self { ok: checks.iter().all(|check| check.status != CheckStatus::Fail), public_url, checks }
    }
}

/// Check the gateway from end to end
///
/// It sends a probe through each queue, puts one small question to each model, and asks each MCP server for its tools.
/// That takes up to 20 seconds. Only the operator's key is told of the dead-letter queues.
#[utoipa::path(post, path = "/doctor", security(("bearer" = ["manage"])),
    responses((status = 200, description = "Each check, whether it passed or not.", body = Diagnosis)))]
async fn run_doctor(caller: Can<Manage>, State(admin): State<Admin>) -> Json<Diagnosis> {
    let mut checks = vec![platform::table(&admin).await];
    // Each of the others would only fail for the same reason.
    if checks[0].status == CheckStatus::Ok {
        let (platform, own) =
            tokio::join!(platform::checks(&admin, caller.is_operator()), organization::checks(&admin, &caller.org));
        checks.extend(platform.into_iter().chain(own));
    }
    Json(Diagnosis::new(admin.settings.public_url.clone(), checks))
}

/// For a check that the gateway could not carry out.
fn troubled(name: &str, error: &hookgate_core::Error) -> Check {
    tracing::error!(%error, check = name, "a check could not be made");
    let detail = match error {
        // The cause may name the account's resources, and goes to the log.
        hookgate_core::Error::Service { operation, .. } => format!("{operation} failed"),
        other => other.to_string(),
    };
    let remedy =
        "read the cause in the gateway's log; on AWS, deploy the stack again to restore its roles and settings";
    Check::fail(name, detail, remedy)
}
