//! One model call, within the day's budget, retried while its errors are passing ones.

mod fault;
mod stream;
mod target;

use std::time::Duration;

use genai::chat::{ChatRequest, ChatRole};
use hookgate_core::base::cache::lock;
use hookgate_core::base::clock::DAY;
use hookgate_core::base::telemetry::Metric;
use hookgate_core::base::text::clip;
use hookgate_core::config::{Model, ModelProvider, Tier};
use hookgate_core::records::Key;
use hookgate_core::records::run::{FailureKind, MOST_OUTPUT_BYTES};
use hookgate_core::records::step::Reply;
use tokio::time::Instant;

use self::fault::Fault;
use crate::session::{Session, Stop};

/// About eight seconds of waits for a caller who is waiting too, and over two minutes otherwise.
const HURRIED_TRIES: u32 = 5;
const PATIENT_TRIES: u32 = 10;
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const FIRST_WAIT: Duration = Duration::from_millis(500);

pub async fn ask(session: &Session<'_>, tier: Tier, request: ChatRequest) -> Result<Reply, Stop> {
    let model = session.config.model(tier).map_err(|error| Stop::failed(FailureKind::Model, error.to_string()))?;
    if model.provider == ModelProvider::Echo {
        return Ok(echo(&request));
    }
    check_budget(session).await?;
    let most_tries = if session.is_awaited() { HURRIED_TRIES } else { PATIENT_TRIES };
    let mut tries = 0;
    loop {
        lock(&session.draft).clear();
        tries += 1;
        let (answer, usage) = stream::call(session, model, request.clone()).await;
        spend(session, usage.input_tokens + usage.output_tokens).await;
        let fault = match answer {
            Ok(reply) => return Ok(reply),
            Err(fault) => fault,
        };
        let wait = (FIRST_WAIT * (1 << (tries - 1))).min(LONGEST_WAIT).max(fault.retry_after.unwrap_or_default());
        if !fault.is_passing || tries == most_tries || Instant::now() + wait >= session.deadline {
            return Err(failure(model, &fault));
        }
        tracing::warn!(tries, status = fault.status, "a model call failed and will be tried again");
        tokio::time::sleep(wait).await;
    }
}

/// The dry run: the prompt comes back as the answer.
fn echo(request: &ChatRequest) -> Reply {
    let prompt = request
        .messages
        .iter()
        .rfind(|message| message.role == ChatRole::User)
        .and_then(|message| message.content.joined_texts());
    Reply {
        model: "echo".to_owned(),
        text: clip(&prompt.unwrap_or_default(), MOST_OUTPUT_BYTES).into_owned(),
        ..Reply::default()
    }
}

fn failure(model: &Model, fault: &Fault) -> Stop {
    let message = model.api_key.as_ref().map_or_else(|| fault.message.clone(), |key| key.scrub(&fault.message));
    Stop::failed(FailureKind::Model, format!("the model {} failed: {}", model.model, clip(&message, 600)))
}

fn todays_tokens(session: &Session<'_>) -> Key {
    Key::new(
        format_args!("{}#tokens#{}", session.org, session.gateway.clock.now().seconds() / DAY.as_secs()),
        "counter",
    )
}

async fn check_budget(session: &Session<'_>) -> Result<(), Stop> {
    match session.config.agent.daily_token_budget {
        Some(budget) if session.gateway.store.total(&todays_tokens(session)).await? >= budget => Err(Stop::failed(
            FailureKind::Budget,
            format!("agent.dailyTokenBudget ({budget} tokens) is spent until midnight UTC"),
        )),
        _ => Ok(()),
    }
}

async fn spend(session: &Session<'_>, tokens: u64) {
    Metric::Tokens.add(tokens);
    if tokens > 0
        && session.config.agent.daily_token_budget.is_some()
        && let Err(error) = session.gateway.store.count(&todays_tokens(session), tokens, DAY).await
    {
        // The answer is paid for, and worth more than the count.
        tracing::warn!(%error, tokens, "tokens were not counted against the budget");
    }
}
