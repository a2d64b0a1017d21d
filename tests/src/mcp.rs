//! A small MCP server with the tools `lookup`, `restart`, `broken` and `hidden`. An argument `bytes` pads the result,
//! and `streamed` has it sent as an event.

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::{Method, StatusCode};
use serde_json::{Value, json};

use crate::{Received, Receiver};

pub struct McpServer(pub Receiver);

impl McpServer {
    pub async fn start() -> Self {
        Self(Receiver::answering(answer).await)
    }

    /// A server with these `tools`, each of which gives `result`.
    pub async fn offering(tools: Value, result: Value) -> Self {
        let server = Self::start().await;
        server.offer(tools, move |_| Some(result.clone()));
        server
    }

    /// Changes its tools. `result` is given each call, and where it gives nothing, the usual one is sent.
    pub fn offer(&self, tools: Value, mut result: impl FnMut(&Value) -> Option<Value> + Send + 'static) {
        self.0.answer(move |request| {
            let message = request.json();
            let result = match message["method"].as_str() {
                Some("tools/list") => Some(json!({"tools": tools})),
                Some("tools/call") => result(&message["params"]),
                _ => None,
            };
            let reply = |result| Json(json!({"jsonrpc": "2.0", "id": message["id"], "result": result})).into_response();
            result.map_or_else(|| answer(request), reply)
        });
    }

    /// Answers `status` to each request whose method begins with `methods`, and a call with a JSON-RPC error too. It has its usual tools.
    pub fn fail(&self, methods: &'static str, status: u16) {
        self.0.answer(move |request| {
            let (message, status) = (request.json(), StatusCode::from_u16(status).unwrap());
            let error = json!({"jsonrpc": "2.0", "id": message["id"], "error": {"code": -32000, "message": "not now"}});
            match message["method"].as_str().unwrap_or_default().starts_with(methods) {
                true if methods == "tools/call" => (status, Json(error)).into_response(),
                true => status.into_response(),
                false => answer(request),
            }
        });
    }

    pub fn mend(&self) {
        self.0.answer(answer);
    }

    /// Answers 401 to the requests for which `is_refused` holds.
    pub fn refuse(&self, is_refused: impl Fn(&Received) -> bool + Send + 'static) {
        self.0.answer(move |request| match is_refused(request) {
            true => (StatusCode::UNAUTHORIZED, [("www-authenticate", "Bearer")]).into_response(),
            false => answer(request),
        });
    }

    /// The `agent` part of a config: `hidden` is not allowed, and `restart` needs approval.
    pub fn config(&self) -> Value {
        json!({"mcpServers": [{"name": "ops", "url": self.0.url, "tools": ["lookup", "restart", "broken"], "requireApproval": ["restart"]}]})
    }

    /// The names of the tools that were called.
    pub fn calls(&self) -> Vec<String> {
        self.calls_with_arguments().into_iter().map(|(name, _)| name).collect()
    }

    pub fn calls_with_arguments(&self) -> Vec<(String, Value)> {
        let messages = self.0.received().into_iter().map(|request| request.json());
        messages
            .filter(|message| message["method"] == "tools/call")
            .map(|message| {
                (message["params"]["name"].as_str().unwrap().to_owned(), message["params"]["arguments"].clone())
            })
            .collect()
    }
}

fn answer(request: &Received) -> Response {
    let message = request.json();
    let (params, id) = (&message["params"], &message["id"]);
    let tool =
        |name| json!({"name": name, "description": format!("The {name} tool."), "inputSchema": {"type": "object"}});
    let result = match message["method"].as_str() {
        _ if request.method != Method::POST => return StatusCode::METHOD_NOT_ALLOWED.into_response(),
        _ if id.is_null() => return StatusCode::ACCEPTED.into_response(),
        Some("initialize") => {
            json!({"protocolVersion": "2025-06-18", "capabilities": {"tools": {}}, "serverInfo": {"name": "ops", "version": "1"}})
        }
        Some("tools/list") => json!({"tools": (["lookup", "restart", "broken", "hidden"].map(tool))}),
        Some("tools/call") => {
            let text = format!("{} did {}", params["name"].as_str().unwrap(), params["arguments"]);
            let text = text + &"x".repeat(params["arguments"]["bytes"].as_u64().unwrap_or(0) as usize);
            let result = json!({"content": [{"type": "text", "text": text}], "isError": params["name"] == "broken"});
            if params["arguments"]["streamed"] == true {
                let event = format!("data: {}\n\n", json!({"jsonrpc": "2.0", "id": id, "result": result}));
                return ([("content-type", "text/event-stream")], event).into_response();
            }
            result
        }
        _ => {
            return Json(json!({"jsonrpc": "2.0", "id": id, "error": {"code": -32601, "message": "Method not found"}}))
                .into_response();
        }
    };
    Json(json!({"jsonrpc": "2.0", "id": id, "result": result})).into_response()
}
