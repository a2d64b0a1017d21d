//! Why a model gave no answer, and so what might help.

use std::time::Duration;

use hookgate_core::base::address::Refusal;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::error::chain;
use hookgate_core::base::headers::header;
use hookgate_core::base::json;
use hookgate_core::base::secret::{Secret, scrub};
use hookgate_core::base::text::clip;
use hookgate_core::platform::egress::{Reply, retry_after, wait_of};
use serde_json::Value;

// These come as 429 like a rate limit, or as 400 like a bad request, but neither a short wait nor asking for less helps.
const SPENT: [&str; 5] =
    ["insufficient_quota", "credit_balance_exhausted", "credit balance is", "_usage_limit_exceeded", "spend_limit_"];
const UNAVAILABLE: [&str; 4] =
    ["api_key_invalid", "model_not_found", "model identifier is invalid", "not a valid model"];

/// The status that an error inside a stream stands for, by words in its type or code. The first match counts.
const STATUS_OF_WORDS: [(u16, &[&str]); 6] = [
    (429, &["rate_limit", "throttl", "resource_exhausted"]),
    (401, &["authenticat", "api_key"]),
    (402, &["billing"]),
    (403, &["permission", "accessdenied"]),
    (404, &["not_found", "notfound"]),
    (400, &["invalid", "validation", "badrequest", "context_", "too_large", "_policy", "content_filter", "image"]),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The same request may well work later.
    Passing,
    /// The model garbled a tool call. Asking again may help, but it is paid for, and time does not mend it.
    Garbled,
    /// Waiting for it would take a slot that other models' runs need.
    Crowded,
    /// The account's quota or credit is used up.
    Spent,
    /// This model is not to be had: its key, its name or its address is at fault.
    Unavailable,
    /// The API does not take the request as it is.
    Rejected,
    /// The model gave an answer that is of no use.
    Unusable,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    pub kind: Kind,
    pub message: String,
    pub status: Option<u16>,
    pub retry_after: Option<Duration>,
    /// All that the server said, in lower case.
    pub said: String,
}

impl Fault {
    pub fn new(kind: Kind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), status: None, retry_after: None, said: String::new() }
    }

    /// With a message that is fit to be stored and shown.
    pub fn without(self, secrets: &[Secret]) -> Self {
        Self { message: clip(&scrub(secrets, self.message), 600).into_owned(), ..self }
    }

    /// Whether it is likely to end by itself, or by a payment.
    pub fn is_outage(&self) -> bool {
        matches!(self.kind, Kind::Passing | Kind::Spent)
    }

    pub fn broken(why: impl std::fmt::Display) -> Self {
        Self::new(Kind::Passing, format_args!("its stream is broken: {why}"))
    }

    /// The answer stopped where the model's context window ends.
    pub fn out_of_room() -> Self {
        let message = "its answer was cut off, with no room left in the context window";
        Self { said: message.to_owned(), ..Self::new(Kind::Rejected, message) }
    }

    pub fn silent(time: Duration) -> Self {
        Self::new(Kind::Passing, format_args!("it was silent for {time:.0?}"))
    }

    pub fn of_network(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let mut causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
        let kind = if causes.any(|cause| cause.is::<Refusal>()) { Kind::Unavailable } else { Kind::Passing };
        Self::new(kind, chain(&error))
    }

    /// For a reply whose status is not 200, with the `text` of its body.
    pub fn of_reply(reply: &Reply, text: &str, now: Timestamp) -> Self {
        let (status, body) = (reply.status.as_u16(), json::value(text).unwrap_or_else(|_| text.into()));
        // Gemini may put its error in a list.
        let body = body.get(0).unwrap_or(&body);
        let fault = Self::judged(status, body.get("error").filter(|error| error.is_object()).unwrap_or(body));
        let in_millis = header(&reply.headers, "retry-after-ms").and_then(|ms| wait_of(ms.parse::<f64>().ok()? / 1e3));
        Self {
            message: format!("HTTP {status}: {}", fault.message),
            retry_after: in_millis.or_else(|| retry_after(&reply.headers, now)).or(fault.retry_after),
            ..fault
        }
    }

    /// For an `error` inside a stream whose status was 200.
    pub fn in_stream(error: &Value) -> Self {
        let marks = ["code", "status", "status_code", "type"].map(|key| json::text(&error[key]).to_lowercase());
        let numeric = marks.iter().filter_map(|mark| mark.parse().ok()).find(|status| (400..600).contains(status));
        let worded = STATUS_OF_WORDS.iter().find(|(_, words)| marks.iter().any(|mark| mentions(mark, words)));
        Self::judged(numeric.or(worded.map(|(status, _)| *status)).unwrap_or(500), error)
    }

    fn judged(status: u16, error: &Value) -> Self {
        let said = json::text(error).to_lowercase();
        let kind = match status {
            _ if status == 402 || mentions(&said, &SPENT) => Kind::Spent,
            _ if mentions(&said, &UNAVAILABLE) => Kind::Unavailable,
            408 | 409 | 424 | 429 | 500.. => Kind::Passing,
            400 | 413 | 422 => Kind::Rejected,
            _ => Kind::Unavailable,
        };
        let sentence = ["message", "Message", "error", "detail"].into_iter().find_map(|key| error[key].as_str());
        let mut details = error["details"].as_array().into_iter().flatten();
        let retry_after =
            details.find_map(|detail| wait_of(detail["retryDelay"].as_str()?.strip_suffix('s')?.parse().ok()?));
        let message = sentence.map_or_else(|| json::text(error), str::to_owned);
        Self { kind, message, status: Some(status), retry_after, said }
    }
}

pub fn mentions(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| text.contains(word))
}
