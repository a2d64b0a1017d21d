//! Typed replies.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::ask;

const GOOD: &str = r#"{"version":"1.0","result":{"category":"bug","severity":"medium","summary":"Upload fails."}}"#;
const BAD: &str = r#"{"version":"1.0","result":{"category":"bug","severity":"dire","summary":"Upload fails."}}"#;

fn report_schema() -> Value {
    let choice = |options: &[&str]| json!({"type": "string", "enum": options});
    let closed = |properties: Value| {
        let required: Vec<_> = properties.as_object().unwrap().keys().collect();
        json!({"type": "object", "required": required, "additionalProperties": false, "properties": properties})
    };
    let result = json!({"category": choice(&["bug", "question", "feature"]), "severity": choice(&["low", "medium", "high"]), "summary": {"type": "string"}});
    closed(json!({"version": {"const": "1.0"}, "result": closed(result)}))
}

/// Checks `answer` against `schema` through `/agent`, with a model that never changes its mind.
struct Checker(Gate, Model);

impl Checker {
    async fn start() -> Self {
        let model = Model::start(|asked| {
            Say::text(asked.prompt().lines().find_map(|line| line.strip_prefix("say ")).unwrap_or("no"))
        })
        .await;
        Self(Gate::start(json!({"models": model.config()})).await, model)
    }

    async fn check(&self, schema: &Value, answer: &Value) -> Reply {
        // Escaped to ASCII, so that cleaning the prompt cannot change it.
        let escape = |unit| {
            char::from_u32(u32::from(unit))
                .filter(|c| matches!(c, ' '..='~'))
                .map_or_else(|| format!("\\u{unit:04x}"), String::from)
        };
        let message = format!("say {}", answer.to_string().encode_utf16().map(escape).collect::<String>());
        self.0.hook("agent", json!({"message": message, "syncResponse": true, "responseJsonSchema": schema})).await
    }
}

#[tokio::test]
async fn an_answer_is_repaired_up_to_three_times_and_the_callback_gets_the_raw_text() {
    for (bad_answers, status, repairs) in [(0, 200, "0"), (1, 200, "1"), (3, 200, "3"), (4, 422, "3")] {
        let model = Model::saying([vec![Say::text(BAD); bad_answers], vec![Say::text(GOOD)]].concat()).await;
        let (gate, callback) = (Gate::start(json!({"models": model.config()})).await, Receiver::start().await);
        let reply = ask(&gate, json!({"responseJsonSchema": report_schema(), "callbackUrl": callback.url})).await;
        reply.expect_saying(status, if status == 200 { GOOD } else { "/result/severity" });
        assert_eq!(
            (reply.header("x-golemcore-schema-repair-attempts"), reply.header("content-type")),
            (repairs, "application/json")
        );
        let report = callback.first().await.json();
        assert_eq!(
            (&report["status"], &report["response"]),
            (&json!("completed"), &json!(if bad_answers == 0 { GOOD } else { BAD }))
        );

        let asked = model.asked();
        assert!(
            asked.len() == bad_answers.min(3) + 1
                && asked.iter().all(|call| call.system().contains(&report_schema().to_string()))
        );
        assert!(asked[1..].iter().all(|repair| repair.prompt().contains(BAD)
            && repair.prompt().contains("/result/severity")
            && repair.tools().is_empty()));
    }
}

#[tokio::test]
async fn fenced_json_and_json_inside_prose_need_no_repair() {
    for answer in [
        format!("```json\n{GOOD}\n```"),
        format!("Use {{braces}}:\n```\n{GOOD}```\nDone."),
        format!("Here {{you}} go: {GOOD}. Anything else?"),
    ] {
        let gate = Gate::start(json!({"models": Model::saying([Say::Text(answer)]).await.config()})).await;
        let reply = ask(&gate, json!({"responseJsonSchema": report_schema()})).await;
        assert_eq!((reply.text().as_str(), reply.header("x-golemcore-schema-repair-attempts")), (GOOD, "0"));
    }
}

#[tokio::test]
async fn neither_a_part_of_broken_json_nor_a_models_draft_is_taken_for_its_answer() {
    let cases = [
        (r#"{"ok": false, "before": {"ok": true},}"#, "1"),
        (r#"Sure: {ok: false, before: {"ok": true}}"#, "1"),
        (r#"{'ok': False, 'before': {"ok": true}}"#, "1"),
        (r#"{"ok": false, "before": {"ok": true}"#, "1"),
        (r#"[{"ok": true}, oops]"#, "1"),
        (r#"<think>Maybe {"ok": true}.</think>{"ok": false}"#, "0"),
        ("```\n{\"ok\": true}\n```\nNo.</think>\nSo :-[ it's {\"ok\": false}", "0"),
    ];
    for (answer, repairs) in cases {
        let model = Model::saying([Say::text(answer), Say::text(r#"{"ok": false}"#)]).await;
        let reply = ask(
            &Gate::start(json!({"models": model.config()})).await,
            json!({"responseJsonSchema": {"required": ["ok"]}}),
        )
        .await;
        assert_eq!(
            (reply.json(), reply.header("x-golemcore-schema-repair-attempts")),
            (json!({"ok": false}), repairs),
            "{answer}"
        );
    }
}

#[tokio::test]
async fn tiers_follow_the_three_rules_and_fall_back_to_balanced() {
    let model = Model::start(|asked| Say::text(if asked.prompt() == "hi" { BAD } else { GOOD })).await;
    let tiers: serde_json::Map<_, _> = ["balanced", "smart", "deep"]
        .into_iter()
        .map(|tier| (tier.into(), model.as_provider("openai", tier)))
        .collect();
    let gate = Gate::start(json!({"models": tiers})).await;
    let cases = [
        (json!({"model": "smart", "responseValidationModelTier": "deep"}), vec!["smart"]),
        (json!({"model": "smart", "responseJsonSchema": report_schema()}), vec!["smart", "smart"]),
        (json!({"responseJsonSchema": report_schema()}), vec!["balanced", "balanced"]),
        (
            json!({"model": "smart", "responseValidationModelTier": "deep", "responseJsonSchema": report_schema()}),
            vec!["deep", "deep"],
        ),
        (json!({"model": "special5"}), vec!["balanced"]),
    ];
    for (fields, expected) in cases {
        let before = model.count();
        ask(&gate, fields).await.expect(200);
        assert_eq!(
            model.asked()[before..].iter().map(|asked| asked.0["model"].as_str().unwrap()).collect::<Vec<_>>(),
            expected
        );
    }
}

#[tokio::test]
async fn a_mapping_can_have_a_schema() {
    let hook =
        json!({"name": "triage", "action": "agent", "syncResponse": true, "responseJsonSchema": report_schema()});
    let gate = Gate::start(
        json!({"models": Model::saying([Say::text(GOOD)]).await.config(), "webhooks": {"mappings": [hook]}}),
    )
    .await;
    assert_eq!(gate.hook("triage", json!({})).await.text(), GOOD);
}

#[tokio::test]
async fn a_schema_that_is_empty_invalid_huge_or_leaves_itself_is_400() {
    let (checker, elsewhere) = (Checker::start().await, Receiver::start().await);
    let deep = (0..40).fold(json!({"type": "null"}), |inner, _| json!({"not": inner}));
    let cases = [
        (json!({}), "not empty"),
        (json!(true), "not empty"),
        (json!({"type": "nothing"}), "Draft 2020-12"),
        (json!({"pattern": "("}), "Draft 2020-12"),
        (json!({"$ref": elsewhere.url}), "self-contained"),
        (json!({"$ref": "#/enum/0", "enum": [{}]}), "subschema"),
        (json!({"description": "x".repeat(70_000)}), "65536 bytes"),
        (deep, "32 levels"),
    ];
    for (schema, cause) in cases {
        checker.check(&schema, &json!(1)).await.expect_saying(400, cause);
    }
    checker
        .0
        .hook("agent", json!({"message": "hi", "responseJsonSchema": {"type": "object"}}))
        .await
        .expect_saying(400, "syncResponse");
    assert_eq!((checker.1.count(), elsewhere.count()), (0, 0));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_schema_that_is_slow_to_match_ends_and_does_not_hang() {
    let checker = Checker::start().await;
    let twice = |n: usize| {
        (
            format!("d{n}"),
            json!({"anyOf": [{"$ref": format!("#/$defs/d{}", n + 1)}, {"$ref": format!("#/$defs/d{}", n + 1)}]}),
        )
    };
    let doubling: serde_json::Map<_, _> =
        (0..60).map(twice).chain([("d60".to_owned(), json!({"type": "null"}))]).collect();
    let cases = [
        (json!({"$ref": "#/$defs/d0", "$defs": doubling}), json!(1)),
        (json!({"pattern": "^(?=a)(a+)+\\1$"}), json!(format!("{}!", "a".repeat(60)))),
        (json!({"$ref": "#", "type": "null"}), json!(1)),
    ];
    for (schema, answer) in cases {
        let reply = checker.check(&schema, &answer).await;
        assert!([400, 422].contains(&reply.status), "{}", reply.text());
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn every_schema_case_in_the_public_data_gets_its_verdict() {
    let model = Model::start(|asked| {
        let prompt = asked.prompt();
        Say::text(prompt.strip_prefix("say ").or(prompt.lines().nth(1)).unwrap())
    });
    let model = model.await;
    let checker = Checker(Gate::start(json!({"models": model.config()})).await, model);
    let (mut judged, mut refused, mut wrong) = (0, 0, Vec::new());
    let files = std::fs::read_dir(test_data("json-schema-2020-12")).unwrap().map(|entry| entry.unwrap().path());
    for file in files.filter(|path| path.extension().is_some_and(|extension| extension == "json")) {
        for group in serde_json::from_slice::<Vec<Value>>(&std::fs::read(&file).unwrap()).unwrap() {
            let (schema, text) = (&group["schema"], group["schema"].to_string());
            let may_leave = text.contains("localhost:1234") || text.contains(r#""$ref":"https://json-schema.org"#);
            let must_be_refused = schema.as_object().is_none_or(|fields| fields.is_empty());
            for case in group["tests"].as_array().unwrap() {
                let reply = checker.check(schema, &case["data"]).await;
                match (reply.status, case["valid"].as_bool().unwrap()) {
                    (400, _) if must_be_refused || may_leave => refused += 1,
                    (200, true) | (422, false) if !must_be_refused => judged += 1,
                    _ => wrong.push(format!("{} / {}: {}", group["description"], case["description"], reply.text())),
                }
            }
        }
    }
    println!("{judged} cases judged rightly, {refused} refused as the contract says");
    assert!(wrong.is_empty() && judged > 1000 && refused < 100, "{judged} right, {refused} refused, wrong: {wrong:#?}");
}
