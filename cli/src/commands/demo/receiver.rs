//! The demo's stand-in for your server. It fails its first request on purpose.
//!
//! It checks signatures with none of the gateway's code, so it is also a sample of how to do that.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};
use axum::Router;
use axum::routing::post;
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use hmac::{Hmac, KeyInit, Mac};
use hookgate_core::base::clock::Clock;
use http::{HeaderMap, StatusCode};
use sha2::Sha256;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

const TOLERANCE_SECONDS: u64 = 300;

/// One request, and what the receiver made of it.
pub struct Arrival {
    pub headers: HeaderMap,
    pub body: Bytes,
    pub verdict: Result<()>,
    pub answer: StatusCode,
}

/// Starts a receiver that trusts `secret`, and gives its URL and what arrives there.
pub async fn start(secret: String) -> Result<(String, mpsc::Receiver<Arrival>)> {
    let listener = TcpListener::bind("127.0.0.1:0").await.context("cannot listen on 127.0.0.1")?;
    let url = format!("http://{}/results", listener.local_addr()?);
    let ((arrivals, arrived), is_first) = (mpsc::channel(4), Arc::new(AtomicBool::new(true)));
    let receive = async move |headers: HeaderMap, body: Bytes| {
        let verdict = verify(&secret, &headers, &body, Clock::system().now().seconds());
        let answer = match verdict {
            _ if is_first.swap(false, Ordering::Relaxed) => StatusCode::SERVICE_UNAVAILABLE,
            Ok(()) => StatusCode::OK,
            Err(_) => StatusCode::UNAUTHORIZED,
        };
        let _ = arrivals.send(Arrival { headers, body, verdict, answer }).await;
        answer
    };
    tokio::spawn(axum::serve(listener, Router::new().route("/results", post(receive))).into_future());
    Ok((url, arrived))
}

/// Standard Webhooks: HMAC-SHA256 over `id.timestamp.body`, under the base64 key after `whsec_`.
fn verify(secret: &str, headers: &HeaderMap, body: &[u8], now: u64) -> Result<()> {
    let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).context(format!("{name} is missing"));
    let (id, timestamp) = (header("webhook-id")?, header("webhook-timestamp")?);
    ensure!(now.abs_diff(timestamp.parse()?) <= TOLERANCE_SECONDS, "the timestamp is stale");
    let key = BASE64_STANDARD.decode(secret.trim_start_matches("whsec_"))?;
    let mac = Hmac::<Sha256>::new_from_slice(&key)?.chain_update(format!("{id}.{timestamp}.")).chain_update(body);
    let signatures = header("webhook-signature")?.split(' ').filter_map(|entry| entry.strip_prefix("v1,"));
    let mut signatures = signatures.filter_map(|signature| BASE64_STANDARD.decode(signature).ok());
    ensure!(signatures.any(|signature| mac.clone().verify_slice(&signature).is_ok()), "the signature does not match");
    Ok(())
}

#[cfg(test)]
mod tests {
    use hookgate_core::base::clock::Timestamp;
    use hookgate_core::provider::signing::{new_secret, standard_headers};

    use super::*;

    #[test]
    fn a_changed_body_another_secret_and_an_old_timestamp_all_fail() {
        let secrets = [new_secret(), new_secret()];
        let signed = standard_headers(&secrets[..1], "id", Timestamp(1_000_000), b"{}").into_iter();
        let headers = signed.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        let verifies = |secret: usize, body, now| verify(secrets[secret].expose(), &headers, body, now).is_ok();
        assert!(verifies(0, b"{}", 1000));
        assert!(!verifies(0, b"[]", 1000) && !verifies(1, b"{}", 1000) && !verifies(0, b"{}", 1301));
    }
}
