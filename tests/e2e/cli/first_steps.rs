//! What a new user meets: the demo, `init`, and the errors of a terminal that is not set up.

use hookgate_tests::*;
use http::StatusCode;
use serde_json::json;

use super::{Shell, assert_says, text};

#[tokio::test]
async fn the_demo_shows_each_step_and_leaves_nothing_behind() {
    let shell = Shell::offline().with("HOOKGATE_EGRESS_ALLOW", "");
    let steps = [
        "dry run",
        "sha256=",
        "> Retry failed uploads",
        "POST /repos/example/widgets/issues/7/comments",
        "503",
        "201",
        "| Retry failed uploads",
        "attempt 1: 503",
        "attempt 2: 201",
    ];
    assert_says(&shell.ok(&["demo"]).await, &steps);
    assert_eq!(std::fs::read_dir(shell.path("")).unwrap().count(), 0);
}

#[tokio::test]
async fn the_demo_takes_only_the_models_of_a_config_and_fails_when_the_model_does() {
    let refusal = Say::error(401, "wrong key");
    let (model, shell) = (Model::saying([Say::text("Uploads are retried."), refusal]).await, Shell::offline());
    shell.write("mine.json", json!({"models": model.config(), "webhooks": {"token": "${UNSET}"}}).to_string());
    let story = shell.ok(&["demo", "--config", "mine.json"]).await;
    assert!(story.contains("> Uploads are retried.") && !story.contains("dry run"), "{story}");
    shell.fails(&["demo", "--config", "mine.json"], "the run failed").await;
    shell.write("empty.yaml", "{}");
    shell.fails(&["demo", "--config", "empty.yaml"], "set models.balanced").await;
}

#[tokio::test]
async fn doing_as_init_says_ends_in_a_completed_run() {
    let mut shell = Shell::offline();
    let advice = shell.ok(&["init"]).await;
    shell.fails(&["check"], "HOOK_TOKEN is not set").await;
    for (name, value) in advice.lines().filter_map(|line| line.trim().strip_prefix("export ")?.split_once('=')) {
        shell = shell.with(name, value);
    }
    assert_says(&advice, &["hookgate dev", "hookgate send github", "hookgate runs"]);
    let mut dev = shell.spawn(&["dev", "--listen", "127.0.0.1:0"]);
    let shell = shell.with("HOOKGATE_URL", &dev.wait_for("listening on ").await);

    let sent = shell.json(&["send", "github"]).await;
    let run = eventually("the run", async || {
        Some(shell.json(&["runs", "show", text(&sent["runId"])]).await).filter(|run| run["status"] == "completed")
    });
    assert_says(text(&run.await["response"]), &["octocat pushed to example/widgets: Retry failed uploads"]);
    assert_eq!(shell.ok(&["apply"]).await, "No changes.\n");
}

#[tokio::test]
async fn init_never_overwrites_a_file() {
    let shell = Shell::offline();
    shell.write("hookgate.yaml", "mine");
    shell.fails(&["init"], "exists already").await;
    assert_eq!(shell.read("hookgate.yaml"), "mine");
}

#[tokio::test]
async fn a_terminal_that_is_not_set_up_is_told_the_remedy() {
    let (gate, stranger) = (Gate::start(json!({})).await, Receiver::answering(|_| StatusCode::NOT_FOUND).await);
    Shell::offline().fails(&["runs"], "export HOOKGATE_API_KEY").await;
    Shell::offline().fails(&["check"], "`hookgate init` writes one").await;
    Shell::offline().with("HOOKGATE_API_KEY", "key").fails(&["runs"], "start `hookgate dev`").await;
    let shell = Shell::at(&gate);
    shell.fails(&["runs", "--url", "gateway"], "such as http://").await;
    shell.fails(&["runs", "--url", &stranger.url], "is the gateway's base URL").await;
    shell.fails(&["runs", "show", ".."], "is not an id").await;
    assert_eq!(shell.run(&["runs", "--status", "lost"]).await.code, Some(2));
    shell.with("HOOKGATE_API_KEY", "wrong").fails(&["tail"], "check HOOKGATE_API_KEY").await;
}

#[tokio::test]
async fn completions_know_the_commands_and_a_closed_pipe_ends_quietly() {
    let shell = Shell::offline();
    for name in ["bash", "zsh", "fish", "powershell"] {
        assert_says(&shell.ok(&["completions", name]).await, &["rotate-secret"]);
    }
    for args in [&["schema"][..], &["completions", "bash"], &["demo"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = shell.command(args).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr)), (Some(141), "".into()));
    }
}

#[tokio::test]
async fn a_shells_other_placeholders_never_become_the_secret() {
    let shell = Shell::offline().with("SET", "x");
    for token in ["${SET:-x}", "${SET-x}", "${SET:?}", "${ SET }", "${SET", "${}", "${{ secrets.SET }}"] {
        shell.write("hookgate.yaml", json!({"webhooks": {"token": token}}).to_string());
        shell.fails(&["check"], "webhooks.token: only ${NAME} is filled in").await;
    }
    shell.write(
        "hookgate.yaml",
        json!({"agent": {"instructions": "${SET} paid ${data.amount}, or $${amount:-0}"}}).to_string(),
    );
    shell.ok(&["check"]).await;
}
