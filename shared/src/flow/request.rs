//! Ending a request that a run waits for.

use serde_json::json;

use crate::records::chat::OpenChat;
use crate::records::request::{Request, RequestStatus};
use crate::records::run::Run;
use crate::records::{Changes, Stored};
use crate::{Gateway, Result};

impl Stored<Request> {
    /// Ends a pending request and takes its run back to the queue. The caller wakes the run.
    pub async fn close(&mut self, gateway: &Gateway, run: &mut Stored<Run>, status: RequestStatus) -> Result<Changes> {
        let now = gateway.clock.moment();
        let mut changes = Changes::new();
        let mut open = OpenChat::load(&gateway.store, &mut changes, &self.org, &self.chat, now).await?;
        open.chat.pending_requests = open.chat.pending_requests.saturating_sub(1);
        open.save(&mut changes);
        self.status = status;
        changes.update(self);
        run.resume(now);
        changes.update(run);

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
        Ok(changes)
    }
}
