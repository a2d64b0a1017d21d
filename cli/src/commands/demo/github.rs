//! The demo's stand-in for GitHub's API. It fails its first request on purpose.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use axum::routing::post;
use axum::{Json, Router};
use hookgate_core::base::headers::header;
use hookgate_core::base::secret::Secret;
use http::{HeaderMap, StatusCode, Uri};
use serde_json::Value;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

/// One try at a new comment, and what the stand-in made of it.
pub struct Posted {
    pub path: String,
    pub comment: Value,
    pub answer: StatusCode,
}

/// Starts an API that takes comments from the holder of `token`, and gives its URL and what is posted there.
pub async fn start(token: &Secret) -> Result<(String, mpsc::Receiver<Posted>)> {
    let listener = TcpListener::bind("127.0.0.1:0").await.context("cannot listen on 127.0.0.1")?;
    let (url, wanted) = (format!("http://{}", listener.local_addr()?), format!("Bearer {}", token.expose()));
    let ((sender, posted), is_first) = (mpsc::channel(4), Arc::new(AtomicBool::new(true)));
    let comment = async move |uri: Uri, headers: HeaderMap, Json(mut body): Json<Value>| {
        let answer = match header(&headers, "authorization") {
            _ if is_first.swap(false, Ordering::Relaxed) => StatusCode::SERVICE_UNAVAILABLE,
            Some(presented) if presented == wanted => StatusCode::CREATED,
            _ => StatusCode::UNAUTHORIZED,
        };
        let comment = body.get_mut("body").map(Value::take).unwrap_or_default();
        let _ = sender.send(Posted { path: uri.path().to_owned(), comment, answer }).await;
        answer
    };
    let routes = Router::new().route("/repos/{owner}/{name}/issues/{number}/comments", post(comment));
    tokio::spawn(axum::serve(listener, routes).into_future());
    Ok((url, posted))
}
