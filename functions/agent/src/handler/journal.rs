//! What lets a mapping's handler outlive its worker.
//!
//! The reply to each use of `ctx` is stored as a step. A worker that takes over runs the handler from the
//! top and gives it those replies again, so no effect is repeated but the one that was under way.

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::secret::Digest;
use hookgate_core::base::text::clip;
use hookgate_core::records::run::FailureKind;
use hookgate_core::records::step::{Action, HandlerCall, Replay, ToolResult};
use hookgate_core::records::{PARTS_RETENTION, Payload};
use serde_json::json;

use crate::session::{CUT_SHORT, Session, Stop, persistently};

#[derive(Default)]
pub struct Journal {
    /// The first step that belongs to the handler's next use of `ctx`.
    pub next_step: usize,
}

impl Journal {
    /// The reply that an earlier worker got to `request`.
    pub async fn recall(&mut self, session: &Session<'_>, request: &str) -> Result<Option<String>, Stop> {
        let mut steps = session.steps.iter().enumerate().skip(self.next_step);
        let stored = steps.find_map(|(index, step)| match &step.action {
            Action::Call(call) => Some((index, call.replay.as_ref()?)),
            _ => None,
        });
        let Some((index, replay)) = stored else { return Ok(None) };
        if replay.request != Digest::of(request).as_str() {
            let why =
                "the run's worker crashed, and the handler did not ask the same of the next; replay it to try again";
            return Err(Stop::failed(FailureKind::Crashed, why));
        }
        self.next_step = index + 1;
        Ok(Some(session.gateway.store.load(&replay.reply).await?))
    }

    /// The result of the tool call that the handler's present use of `ctx` has come to.
    pub fn tool_result<'a>(&self, session: &'a Session<'_>) -> Option<&'a ToolResult> {
        let mut actions = session.steps.iter().skip(self.next_step).map(|step| &step.action);
        match actions.rfind(|action| !matches!(action, Action::Log { .. }))? {
            Action::Tool(result) => Some(result),
            _ => None,
        }
    }

    pub async fn keep(
        session: &mut Session<'_>,
        began: Timestamp,
        label: (&str, &str),
        request: &str,
        reply: &str,
        was_in_vain: bool,
    ) -> Result<(), Stop> {
        let reply = persistently(|| session.gateway.store.stash(reply.to_owned(), PARTS_RETENTION)).await?;
        Ok(session.record(began, step(label, request, reply, was_in_vain)).await?)
    }

    /// Notes that an effect begins, for the case that the run's deadline comes before its reply.
    pub fn begin_effect(session: &mut Session<'_>, (name, subject): (&str, &str), request: &str) {
        let now = session.gateway.clock.now();
        let reply = Payload::Inline(json!({"error": CUT_SHORT, "now": now}).to_string());
        session.under_way = Some((now, step((name, &format!("{subject}: {CUT_SHORT}")), request, reply, false)));
    }
}

fn step((name, summary): (&str, &str), request: &str, reply: Payload, was_in_vain: bool) -> Action {
    let replay = Some(Replay { request: Digest::of(request).as_str().to_owned(), reply, was_in_vain });
    Action::Call(HandlerCall { name: name.to_owned(), summary: clip(summary, 500).into_owned(), replay })
}
