//! What the end-to-end tests stand on: a gateway on the real store code, and the servers around it.
//! Everything listens on loopback, on ports that the system picks.

mod apps;
mod client;
mod front_door;
mod gate;
mod mcp;
mod meter;
mod model;
mod payload;
mod process;
mod receiver;
mod tap;
mod verify;

use std::path::PathBuf;
use std::time::{Duration, Instant};

pub use crate::apps::Apps;
pub use crate::client::{Client, Reply, Request};
pub use crate::front_door::FrontDoor;
pub use crate::gate::{ADMIN_KEY, CALLBACK_SECRET, Gate, GateBuilder, MASTER_KEY, START, TOKEN, config, merged};
pub use crate::mcp::McpServer;
pub use crate::meter::{Meter, Units};
pub use crate::model::{Api, Asked, Model, Say, THOUGHT, chunk, signature};
pub use crate::payload::github_push;
pub use crate::process::{Dev, Process, clean_command, free_port};
pub use crate::receiver::{Received, Receiver};
pub use crate::tap::{Call, Fault, Tap};
pub use crate::verify::{hmac_sha256, hmac_sha512, hub_signature, verifies_as_standard};

/// Not a measure of speed: only how long a broken test takes to say so.
const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `probe` gives a value.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let (began, mut pause) = (Instant::now(), Duration::from_millis(2));
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "never happened: {what}");
        tokio::time::sleep(pause).await;
        pause = (pause * 2).min(Duration::from_millis(100));
    }
}

/// A path in the public test data. Tests that use it are ignored, and have `public_data` in their name.
pub fn test_data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("HOOKGATE_TEST_DATA").expect("HOOKGATE_TEST_DATA names the public test data"))
        .join(path)
}

/// A path in the repository.
pub fn in_repository(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Serves `router` until the test ends, and gives its base URL.
pub async fn serve(router: axum::Router) -> String {
    use axum::serve::ListenerExt;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener.tap_io(|stream| drop(stream.set_nodelay(true))), router).into_future());
    url
}
