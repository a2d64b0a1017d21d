//! One instance of a Lambda function: a real process, behind a runtime API of its own.

use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::routing::{get, post};
use bytes::Bytes;
use hookgate::local::TABLE;
use hookgate_core::base::clock::Clock;
use hookgate_core::base::id::random_hex;
use hookgate_tests::{Process, serve};
use http::StatusCode;
use serde_json::{Value, json};
use tempfile::NamedTempFile;
use tokio::sync::{Mutex, mpsc};

const PATIENCE: Duration = Duration::from_secs(30);

pub struct Function {
    pub process: Process,
    pub spawned: Instant,
    /// Its `MemorySize`, in MB.
    pub memory: u32,
    events: mpsc::UnboundedSender<String>,
    replies: Mutex<mpsc::UnboundedReceiver<Bytes>>,
    log: NamedTempFile,
}

impl Function {
    /// Starts `command` with the variables that Lambda and the template would set, and AWS at `cloud`.
    pub async fn start(mut command: Command, memory: u32, cloud: &str) -> Self {
        let ((events, waiting), (replied, replies)) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        let runtime = serve(runtime_api(waiting, replied)).await;
        command.envs([
            ("AWS_LAMBDA_RUNTIME_API", runtime.trim_start_matches("http://")),
            ("AWS_LAMBDA_FUNCTION_NAME", "bench"),
            ("AWS_LAMBDA_FUNCTION_VERSION", "$LATEST"),
            ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", &memory.to_string()),
            ("AWS_ENDPOINT_URL", cloud),
            ("AWS_EC2_METADATA_DISABLED", "true"),
            ("AWS_REGION", "us-east-1"),
            ("AWS_DEFAULT_REGION", "us-east-1"),
            ("AWS_ACCESS_KEY_ID", "bench"),
            ("AWS_SECRET_ACCESS_KEY", "bench"),
            ("HOOKGATE_STACK", "bench"),
            ("HOOKGATE_TABLE", TABLE),
            ("HOOKGATE_MASTER_KEY_SECRET", "master-key"),
            ("HOOKGATE_AGENT_FUNCTION", "agent"),
            ("HOOKGATE_RUNS_QUEUE", &format!("{cloud}/runs")),
            ("HOOKGATE_DELIVERIES_QUEUE", &format!("{cloud}/deliveries")),
            ("HOOKGATE_RUN_CONCURRENCY", "2"),
            ("HOOKGATE_EGRESS_ALLOW", "127.0.0.0/8"),
        ]);
        let (log, spawned) = (NamedTempFile::new().unwrap(), Instant::now());
        Self {
            process: Process::spawn(&mut command, log.path()),
            spawned,
            memory,
            events,
            replies: replies.into(),
            log,
        }
    }

    pub async fn invoke(&self, event: &Value) -> Value {
        let mut replies = self.replies.lock().await;
        self.events.send(event.to_string()).unwrap();
        match tokio::time::timeout(PATIENCE, replies.recv()).await {
            Ok(Some(reply)) => serde_json::from_slice(&reply).unwrap(),
            _ => panic!("a function did not answer:\n{}", self.process.output()),
        }
    }

    pub fn logged_bytes(&self) -> u64 {
        self.log.as_file().metadata().unwrap().len()
    }
}

fn runtime_api(waiting: mpsc::UnboundedReceiver<String>, replied: mpsc::UnboundedSender<Bytes>) -> Router {
    let waiting = Arc::new(Mutex::new(waiting));
    let next = async move || {
        let event = waiting.lock().await.recv().await.ok_or(StatusCode::GONE)?;
        let headers = [
            ("lambda-runtime-aws-request-id", random_hex::<16>()),
            ("lambda-runtime-deadline-ms", (Clock::system().now() + PATIENCE).0.to_string()),
            ("lambda-runtime-invoked-function-arn", "arn:aws:lambda:us-east-1:000000000000:function:bench".to_owned()),
        ];
        Ok::<_, StatusCode>((headers, event))
    };
    let respond = async move |reply: Bytes| replied.send(reply).map_or(StatusCode::GONE, |()| StatusCode::ACCEPTED);
    Router::new()
        .route("/2018-06-01/runtime/invocation/next", get(next))
        .route("/2018-06-01/runtime/invocation/{id}/response", post(respond))
}

/// A request with a JSON body, as API Gateway hands it over.
pub fn http_event(method: &str, path: &str, headers: Value, body: &str) -> Value {
    let usual = json!({
        "accept": "*/*", "content-length": body.len().to_string(), "content-type": "application/json",
        "host": "api.example.com", "user-agent": "hookgate-bench", "x-forwarded-for": "192.0.2.1",
        "x-forwarded-port": "443", "x-forwarded-proto": "https",
    });
    let line = json!({"method": method, "path": path, "protocol": "HTTP/1.1", "sourceIp": "192.0.2.1"});
    let context =
        json!({"domainName": "api.example.com", "http": line, "requestId": random_hex::<8>(), "stage": "$default"});
    json!({
        "version": "2.0", "rawPath": path, "rawQueryString": "", "headers": hookgate_tests::merged(usual, headers),
        "requestContext": context, "body": body, "isBase64Encoded": false,
    })
}

/// The body of a function's reply to an HTTP event, which must be a success.
pub fn success(reply: &Value) -> Value {
    assert!(reply["statusCode"].as_u64().is_some_and(|status| (200..300).contains(&status)), "{reply}");
    serde_json::from_str(reply["body"].as_str().unwrap_or_default()).unwrap_or_default()
}
