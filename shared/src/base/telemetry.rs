//! Logs, and CloudWatch metrics embedded in them.
//!
//! Spans carry the request, run, event and delivery ids, and each line repeats its spans.
//! Libraries are not logged, because they quote URLs and bodies.

use std::io::{IsTerminal, Write};
use std::sync::OnceLock;

use serde_json::Value;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use super::clock::Timestamp;
use super::env::variable;

/// The name of the stack, as a JSON string.
static STACK: OnceLock<String> = OnceLock::new();

/// Logs to standard error: JSON lines, or plain ones on a terminal. `HOOKGATE_LOG` sets the level.
pub fn init(default_level: Level) {
    let level = variable("HOOKGATE_LOG").and_then(|level| level.parse().ok()).unwrap_or(default_level);
    let lines = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
    let lines = match std::io::stderr().is_terminal() {
        true => lines.compact().boxed(),
        false => lines.json().flatten_event(true).with_current_span(false).boxed(),
    };
    // This fails only when logging is set up already.
    let _ = tracing_subscriber::registry()
        .with(lines.with_filter(Targets::new().with_target("hookgate", level)))
        .try_init();
}

/// Turns metrics on, with `stack` as their one dimension.
pub(crate) fn publish_metrics(stack: String) {
    STACK.get_or_init(|| Value::from(stack).to_string());
}

#[derive(Debug, Clone, Copy)]
pub enum Metric {
    Accepted,
    Refused,
    RunsCompleted,
    RunsFailed,
    Tokens,
    Delivered,
    AttemptsFailed,
    DeliveriesDead,
    Swept,
    RunsDelayed,
    Sweeps,
}

impl Metric {
    /// Writes one line in CloudWatch's embedded metric format. Does nothing outside Lambda.
    pub fn add(self, count: u64) {
        let Some(stack) = STACK.get().filter(|_| count > 0) else { return };
        let now = Timestamp::of_system().0;
        let metric = format_args!(r#"{{"Name":"{self:?}","Unit":"Count"}}"#);
        let metrics = format_args!(r#"[{{"Namespace":"hookgate","Dimensions":[["Stack"]],"Metrics":[{metric}]}}]"#);
        let about = format_args!(r#"{{"Timestamp":{now},"CloudWatchMetrics":{metrics}}}"#);
        let _ = writeln!(std::io::stdout(), r#"{{"_aws":{about},"Stack":{stack},"{self:?}":{count}}}"#);
    }
}
