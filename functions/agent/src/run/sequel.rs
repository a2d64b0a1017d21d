//! What a run's end does to other runs: it wakes the one that invoked it, and after a failure starts its `onFailure`.

use hookgate_core::base::id::RunId;
use hookgate_core::records::Changes;
use hookgate_core::records::input::Input;
use hookgate_core::records::refusal::Refusal;
use hookgate_core::records::run::{Run, RunStatus};
use hookgate_core::{Gateway, Result};
use serde_json::json;

pub async fn add(gateway: &Gateway, changes: &mut Changes, run: &Run, input: &Input) -> Result<()> {
    let now = gateway.clock.moment();
    if let Some(id) = &run.invoked_by
        && let Some(mut invoker) = gateway.store.get::<Run>(&Run::key_of(&run.org, id)).await?
    {
        changes.rouse(&mut invoker, now);
    }
    let Some(name) = input.on_failure.as_ref().filter(|_| run.status == RunStatus::Failed) else { return Ok(()) };
    let error = run.outcome.as_ref().and_then(|outcome| Some(&outcome.failure.as_ref()?.message));
    let body = json!({"runId": run.id, "automation": run.origin.hook, "error": error});
    match gateway.follow_up(changes, run, name, RunId::random(), body.to_string()).await? {
        Ok(next) => changes.start(&next),
        Err(why) => {
            let detail = format!("the run {} failed, and its onFailure started nothing: {why}", run.id);
            gateway.refuse(&Refusal::new(&run.org, run.chat.as_str(), now, 500, "on_failure", &detail)).await;
        }
    }
    Ok(())
}
