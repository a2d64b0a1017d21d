//! HTTP calls to a gateway, in as few words as possible.

use std::pin::Pin;

use bytes::Bytes;
use http::{HeaderMap, Method};
use serde_json::{Value, json};

use crate::{ADMIN_KEY, TOKEN, eventually};

#[derive(Clone)]
pub struct Client {
    pub url: String,
    /// The key that management calls present.
    key: String,
    http: reqwest::Client,
}

/// Sent when it is awaited.
pub struct Request(reqwest::RequestBuilder);

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Client {
    pub fn new(url: String) -> Self {
        let http = hookgate_core::platform::egress::client_builder().tls_certs_only([]).build().unwrap();
        Self { url, key: ADMIN_KEY.to_owned(), http }
    }

    /// The same gateway, as the holder of another API key or login token.
    pub fn as_holder_of(&self, key: &str) -> Self {
        Self { key: key.to_owned(), ..self.clone() }
    }

    /// The text of a new API key.
    pub async fn mint(&self, org: &str, capabilities: &[&str]) -> String {
        let key = json!({"name": "test", "capabilities": capabilities, "organizationId": org});
        self.post("/keys", key).await.expect(201)["key"].as_str().unwrap().to_owned()
    }

    /// The holder of a new API key.
    pub async fn holder(&self, org: &str, capabilities: &[&str]) -> Self {
        self.as_holder_of(&self.mint(org, capabilities).await)
    }

    /// A request with no credentials.
    pub fn request(&self, method: Method, path: &str) -> Request {
        Request(self.http.request(method, format!("{}{path}", self.url)))
    }

    /// A POST to a hook, with no credentials.
    pub fn unsigned(&self, hook: &str) -> Request {
        self.request(Method::POST, &format!("/api/hooks/{hook}"))
    }

    /// A POST to a hook, with the webhook token.
    pub fn hook(&self, hook: &str, body: Value) -> Request {
        self.unsigned(hook).bearer(TOKEN).json(&body)
    }

    /// A request under `/api/v1`.
    pub fn api(&self, method: Method, path: &str) -> Request {
        self.request(method, &format!("/api/v1{path}")).bearer(&self.key)
    }

    pub fn post(&self, path: &str, body: Value) -> Request {
        self.api(Method::POST, path).json(&body)
    }

    /// What `/api/v1` has at `path`.
    pub async fn get(&self, path: &str) -> Value {
        self.api(Method::GET, path).await.expect(200)
    }

    /// Every page of a list.
    pub async fn list(&self, path: &str) -> Vec<Value> {
        let first = format!("{path}{}limit=100", if path.contains('?') { '&' } else { '?' });
        let (mut page, mut all) = (self.get(&first).await, Vec::new());
        loop {
            all.extend(page["data"].as_array().unwrap().iter().cloned());
            match page["nextCursor"].as_str().unwrap() {
                "" => return all,
                cursor => page = self.get(&format!("{first}&cursor={cursor}")).await,
            }
        }
    }

    /// What is at `path`, once it satisfies `wanted`.
    pub async fn until(&self, path: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        eventually(path, async || {
            Some(self.api(Method::GET, path).await)
                .filter(|reply| reply.status == 200)
                .map(|reply| reply.json())
                .filter(&wanted)
        })
        .await
    }

    /// A list, once it has at least `count` entries.
    pub async fn list_of(&self, path: &str, count: usize) -> Vec<Value> {
        eventually(&format!("{count} in {path}"), async || Some(self.list(path).await).filter(|all| all.len() >= count))
            .await
    }

    /// A run, once it has ended.
    pub async fn finished(&self, run: &str) -> Value {
        self.until(&format!("/runs/{run}"), |run| {
            ["completed", "failed", "cancelled"].iter().any(|status| run["status"] == *status)
        })
        .await
    }

    /// Makes an endpoint, and gives its id.
    pub async fn endpoint(&self, spec: Value) -> String {
        self.post("/webhooks", spec).await.expect(201)["id"].as_str().unwrap().to_owned()
    }

    /// Publishes an event, and gives its id.
    pub async fn publish(&self, kind: &str, payload: Value) -> String {
        self.post("/events", serde_json::json!({"type": kind, "payload": payload})).await.expect(202)["id"]
            .as_str()
            .unwrap()
            .to_owned()
    }
}

impl Request {
    pub fn header(self, name: &str, value: impl AsRef<str>) -> Self {
        Self(self.0.header(name, value.as_ref().as_bytes()))
    }

    pub fn bearer(self, token: &str) -> Self {
        Self(self.0.bearer_auth(token))
    }

    pub fn json(self, body: &Value) -> Self {
        Self(self.0.json(body))
    }

    pub fn body(self, body: impl Into<Vec<u8>>) -> Self {
        Self(self.0.body(body.into()))
    }

    /// `None` if the gateway does not answer.
    pub async fn try_send(self) -> Option<Reply> {
        let response = self.0.send().await.ok()?;
        Some(Reply {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.bytes().await.ok()?,
        })
    }
}

impl IntoFuture for Request {
    type Output = Reply;
    type IntoFuture = Pin<Box<dyn Future<Output = Reply> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async { self.try_send().await.expect("the gateway answers") })
    }
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The body, or null if it is not JSON.
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// Asserts the status, and gives the body.
    #[track_caller]
    pub fn expect(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text());
        self.json()
    }

    /// Asserts the status, and that the body mentions `words`.
    #[track_caller]
    pub fn expect_saying(&self, status: u16, words: &str) {
        self.expect(status);
        assert!(self.text().contains(words), "`{words}` is not in {}", self.text());
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn run_id(&self) -> String {
        assert!(self.headers.contains_key("x-golemcore-run-id"), "no run was started: {} {}", self.status, self.text());
        self.header("x-golemcore-run-id").to_owned()
    }
}
