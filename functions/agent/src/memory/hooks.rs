//! Pipeline hooks. Sync ones are called here, in config order; async ones become deliveries.
//! A sync call that fails is logged as a dead delivery, and the pipeline goes on as if it had no hook.

use hookgate_core::base::id::{DeliveryId, PipelineHookId};
use hookgate_core::base::json::name_of;
use hookgate_core::config::{PipelineEvent, PipelineHook, PipelineMode, Resource};
use hookgate_core::payload::body;
use hookgate_core::platform::egress::{Outbound, Reply};
use hookgate_core::records::delivery::{Attempt, DeadReason, Delivery, DeliveryStatus, Target};
use hookgate_core::records::memory::Stage;
use serde_json::{Value, json};

use super::Pass;
use super::shapes::Shape;
use crate::repair::errors_in;
use crate::session::Stop;

const REPLY_LIMIT: usize = 1 << 20;
const INSTRUCTION: &str = "instruction";

impl Pass<'_> {
    /// What the hooks want appended to the user prompt.
    pub(super) async fn before_llm(&mut self, resource: Resource, data: &Value) -> Result<String, Stop> {
        let schema =
            json!({"required": [INSTRUCTION], "properties": {INSTRUCTION: {"type": "string", "maxLength": 4000}}});
        let returned = self.call_hooks(resource, PipelineEvent::BeforeLlm, data.clone(), Some(&schema)).await?;
        Ok(returned
            .iter()
            .filter_map(|data| data[INSTRUCTION].as_str())
            .flat_map(|instruction| ["\n\n", instruction])
            .collect())
    }

    /// The items as the last hook left them.
    pub(super) async fn before_add<S: Shape>(&mut self, items: Vec<S>) -> Result<Vec<S>, Stop> {
        if items.is_empty() {
            return Ok(items);
        }
        let mut returned =
            self.call_hooks(S::RESOURCE, PipelineEvent::BeforeAdd, json!({S::LIST: items}), Some(&S::schema())).await?;
        Ok(returned.pop().and_then(|mut data| serde_json::from_value(data[S::LIST].take()).ok()).unwrap_or(items))
    }

    /// The `data` of each sync hook that returned some that matches `schema`. Without a schema, replies change nothing.
    pub(super) async fn call_hooks(
        &mut self,
        resource: Resource,
        event: PipelineEvent,
        mut data: Value,
        schema: Option<&Value>,
    ) -> Result<Vec<Value>, Stop> {
        let (config, gateway) = (self.session.config.clone(), self.session.gateway);
        let mut hooks: Vec<_> = config
            .pipeline_hooks
            .iter()
            .enumerate()
            .filter(|(_, hook)| hook.resource == resource && hook.event == event)
            .collect();
        // Async hooks come last, so that they never see what a sync hook took out.
        hooks.sort_by_key(|(_, hook)| hook.mode == PipelineMode::Async);
        let mut returned = Vec::new();
        for (index, hook) in hooks {
            let id = DeliveryId::new(
                self.intake.id.as_str(),
                &format!("{}{index}-{}", name_of(&resource), self.intake.failures),
            );
            let body = self.request_body(hook, &data).to_string();
            let target = |body| Target::PipelineHook { name: hook.name.clone(), body };
            if hook.mode == PipelineMode::Async {
                self.changes.start(&Delivery::new(&self.intake.org, id, target(Some(body)), gateway.clock.moment()));
                continue;
            }
            let mut entry = Delivery::new(&self.intake.org, id, target(None), gateway.clock.moment());
            let (outbound, secrets) =
                (Outbound::post_json(&hook.target_url, body, hook.timeout(), REPLY_LIMIT), hook.secret.as_slice());
            let outbound = outbound.signed(secrets, entry.id.as_str(), gateway.clock.now());
            let (mut attempt, reply) = Attempt::make(gateway, outbound, secrets).await;
            if let Some((reply, schema)) = reply.filter(|reply| reply.status.is_success()).zip(schema) {
                match data_in(&reply, schema).await? {
                    Ok(Some(new)) if event == PipelineEvent::BeforeAdd => data = returned.push_mut(new).clone(),
                    Ok(new) => returned.extend(new),
                    Err(why) => attempt.error = Some(why),
                }
            }
            (entry.status, entry.dead_reason) = match &attempt.error {
                Some(why) => {
                    tracing::warn!(hook = hook.name, delivery_id = %entry.id, reason = why.split(':').next(), "a pipeline hook was ignored");
                    (DeliveryStatus::Dead, Some(DeadReason::Ignored))
                }
                None => (DeliveryStatus::Delivered, None),
            };
            entry.log(&mut self.changes, attempt);
            self.changes.put(&entry);
        }
        Ok(returned)
    }

    fn request_body(&self, hook: &PipelineHook, data: &Value) -> Value {
        let intake = self.intake;
        let mut context =
            json!({"user_id": intake.user, "thread_id": intake.thread, "message_ids": intake.message_ids});
        match &intake.stage {
            Stage::Summaries { fact_ids } => context["fact_ids"] = json!(fact_ids),
            Stage::Topics { summary_ids } => context["summary_ids"] = json!(summary_ids),
            _ => {}
        }
        json!({
            "hook_id": PipelineHookId::derived(&[intake.org.as_str(), &hook.name]),
            "hook_name": hook.name,
            "project_id": intake.org,
            "resource": hook.resource,
            "event": hook.event,
            "mode": hook.mode,
            "triggered_at": self.session.gateway.clock.now().rfc3339(),
            "context": context,
            "data": data,
        })
    }
}

/// The `data` of a 2xx reply, or why the reply is ignored.
async fn data_in(reply: &Reply, schema: &Value) -> Result<Result<Option<Value>, String>, Stop> {
    if reply.cut {
        return Ok(Err(format!("invalid JSON: the reply broke off, or is larger than {REPLY_LIMIT} bytes")));
    }
    let parsed =
        body::text(&reply.headers, &reply.body, REPLY_LIMIT).map_err(|error| error.to_string()).and_then(|text| {
            match text.trim() {
                "" => Ok(Value::Null),
                text => serde_json::from_str::<Value>(text).map_err(|error| error.to_string()),
            }
        });
    Ok(match parsed.map(|reply| reply.get("data").cloned()) {
        Err(error) => Err(format!("invalid JSON: {error}")),
        Ok(None) => Ok(None),
        Ok(Some(data)) if !data.is_object() => Err("data is not an object".to_owned()),
        Ok(Some(data)) => match errors_in(schema, &data.to_string()).await? {
            errors if errors.is_empty() => Ok(Some(data)),
            errors => Err(format!("data fails validation: {}", errors.join("; "))),
        },
    })
}
