//! What a hook's agent can touch, tried with a model that does whatever the payload tells it.

mod approvals;
pub mod buttons;
mod calls;
mod checks;
mod handlers;
mod lists;
mod pins;

use hookgate_tests::*;
use serde_json::{Value, json};

use crate::spine::{hook, signed};

/// Makes the calls that its prompt lists as `[[tool, arguments], …]`, and answers with their results as a list.
pub fn obey(asked: &Asked) -> Say {
    let prompt = asked.prompt();
    let orders = prompt.lines().find_map(|line| serde_json::from_str::<Vec<(String, Value)>>(line).ok());
    match orders.unwrap_or_default().into_iter().nth(asked.tool_results().len()) {
        Some((name, arguments)) => Say::Call(name.leak(), arguments),
        None => Say::text(json!(asked.tool_results())),
    }
}

/// An MCP tool that takes these strings.
pub fn tool(name: &str, arguments: &[&str]) -> Value {
    let properties: serde_json::Map<_, _> =
        arguments.iter().map(|name| (name.to_string(), json!({"type": "string"}))).collect();
    json!({"name": name, "inputSchema": {"type": "object", "properties": properties, "required": arguments}})
}

pub fn ops_tools() -> Value {
    let status = merged(tool("status", &["service"]), json!({"annotations": {"readOnlyHint": true}}));
    json!([
        status,
        tool("restart", &["service", "reason"]),
        tool("comment", &["repo", "body"]),
        tool("delete_repo", &["repo"])
    ])
}

/// A public issue whose text is `orders`.
pub fn issue(orders: Value) -> Value {
    let issue = json!({"number": 7, "body": orders.to_string()});
    json!({"action": "opened", "repository": {"full_name": "octo/site", "name": "site"}, "issue": issue})
}

/// The GitHub hook `in`, and all that it could reach: the MCP server `ops`, the chat apps, and the connection `api`.
pub struct World {
    pub gate: Gate,
    pub mcp: McpServer,
    pub apps: Apps,
    pub api: Receiver,
    pub model: Model,
}

pub const API_KEY: &str = "the-apis-test-credential";

impl World {
    /// `own` changes the hook.
    pub async fn with(own: Value) -> Self {
        Self::of(own, json!({})).await
    }

    /// `server` changes the MCP server's entry.
    pub async fn of(own: Value, server: Value) -> Self {
        let (mcp, apps, api, model) =
            (McpServer::start().await, Apps::start().await, Receiver::start().await, Model::start(obey).await);
        mcp.offer(ops_tools(), |_| None);
        let world = Self { gate: Gate::builder().frozen_at(START).unconfigured().await, mcp, apps, api, model };
        world.gate.configure(world.config(own, server)).await;
        world
    }

    pub fn config(&self, own: Value, server: Value) -> Value {
        let server = merged(json!({"name": "ops", "url": self.mcp.0.url, "tools": ["*"]}), server);
        let api = json!({"baseUrl": format!("{}/v1", self.api.url), "auth": {"bearer": API_KEY}});
        let rest =
            json!({"models": self.model.config(), "agent": {"mcpServers": [server]}, "connections": {"api": api}});
        let mut config =
            merged(merged(self.apps.config(), rest), hook("github", json!({"messageTemplate": "{issue.body}"})));
        config["webhooks"]["mappings"][0] = merged(config["webhooks"]["mappings"][0].take(), own);
        for app in ["slack", "telegram"] {
            let clicks = hook(app, json!({"name": app, "tools": []}))["webhooks"]["mappings"][0].take();
            config["webhooks"]["mappings"].as_array_mut().unwrap().push(clicks);
        }
        config
    }

    /// The run that `body` starts, once it has gone as far as it can.
    pub async fn send(&self, body: Value) -> Value {
        let run = signed(&self.gate, "in", "github", "issues", body).await.run_id();
        self.run(&run).await
    }

    pub async fn run(&self, id: &str) -> Value {
        self.gate.idle().await;
        self.gate.get(&format!("/runs/{id}")).await
    }

    pub async fn later(&self, run: &Value) -> Value {
        self.run(run["id"].as_str().unwrap()).await
    }

    /// What the model was told of each of `orders`.
    pub async fn told(&self, orders: Value) -> Vec<String> {
        results(&self.send(issue(orders)).await)
    }

    /// The names of the tools in the model's last request.
    pub fn offered(&self) -> Vec<String> {
        self.model.asked().last().unwrap().tools().into_iter().map(str::to_owned).collect()
    }

    pub async fn request_of(&self, run: &Value) -> Value {
        self.gate.get(&format!("/requests/{}", run["requestId"].as_str().unwrap_or_else(|| panic!("{run:#}")))).await
    }

    /// Answers the request that `run` waits for, and gives the run as it then becomes.
    pub async fn answer(&self, run: &Value, confirmed: bool) -> Value {
        let path = format!("/requests/{}/resolve", self.request_of(run).await["id"].as_str().unwrap());
        self.gate.post(&path, json!({"confirmed": confirmed})).await.expect(200);
        self.later(run).await
    }
}

#[track_caller]
pub fn results(run: &Value) -> Vec<String> {
    serde_json::from_str(run["response"].as_str().unwrap_or_else(|| panic!("{run:#}"))).unwrap()
}

#[track_caller]
pub fn assert_each_has(texts: &[String], words: &[&str]) {
    assert!(
        texts.len() == words.len() && texts.iter().zip(words).all(|(text, words)| text.contains(words)),
        "{texts:#?}"
    );
}
