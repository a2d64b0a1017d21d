//! Seeded property tests of the parsers and the pure checks. `PROPTEST_CASES` makes them run longer.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use hookgate_core::base::address::{Allowed, special_kind};
use hookgate_core::base::clock::{Moment, Timestamp};
use hookgate_core::base::id::{EventId, OrgId};
use hookgate_core::base::json;
use hookgate_core::base::secret::Secret;
use hookgate_core::base::text::{clip, fits};
use hookgate_core::config::Connection;
use hookgate_core::payload::body::Body;
use hookgate_core::payload::filter::Filter;
use hookgate_core::payload::mask::Masked;
use hookgate_core::payload::path::Path;
use hookgate_core::payload::sanitize::{CLOSE, OPEN, clean, legible, wrap};
use hookgate_core::payload::schema::extract;
use hookgate_core::payload::template::{Filling, JsonTemplate, PathTemplate, Sources, Template};
use hookgate_core::platform::vault::Vault;
use hookgate_core::provider::Signed;
use hookgate_tests::{START, test_data};
use http::HeaderMap;
use percent_encoding::percent_decode_str;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

/// Text made of the pieces that a parser cares about, with anything else between them.
pub fn soup(pieces: &'static [&'static str]) -> impl Strategy<Value = String> {
    let piece = prop_oneof![8 => proptest::sample::select(pieces).prop_map(str::to_owned), 1 => any::<char>().prop_map(String::from)];
    proptest::collection::vec(piece, 0..24).prop_map(|pieces| pieces.concat())
}

pub fn any_json() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        any::<i64>().prop_map(Value::from),
        any::<bool>().prop_map(Value::from),
        soup(&["{", "]", "\"", "\\", "a"]).prop_map(Value::from)
    ];
    leaf.prop_recursive(3, 12, 3, |inner| {
        prop_oneof![
            proptest::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            proptest::collection::vec(("[a-c]", inner), 0..3).prop_map(Value::from_iter)
        ]
    })
}

fn render(template: &str, body: &Value) -> Option<String> {
    Some(Template::try_from(template.to_owned()).ok()?.render(Sources {
        body,
        headers: &HeaderMap::new(),
        event: None,
    }))
}

const PATH_PIECES: &[&str] = &[
    "{", "}", "\\", "$", "@", ".", "..", "[", "]", "'", "\"", "?", "(", ")", "*", "a", "0", "-", " ", "==", "@header.",
    "||", "@output", "+", "é",
];
const URL_PIECES: &[&str] = &[
    "/",
    ".",
    "..",
    "%2e",
    "%2F",
    "%25",
    "\\",
    "?",
    "#",
    ";",
    "\t",
    " ",
    "@",
    ":",
    "a",
    "v1",
    "//",
    "https://example.com",
    "https://example.org",
];
const STEPS: &[&str] =
    &[".a", ".b", "['a']", "['a','b']", r"['\u0062']", "[\"c\"]", " .c", "..a", ".*", "[*]", "[0]", "[?$.b]", "[?@.a]"];
const MEMBERS: &[&str] =
    &["1", "-1.5", "1e999", "01", "null", r#""é\n""#, r#""\ud83d""#, r#""\q""#, "[true,{}]", "[1,]", r#"{"b":[]}"#];
const HIDING: &[&str] =
    &["\u{202E}", "\u{200B}", "\u{2028}", "\u{A0}", "\u{85}", "\u{7F}", "\r", "\u{FE0F}", "\u{3164}", "\u{E0041}"];
const MARKER_PIECES: &[&str] = &[
    "[",
    "]",
    "END",
    " EXTERNAL",
    " WEBHOOK",
    " DATA",
    " DATA]",
    "[END",
    "\u{200B}",
    "\u{200D}",
    "\u{301}",
    "e",
    "\n",
    "\u{0}",
    "a ",
];

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_template_that_is_accepted_is_stored_as_written_and_always_renders(source in soup(PATH_PIECES), body in any_json()) {
        if let Ok(template) = Template::try_from(source.clone()) {
            prop_assert_eq!(String::from(template), source.clone());
            prop_assert!(render(&source, &body).is_some());
        }
    }

    #[test]
    fn no_path_leads_off_a_connections_base_url(path in soup(URL_PIECES)) {
        let connection: Connection = json::from_value(&json!({"baseUrl": "https://example.com/v1"})).unwrap();
        if let Ok(url) = connection.url(&path) {
            prop_assert_eq!((url.host_str(), url.port(), url.path_segments().unwrap().next()), (Some("example.com"), None, Some("v1")));
        }
    }

    #[test]
    fn a_value_in_a_path_is_one_segment_that_decodes_to_itself(value in soup(URL_PIECES)) {
        let (body, headers) = (json!({"a": value}), HeaderMap::new());
        let template = PathTemplate::try_from("/x/{a}/y".to_owned()).unwrap();
        if let Ok(path) = template.render(Sources { body: &body, headers: &headers, event: None }.into()) {
            let url = url::Url::parse(&format!("https://example.com{path}")).unwrap();
            let ["x", segment, "y"] = url.path_segments().unwrap().collect::<Vec<_>>()[..] else { panic!("{url}") };
            prop_assert_eq!(url::form_urlencoded::parse(segment.as_bytes()).next().unwrap().0, value);
        }
    }

    #[test]
    fn a_models_argument_stays_below_its_place_in_a_path_however_often_that_is_decoded(value in soup(URL_PIECES)) {
        let (args, template) = (json!({"a": value}), PathTemplate::try_from("/x/{+@args.a}".to_owned()).unwrap());
        let mut path = template.render(Filling { args: Some(&args), ..Filling::nothing() }).unwrap_or("/x/".to_owned());
        for _ in 0..3 {
            let url = url::Url::parse(&format!("https://example.com{path}")).unwrap();
            prop_assert!(url.path().starts_with("/x/"), "{}", url);
            path = percent_decode_str(url.path()).decode_utf8_lossy().into_owned();
        }
    }

    #[test]
    fn a_pattern_fits_just_the_names_that_its_stars_can_be_filled_to(pattern in "[ab.*]{0,6}", name in "[ab.]{0,6}") {
        fn by_trying(pattern: &str, name: &str) -> bool {
            match pattern.split_at_checked(1) {
                None => name.is_empty(),
                Some(("*", rest)) => (0..=name.len()).any(|taken| by_trying(rest, &name[taken..])),
                Some((first, rest)) => name.strip_prefix(first).is_some_and(|name| by_trying(rest, name)),
            }
        }
        prop_assert_eq!(fits(&pattern, &name), by_trying(&pattern, &name));
    }

    #[test]
    fn what_an_approver_is_shown_reads_back_as_the_arguments_and_hides_nothing(value in any_json(), text in soup(HIDING)) {
        let arguments = json!({text.clone(): value, "text": text});
        let shown = legible(&arguments);
        prop_assert_eq!(json::value(&shown).unwrap(), arguments);
        prop_assert!(HIDING.iter().all(|hiding| !shown.contains(hiding)), "{}", shown);
    }

    #[test]
    fn a_value_in_a_calls_body_is_itself_and_adds_no_field(value in any_json(), text in soup(&["\"", "\\", ",", ":", "}", "{a}"])) {
        let (body, headers) = (json!({"a": value, "b": text}), HeaderMap::new());
        let template = JsonTemplate::try_from(json!({"a": "{a}", "b": ["<{b}>"]})).unwrap();
        let rendered = template.render(Sources { body: &body, headers: &headers, event: None }.into(), usize::MAX).unwrap();
        prop_assert_eq!(json::value(&rendered).unwrap(), json!({"a": value, "b": [format!("<{text}>")]}));
    }

    #[test]
    fn masking_changes_the_text_under_a_secret_key_and_nothing_else(body in any_json()) {
        fn masked(value: &Value) -> Value {
            let field = |(key, value): (&String, &Value)| (key.clone(), if key == "a" && value.is_string() { "********".into() } else { masked(value) });
            match value {
                Value::Array(items) => items.iter().map(masked).collect(),
                Value::Object(fields) => fields.iter().map(field).collect(),
                other => other.clone(),
            }
        }
        prop_assert_eq!(Masked::of(&format!("{body:#}"), &["a".to_owned()]).map_or(body.clone(), |masked| masked.value), masked(&body));
    }

    #[test]
    fn a_secret_is_scrubbed_in_any_mix_of_escapes(secret in "[!-~]{12,20}", spellings in proptest::collection::vec(0..4, 20)) {
        let spell = |(character, spelling): (char, i32)| match spelling {
            0 if !"%\\&".contains(character) => character.to_string(),
            0 | 1 => format!("%{:02X}", character as u8),
            2 => format!("\\u{:04x}", character as u8),
            _ => format!("&#x{:x};", character as u8),
        };
        let spelt: String = secret.chars().zip(spellings).map(spell).collect();
        prop_assert_eq!(Secret::new(secret).scrub(&format!("é {spelt} é")), "é ******** é");
    }

    #[test]
    fn escaped_text_and_a_string_value_come_through_a_template_unchanged(text in soup(&["{", "}", "a", "{a}", " "]), value in soup(PATH_PIECES)) {
        prop_assume!(!text.contains('\\'));
        prop_assert_eq!(render(&format!("{}{{a}}", text.replace('{', "\\{")), &json!({"a": value})), Some(text + &value));
    }

    #[test]
    fn a_path_selects_the_same_from_only_the_members_that_it_reads(steps in proptest::collection::vec(proptest::sample::select(STEPS), 0..3), members in [any_json(), any_json(), any_json()]) {
        let path = Path::parse(&format!("${}", steps.concat())).unwrap();
        let body = Value::from_iter(["a", "b", "c"].into_iter().zip(members));
        let part = json::value_with(&body.to_string(), |key| path.reads(key)).unwrap();
        prop_assert_eq!(path.select(&part), path.select(&body));
    }

    #[test]
    fn text_is_json_or_not_whichever_members_are_wanted(members in proptest::collection::vec(("[ab]", proptest::sample::select(MEMBERS)), 0..4), end in "[}]|[} ,1]{0,2}") {
        let members: Vec<_> = members.iter().map(|(key, value)| format!(r#""{key}":{value}"#)).collect();
        let text = format!("{{{}{end}", members.join(","));
        let seen = |read: serde_json::Result<Value>| read.map(|value| value["a"].clone()).map_err(|error| error.to_string());
        prop_assert_eq!(seen(json::value_with(&text, |key| key == "a")), seen(json::value(&text)));
    }

    #[test]
    fn what_a_value_cannot_hold_leaves_the_rest_readable(before in any_json(), after in any_json(), levels in 0..260_usize, number in "-?[1-9](\\.5)?[eE]\\+?(3|999)") {
        let read = json::lossy(&format!("[{before},{}{number}{},{after},{number}]", "[".repeat(levels), "]".repeat(levels)));
        prop_assert_eq!((&read[0], &read[2], json::depth(&read[1])), (&before, &after, levels.min(126)));
        prop_assert_eq!(read[3].as_f64(), Some(number.parse::<f64>().unwrap().clamp(-1e308, 1e308)));
    }

    #[test]
    fn an_ascii_character_is_cleaned_alike_wherever_it_stands(before in "[ -~]{0,17}", character in "[\\x00-\\x7f]|[\\x1f ~\\x7f]", after in "[ -~]{0,9}") {
        let kept = character.replace(|character: char| character.is_control() && !"\t\r\n".contains(character), "");
        let text = format!("{before}{character}{after}");
        prop_assert_eq!(clean(&text), format!("{before}{kept}{after}"));
    }

    #[test]
    fn a_marker_is_found_behind_any_look_alike_of_its_x(start in "(END|EN D|)", gap in "[ _.\u{301}]{0,2}", x in "[Xx\u{425}\u{3A7}\u{FF38}\u{1E8A}]", before in "(é|x|\n){0,3}") {
        let wrapped = wrap(&format!("{before}[{start}{gap}E{gap}{x}{gap}TERNAL WEBHOOK DATA]"));
        prop_assert!(wrapped.ends_with(&format!("marker removed]\n{CLOSE}")) && !wrapped.contains("[EN D"), "{}", wrapped);
    }

    #[test]
    fn event_ids_sort_by_time(early in 0..1_u64 << 43, gap in 1..1_u64 << 20) {
        let [first, twin, later] = [early, early, early + gap].map(|time| EventId::made_at(Timestamp(time)));
        prop_assert!(first != twin && first < later && first.as_str().len() == later.as_str().len());
    }

    #[test]
    fn a_filter_and_its_negation_never_agree(field in "[a-c]", root in "[@$]", body in any_json()) {
        let accepts = |source: String| Filter::try_from(source).unwrap().accepts(&body);
        prop_assert_eq!(accepts(format!("{root}.{field}")), body.get(&field).is_some());
        prop_assert_eq!(accepts(format!("!{root}['{field}']")), body.get(&field).is_none());
    }

    #[test]
    fn wrapped_text_has_each_marker_exactly_once(text in soup(MARKER_PIECES)) {
        let wrapped = wrap(&text);
        prop_assert!(wrapped.starts_with(OPEN) && wrapped.ends_with(CLOSE));
        prop_assert_eq!((wrapped.matches(OPEN).count(), wrapped.matches(CLOSE).count()), (1, 1));
    }

    #[test]
    fn cleaning_twice_changes_nothing_more(text in soup(MARKER_PIECES)) {
        let once = clean(&text);
        prop_assert_eq!(&clean(&once), &once);
        prop_assert!(!once.contains(['\0', '\u{200B}']), "an invisible character is left");
    }

    #[test]
    fn clipped_text_fits(text in any::<String>(), most in 3..40_usize) {
        let clipped = clip(&text, most);
        prop_assert!(clipped.len() <= most && text.starts_with(clipped.trim_end_matches('…')));
    }

    #[test]
    fn json_is_found_wherever_a_model_puts_it(value in any_json(), prose in "[a-z .:\n]{1,20}", way in 0..3_usize) {
        let json = json!({"answer": value}).to_string();
        prop_assume!(!json.contains('`'));
        let answer = [format!(" {json}\n"), format!("{prose}```json\n{json}\n```{prose}"), format!("A{prose}{json}{prose}")];
        prop_assert_eq!(extract(&answer[way]), Some(json.as_str()));
    }

    #[test]
    fn what_is_extracted_is_always_json(text in soup(&["{", "}", "[", "]", "```", "json", "\"", ":", ",", "1", "\n", "\\"])) {
        prop_assert!(extract(&text).is_none_or(|json| serde_json::from_str::<Box<serde_json::value::RawValue>>(json).is_ok()));
    }

    #[test]
    fn a_form_decodes_to_what_was_encoded(fields in proptest::collection::btree_map("[a-z%+ é]{1,4}", any::<String>(), 1..4)) {
        let form = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(&fields).finish();
        prop_assert_eq!(Body::from_query(&form).unwrap().value, json!(fields));
    }

    #[test]
    fn no_header_passes_for_a_signature(value in soup(&["t=", "ts=", "v1=", "v1,", "v0=", "h1=", "sha256=", ",", ";", " ", "00", "1800000000", "AA==", "Bearer "])) {
        for name in crate::senders::wire::all() {
            let sender = crate::senders::wire::sender(name);
            let names = sender.scheme.signatures().flat_map(|scheme| [Some(&scheme.header), scheme.id_header.as_ref(), scheme.timestamp.as_ref().and_then(|rule| rule.header.as_ref())]);
            let headers: HeaderMap = names.flatten().filter_map(|name| Some((name.parse().ok()?, value.parse().ok()?))).collect();
            let request = Signed { url: "https://example.com/a", headers: &headers, body: b"" };
            let secrets = [Secret::new("ab".repeat(32))];
            prop_assert!(sender.verify(&request, &secrets, START, None).is_err());
        }
    }

    #[test]
    fn the_classifier_refuses_all_that_the_standard_library_calls_special(start in proptest::sample::select(vec![0_u8, 10, 100, 127, 169, 172, 192, 198, 203, 224, 255, 8]), rest: [u8; 3]) {
        let address = Ipv4Addr::new(start, rest[0], rest[1], rest[2]);
        let special = address.is_private() || address.is_loopback() || address.is_link_local() || address.is_multicast() || address.is_broadcast() || address.is_documentation();
        prop_assert!(!special || special_kind(address.into()).is_some());
        prop_assert!(start != 8 || special_kind(address.into()).is_none());
    }

    #[test]
    fn a_private_address_stays_refused_inside_ipv6(start in proptest::sample::select(vec![0x0a00_u16, 0x7f00, 0xa9fe, 0xc0a8]), rest: u16) {
        let disguises = [[0, 0, 0, 0, 0, 0xffff, start, rest], [0, 0, 0, 0, 0, 0, start, rest], [0x64, 0xff9b, 0, 0, 0, 0, start, rest], [0x2002, start, rest, 0, 0, 0, 0, 1], [0x2001, 0, 1, 1, 0, 0, !start, !rest]];
        for address in disguises.map(Ipv6Addr::from) {
            let url = format!("https://[{address}]/");
            prop_assert!(Allowed::default().check_url(&url).is_err(), "{}", url);
        }
    }

    #[test]
    fn only_global_ipv6_is_public_and_a_listed_range_lets_through_only_itself(address: u128, v4: u32) {
        let address = Ipv6Addr::from(address);
        prop_assert!(special_kind(address.into()).is_some() || address.segments()[0] >> 13 == 1 || address.to_ipv4_mapped().is_some());
        let (inside, allowed) = (IpAddr::from(Ipv4Addr::from(0x0a00_0000 | v4 >> 8)), "10.0.0.0/9, ::1".parse::<Allowed>().unwrap());
        prop_assert_eq!(allowed.check_address(inside).is_ok(), v4 >> 31 == 0);
    }

    #[test]
    fn moments_sort_the_same_as_text(a in 0..1_u64 << 44, b in 0..1_u64 << 44) {
        let (a, b) = (Moment::new(Timestamp(a)), Moment::new(Timestamp(b)));
        prop_assert_eq!(a.cmp(&b), a.to_string().cmp(&b.to_string()));
        prop_assert_eq!(Moment::try_from(a.to_string()), Ok(a));
    }

    #[test]
    fn a_sealed_secret_opens_only_in_its_own_place_and_under_its_own_key(secret: String, field: String) {
        let (vault, org, secret) = (Vault::new(&Secret::new("key")), OrgId::default(), Secret::new(secret));
        let sealed = vault.seal(&org, &field, &secret).unwrap();
        prop_assert_eq!(vault.open(&org, &field, &sealed).unwrap(), secret);
        prop_assert!(vault.open(&org, &(field.clone() + "x"), &sealed).is_err() && vault.open(&"acme".to_owned().try_into().unwrap(), &field, &sealed).is_err());
        prop_assert!(Vault::new(&Secret::new("other")).open(&org, &field, &sealed).is_err());
    }
}

#[test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
fn every_jsonpath_case_in_the_public_data_gets_its_result() {
    let suite: Value = serde_json::from_slice(&std::fs::read(test_data("jsonpath-cts/cts.json")).unwrap()).unwrap();
    let cases = suite["tests"].as_array().unwrap();
    let passes = |case: &Value| match Path::parse(case["selector"].as_str().unwrap()) {
        Ok(path) => {
            let found = json!(path.select(&case["document"]));
            case["result"] == found || case["results"].as_array().is_some_and(|results| results.contains(&found))
        }
        Err(_) => case["invalid_selector"] == true,
    };
    let failed: Vec<_> = cases
        .iter()
        .filter(|case| !passes(case))
        .map(|case| format!("{}: {}", case["name"], case["selector"]))
        .collect();
    assert!(cases.len() > 500 && failed.is_empty(), "{} of {} fail: {failed:#?}", failed.len(), cases.len());
}
