//! Signatures that the providers have published. They name URLs that no hook has, so they go to the senders themselves.

use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::secret::Secret;
use hookgate_core::provider::{Provider, Signed};
use hookgate_tests::test_data;
use http::HeaderMap;
use serde_json::Value;

/// From HubSpot's request-validation page, and the tests of SendGrid's and Square's libraries.
#[test]
fn the_published_vectors_pass_and_fail_with_any_byte_changed() {
    let vectors: Vec<Value> = serde_json::from_str(include_str!("vectors.json")).unwrap();
    assert_eq!(vectors.len(), 4);
    assert_only_unchanged_pass(vectors);
}

#[test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
fn every_signature_vector_in_the_public_data_passes_and_fails_with_any_byte_changed() {
    let vectors: Vec<Value> =
        serde_json::from_slice(&std::fs::read(test_data("signature-vectors.json")).unwrap()).unwrap();
    assert!(vectors.len() > 10);
    assert_only_unchanged_pass(vectors);
}

fn assert_only_unchanged_pass(vectors: Vec<Value>) {
    for vector in vectors {
        let text = |field: &str| vector[field].as_str().unwrap_or_default();
        let sender = serde_json::from_value(vector["provider"].clone()).unwrap_or(Provider::Standard).sender();
        let pairs = vector["headers"].as_object().unwrap().iter();
        let headers: HeaderMap =
            pairs.map(|(name, value)| (name.parse().unwrap(), value.as_str().unwrap().parse().unwrap())).collect();
        let (now, secrets) =
            (Timestamp(vector["timestamp"].as_u64().unwrap_or(0) * 1000), [Secret::new(text("secret"))]);
        let passes = |body: &[u8]| {
            sender.verify(&Signed { url: text("url"), headers: &headers, body }, &secrets, now, None).is_ok()
        };
        assert!(passes(text("body").as_bytes()), "{}", text("source"));
        for index in 0..text("body").len() {
            let mut changed = text("body").as_bytes().to_vec();
            changed[index] ^= 1;
            assert!(!passes(&changed), "{} at byte {index}", text("source"));
        }
    }
}
