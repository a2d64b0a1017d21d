//! A reply's schema in each API's own field.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{ask, gate_on, rejected};

const GOOD: &str = r#"{"kind":"bug","score":3}"#;

pub fn schema() -> Value {
    let score = json!({"type": "integer", "minimum": 1, "maximum": 5, "description": "How bad."});
    json!({"type": "object", "properties": {"kind": {"enum": ["bug", "idea"]}, "score": score}, "required": ["kind"]})
}

fn typed() -> Value {
    json!({"responseJsonSchema": schema()})
}

/// The schema in the API's field of a request, or `null`.
fn native(api: Api, Asked(body): &Asked) -> Value {
    let field = match api {
        Api::Chat => "/response_format/json_schema/schema",
        Api::Responses => "/text/format/schema",
        Api::Anthropic => "/output_config/format/schema",
        Api::Gemini => "/generationConfig/responseJsonSchema",
        Api::Bedrock => "/outputConfig/textFormat/structure/jsonSchema/schema",
    };
    let sent = body.pointer(field).cloned().unwrap_or_default();
    sent.as_str().map_or(sent.clone(), |text| serde_json::from_str(text).unwrap())
}

fn which_had_it(api: Api, model: &Model) -> Vec<bool> {
    model.asked().iter().map(|asked| !native(api, asked).is_null()).collect()
}

#[tokio::test]
async fn each_api_gets_the_schema_in_its_form_and_our_validator_has_the_last_word() {
    let score = json!({"minimum": null, "maximum": null, "description": r#"How bad. {"minimum":1,"maximum":5}"#});
    let closed = merged(schema(), json!({"additionalProperties": false, "properties": {"score": score}}));
    for api in Api::ALL {
        let (gate, model) = gate_on(api, [Say::text(r#"{"kind":"bug","score":9}"#), Say::text(GOOD)], json!({})).await;
        assert_eq!(ask(&gate, typed()).await.text(), GOOD, "{api:?}");
        let expected = if matches!(api, Api::Anthropic | Api::Bedrock) { closed.clone() } else { schema() };
        assert_eq!(
            model.asked().iter().map(|asked| native(api, asked)).collect::<Vec<_>>(),
            vec![expected; 2],
            "{api:?}"
        );
    }
}

#[tokio::test]
async fn openai_is_asked_to_be_strict_only_where_it_can_be() {
    let object = |inner: Value| json!({"type": "object", "properties": {"a": inner}, "required": ["a"], "additionalProperties": false});
    let number = json!({"type": ["integer", "null"], "minimum": 0});
    let cases = [
        (object(json!({"type": "array", "items": object(number.clone())})), true),
        (merged(object(json!({"$ref": "#/$defs/n"})), json!({"$defs": {"n": number}})), true),
        (merged(object(number.clone()), json!({"required": null})), false),
        (object(merged(object(number), json!({"additionalProperties": null}))), false),
        (object(json!({"const": 1})), false),
        (object(json!({"type": "array", "items": {"type": "string"}, "uniqueItems": true})), false),
        (json!({"type": "string"}), false),
    ];
    let (gate, model) = gate_on(Api::Chat, [Say::text("no")], json!({})).await;
    for (schema, is_strict) in cases {
        ask(&gate, json!({"responseJsonSchema": schema})).await.expect(422);
        assert_eq!(model.asked().pop().unwrap().0["response_format"]["json_schema"]["strict"], is_strict, "{schema}");
    }
}

#[tokio::test]
async fn claude_is_not_held_to_a_closed_schema_that_would_forbid_the_right_answer() {
    let (gate, model) = gate_on(Api::Anthropic, [Say::text(r#"{"a":{"b":1}}"#)], json!({})).await;
    let open = [
        json!({"type": "object"}),
        json!({"properties": {"a": {"type": "object", "additionalProperties": {"type": "integer"}}}}),
        json!({"properties": {"b": {"type": "string"}}, "required": ["a"]}),
        json!({"properties": {"a": {}}}),
    ];
    for schema in open {
        ask(&gate, json!({"responseJsonSchema": schema})).await.expect(200);
    }
    assert_eq!(which_had_it(Api::Anthropic, &model), [false; 4]);
}

#[tokio::test]
async fn a_server_that_refuses_the_field_is_asked_once_more_without_it() {
    for api in Api::ALL {
        let (gate, model) =
            gate_on(api, [rejected("Unknown field."), Say::text(GOOD), rejected("No.")], json!({})).await;
        let run = gate.finished(&ask(&gate, typed()).await.run_id()).await;
        let note = "asked again without the schema's own field, after: HTTP 400: Unknown field.";
        assert_eq!((run["output"].to_string().as_str(), &run["steps"][0]["notes"]), (GOOD, &json!([note])));
        ask(&gate, typed()).await.expect_saying(502, "HTTP 400: No.");
        assert_eq!(which_had_it(api, &model), [true, false, true, false], "{api:?}");
    }
}

#[tokio::test]
async fn a_typed_run_can_call_its_tools() {
    for api in Api::ALL {
        let (mcp, lines) =
            (McpServer::start().await, [Say::Call("lookup", json!({})), Say::text("A bug."), Say::text(GOOD)]);
        let (gate, model) = gate_on(api, lines, json!({"agent": mcp.config()})).await;
        assert_eq!((ask(&gate, typed()).await.text().as_str(), mcp.calls().len()), (GOOD, 1));
        // A server of Chat Completions may hold every token to the schema, so there only the repair has it.
        assert_eq!(which_had_it(api, &model), [api != Api::Chat, api != Api::Chat, true], "{api:?}");
    }
}

#[tokio::test]
async fn a_field_that_is_refused_beside_tools_stays_out_for_the_turn_and_is_back_for_the_repair() {
    let refusal = rejected("Function calling with a response mime type: 'application/json' is unsupported");
    let lines = [refusal, Say::Call("lookup", json!({})), Say::text("A bug."), Say::text(GOOD)];
    let (gate, model) = gate_on(Api::Gemini, lines, json!({"agent": McpServer::start().await.config()})).await;
    ask(&gate, typed()).await.expect(200);
    assert_eq!(which_had_it(Api::Gemini, &model), [true, false, false, true]);
}

#[tokio::test]
async fn a_repair_sees_the_question_and_the_instructions_unless_there_is_no_room() {
    let lines = [Say::text("I would rather not say."), rejected("The prompt is too long."), Say::text(GOOD)];
    let (gate, model) = gate_on(Api::Chat, lines, json!({"agent": {"instructions": "Sort reports."}})).await;
    assert_eq!(ask(&gate, merged(typed(), json!({"message": "Uploads fail."}))).await.text(), GOOD);
    let repairs = &model.asked()[1..];
    assert!(repairs.iter().all(|one| one.system().contains("Sort reports.") && one.prompt().contains("rather not")));
    assert_eq!(repairs.iter().map(|one| one.prompt().contains("Uploads fail.")).collect::<Vec<_>>(), [true, false]);
    assert_eq!(which_had_it(Api::Chat, &model), [true; 3]);
}

#[tokio::test]
async fn a_hook_that_is_told_how_to_say_nothing_still_can() {
    let hook = |name, text| json!({"name": name, "action": "agent", "outputSchema": schema(), "instructions": text});
    let hooks = json!({"webhooks": {"mappings": [hook("always", "Sort it."), hook("quiet", "Say NO_REPLY to spam.")]}});
    let (gate, model) = gate_on(Api::Anthropic, [Say::text(GOOD), Say::text("NO_REPLY")], hooks).await;
    for name in ["always", "quiet"] {
        assert_eq!(gate.finished(&gate.hook(name, json!({})).await.run_id()).await["status"], "completed");
    }
    assert_eq!(which_had_it(Api::Anthropic, &model), [true, false]);
}

#[tokio::test]
async fn a_handlers_question_has_its_schema_in_the_field_too() {
    let source = format!("export default ({{ ctx }}) => ctx.agent('Sort it.', {{ schema: {} }})", schema());
    let hook = json!({"name": "sort", "action": "handler", "handler": {"source": source}});
    let (gate, model) = gate_on(Api::Chat, [Say::text(GOOD)], json!({"webhooks": {"mappings": [hook]}})).await;
    let run = gate.finished(&gate.hook("sort", json!({})).await.run_id()).await;
    assert_eq!((run["output"].to_string().as_str(), native(Api::Chat, &model.asked()[0])), (GOOD, schema()));
}

#[tokio::test]
async fn ask_user_gives_way_to_the_schema_unless_the_config_asks_for_it() {
    for (ask_user, has_field) in [(None, true), (Some(true), false)] {
        let hook = json!({"name": "sort", "action": "agent", "outputSchema": schema()});
        let over = json!({"webhooks": {"mappings": [hook]}, "agent": {"askUser": ask_user}});
        let (gate, model) = gate_on(Api::Chat, [Say::text(GOOD)], over).await;
        gate.finished(&gate.hook("sort", json!({})).await.run_id()).await;
        assert_eq!((which_had_it(Api::Chat, &model), model.asked()[0].tools()), (vec![has_field], vec!["ask_user"]));
    }
}
