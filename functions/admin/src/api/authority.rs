//! Who can start each hook and automation, and what it can touch.

use std::time::Duration;

use axum::Json;
use axum::extract::State;
use hookgate_core::config::Config;
use hookgate_core::config::authority::{Authority, Door, Listings};
use hookgate_core::config::tools::Permits;
use hookgate_core::records::automation::Automation;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Answer, Routes};
use crate::Admin;
use crate::auth::{Can, Manage};

pub fn routes() -> Routes {
    Routes::new().routes(routes!(get_authority))
}

#[derive(Serialize, ToSchema)]
struct Authorities {
    /// The mappings, then the built-in hooks, then each automation as `automation:<name>`.
    data: Vec<Authority>,
}

/// Show who can start each hook, and what it can touch
///
/// It asks the MCP servers for their tools, and waits up to five seconds for them.
#[utoipa::path(get, path = "/authority", security(("bearer" = ["manage"])),
    responses((status = 200, description = "Every hook and automation.", body = Authorities)))]
async fn get_authority(caller: Can<Manage>, State(admin): State<Admin>) -> Answer<Authorities> {
    let config = admin.config_within(&caller.org, Duration::ZERO).await?;
    let listings = admin.listings(&caller.org, &config, |_| true).await;
    let automations = admin.store.range::<Automation>(Automation::all(&caller.org)).await?;
    let automations = automations.iter().map(|automation| of_automation(automation, &config, &listings));
    Ok(Json(Authorities { data: config.authority(&listings).into_iter().chain(automations).collect() }))
}

pub fn of_automation(automation: &Automation, config: &Config, listings: &Listings) -> Authority {
    let tools = automation.tools_in_force(config);
    let has_url = automation.webhook.is_some() && automation.is_enabled();
    let caller = if has_url { "whoever has its secret" } else { "a key with `manage`" }.to_owned();
    let clock =
        automation.schedules_in_force().into_iter().map(|schedule| format!("the clock, at {}", schedule.in_words()));
    let starters: Vec<_> =
        [caller].into_iter().chain(clock).chain(automation.saved_with_manage.then(|| "a handler".to_owned())).collect();
    let door = Door {
        name: automation.chat().to_string(),
        started_by: starters.join("; "),
        is_open_to_strangers: false,
        permits: Permits(tools.as_ref()),
        connections: automation.connections_in_force(),
        approvals: None,
        may_pause: automation.is_durable() && tools.is_some() && automation.saved_with_manage,
        is_awaited: true,
        has_memory: false,
    };
    door.authority(config, listings)
}
