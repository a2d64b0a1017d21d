//! Seeded property tests of what reads a server's words, and of what is given up after them.

use hookgate_core::config::{Model, ModelProvider};
use hookgate_core::records::chat::Role;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::concession::Concession;
use super::fault::Fault;
use super::heard::Heard;
use super::prompt::{Message, Part, Prompt, Tool};
use super::{schema, wire};

const APIS: [ModelProvider; 5] = [
    ModelProvider::Openai,
    ModelProvider::OpenaiResponses,
    ModelProvider::Anthropic,
    ModelProvider::Gemini,
    ModelProvider::Bedrock,
];

/// Any JSON whose keys and texts are among `words`, which have spaces between.
fn json_of(words: &'static str) -> impl Strategy<Value = Value> + Clone {
    let word = select(words.split_whitespace().collect::<Vec<_>>());
    let leaf = prop_oneof![Just(Value::Null), any::<u64>().prop_map(Value::from), word.clone().prop_map(Value::from)];
    leaf.prop_recursive(4, 24, 4, move |inner| {
        prop_oneof![1 => vec(inner.clone(), 0..3).prop_map(Value::from), 3 => vec((word.clone(), inner), 0..4).prop_map(Value::from_iter)]
    })
}

/// An event of each API and of each kind, with `any` where its content belongs.
fn events_holding(any: &Value) -> [Value; 10] {
    [
        json!({"choices": [{"delta": any}], "usage": any}),
        json!({"choices": [{"delta": {"tool_calls": [any, {"function": any}]}}]}),
        json!({"type": "response.output_item.done", "item": any}),
        json!({"type": "response.completed", "response": {"output": [any], "usage": any}}),
        json!({"type": "content_block_start", "content_block": any}),
        json!({"type": "content_block_delta", "delta": any}),
        json!({"candidates": [{"content": {"parts": [any, {"functionCall": any}]}}]}),
        json!({"contentBlockDelta": {"delta": any}}),
        json!({"contentBlockStart": {"start": {"toolUse": any, "reasoningContent": any}}}),
        any.clone(),
    ]
}

fn history() -> impl Strategy<Value = Vec<Message>> {
    let image = Part::Image { media_type: "image/png".to_owned(), base64: "YQ==".into() };
    let message = move |(role, has_image): (Role, bool)| {
        let mut message = Message::text(role, "said");
        message.parts.extend(has_image.then(|| image.clone()));
        message
    };
    vec((select(vec![Role::User, Role::Assistant]), any::<bool>()).prop_map(message), 0..20)
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn events_of_any_shape_give_calls_that_can_be_answered(
        contents in vec(json_of("type id index name text input arguments function function_call tool_use partial_json content {} input_tokens"), 1..4),
    ) {
        for wire in APIS.into_iter().filter_map(wire::of) {
            let mut text = String::new();
            let mut heard = Heard::new(&mut text);
            contents.iter().flat_map(events_holding).for_each(|event| wire.hear(event, &mut heard));
            prop_assert!(wire.usage(&heard.usage).input < Some(1 << 40));
            let calls = wire.finish(&mut heard.parts.into_values().collect());
            prop_assert!(calls.iter().all(|call| !call.id.is_empty() && !call.arguments.is_null()));
        }
    }

    #[test]
    fn a_text_and_arguments_are_the_same_wherever_they_are_cut(pieces in vec("[ab]{0,2}", 0..8)) {
        let (wire, mut text) = (wire::of(ModelProvider::Openai).unwrap(), String::new());
        let mut heard = Heard::new(&mut text);
        for piece in ["[\""].into_iter().chain(pieces.iter().map(String::as_str)).chain(["\"]"]) {
            let delta = json!({"reasoning_content": piece, "tool_calls": [{"index": 0, "function": {"arguments": piece}}]});
            wire.hear(json!({"choices": [{"delta": delta}]}), &mut heard);
        }
        let (mut parts, whole) = (heard.parts.into_values().collect(), json!([pieces.concat()]));
        prop_assert_eq!(&wire.finish(&mut parts)[0].arguments, &whole);
        prop_assert_eq!(&parts[0]["reasoning_content"], &json!(whole.to_string()));
    }

    #[test]
    fn roles_alternate_through_every_concession_and_the_concessions_end(
        history in history(),
        api in select(APIS.to_vec()),
        said in select(vec!["no", "too long", "image", "cache", "content_filter", "tools.0", "reasoning_content is missing"]),
    ) {
        let model: Model = serde_json::from_value(json!({"provider": api, "model": "claude"})).unwrap();
        let (wire, fault) = (wire::of(api).unwrap(), Fault::in_stream(&json!({"code": 400, "message": said})));
        let tools = vec![Tool::new("one", "", json!({}))];
        let mut prompt = Prompt { history, tools, schema: Some(json!({"type": "string"})), ..Prompt::default() };
        for tries in 0.. {
            let roles: Vec<_> = prompt.messages().iter().map(|message| message.role).collect();
            prop_assert!(roles.len() % 2 == 1 && roles.iter().zip([Role::User, Role::Assistant].iter().cycle()).all(|(a, b)| a == b));
            prop_assert!(tries <= 13);
            let Some(concession) = Concession::choose(&fault, &prompt, |prompt| wire.body(&model, prompt)) else {
                prop_assert!(prompt.messages().len() == 1 && prompt.messages()[0].as_text() == Some("(no text)"));
                break;
            };
            prompt = concession.apply(prompt);
        }
    }

    #[test]
    fn closing_a_schema_twice_changes_nothing(inner in json_of("type object string properties items required minimum anyOf oneOf enum")) {
        let schema = json!({"properties": {"a": {"type": "string", "minLength": inner}, "b": inner}});
        if let Some(closed) = schema::closed(&schema) {
            prop_assert_eq!(schema::closed(&closed), Some(closed));
        }
    }
}
