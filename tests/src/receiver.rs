//! A server that records what it is sent, and answers as the test says.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::{HeaderMap, Method, StatusCode};
use serde_json::Value;
use tokio::sync::watch;

use crate::{eventually, serve};

#[derive(Debug, Clone)]
pub struct Received {
    pub method: Method,
    /// With the query.
    pub path: String,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// How many requests came before it.
    pub index: usize,
}

impl Received {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

type Script = Box<dyn FnMut(&Received) -> Response + Send>;

#[derive(Clone)]
pub struct Receiver {
    pub url: String,
    received: Arc<Mutex<Vec<Received>>>,
    script: Arc<Mutex<Script>>,
    open: watch::Sender<bool>,
}

impl Receiver {
    /// It answers 200.
    pub async fn start() -> Self {
        Self::answering(|_| StatusCode::OK).await
    }

    pub async fn answering<R: IntoResponse>(script: impl FnMut(&Received) -> R + Send + 'static) -> Self {
        let nothing: Script = Box::new(|_| ().into_response());
        let receiver = Self {
            url: String::new(),
            received: Arc::default(),
            script: Arc::new(Mutex::new(nothing)),
            open: watch::Sender::new(true),
        };
        receiver.answer(script);
        let served = receiver.clone();
        Self {
            url: serve(Router::new().fallback(async move |request: Request| served.handle(request).await)).await,
            ..receiver
        }
    }

    /// Changes how it answers.
    pub fn answer<R: IntoResponse>(&self, mut script: impl FnMut(&Received) -> R + Send + 'static) {
        *self.script.lock().unwrap() = Box::new(move |request| script(request).into_response());
    }

    /// Records requests and leaves them hanging, until [`release`](Self::release).
    pub fn hold(&self) {
        self.open.send_replace(false);
    }

    pub fn release(&self) {
        self.open.send_replace(true);
    }

    pub fn received(&self) -> Vec<Received> {
        self.received.lock().unwrap().clone()
    }

    pub fn count(&self) -> usize {
        self.received.lock().unwrap().len()
    }

    /// All requests, once there are at least `count`.
    pub async fn wait_for(&self, count: usize) -> Vec<Received> {
        eventually(&format!("{count} requests at {}", self.url), async || {
            (self.count() >= count).then(|| self.received())
        })
        .await
    }

    pub async fn first(&self) -> Received {
        self.wait_for(1).await.remove(0)
    }

    async fn handle(&self, request: Request) -> Response {
        let (head, body) = request.into_parts();
        let Ok(body) = axum::body::to_bytes(body, usize::MAX).await else {
            return StatusCode::BAD_REQUEST.into_response();
        };
        let request = {
            let mut received = self.received.lock().unwrap();
            let request = Received {
                method: head.method,
                path: head.uri.to_string(),
                headers: head.headers,
                body,
                index: received.len(),
            };
            received.push_mut(request).clone()
        };
        let _ = self.open.subscribe().wait_for(|open| *open).await;
        (self.script.lock().unwrap())(&request)
    }
}
