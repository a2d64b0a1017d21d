//! Ending a request that a run waits for, whether through the API, by a click or by its time running out.

use serde_json::{Value, json};

use crate::base::id::{OrgId, RequestId};
use crate::base::json::name_of;
use crate::provider::Posted;
use crate::records::chat::OpenChat;
use crate::records::delivery::{Delivery, Target};
use crate::records::request::{Request, RequestStatus, Resolver};
use crate::records::run::Run;
use crate::records::{Changes, Stored};
use crate::{Gateway, Result};

/// A request that can be answered, and its run.
pub struct Pending {
    pub request: Stored<Request>,
    pub run: Stored<Run>,
}

#[derive(Debug, thiserror::Error)]
pub enum Unanswerable {
    #[error("there is no such request")]
    Unknown,
    #[error("the request is already {}", name_of(.0))]
    Closed(RequestStatus),
    #[error("the request has expired")]
    Expired,
    #[error("the run no longer waits for this request")]
    Abandoned,
}

impl Gateway {
    pub async fn pending(&self, org: &OrgId, id: &RequestId) -> Result<Result<Pending, Unanswerable>> {
        let request = match self.store.get::<Request>(&Request::key_of(org, id)).await? {
            None => return Ok(Err(Unanswerable::Unknown)),
            Some(request) if request.status != RequestStatus::Pending => {
                return Ok(Err(Unanswerable::Closed(request.status)));
            }
            Some(request) if request.expires_at <= self.clock.now() => return Ok(Err(Unanswerable::Expired)),
            Some(request) => request,
        };
        let run = self.store.require::<Run>(&Run::key_of(org, &request.run)).await?;
        let is_awaited = run.progress.waiting_for.as_ref() == Some(id);
        Ok(if is_awaited { Ok(Pending { request, run }) } else { Err(Unanswerable::Abandoned) })
    }
}

impl Pending {
    /// Resolves the request, or with no `resolution` cancels it, and queues its run. A click knows its own `message`.
    pub async fn answer(
        mut self,
        gateway: &Gateway,
        resolution: Option<Value>,
        resolver: Resolver,
        message: Option<Posted>,
    ) -> Result<Request> {
        let status = if resolution.is_some() { RequestStatus::Resolved } else { RequestStatus::Cancelled };
        (self.request.resolution, self.request.resolver) = (resolution, Some(resolver));
        let mut changes = Changes::new();
        self.request.close_at(gateway, &mut changes, &mut self.run, status, message).await?;
        changes.wake(&self.run.record);
        gateway.commit(changes).await.map(|()| self.request.record)
    }
}

impl Stored<Request> {
    /// Ends a pending request and takes its run back to the queue. The caller wakes the run.
    pub async fn close(&mut self, gateway: &Gateway, run: &mut Stored<Run>, status: RequestStatus) -> Result<Changes> {
        let mut changes = Changes::new();
        self.close_at(gateway, &mut changes, run, status, None).await.map(|()| changes)
    }

    pub(super) async fn close_at(
        &mut self,
        gateway: &Gateway,
        changes: &mut Changes,
        run: &mut Stored<Run>,
        status: RequestStatus,
        message: Option<Posted>,
    ) -> Result<()> {
        let now = gateway.clock.moment();
        changes.within(run.chain());
        let mut open = OpenChat::load(&gateway.store, changes, &self.org, &self.chat, now).await?;
        open.chat.pending_requests = open.chat.pending_requests.saturating_sub(1);
        open.save(changes);
        (self.status, self.resolved_at) = (status, Some(now.time));
        changes.update(self);
        run.resume(now);
        changes.update(run);
        if let Some(post) = &self.post {
            let target = Target::Request { request: self.id.clone(), place: post.place.clone(), message };
            changes.start(&Delivery::new(&self.org, self.outcome_id(), target, now));
        }

        let (event, status) = match status {
            RequestStatus::Resolved => ("request.resolved", status),
            _ => ("request.cancelled", RequestStatus::Cancelled),
        };
        let payload = json!({
            "chatId": self.chat,
            "requestId": self.id,
            "type": self.kind,
            "status": status,
            "resolutionPayload": self.resolution,
            "trace": {"runId": self.run},
        });
        changes.announce(&self.org, event, Some(&self.chat), payload);
        Ok(())
    }
}
