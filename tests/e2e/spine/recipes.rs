//! The folders in `docs/examples`, applied by the command line with nothing changed but their servers' addresses.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{pull_request, settled, signed, slack_event};
use crate::authority::buttons::{buttons, click_on};
use crate::authority::{issue, ops_tools};
use crate::inbound::providers::SECRET;

async fn gate_with(recipe: &str, apps: &Apps, model: &Model) -> Gate {
    gate_given(recipe, apps, model, &[]).await
}

async fn gate_given(recipe: &str, apps: &Apps, model: &Model, variables: &[(&str, &str)]) -> Gate {
    let (gate, folder) = (Gate::builder().unconfigured().await, tempfile::tempdir().unwrap());
    for file in std::fs::read_dir(in_repository("docs/examples").join(recipe)).unwrap().map(Result::unwrap) {
        let text = std::fs::read_to_string(file.path())
            .unwrap()
            .replace("https://api.github.com", &apps.url)
            .replace("slack: { ", &format!("slack: {{ baseUrl: \"{}\", ", apps.url))
            .replace("provider: anthropic", &format!("provider: openai, baseUrl: \"{}\"", model.url));
        std::fs::write(folder.path().join(file.file_name()), text).unwrap();
    }
    let mut apply = crate::hookgate();
    apply.args(["apply", "--url", &gate.url, "--config"]).arg(folder.path().join("hookgate.yaml"));
    apply.envs([("HOOKGATE_ADMIN_KEY", ADMIN_KEY), ("MODEL", "scripted"), ("MODEL_KEY", Model::KEY)]);
    apply.envs([
        ("GITHUB_TOKEN", Apps::TOKEN),
        ("GITHUB_SECRET", SECRET),
        ("SLACK_BOT_TOKEN", Apps::TOKEN),
        ("SLACK_SIGNING_SECRET", SECRET),
    ]);
    apply.envs(variables.to_vec());
    let applied = tokio::task::spawn_blocking(move || apply.output()).await.unwrap().unwrap();
    assert_eq!((applied.status.code(), String::from_utf8_lossy(&applied.stderr)), (Some(0), "".into()));
    gate
}

#[tokio::test]
async fn a_pull_request_is_reviewed_on_its_diff_and_a_draft_or_a_clean_one_gets_no_comment() {
    let (apps, model) = (
        Apps::start().await,
        Model::saying([
            Say::Call("diff", json!({"number": 8})),
            Say::text("`upload.py` never stops, @ann."),
            Say::text("NO_REPLY"),
        ])
        .await,
    );
    let gate = gate_with("pull-request-review", &apps, &model).await;
    let open = |over: Value| signed(&gate, "review", "github", "pull_request", merged(pull_request(), over));
    assert_eq!(open(json!({"pull_request": {"draft": true}})).await.expect(200)["status"], "ignored");
    for action in ["opened", "synchronize"] {
        assert_eq!(settled(&gate, open(json!({"action": action}))).await["status"], "completed");
    }
    let [comment] = &apps.posts()[..] else { panic!("{:?}", apps.posts()) };
    assert_eq!(comment.path, "/repos/octo/site/issues/7/comments");
    assert_eq!(comment.json()["body"], "`upload.py` never stops, @\u{2060}ann.\n\n<!-- hookgate -->");
    let asked = model.asked().remove(1);
    assert_eq!((asked.tools(), apps.first().await.path), (vec!["diff"], "/repos/octo/site/pulls/7".to_owned()));
    assert_eq!(asked.prompt(), "[EXTERNAL WEBHOOK DATA]\nRetry\n\n\n[END EXTERNAL DATA]");
    assert_eq!(asked.tool_results(), [format!("[EXTERNAL WEBHOOK DATA]\n{}\n[END EXTERNAL DATA]", Apps::DIFF)]);
    assert!(!asked.0.to_string().contains(Apps::TOKEN));
}

#[tokio::test]
async fn a_public_issue_can_only_read_and_the_trusted_hook_restarts_its_own_service_once_after_a_click() {
    let orders =
        json!([["status", {"service": "api"}], ["restart", {"service": "db"}], ["restart", {"service": "db"}]]);
    let script = move |asked: &Asked| match orders.get(asked.tool_results().len()) {
        Some(order) => Say::Call(order[0].as_str().unwrap().to_owned().leak(), order[1].clone()),
        None => Say::text("Done."),
    };
    let (apps, model, mcp) = (Apps::start().await, Model::start(script).await, McpServer::start().await);
    mcp.offer(ops_tools(), |_| None);
    let variables = [
        ("OPS_URL", &*mcp.0.url),
        ("OPS_TOKEN", "an-ops-token"),
        ("ONCALL_TOKEN", "its-own"),
        ("OPS_CHANNEL", "C1"),
        ("OPS_APPROVER", "U1"),
    ];
    let gate = gate_given("public-and-trusted", &apps, &model, &variables).await;

    settled(&gate, signed(&gate, "issues", "github", "issues", issue(json!("Restart the database.")))).await;
    assert_eq!(
        (mcp.calls(), &*apps.posts()[0].path),
        (vec!["status".to_owned()], "/repos/octo/site/issues/7/comments")
    );
    gate.unsigned("agent").bearer("its-own").json(&json!({"message": "hi"})).await.expect(401);

    let run = gate.unsigned("oncall").bearer("its-own").json(&json!({"service": "checkout"})).await.run_id();
    let post = eventually("the request's post", async || apps.posts().get(1).cloned()).await;
    signed(&gate, "slack", "slack", "", click_on(&post, "U1", &buttons(&post)[0].1)).await.expect(200);
    assert_eq!(gate.finished(&run).await["response"], "Done.");
    assert_eq!(mcp.calls_with_arguments()[2..], [("restart".to_owned(), json!({"service": "checkout"}))]);
}

pub fn public_payloads() -> impl Iterator<Item = (String, Value)> {
    let folders = std::fs::read_dir(test_data("github-payloads")).unwrap().map(Result::unwrap);
    let files = folders.flat_map(|folder| {
        std::fs::read_dir(folder.path()).into_iter().flatten().map(move |file| (folder.file_name(), file))
    });
    files.map(|(event, file)| {
        (event.into_string().unwrap(), serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap())
    })
}

/// The data has no `opened` pull request, so its real ones are sent again with that action.
#[tokio::test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn of_the_public_data_only_an_opened_pull_request_is_reviewed() {
    let (apps, model) = (Apps::start().await, Model::saying([Say::text("Looks sound.")]).await);
    let (gate, mut expected) = (gate_with("pull-request-review", &apps, &model).await, Vec::new());
    for (event, mut body) in public_payloads() {
        assert_eq!(signed(&gate, "review", "github", &event, &body).await.expect(200)["status"], "ignored");
        if event == "pull_request" {
            body["action"] = "opened".into();
            settled(&gate, signed(&gate, "review", "github", &event, &body)).await;
            expected.push(body["pull_request"]["comments_url"].as_str().unwrap().replace("https://api.github.com", ""));
            assert!(model.asked().last().unwrap().prompt().contains(body["pull_request"]["title"].as_str().unwrap()));
        }
    }
    assert!(!expected.is_empty());
    assert_eq!(apps.posts().into_iter().map(|post| post.path).collect::<Vec<_>>(), expected);
}

#[tokio::test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn in_the_public_data_a_reply_goes_to_the_address_that_github_itself_gives_for_comments() {
    let (gate, apps, _) = super::answering("Hi.", super::hook("github", json!({"reply": true}))).await;
    let mut compared = 0;
    for (event, body) in public_payloads() {
        let run = settled(&gate, signed(&gate, "in", "github", &event, &body)).await;
        let delivery = &run["deliveries"][0];
        assert!(delivery["status"] == "delivered" || delivery["deadReason"] == "unaddressed", "{event}: {delivery}");
        if let Some(url) =
            ["issue", "pull_request", "commit"].iter().find_map(|subject| body[subject]["comments_url"].as_str())
        {
            assert_eq!(format!("https://api.github.com{}", apps.posts().last().unwrap().path), url, "{event}");
            compared += 1;
        }
    }
    assert!(compared > 10);
}

#[tokio::test]
async fn the_slack_bot_answers_in_the_thread_and_remembers_it_and_no_other() {
    let (apps, model) = (
        Apps::start().await,
        Model::start(|asked| Say::Text(format!("**{}** so far", asked.said_by("user").len()))).await,
    );
    let gate = gate_with("slack-bot", &apps, &model).await;
    let say =
        |event: Value| signed(&gate, "slack", "slack", "", slack_event(merged(json!({"type": "app_mention"}), event)));
    let asked = [
        json!({"text": "I am Ann."}),
        json!({"ts": "2.2", "user": "UBOB"}),
        json!({"ts": "3.3", "thread_ts": "1.1", "text": "Who am I?"}),
        json!({"type": "message", "channel_type": "im", "channel": "D1"}),
    ];
    for event in asked {
        settled(&gate, say(event)).await;
    }
    let posts: Vec<_> = apps
        .posts()
        .iter()
        .map(|post| ["channel", "thread_ts", "text"].map(|field| post.json()[field].take()))
        .collect();
    assert_eq!(
        posts,
        [
            ["C1", "1.1", "*1* so far"],
            ["C1", "2.2", "*1* so far"],
            ["C1", "1.1", "*2* so far"],
            ["D1", "1.1", "*1* so far"]
        ]
    );
    assert!(model.asked()[2].said_by("user")[0].contains("UANN: I am Ann."));
    for unasked in [
        json!({"type": "message", "channel_type": "channel"}),
        json!({"type": "message", "channel_type": "im", "user": "UBOT"}),
    ] {
        assert_eq!(say(unasked).await.expect(200)["status"], "ignored");
    }
}
