//! Stores how a worker's part in a run ended. The outcome and all that follows from it are one
//! write: the reply in the chat, the events, the callback, the chat app's message, the memory work.

use hookgate_core::base::clock::Moment;
use hookgate_core::base::id::{DeliveryId, IntakeId, MessageId};
use hookgate_core::base::telemetry::Metric;
use hookgate_core::base::text::clip;
use hookgate_core::flow::gateway::until_settled;
use hookgate_core::flow::lease::Lease;
use hookgate_core::records::chat::{Message, OpenChat, Role};
use hookgate_core::records::delivery::{Delivery, Target};
use hookgate_core::records::memory::{Intake, MOST_INTAKE_BYTES, Utterance};
use hookgate_core::records::request::Request;
use hookgate_core::records::run::{Failure, FailureKind, Outcome, Run, RunKind, RunStatus};
use hookgate_core::records::step::{Action, Step};
use hookgate_core::records::usage::Usage;
use hookgate_core::records::{Changes, PARTS_RETENTION, Record, Stored};
use hookgate_core::{Gateway, Result};
use serde_json::{Value, json};

use super::cancelled;
use crate::session::persistently;

#[derive(Debug, Clone, Default)]
pub struct Ending {
    /// Set when the run parks.
    pub request: Option<Request>,
    pub failure: Option<Failure>,
    pub prompt: String,
    pub response: Option<String>,
    pub output: Option<String>,
    pub active_ms: u64,
    model: Option<String>,
    usage: Usage,
    repairs: u32,
}

impl Ending {
    pub fn failed(failure: Failure, steps: &[Step]) -> Self {
        Self { failure: Some(failure), ..Self::default() }.tallied(steps)
    }

    pub fn tallied(mut self, steps: &[Step]) -> Self {
        self.usage = steps.iter().map(Step::usage).sum();
        for step in steps {
            match &step.action {
                Action::Model(reply) => self.model = Some(reply.model.clone()),
                Action::Repair { .. } => self.repairs += 1,
                Action::Tool(_) | Action::Log { .. } => {}
            }
        }
        self
    }

    /// The agent's answer. It stands even if it then misses the schema, which binds only the waiting caller.
    fn answer(&self) -> Option<&str> {
        self.response
            .as_deref()
            .filter(|_| self.failure.as_ref().is_none_or(|failure| failure.kind == FailureKind::Schema))
    }
}

/// Stores the ending and releases the chat.
pub async fn store(gateway: &Gateway, lease: &Lease, run: Stored<Run>, ending: &Ending) -> Result<()> {
    let key = run.key();
    let attempt = async |run: Stored<Run>| match run.status {
        RunStatus::Running => lease.commit_and_release(changes(gateway, run, ending).await?).await,
        // An earlier try was stored, and only its reply was lost.
        _ => Ok(()),
    };
    if attempt(run).await.is_err() {
        persistently(|| until_settled(|| async { attempt(gateway.store.require(&key).await?).await })).await?;
    }
    match (&ending.request, &ending.failure) {
        (Some(request), _) => tracing::info!(waiting_for = %request.id, "run parked"),
        (_, Some(failure)) => tracing::warn!(kind = ?failure.kind, "run failed"),
        _ => tracing::info!("run completed"),
    }
    if ending.failure.is_some() { Metric::RunsFailed } else { Metric::RunsCompleted }
        .add(ending.request.is_none().into());
    Ok(())
}

pub async fn changes(gateway: &Gateway, mut run: Stored<Run>, ending: &Ending) -> Result<Changes> {
    let mut changes = Changes::new();
    run.progress.active_ms += ending.active_ms;
    match &ending.request {
        Some(_) if run.progress.cancel_requested => {
            finish(gateway, &mut changes, &mut run, &Ending { failure: Some(cancelled()), ..ending.clone() }).await?
        }
        Some(request) => park(gateway, &mut changes, &mut run, request).await?,
        None => finish(gateway, &mut changes, &mut run, ending).await?,
    }
    changes.update(&run);
    Ok(changes)
}

async fn park(gateway: &Gateway, changes: &mut Changes, run: &mut Run, request: &Request) -> Result<()> {
    (run.status, run.due, run.progress.waiting_for) =
        (RunStatus::Waiting, Moment::new(request.expires_at), Some(request.id.clone()));
    let mut open = OpenChat::load(&gateway.store, changes, &run.org, &run.chat, gateway.clock.moment()).await?;
    open.chat.pending_requests += 1;
    open.save(changes);
    changes.create(request);
    let payload = json!({"chatId": run.chat, "requestId": request.id, "type": request.kind, "title": request.title});
    changes.announce(&run.org, "request.created", Some(&run.chat), payload);
    Ok(())
}

async fn finish(gateway: &Gateway, changes: &mut Changes, run: &mut Run, ending: &Ending) -> Result<()> {
    let now = gateway.clock.moment();
    run.status = match &ending.failure {
        None => RunStatus::Completed,
        Some(failure) if failure.kind == FailureKind::Cancelled => RunStatus::Cancelled,
        Some(_) => RunStatus::Failed,
    };
    let output = match &ending.output {
        Some(json) => Some(gateway.store.stash(json.clone(), PARTS_RETENTION).await?),
        None => None,
    };
    let Ending { response, repairs, usage, failure, .. } = ending.clone();
    run.outcome = Some(Outcome {
        finished_at: now.time,
        duration_ms: run.progress.active_ms,
        response,
        output,
        repairs,
        usage,
        failure,
    });

    let reply_id = post_reply(gateway, changes, run, ending, now).await?;
    let error = ending.failure.as_ref().map(|failure| failure.message.as_str());
    let event = if error.is_none() { "run.completed" } else { "run.failed" };
    changes.announce(&run.org, event, Some(&run.chat), report(run, ending.answer(), error));

    let mut deliver = |slot: &str, target| {
        let id = DeliveryId::new(run.id.as_str(), &format!("{slot}-{}", run.created.generation()));
        changes.start(&Delivery::new(&run.org, id, target, now));
    };
    if let Some(url) = &run.plan.callback_url {
        let body = report(run, ending.answer(), error.filter(|_| ending.answer().is_none())).to_string();
        deliver("callback", Target::Callback { url: url.clone(), body });
    }
    let Some(answer) = ending.answer().filter(|answer| !answer.trim().is_empty()) else { return Ok(()) };
    if let Some(recipient) = &run.plan.channel {
        deliver("channel", Target::Channel { recipient: recipient.clone(), text: answer.to_owned(), parts_sent: 0 });
    }
    if let Some(reply_id) = reply_id.filter(|_| run.plan.memory.budget().is_some()) {
        let say = |id: MessageId, role, text| Utterance {
            id: id.to_string(),
            role,
            content: clip(text, MOST_INTAKE_BYTES / 2).into_owned(),
        };
        let messages = vec![say(run.prompt_id(), Role::User, &ending.prompt), say(reply_id, Role::Assistant, answer)];
        changes.start(&Intake::new(&run.org, IntakeId::random(), &run.plan.user, run.chat.to_string(), messages, now));
    }
    Ok(())
}

async fn post_reply(
    gateway: &Gateway,
    changes: &mut Changes,
    run: &Run,
    ending: &Ending,
    now: Moment,
) -> Result<Option<MessageId>> {
    let Some(text) = ending.response.as_ref().filter(|_| run.origin.kind != RunKind::Automation) else {
        return Ok(None);
    };
    let mut open = OpenChat::load(&gateway.store, changes, &run.org, &run.chat, now).await?;
    let cancelled = run.status == RunStatus::Cancelled;
    let message = Message {
        run: Some(run.id.clone()),
        model: ending.model.clone(),
        cancelled,
        ..Message::new(&open.chat, Role::Assistant, text, now)
    };
    open.chat.post(changes, &message);
    open.save(changes);
    let state = if cancelled { "cancelled" } else { "complete" };
    let payload = json!({"chatId": run.chat, "messageId": message.id, "role": Role::Assistant, "streamState": state, "finalText": text});
    changes.announce(&run.org, "message.streaming.complete", Some(&run.chat), payload);
    Ok(Some(message.id))
}

/// The body of a callback, and the payload of `run.completed` and `run.failed`.
fn report(run: &Run, response: Option<&str>, error: Option<&str>) -> Value {
    let status = if error.is_none() { "completed" } else { "failed" };
    let mut report = json!({"runId": run.id, "chatId": run.chat, "status": status, "model": run.plan.tier, "durationMs": run.progress.active_ms});
    for (field, text) in [("response", response), ("error", error)] {
        if let Some(text) = text {
            report[field] = text.into();
        }
    }
    report
}
