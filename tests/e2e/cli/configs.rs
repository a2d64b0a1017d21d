//! `check`, `schema` and `apply`, and the configs in the manual.

use hookgate_core::payload::schema::Schema;
use hookgate_tests::*;
use serde_json::{Value, json};

use super::{Shell, assert_says};
use crate::authority::World;

const CONFIG: &str = "\
webhooks:
  enabled: true
  mappings:
    - name: billing
      provider: stripe
      secret: ${STRIPE_SECRET}
      messageTemplate: Café {type}
";

#[tokio::test]
async fn check_lists_the_hooks_and_warns_of_what_cannot_work() {
    let shell = Shell::offline().with("STRIPE_SECRET", "whsec_x");
    shell.write("hookgate.yaml", CONFIG);
    assert_says(&shell.ok(&["check"]).await, &["is valid", "/api/hooks/billing", "stripe", "wake"]);
    assert_says(&shell.json(&["check"]).await["warnings"].to_string(), &["billing answers 503"]);
}

#[tokio::test]
async fn check_shows_who_can_start_each_hook_and_what_it_can_touch() {
    let restart =
        json!({"name": "ops.restart", "pin": {"service": "{repository.name}"}, "maxCalls": 1, "requireApproval": true});
    let own = json!({"tools": ["ops.status", restart, "ops.c*"], "approvals": {"channel": "slack", "to": "C1", "approvers": ["U1"]}});
    let (world, shell) = (World::with(json!({})).await, Shell::offline());
    shell.write("hookgate.yaml", config(world.config(own, json!({}))).to_string());
    let ran = shell.run(&["check"]).await;
    let shown = "
in
  started by  anyone who can make github send it an event
  can touch   ops.status: read-only
              ops.restart: may write; service is pinned to {repository.name}; at most 1 a run; needs approval
              ops.comment: may write
  asks        U1 in slack C1
";
    assert_says(
        &ran.out,
        &[shown, "slack\n", "can touch   nothing", "agent\n", "webhooks.token", "every tool", "ops.delete_repo"],
    );
    assert_eq!((ran.code, ran.err.lines().count()), (Some(0), 1));
    assert_says(
        &ran.err,
        &["warning: the hook in lets strangers' text drive ops.comment, which ops does not mark read-only"],
    );

    let asked = world.mcp.0.count();
    assert_says(
        &shell.json(&["check", "--offline"]).await["warnings"].to_string(),
        &["ops.c*, ops.status", "was not asked"],
    );
    assert_eq!(world.mcp.0.count(), asked);
    world.mcp.fail("", 503);
    assert_says(&shell.ok(&["check"]).await, &["ops.c*", "The MCP server ops could not be asked", "503"]);
}

#[tokio::test]
async fn check_names_the_place_of_a_fault() {
    let shell = Shell::offline().with("STRIPE_SECRET", "whsec_x");
    for (from, to, words) in [
        ("provider:", "provder:", "the nearest known key is `provider`"),
        ("{type}", "{{type}}", "webhooks.mappings[0].messageTemplate"),
        ("name: billing", "name: wake", "webhooks.mappings[0].name"),
        ("  enabled", "\tenabled", "not valid YAML"),
        ("enabled: ", "enabled:\u{A0}", "line 2 holds a no-break space"),
        (CONFIG, "", "it is empty"),
        (CONFIG, "channels: {Slack: {botToken: a}, slack: {botToken: b}}", "channels: `slack` is there twice"),
        (CONFIG, "models: {Huge: {provider: echo, model: a}}", "`Huge`, expected one of `balanced`"),
        (CONFIG, "models: {provider: echo}", "`provider`, expected one of `balanced`"),
        (CONFIG, "channels: {botToken: a}", "`botToken`, expected one of `telegram`"),
        (CONFIG, "models: {Smart: {provider: echo, modl: a}}", "models.Smart.modl"),
    ] {
        shell.write("hookgate.yaml", CONFIG.replace(from, to));
        shell.fails(&["check"], words).await;
    }
}

#[tokio::test]
async fn check_allows_loopback_unless_the_variable_says_otherwise() {
    let shell = Shell::offline();
    shell.write("hookgate.yaml", "endpoints: [{name: crm, url: 'http://127.0.0.1:3000/in'}]");
    shell.ok(&["check"]).await;
    shell.with("HOOKGATE_EGRESS_ALLOW", "").fails(&["check"], "endpoints[0].url").await;
}

#[tokio::test]
async fn a_config_saved_on_windows_reads_the_same_or_names_its_encoding() {
    let shell = Shell::offline().with("STRIPE_SECRET", "whsec_x");
    let marked = format!("\u{FEFF}{}", CONFIG.replace('\n', "\r\n"));
    for saved in [marked.encode_utf16().flat_map(u16::to_le_bytes).collect(), marked.into_bytes()] {
        shell.write("hookgate.yaml", saved);
        assert_says(&shell.ok(&["send", "billing", "--dry", "--event", "paid"]).await, &["Café paid\n"]);
    }
    shell.write("hookgate.yaml", CONFIG.chars().map(|latin1| latin1 as u8).collect::<Vec<_>>());
    shell.fails(&["check"], "not valid UTF-8 (line 7)").await;
}

#[tokio::test]
async fn a_plan_hides_secrets_and_changes_nothing() {
    let gate = Gate::builder().unconfigured().await;
    let shell = Shell::at(&gate).with("STRIPE_SECRET", "the-first-secret");
    shell.write("hookgate.yaml", CONFIG);
    let plan = shell.ok(&["apply", "--plan"]).await;
    assert_says(&plan, &["~ webhooks.enabled: false -> true", "+ webhooks.mappings[billing]", "Nothing was applied"]);
    assert_eq!(gate.get("/config").await["webhooks"]["enabled"], false);

    assert_eq!(shell.json(&["apply"]).await["changed"], true);
    assert_eq!(gate.get("/config").await["webhooks"]["mappings"][0]["name"], "billing");
    let rotation = shell.with("STRIPE_SECRET", "the-second-secret").ok(&["apply", "--plan"]).await;
    assert_says(&rotation, &["billing", "a new secret"]);
    assert!(!(plan + &rotation).contains("-secret"));
}

#[tokio::test]
async fn a_change_made_in_the_console_is_overwritten_only_by_force() {
    let (shell, gate) = Shell::with_gate(json!({})).await;
    gate.configure(json!({"agent": {"instructions": "Typed by hand."}})).await;
    shell.fails(&["apply"], "--force").await;
    assert_says(&shell.fails(&["apply", "--plan"], "--force").await.out, &["- agent.instructions"]);
    assert_eq!(gate.get("/config").await["agent"]["instructions"], "Typed by hand.");
    shell.ok(&["apply", "--force"]).await;
    assert_eq!(gate.get("/config").await["agent"]["instructions"], Value::Null);
}

#[tokio::test]
async fn every_config_in_the_manual_passes_check_and_the_schema() {
    let schema: Value = serde_json::from_str(&Shell::offline().ok(&["schema"]).await).unwrap();
    let (validator, mut count) = (Schema::compile(&schema).unwrap(), 0);
    assert!(!validator.errors(&json!({"webhooks": {"enabld": true}})).is_empty());
    let is_config = |block: &&str| {
        let key = block.lines().find(|line| !line.starts_with('#')).and_then(|line| line.split_once(':'));
        key.is_some_and(|(key, _)| schema["properties"].get(key).is_some())
    };
    let pages = std::fs::read_dir(in_repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in pages.chain([in_repository("README.md")]).filter(|page| page.extension() == Some("md".as_ref())) {
        let markdown = std::fs::read_to_string(&page).unwrap_or_default();
        for block in markdown.split("```yaml\n").skip(1).filter_map(|rest| rest.split("```").next()).filter(is_config) {
            let names = block.split("${").skip(1).filter_map(|rest| rest.split('}').next());
            let shell = names.fold(Shell::offline(), |shell, name| shell.with(name, &stand_in(name)));
            shell.write("hookgate.yaml", block);
            if let Some(file) = block.split("handler: ").nth(1).and_then(|rest| rest.split_whitespace().next()) {
                shell.write(file, markdown.split("```js\n").nth(1).and_then(|rest| rest.split("```").next()).unwrap());
            }
            let checked = shell.run(&["check"]).await;
            assert_eq!(checked.code, Some(0), "{}:\n{block}\n{}", page.display(), checked.err);
            let errors = validator.errors(&serde_saphyr::from_str(block).unwrap());
            assert!(errors.is_empty(), "{}:\n{block}\n{errors:?}", page.display());
            count += 1;
        }
    }
    assert!(count >= 4, "only {count} configs were found");
}

/// 64 hex digits pass as a token, as base64 and as an Ed25519 key.
fn stand_in(variable: &str) -> String {
    if variable.ends_with("_URL") { "https://example.com".to_owned() } else { "ab".repeat(32) }
}

#[tokio::test]
async fn a_handler_is_read_from_beside_the_config_and_check_names_what_is_wrong_with_it() {
    let gate = Gate::builder().unconfigured().await;
    let (shell, file) = (Shell::at(&gate), ["--config", "site/hookgate.yaml"]);
    let command = |name| [&[name][..], &file].concat();
    let hook = json!({"name": "in", "action": "handler", "handler": "code/in.js", "token": "its-own", "syncResponse": true, "messageTemplate": "x"});
    shell.write(file[1], json!({"webhooks": {"enabled": true, "mappings": [hook]}}).to_string());
    shell.fails(&command("check"), "webhooks.mappings[0].handler: there is no file site/code/in.js; write it").await;
    shell.write("site/code/in.js", "// One.\nexport default (");
    shell.fails(&command("check"), "line 2").await;
    shell.fails(&command("apply"), "webhooks.mappings[0].handler: SyntaxError").await;

    // As Windows saves it, and with what would be a variable in the config.
    let source = "\u{FEFF}export default ({ input: { text } }) =>\r\n `é ${text}`";
    shell.write("site/code/in.js", source.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    for name in ["check", "apply"] {
        assert_says(&shell.run(&command(name)).await.err, &["warning: the hook in has a messageTemplate"]);
    }
    let mut dev = shell.spawn(&[&command("dev")[..], &["--listen", "127.0.0.1:0"]].concat());
    dev.wait_for("warning: the hook in has a messageTemplate").await;
    let sent = shell.json(&[&command("send")[..], &["in"]].concat()).await;
    assert_eq!(sent["body"], "é Hello from hookgate send.");
    assert_says(
        &shell.ok(&["runs", "arrivals", sent["runId"].as_str().unwrap()]).await,
        &["arr_", "content-type: application/json", "Hello from"],
    );
}

#[tokio::test]
async fn a_secret_in_the_wrong_place_is_not_printed_and_missing_quotes_or_braces_are_named() {
    let shell = Shell::offline().with("TOKEN", "a-misplaced-test-token");
    let hook = |line: &str| format!("webhooks:\n  mappings:\n    - name: in\n      {line}\n");
    let cases = [
        (
            r#"connections: { api: { baseUrl: "https://example.com", auth: "${TOKEN}" } }"#.to_owned(),
            "such as {bearer: …}",
        ),
        (
            r#"connections: { api: { baseUrl: "https://example.com", auth: { basic: "${TOKEN}" } } }"#.to_owned(),
            "basic: must be a map",
        ),
        (r#"connections: { api: "${TOKEN}" }"#.to_owned(), "connections.api: must be a map"),
        (r#"channels: { slack: "${TOKEN}" }"#.to_owned(), "channels.slack: must be a map"),
        ("channels: { slack: { botToken: ${TOKEN} } }".to_owned(), "put quotes around"),
        (hook("messageTemplate: {a.b}"), "in quotes"),
        (hook("messageTemplate: {a.b} happened"), "put quotes around"),
        (hook("when: @.a == 1"), "put quotes around"),
    ];
    for (file, remedy) in cases {
        shell.write("hookgate.yaml", file);
        assert!(!shell.fails(&["check"], remedy).await.err.contains("misplaced"));
    }
    shell.write("hookgate.yaml", hook("token: $TOKEN"));
    assert_says(
        &shell.run(&["check"]).await.err,
        &["token is the plain text $TOKEN; for the variable, write ${TOKEN}"],
    );
}

#[tokio::test]
async fn check_and_apply_name_an_unknown_key_inside_deliver() {
    let mapping =
        json!({"name": "news", "action": "agent", "deliver": {"channel": "slack", "to": "C1", "threadId": 7}});
    let over = json!({"webhooks": {"mappings": [mapping]}, "channels": {"slack": {"botToken": "xoxb-1"}}});
    let (shell, _gate) = Shell::with_gate(over).await;
    for command in ["check", "apply"] {
        let ran = shell.run(&[command]).await;
        assert_eq!(ran.code, Some(0));
        assert_says(&ran.err, &["warning: webhooks.mappings[news].deliver.threadId is an unknown key"]);
    }
}

#[tokio::test]
async fn apply_goes_to_the_organization_that_is_named_and_plans_a_move() {
    let (shell, gate) = Shell::with_gate(json!({})).await;
    let named = |name: &str| json!({"endpoints": [{"name": name, "url": "http://127.0.0.1:1"}]}).to_string();
    shell.write("hookgate.yaml", named("cmr"));
    shell.ok(&["apply", "--org", "acme"]).await;
    assert_eq!((gate.list("/webhooks").await.len(), gate.list("/webhooks?organizationId=acme").await.len()), (0, 1));
    shell.write("hookgate.yaml", named("crm"));
    let plan = shell.ok(&["apply", "--org", "acme", "--plan"]).await;
    assert_says(&plan, &["> endpoints[cmr] -> endpoints[crm]: the same endpoint", "planned: 1."]);
    assert_eq!(shell.run(&["apply", "--org", ""]).await.code, Some(2));
}
