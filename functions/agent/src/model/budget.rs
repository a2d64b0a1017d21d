//! The day's budget of tokens.

use hookgate_core::base::clock::{DAY, Timestamp, days};
use hookgate_core::base::telemetry::Metric;
use hookgate_core::records::Key;
use hookgate_core::records::delay::Prospect;
use hookgate_core::records::run::FailureKind;

use crate::session::{Session, Stop};

fn today(session: &Session<'_>) -> u64 {
    session.gateway.clock.now().seconds() / DAY.as_secs()
}

fn todays_tokens(session: &Session<'_>) -> Key {
    Key::new(format_args!("{}#tokens#{}", session.org, today(session)), "counter")
}

pub async fn check(session: &Session<'_>) -> Result<(), Stop> {
    match session.config.agent.daily_token_budget {
        Some(budget) if session.gateway.store.total(&todays_tokens(session)).await? >= budget => {
            let reason = format!("agent.dailyTokenBudget ({budget} tokens) is spent until midnight UTC");
            let midnight = Timestamp(0) + days(today(session) + 1);
            Err(session.outage(FailureKind::Budget, reason, Prospect::AtTheLatest(midnight)))
        }
        _ => Ok(()),
    }
}

pub async fn spend(session: &Session<'_>, tokens: u64) {
    Metric::Tokens.add(tokens);
    if tokens > 0
        && session.config.agent.daily_token_budget.is_some()
        && let Err(error) = session.gateway.store.count(&todays_tokens(session), tokens, DAY).await
    {
        // The answer is paid for, and worth more than the count.
        tracing::warn!(%error, tokens, "tokens were not counted against the budget");
    }
}
