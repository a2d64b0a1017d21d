//! Telling a run to stop. Its worker, or the next to take it, stores the outcome.

use super::gateway::Gateway;
use crate::Result;
use crate::records::request::{Request, RequestStatus, Resolver};
use crate::records::run::Run;
use crate::records::{Changes, Stored};

impl Gateway {
    /// Adds the writes that cancel an unfinished run, and the request that it may wait for.
    pub async fn cancel(&self, changes: &mut Changes, run: &mut Stored<Run>, by: Option<Resolver>) -> Result<()> {
        run.progress.cancel_requested = true;
        if let Some(request) = &run.progress.waiting_for {
            let mut request = self.store.require::<Request>(&Request::key_of(&run.org, request)).await?;
            request.resolver = by;
            request.close_at(self, changes, run, RequestStatus::Cancelled, None).await?;
        } else {
            if run.has_alarm() {
                run.resume(self.clock.moment());
            }
            changes.update(run);
        }
        changes.wake(&run.record);
        Ok(())
    }
}
