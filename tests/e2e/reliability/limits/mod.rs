//! Input past the stated limits, against a real process whose memory is capped.

mod bodies;
mod counts;
mod requests;
mod runs;

use hookgate_tests::{Dev, clean_command};
use serde_json::Value;
use tempfile::TempDir;

const CAP_KIB: usize = 512 << 10;

/// `hookgate dev` with the tests' config changed by `over`.
async fn capped(over: Value) -> (Dev, TempDir) {
    let folder = Dev::folder(over);
    let mut shell = clean_command("sh");
    shell
        .args(["-c", &format!(r#"ulimit -d {CAP_KIB}; exec "$0" "$@""#)])
        .arg(crate::hookgate().get_program())
        .env("TOKIO_WORKER_THREADS", "2");
    (Dev::start(shell, folder.path()).await, folder)
}

fn x(count: usize) -> String {
    "x".repeat(count)
}

fn many(count: usize, entry: impl Fn(usize) -> Value) -> Value {
    (0..count).map(entry).collect()
}

/// Objects, each inside the last under `key`.
fn nested(key: &str, levels: usize) -> Value {
    (0..levels).fold(Value::Bool(true), |inner, _| Value::from_iter([(key, inner)]))
}
