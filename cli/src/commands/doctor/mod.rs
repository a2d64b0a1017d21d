//! `hookgate doctor`: the gateway's own checks, and those that can only be made from outside it.

mod account;

use std::time::Duration;

use anyhow::{Result, ensure};
use hookgate_admin::{Check, CheckStatus, Diagnosis};
use http::StatusCode;
use serde_json::json;

use crate::client::{ApiError, below, http_client, http_url, root_cause};
use crate::output::{one_line, say};
use crate::remote::Remote;

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    remote: Remote,
}

pub async fn run(Options { remote }: Options) -> Result<()> {
    let Diagnosis { public_url, mut checks, .. } =
        ask_gateway(&remote).await.unwrap_or_else(|error| Diagnosis::new(None, vec![unasked(&error)]));
    if let Some(url) = &public_url {
        checks.push(try_public_url(url).await);
    }
    if let Ok(Some(stack)) = remote.stack().await {
        checks.extend(account::checks(stack).await);
    }
    let diagnosis = Diagnosis::new(public_url, checks);
    remote.print(&json!(diagnosis), |_| print(&diagnosis.checks));
    let failed = diagnosis.checks.iter().filter(|check| check.status == CheckStatus::Fail).count();
    ensure!(failed == 0, "{failed} of {} checks failed", diagnosis.checks.len());
    Ok(())
}

async fn ask_gateway(remote: &Remote) -> Result<Diagnosis> {
    let mut found: Diagnosis = serde_json::from_value(remote.connect().await?.post(&["doctor"], &json!({})).await?)?;
    found.public_url.get_or_insert(remote.base().await?.as_str().trim_end_matches('/').to_owned());
    Ok(found)
}

/// The command line's errors end in their remedy.
fn cause_and_remedy(error: &anyhow::Error) -> (String, String) {
    let message = format!("{error:#}");
    let (cause, remedy) = message.rsplit_once("; ").unwrap_or((&message, "mend that, and run this again"));
    (cause.to_owned(), remedy.to_owned())
}

fn unasked(error: &anyhow::Error) -> Check {
    let (detail, remedy) = cause_and_remedy(error);
    let remedy = match ApiError::status_of(error) {
        Some(StatusCode::NOT_FOUND) => "check the URL, and upgrade the gateway if it is older than this command",
        Some(status) if status.is_server_error() => {
            "read the log of `admin`: it may be throttled, or unable to reach the table or its keys"
        }
        _ => &remedy,
    };
    Check::fail("gateway", detail, remedy)
}

/// Calls it as a provider would: from outside, and with no key.
async fn try_public_url(base: &str) -> Check {
    let answer = async {
        let url = below(&http_url(base)?, &["healthz"])?;
        let fetch = async |client: reqwest::Client| {
            let response = client.get(url.clone()).timeout(PATIENCE).send().await?;
            Ok((response.status(), response.content_length() <= Some(64) && response.text().await? == "ok"))
        };
        fetch(http_client(&url)?).await.map_err(|error| anyhow::anyhow!(root_cause(error)))
    };
    let found = match answer.await {
        Ok((StatusCode::OK, true)) => return Check::ok("public URL", format_args!("{base} reaches the hooks")),
        Ok((StatusCode::OK, false)) => "is answered by something other than hookgate".to_owned(),
        Ok((status, _)) => format!("answers {status}"),
        Err(error) => format!("does not answer: {error}"),
    };
    let remedy = "point its DNS record and any proxy at the gateway, or correct PublicUrl (HOOKGATE_PUBLIC_URL); \
        after a 5xx, read the log of `inbound`";
    Check::fail("public URL", format_args!("{base}/healthz {found}"), remedy)
}

fn print(checks: &[Check]) {
    let width = checks.iter().map(|check| check.name.chars().count()).max().unwrap_or(0);
    for Check { name, status, detail, remedy } in checks {
        let status = match status {
            CheckStatus::Ok => "ok",
            CheckStatus::Warn => "warn",
            CheckStatus::Fail => "FAIL",
        };
        say!("{status:4}  {:width$}  {}", one_line(name), detail.replace('\n', " "));
        if let Some(remedy) = remedy {
            say!("      {:width$}  remedy: {remedy}", "");
        }
    }
}
