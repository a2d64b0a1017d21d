//! Why a tool could not be reached or used, in words that are fit for a run's steps.

use std::error::Error;

use hookgate_core::base::error::chain;
use hookgate_core::base::secret::{Secret, scrub};
use hookgate_core::platform::credential::Credential;
use rmcp::service::{ClientInitializeError, ServiceError};
use rmcp::transport::streamable_http_client::StreamableHttpError;

pub struct Failed {
    pub why: String,
    /// The fetched token, if the server answered 401 to it.
    pub refused: Option<Secret>,
    /// The tool is sure not to have run, and may be there later.
    pub is_unsent: bool,
}

impl Failed {
    pub fn saying(why: impl ToString) -> Self {
        Self { why: why.to_string(), refused: None, is_unsent: false }
    }

    pub fn unsent(why: impl ToString) -> Self {
        Self { is_unsent: true, ..Self::saying(why) }
    }

    /// The library gives no status but in its words.
    pub fn of(error: &(dyn Error + 'static), credential: &Credential) -> Self {
        let why = cause_of(error);
        let is_401 = ["HTTP 401", "Auth required"].iter().any(|words| starts_cause(&why, words));
        let is_unsent = is_401 || ["HTTP 429", "HTTP 503", "(Connect)"].iter().any(|words| starts_cause(&why, words));
        Self { why: scrub(&credential.secrets, why), refused: credential.fetched.clone().filter(|_| is_401), is_unsent }
    }
}

/// Whether `words` stand in `why` before any other status, and so not in the body of the server's reply.
fn starts_cause(why: &str, words: &str) -> bool {
    why.split_once(words).is_some_and(|(before, _)| !before.contains("HTTP "))
}

/// The library's own words leave out the cause, and name its types and the server's URL, which may hold a token.
fn cause_of(error: &(dyn Error + 'static)) -> String {
    match (error.downcast_ref(), error.downcast_ref(), error.downcast_ref::<StreamableHttpError<reqwest::Error>>()) {
        (Some(ClientInitializeError::LegacyFallbackFailed { fallback, .. }), ..) => cause_of(fallback.as_ref()),
        (Some(ClientInitializeError::TransportError { error: sent, .. }), ..)
        | (_, Some(ServiceError::TransportSend(sent)), _) => cause_of(sent.error.as_ref()),
        (.., Some(StreamableHttpError::Client(request))) => match request.url() {
            Some(url) => chain(request).replace(url.as_str(), &url.origin().ascii_serialization()),
            None => chain(request),
        },
        _ => error.to_string(),
    }
}
