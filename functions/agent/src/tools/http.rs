//! A call as a tool.

use std::time::Duration;

use hookgate_core::base::json;
use hookgate_core::base::text::clip;
use hookgate_core::config::Rendered;
use hookgate_core::platform::credential::CallError;
use hookgate_core::platform::egress::Outbound;

use super::failed::Failed;
use super::result::{MOST_FOR_HANDLER, Output};
use crate::session::Dialer;

const TIMEOUT: Duration = Duration::from_secs(30);
const MOST_ERROR_BYTES: usize = 2000;

pub async fn send(dialer: Dialer<'_>, connection: &str, request: &Rendered) -> Result<Output, Failed> {
    let link = dialer.link(connection).map_err(Failed::saying)?;
    let reply =
        link.send(Outbound::of_call(request, TIMEOUT, MOST_FOR_HANDLER)).await.map_err(|error| match error {
            CallError::Send(error) if !error.is_unsent() => {
                Failed::saying(format_args!("{error}; the call may have taken effect"))
            }
            CallError::Unaddressed(_) => Failed::saying(error),
            error => Failed::unsent(error),
        })?;
    let (status, text) = (reply.status, String::from_utf8_lossy(&reply.body).into_owned());
    if !status.is_success() {
        let failed = Failed::saying(format_args!("HTTP {status}: {}", clip(&text, MOST_ERROR_BYTES)));
        return Err(Failed { is_unsent: matches!(status.as_u16(), 429 | 503), ..failed });
    }
    Ok(match text.trim().is_empty() && !reply.cut {
        true => Output { structure: Some(text.into()), ..format!("HTTP {status}").into() },
        false => Output { structure: json::value(&text).ok(), text, is_fenced: true, is_cut: reply.cut },
    })
}
