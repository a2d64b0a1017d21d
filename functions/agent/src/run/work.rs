//! The work of a run, cut short by its deadline or by a cancel.

use std::time::{Duration, Instant};

use genai::chat::ChatMessage;
use hookgate_core::base::cache::lock;
use hookgate_core::base::clock::millis;
use hookgate_core::flow::lease::Lease;
use hookgate_core::records::Record;
use hookgate_core::records::run::{Failure, FailureKind, Run};
use hookgate_core::records::step::Action;
use hookgate_core::{Gateway, Result};

use super::begin::Begun;
use super::cancelled;
use super::end::Ending;
use crate::session::{Session, Stop};
use crate::tools::Toolbox;
use crate::turn::Turn;
use crate::{handler, memory, prompt, repair};

const CANCEL_CHECK: Duration = Duration::from_millis(500);

pub async fn work(gateway: &Gateway, lease: &Lease, begun: &Begun) -> Result<Ending> {
    let (run, began) = (&begun.run.record, Instant::now());
    if run.progress.cancel_requested {
        return Ok(Ending::failed(cancelled(), &begun.steps));
    }
    if begun.crashed_out() {
        return Ok(Ending::failed(
            Failure::new(FailureKind::Crashed, "the run's worker crashed; replay it to try again"),
            &begun.steps,
        ));
    }
    let time_left = run.plan.timeout().saturating_sub(Duration::from_millis(run.progress.active_ms));
    let mut session = Session::new(gateway, &run.org, time_left).await?.journaled(lease, run, begun.steps.clone());
    let (mut ending, mut log) = (Ending::default(), Vec::new());
    let deadline = session.deadline;
    let stopped = tokio::select! {
        done = Box::pin(produce(&mut session, begun, &mut ending, &mut log)) => done,
        () = tokio::time::sleep_until(deadline) => Err(Stop::failed(FailureKind::Timeout, format!("the run did not finish within {} s", run.plan.timeout_seconds))),
        () = cancel_requested(gateway, run) => Err(Stop::Failed(cancelled())),
    };
    if !log.is_empty() {
        session.record(gateway.clock.now(), Action::Log { lines: log }).await?;
    }
    match stopped {
        Ok(()) => {}
        Err(Stop::Trouble(error)) => return Err(error),
        Err(Stop::Park(request)) => ending.request = Some(*request),
        Err(Stop::Failed(failure)) => {
            if failure.kind == FailureKind::Cancelled {
                ending.response = ending.response.or_else(|| Some(lock(&session.draft).clone()));
            }
            ending.failure = Some(failure);
        }
    }
    ending.prompt = begun.input.message.clone();
    ending.active_ms = millis(began.elapsed());
    Ok(ending.tallied(&session.steps))
}

/// Fills `ending` as results come, so that a later failure does not lose them.
async fn produce(
    session: &mut Session<'_>,
    begun: &Begun,
    ending: &mut Ending,
    log: &mut Vec<String>,
) -> Result<(), Stop> {
    let (gateway, run, input) = (session.gateway, &begun.run.record, &begun.input);
    if let Some(source) = &input.handler {
        ending.output = handler::run(session, run, source, input, log).await?;
        return Ok(());
    }
    let mut messages = if begun.has_history { prompt::history(gateway, run).await? } else { Vec::new() };
    let recalled = memory::recall(gateway, run, &input.message).await?;
    messages.push(ChatMessage::user(
        recalled.map_or_else(|| input.message.clone(), |notes| format!("{notes}\n\n{}", input.message)),
    ));
    let system = prompt::system(&session.config, input.instructions.as_deref(), input.schema.as_ref());
    let tools = Toolbox::open(session, run).await?;
    let answer = Turn { tier: run.plan.tier, system, messages, first_step: 0 }.take(session, &tools).await?;
    let answer = ending.response.insert(answer);
    if let Some(schema) = &input.schema {
        ending.output = Some(repair::conform(session, run.plan.tier, schema, answer, 0).await?);
    }
    Ok(())
}

async fn cancel_requested(gateway: &Gateway, run: &Run) {
    loop {
        tokio::time::sleep(CANCEL_CHECK).await;
        if matches!(gateway.store.get::<Run>(&run.key()).await, Ok(Some(run)) if run.progress.cancel_requested) {
            return;
        }
    }
}
