//! `hookgate reseal`, on a data folder.

use hookgate_tests::*;
use serde_json::json;

use super::Shell;

#[tokio::test]
async fn a_data_folders_master_key_is_replaced_and_no_secret_is_lost() {
    let shell = Shell::offline();
    let start = || Dev::start(crate::hookgate(), shell.folder.path());
    let rename = |from, to| std::fs::rename(shell.path(from), shell.path(to)).unwrap();
    start().await.api(http::Method::PUT, "/config").json(&config(json!({}))).await.expect(200);

    rename(".hookgate/master.key", "old.key");
    shell.write(".hookgate/previous.key", "not the key");
    Shell::at(&*start().await).fails(&["reseal"], "another master key").await;

    rename("old.key", ".hookgate/previous.key");
    assert_eq!(
        Shell::at(&*start().await).json(&["reseal"]).await,
        json!({"resealed": 1, "unchanged": 0, "unreadable": []})
    );

    rename(".hookgate/previous.key", "old.key");
    start().await.hook("wake", json!({"text": "hi"})).await.expect(200);
}
