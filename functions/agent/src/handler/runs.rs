//! `ctx.runs`, and the result of a run as a handler reads it.

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::json::{self, name_of};
use hookgate_core::platform::store::Window;
use hookgate_core::records::run::{Run, RunStatus};
use hookgate_core::{Gateway, Invalid, Result};
use serde::Deserialize;
use serde_json::{Value, json};

use super::refused::Refused;

const MOST_LISTED: usize = 100;
const MOST_PAGES: usize = 5;
const MOST_BYTES: usize = 4 << 20;

#[derive(Deserialize)]
pub struct Runs {
    limit: usize,
    status: Option<RunStatus>,
}

impl Runs {
    pub fn summary(&self) -> String {
        format!("the last {} {}", self.limit, self.status.as_ref().map(name_of).unwrap_or_default())
            .trim_end()
            .to_owned()
    }

    /// Those of its hook that were accepted before `own`, newest first.
    pub async fn before(self, gateway: &Gateway, own: &Run) -> Result<Value, Refused> {
        Invalid::unless_in(Some(self.limit), 1..=MOST_LISTED, "limit").map_err(|error| error.within("ctx.runs"))?;
        let (lists, limit) = (Vec::from_iter(own.own_list()), self.status.map_or(self.limit, |_| MOST_LISTED));
        let mut window = Window { lists, owned: true, since: Timestamp(0), before: Some(own.created), limit };
        let (mut runs, mut bytes) = (Vec::new(), 0);
        for _ in 0..MOST_PAGES {
            let page = gateway.store.page::<Run>(&window).await?;
            for run in page.records.iter().filter(|run| self.status.is_none_or(|status| run.status == status)) {
                let (output, error) = result_of(gateway, run).await?;
                let shown = json!({"id": run.id, "status": run.status, "output": output, "error": error, "createdAt": run.created.time});
                bytes += shown.to_string().len();
                runs.push(shown);
                if runs.len() == self.limit || bytes > MOST_BYTES {
                    return Ok(runs.into());
                }
            }
            window.before = page.next;
            if page.next.is_none() {
                break;
            }
        }
        Ok(runs.into())
    }
}

/// Its output or else its text, and its error.
pub async fn result_of<'a>(gateway: &Gateway, run: &'a Run) -> Result<(Value, Option<&'a str>)> {
    let Some(outcome) = &run.outcome else { return Ok((Value::Null, None)) };
    let output = match &outcome.output {
        Some(output) => json::lossy(&gateway.store.load(output).await?),
        None => outcome.response.clone().into(),
    };
    Ok((output, outcome.failure.as_ref().map(|failure| failure.message.as_str())))
}
