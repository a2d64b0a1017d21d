//! Calls that need a person: `ask_user`, and approvals.

use hookgate_core::base::id::RequestId;
use hookgate_core::base::text::clip;
use hookgate_core::payload::sanitize::clean;
use hookgate_core::records::request::{Request, RequestKind, RequestStatus};
use hookgate_core::records::run::{FailureKind, Run};
use hookgate_core::records::step::{Action, Step, ToolCall};
use serde_json::json;

use crate::model::Tool;
use crate::session::{Said, Session, Stop};

pub const NAME: &str = "ask_user";

/// `None` for a caller who waits, and cannot do so for days. A run that asked in format 1 must still finish.
pub fn definition(session: &Session<'_>) -> Option<Tool> {
    let has_asked = |step: &Step| matches!(&step.action, Action::Model(reply) if reply.tool_calls.iter().any(|call| call.name == NAME));
    let wanted = session.config.agent.ask_user;
    if wanted == Some(false) || (session.is_awaited() && !session.steps.iter().any(has_asked)) {
        return None;
    }
    let description = "Ask a person a question, and wait for the answer. It may take days, so ask only when you cannot go on without it.";
    let parameters =
        json!({"type": "object", "properties": {"question": {"type": "string"}}, "required": ["question"]});
    Some(Tool { is_spare: wanted.is_none(), ..Tool::new(NAME, description, parameters) })
}

/// The person's answer. The first time, this parks the run; when the run resumes, it is asked again.
pub async fn ask(
    session: &Session<'_>,
    run: &Run,
    ordinal: &str,
    call: &ToolCall,
    kind: RequestKind,
) -> Result<Said, Stop> {
    let id = RequestId::derived(&[run.org.as_str(), run.id.as_str(), &run.life(), ordinal]);
    let Some(request) = session.gateway.store.get_even_expired::<Request>(&Request::key_of(&run.org, &id)).await?
    else {
        return Err(Stop::Park(Box::new(new_request(session, run, id, call, kind))));
    };
    let resolution = request.resolution.clone().unwrap_or_default();
    Ok(match (request.status, kind) {
        (RequestStatus::Resolved, RequestKind::Confirmation) if resolution["confirmed"] != true => {
            Err(format!("a person declined this call: {resolution}"))
        }
        (RequestStatus::Resolved, _) => Ok(resolution.to_string()),
        (RequestStatus::Cancelled, _) => Err("a person cancelled this request".to_owned()),
        (RequestStatus::Pending | RequestStatus::Expired, _) => {
            return Err(Stop::failed(FailureKind::Expired, format!("nobody answered the request {id} in time")));
        }
    })
}

fn new_request(session: &Session<'_>, run: &Run, id: RequestId, call: &ToolCall, kind: RequestKind) -> Request {
    let title = match kind {
        RequestKind::Confirmation => format!("Allow {} with {}?", call.name, call.arguments),
        RequestKind::TextInput => {
            call.arguments["question"].as_str().map_or_else(|| call.arguments.to_string(), str::to_owned)
        }
    };
    let created = session.gateway.clock.moment();
    let expires_at = (created.time + session.config.agent.request_timeout()).min(run.last_moment());
    Request {
        org: run.org.clone(),
        id,
        chat: run.chat.clone(),
        run: run.id.clone(),
        kind,
        title: clip(&clean(&title), 2000).into_owned(),
        call: call.clone(),
        status: RequestStatus::Pending,
        resolution: None,
        created,
        expires_at,
    }
}
