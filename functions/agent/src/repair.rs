//! Holds an answer to a schema. Our own validator has the last word, whatever a provider promises.

use genai::chat::ChatRequest;
use hookgate_core::Error;
use hookgate_core::config::Tier;
use hookgate_core::payload::schema::{Schema, extract};
use hookgate_core::records::run::FailureKind;
use hookgate_core::records::step::Action;
use serde_json::Value;

use crate::session::{Session, Stop};
use crate::{model, prompt};

const MOST_REPAIRS: usize = 3;

/// The JSON in `answer`, mended by up to three model calls. Repairs stored since `first_step` count.
pub async fn conform(
    session: &mut Session<'_>,
    tier: Tier,
    schema: &Value,
    answer: &str,
    first_step: usize,
) -> Result<String, Stop> {
    loop {
        let repairs = session.steps[first_step..].iter().filter_map(|step| match &step.action {
            Action::Repair { reply, .. } => Some(reply.text.as_str()),
            _ => None,
        });
        let (count, candidate) = repairs.fold((0, answer), |(count, _), text| (count + 1, text));
        let errors = match extract(candidate) {
            Some(json) => match errors_in(schema, json).await? {
                errors if errors.is_empty() => return Ok(json.to_owned()),
                errors => errors,
            },
            None => vec!["the answer holds no JSON".to_owned()],
        };
        if count >= MOST_REPAIRS {
            let message =
                format!("the answer does not match the schema after {MOST_REPAIRS} repairs: {}", errors.join("; "));
            return Err(Stop::failed(FailureKind::Schema, message));
        }
        let request = ChatRequest::from_user(format!(
            "This answer does not match the schema:\n{candidate}\n\nErrors:\n- {}",
            errors.join("\n- ")
        ));
        let request =
            request.with_system(format!("You repair answers, keeping their meaning. {}", prompt::answer_in(schema)));
        let began = session.gateway.clock.now();
        let reply = model::ask(session, tier, request).await?;
        session.record(began, Action::Repair { errors, reply }).await?;
    }
}

/// What keeps the text `json` from matching `schema`.
pub async fn errors_in(schema: &Value, json: &str) -> Result<Vec<String>, Stop> {
    let instance: Value = match serde_json::from_str(json) {
        Ok(instance) => instance,
        Err(error) => return Ok(vec![format!("the JSON cannot be read: {error}")]),
    };
    let schema = schema.clone();
    let checked =
        tokio::task::spawn_blocking(move || Schema::compile(&schema).map(|schema| schema.errors(&instance))).await;
    let checked = checked.map_err(|error| Error::service("checking a schema", error))?;
    checked.map_err(|invalid| Stop::failed(FailureKind::Schema, invalid.within("schema").to_string()))
}
