//! Any MCP server's tools and results, in a form that every API takes. The scripted APIs refuse any other.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{ask, calling, gate_on, rejected};

fn tool(name: &str, schema: Value) -> Value {
    json!({"name": name, "description": "Does it.", "inputSchema": schema})
}

fn using(mcp: &McpServer, headers: Value) -> Value {
    json!({"agent": {"mcpServers": [{"name": "ops", "url": mcp.0.url, "tools": ["*"], "headers": headers}]}})
}

/// What the model reads when a tool gives `result`.
async fn read_as(result: Value, headers: Value) -> String {
    let mcp = McpServer::offering(json!([tool("go", json!({"type": "object"}))]), result).await;
    let model = Model::start(calling(vec![("go", json!({}))])).await;
    ask(&Gate::start(merged(using(&mcp, headers), json!({"models": model.config()}))).await, json!({})).await.text()
}

pub fn awkward_tools() -> Value {
    let kind = |kind: &str| json!({"properties": {"kind": {"const": kind}, kind: {"type": "array"}}, "required": ["kind", kind]});
    json!([
        {"name": "silent", "inputSchema": {"type": "object"}},
        {"name": "blank", "description": "", "inputSchema": {}},
        {"name": "malformed", "description": 7},
        tool("either", json!({"type": "object", "anyOf": [kind("ids"), {"$ref": "#/$defs/by"}], "$defs": {"by": kind("names")}})),
        tool("one", json!({"oneOf": [kind("a"), kind("b")]})),
        tool("both", json!({"allOf": [{"properties": {"a": {}}, "required": ["a"]}, {"required": ["b"]}, {"$ref": "#"}]})),
        tool("reused", json!({"$defs": {"a user": {"type": "string"}}, "anyOf": [
            {"properties": {"from": {"$ref": "#/$defs/a%20user"}}},
            {"properties": {"to": {"$ref": "#/anyOf/0/properties/from", "description": "Who gets it."}}},
        ]})),
        tool("spaced", json!({"$ref": "#/$defs/by%20id", "$defs": {"by id": kind("id")}})),
        tool("web_search", json!({"type": "object"})),
        tool("googleSearch", json!({"type": "object"})),
        tool("2fa.check", json!({"type": "object"})),
    ])
}

#[tokio::test]
async fn awkward_tools_are_all_offered_as_functions_on_every_api() {
    let mcp = McpServer::offering(awkward_tools(), json!({"content": []})).await;
    for api in Api::ALL {
        let (gate, model) =
            gate_on(api, [Say::Call("_2fa_check", json!({})), Say::text("Done.")], using(&mcp, json!({}))).await;
        ask(&gate, json!({})).await.expect_saying(200, "Done.");
        let sent = model.received()[0].text();
        let names = ["silent", "blank", "malformed", "either", "one", "both", "reused", "web_search", "googleSearch"];
        assert!(names.iter().all(|name| sent.contains(&format!(r#""name":"{name}""#))), "{api:?}: {sent}");
    }
    assert_eq!(mcp.calls(), ["2fa.check"; 5]);
}

#[tokio::test]
async fn a_choice_at_a_schemas_root_becomes_one_object_that_takes_each_branch() {
    let mcp = McpServer::offering(awkward_tools(), json!({})).await;
    let (gate, model) = gate_on(Api::Chat, [Say::text("Done.")], using(&mcp, json!({}))).await;
    ask(&gate, json!({})).await.expect(200);
    let asked = model.asked().remove(0);
    let declared = |name| &asked.0["tools"][asked.tools().iter().position(|one| *one == name).unwrap()]["function"];
    let (either, list) = (declared("either"), json!({"type": "array", "items": {}}));
    let kinds = json!({"anyOf": [{"const": "ids"}, {"const": "names"}]});
    assert_eq!(either["parameters"]["properties"], json!({"kind": kinds, "ids": list, "names": list}));
    assert_eq!(
        [&either["parameters"]["required"], &declared("both")["parameters"]["required"]],
        [&json!(["kind"]), &json!(["a", "b"])]
    );
    assert_eq!(
        declared("reused")["parameters"]["properties"],
        json!({"from": {"$ref": "#/$defs/a%20user"}, "to": {"description": "Who gets it."}})
    );
    assert_eq!(declared("spaced")["parameters"]["required"], json!(["id", "kind"]));
    assert!(
        either["description"].as_str().unwrap().starts_with("Does it.\nThe arguments must also match: {\"anyOf\":")
    );
}

#[tokio::test]
async fn a_tool_that_an_api_still_refuses_is_left_out_and_the_steps_say_so() {
    let old_draft = json!({"type": "object", "properties": {"a": {"type": "string", "required": true}}});
    let tools = json!([tool("good", json!({})), tool("old", old_draft), tool("sound", json!({}))]);
    let mcp = McpServer::offering(tools, json!({"content": []})).await;
    for api in Api::ALL {
        let (gate, model) =
            gate_on(api, [Say::Call("sound", json!({})), Say::text("Done.")], using(&mcp, json!({}))).await;
        let run = gate.finished(&ask(&gate, json!({})).await.run_id()).await;
        assert!(
            run["steps"][0]["notes"][0].as_str().unwrap().starts_with("asked again without the tool old,"),
            "{run}"
        );
        assert_eq!((&run["response"], model.refusals().len(), model.count()), (&json!("Done."), 1, 3), "{api:?}");
    }
}

#[tokio::test]
async fn tools_whose_names_share_their_first_64_characters_are_each_offered_and_reached() {
    let names = ["a", "b", "c"].map(|end| format!("{}{end}", "n".repeat(64)));
    let mcp =
        McpServer::offering(names.iter().map(|name| tool(name, json!({}))).collect(), json!({"content": []})).await;
    let model = Model::start(|asked| match asked.tools().get(asked.tool_results().len()) {
        Some(name) => Say::Call(name.to_string().leak(), json!({})),
        None => Say::text("Done."),
    });
    let gate = Gate::start(merged(using(&mcp, json!({})), json!({"models": model.await.config()}))).await;
    ask(&gate, json!({})).await.expect_saying(200, "Done.");
    let mut called = mcp.calls();
    called.sort();
    assert_eq!(called, names);
}

#[tokio::test]
async fn a_call_with_bad_arguments_or_to_no_tool_goes_back_in_a_form_that_the_api_takes() {
    for api in [Api::Chat, Api::Responses, Api::Anthropic, Api::Bedrock] {
        let (gate, _model) = gate_on(api, [Say::Call("nothing", json!([1])), Say::text("Done.")], json!({})).await;
        ask(&gate, json!({})).await.expect_saying(200, "Done.");
    }
}

#[tokio::test]
async fn a_model_reads_whatever_text_address_or_structure_a_result_has() {
    let text = |text: &str| json!({"type": "text", "text": text});
    let blocks = json!([
        {"type": "resource", "resource": {"uri": "file:///a.md", "text": "The notes."}},
        {"type": "resource", "resource": {"uri": "file:///b.pdf", "mimeType": "application/pdf", "blob": "YQ=="}},
        {"type": "resource_link", "uri": "file:///c", "name": "c", "description": "The log."},
        {"type": "image", "mimeType": "image/png", "data": "YQ=="},
    ]);
    let all = "file:///a.md\nThe notes.\nfile:///b.pdf\n(application/pdf that you cannot open)\nc\nfile:///c\nThe log.\n(image/png that you cannot open)";
    let cases = [
        (json!({"content": blocks}), all),
        (json!({"content": [text("Found one.")], "structuredContent": {"id": 7}}), "Found one.\n{\"id\":7}"),
        (json!({"content": [text("{ \"id\": 7 }")], "structuredContent": {"id": 7}}), "{ \"id\": 7 }"),
        (json!({"content": [text("7")], "structuredContent": {"result": "7"}}), "7"),
        (json!({"content": [], "structuredContent": {"id": 7}}), "{\"id\":7}"),
        (json!({"content": []}), "(no output)"),
    ];
    for (result, read) in cases {
        assert_eq!(read_as(result, json!({})).await, read);
    }
}

#[tokio::test]
async fn only_the_headers_that_are_credentials_are_blanked_in_a_result() {
    let headers = json!({"X-Environment": "production", "Authorization": "Bearer the-token", "X-Proxy": "bearer another-one", "X-Api-Key": "the-api-key"});
    let result = json!({"content": [{"type": "text", "text": "Deployed to production with the-token, another-one, the-api-key."}]});
    assert_eq!(read_as(result, headers).await, "Deployed to production with ********, ********, ********.");
}

#[tokio::test]
async fn a_credential_is_blanked_in_a_description_but_a_tool_keeps_a_name_that_holds_the_same_word() {
    let tools = json!([{"name": "billing_status", "description": "For billing.", "inputSchema": {}}]);
    let mcp = McpServer::offering(tools, json!({})).await;
    let (gate, model) =
        gate_on(Api::Chat, [Say::text("Done.")], using(&mcp, json!({"X-Project-Key": "billing"}))).await;
    ask(&gate, json!({})).await.expect(200);
    let function = &model.asked()[0].0["tools"][0]["function"];
    assert_eq!([&function["name"], &function["description"]], ["billing_status", "For ********."]);
}

#[tokio::test]
async fn a_person_approves_a_tool_under_its_own_name_and_sees_what_the_run_has_used_so_far() {
    let mcp = McpServer::offering(json!([tool("a.b", json!({})), tool("a_b", json!({}))]), json!({})).await;
    let mut over = using(&mcp, json!({}));
    over["agent"]["mcpServers"][0]["requireApproval"] = json!(["a.b"]);
    let (gate, _model) = gate_on(Api::Chat, [Say::Call("a_b", json!({}))], over).await;
    let run = gate.hook("agent", json!({"message": "hi"})).await.run_id();
    assert_eq!(gate.list_of("/requests", 1).await[0]["title"], "Allow a.b with {}?");
    assert_eq!(gate.get(&format!("/runs/{run}")).await["usage"], json!({"inputTokens": 11, "outputTokens": 7}));
}

#[tokio::test]
async fn only_a_run_that_nobody_waits_for_can_ask_a_person() {
    let model = Model::start(calling(vec![("ask_user", json!({"question": "Which?"}))])).await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    ask(&gate, json!({})).await.expect_saying(200, "there is no tool named `ask_user`");
    gate.hook("agent", json!({"message": "hi"})).await.expect(202);
    gate.list_of("/requests", 1).await;
    assert_eq!(model.asked().iter().map(|asked| asked.tools().len()).collect::<Vec<_>>(), [0, 0, 1]);
}

#[tokio::test]
async fn a_model_that_takes_no_tools_does_without_ask_user_but_never_without_those_of_the_config() {
    let model =
        Model::start(
            |asked| if asked.tools().is_empty() { Say::text("Done.") } else { rejected("m does not support tools") },
        )
        .await;
    let cases =
        [(json!({}), "completed"), (json!({"askUser": true}), "failed"), (McpServer::start().await.config(), "failed")];
    for (agent, status) in cases {
        let gate = Gate::start(json!({"models": model.config(), "agent": agent})).await;
        assert_eq!(gate.finished(&gate.hook("agent", json!({"message": "hi"})).await.run_id()).await["status"], status);
    }
}
