//! Turning a call into a run.

use serde_json::Value;

use crate::base::id::RunId;
use crate::config::Config;
use crate::payload::sanitize;
use crate::records::automation::Automation;
use crate::records::run::{Input, Origin, Plan, Run, RunKind};
use crate::{Gateway, Result};

impl Automation {
    /// The run for one fire with `body`, ready to be stored.
    pub async fn fire(&self, gateway: &Gateway, config: &Config, id: RunId, body: String) -> Result<Run> {
        let message = match &self.handler {
            Some(_) => body,
            None => sanitize::wrap(&body),
        };
        let input = Input {
            message,
            instructions: self.manifest.get("prompt").and_then(Value::as_str).map(str::to_owned),
            schema: self.manifest.get("outputSchema").filter(|schema| !schema.is_null()).cloned(),
            handler: self.handler.clone(),
            metadata: None,
        };
        let plan = Plan { timeout_seconds: config.webhooks.default_timeout_seconds, sync: true, ..Plan::default() };
        let origin = Origin::new(RunKind::Automation, &self.name);
        Ok(Run::new(
            self.org.clone(),
            id,
            self.chat(),
            origin,
            plan,
            input.stash(&gateway.store).await?,
            gateway.clock.moment(),
        ))
    }
}
