//! Login tokens, and the JWKS that they are checked against.

use std::time::Duration;

use axum::Json;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use hookgate_core::base::clock::{HOUR, MINUTE};
use hookgate_core::platform::settings::Login;
use hookgate_tests::*;
use http::{Method, StatusCode};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};

const PAUSE: Duration = Duration::from_secs(10);

struct Signer {
    kid: &'static str,
    algorithm: Algorithm,
    key: EncodingKey,
}

impl Signer {
    fn new(kid: &'static str, algorithm: Algorithm) -> Self {
        let pkcs8 = |start: &str| [hex::decode(start).unwrap(), hmac_sha256("seed", kid)].concat();
        let key = match algorithm {
            Algorithm::EdDSA => EncodingKey::from_ed_der(&pkcs8("302e020100300506032b657004220420")),
            Algorithm::ES256 => EncodingKey::from_ec_der(&pkcs8(
                "3041020100301306072a8648ce3d020106082a8648ce3d030107042730250201010420",
            )),
            Algorithm::HS256 => EncodingKey::from_secret(&hmac_sha256("seed", kid)).unwrap(),
            _ => EncodingKey::from_rsa_der(crate::senders::wire::RSA_KEY),
        };
        Self { kid, algorithm, key }
    }

    fn jwk(&self) -> Value {
        merged(json!(Jwk::from_encoding_key(&self.key, self.algorithm).unwrap()), json!({"kid": self.kid}))
    }

    fn token(&self, over: Value) -> String {
        let mut header = Header::new(self.algorithm);
        header.kid = Some(self.kid.to_owned());
        jsonwebtoken::encode(&header, &claims(over), &self.key).unwrap()
    }
}

fn claims(over: Value) -> Value {
    let sound = json!({
        "iss": "frontend", "aud": "hookgate", "exp": (START + 2 * HOUR).seconds(),
        "sub": "user-1", "activeOrganizationId": "acme", "orgRole": "owner",
    });
    merged(sound, over)
}

fn publish(jwks: &Receiver, signers: &[&Signer]) {
    let keys: Vec<_> = signers.iter().map(|signer| signer.jwk()).chain([json!({"kty": "of the future"})]).collect();
    jwks.answer(move |_| Json(json!({"keys": keys})));
}

async fn gate_trusting(signers: &[&Signer]) -> (Gate, Receiver) {
    let jwks = Receiver::start().await;
    publish(&jwks, signers);
    let login = Login { jwks_url: jwks.url.clone(), issuer: "frontend".into(), audience: "hookgate".into() };
    (Gate::builder().frozen_at(START).settings(|settings| settings.login = Some(login)).unconfigured().await, jwks)
}

async fn me(gate: &Gate, token: &str) -> Reply {
    gate.as_holder_of(token).api(Method::GET, "/me").await
}

#[tokio::test]
async fn each_of_the_three_algorithms_signs_a_person_in_on_one_fetch() {
    let signers = [("ed", Algorithm::EdDSA), ("rs", Algorithm::RS256), ("es", Algorithm::ES256)];
    let signers = signers.map(|(kid, algorithm)| Signer::new(kid, algorithm));
    let (gate, jwks) = gate_trusting(&signers.each_ref()).await;
    for signer in &signers {
        let me = me(&gate, &signer.token(json!({}))).await.expect(200);
        assert_eq!([&me["organizationId"], &me["subject"]], ["acme", "user-1"]);
    }
    assert_eq!(jwks.count(), 1);
}

#[tokio::test]
async fn the_role_decides_the_capabilities_and_no_token_is_the_operator() {
    let signer = Signer::new("ed", Algorithm::EdDSA);
    let (gate, _jwks) = gate_trusting(&[&signer]).await;
    let all = ["read", "send", "author", "manage"];
    for (role, granted) in [("owner", 4), ("admin", 4), ("member", 3), ("guest", 0)] {
        let me =
            me(&gate, &signer.token(json!({"orgRole": role, "activeOrganizationId": "default"}))).await.expect(200);
        assert_eq!((&me["capabilities"], &me["operator"]), (&json!(all[..granted]), &json!(false)));
    }
}

#[tokio::test]
async fn a_token_with_any_fault_is_401_that_says_which() {
    let (signer, shared) = (Signer::new("ed", Algorithm::EdDSA), Signer::new("hs", Algorithm::HS256));
    let (gate, _jwks) = gate_trusting(&[&signer, &shared]).await;
    let part = |value: Value| BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
    let unsigned = |alg| format!("{}.{}.", part(json!({"alg": alg, "kid": "ed"})), part(claims(json!({}))));
    for (token, words) in [
        (signer.token(json!({"exp": START.seconds()})), "expired"),
        (signer.token(json!({"nbf": (START + HOUR).seconds()})), "not valid yet"),
        (signer.token(json!({"aud": "another"})), "another audience"),
        (signer.token(json!({"iss": "another"})), "another issuer"),
        (signer.token(json!({"aud": null})), "needs the claims"),
        (signer.token(json!({"iss": null})), "needs the claims"),
        (signer.token(json!({"exp": null})), "needs the claims"),
        (signer.token(json!({"activeOrganizationId": null})), "needs the claims"),
        (unsigned("none"), "EdDSA, RS256 or ES256"),
        (unsigned("EdDSA"), "does not verify"),
        (shared.token(json!({})), "EdDSA, RS256 or ES256"),
        (Signer { kid: "ed", ..Signer::new("another", Algorithm::EdDSA) }.token(json!({})), "does not verify"),
    ] {
        me(&gate, &token).await.expect_saying(401, words);
    }
    let token = signer.token(json!({}));
    me(&gate, &token).await.expect(200);
    me(&gate.twin_with(|settings| settings.login = None).await, &token).await.expect(401);
    gate.advance(2 * HOUR).await;
    me(&gate, &token).await.expect_saying(401, "expired");
}

#[tokio::test]
async fn a_new_key_is_fetched_for_but_not_too_often_and_a_withdrawn_one_stops() {
    let [old, new, unknown] = ["old", "new", "unknown"].map(|kid| Signer::new(kid, Algorithm::EdDSA));
    let (gate, jwks) = gate_trusting(&[&old]).await;
    me(&gate, &old.token(json!({}))).await.expect(200);
    publish(&jwks, &[&old, &new]);
    gate.advance(PAUSE).await;
    me(&gate, &new.token(json!({}))).await.expect(200);
    for _ in 0..5 {
        me(&gate, &unknown.token(json!({}))).await.expect_saying(401, "does not list");
    }
    assert_eq!(jwks.count(), 2);

    publish(&jwks, &[&new]);
    gate.advance(10 * MINUTE).await;
    me(&gate, &old.token(json!({}))).await.expect(401);
    me(&gate, &new.token(json!({}))).await.expect(200);
}

#[tokio::test]
async fn an_outage_signs_nobody_out_and_is_503_on_an_instance_that_never_had_the_keys() {
    let signer = Signer::new("ed", Algorithm::EdDSA);
    let (gate, jwks) = gate_trusting(&[&signer]).await;
    let token = signer.token(json!({}));
    me(&gate, &token).await.expect(200);
    jwks.answer(|_| StatusCode::BAD_GATEWAY);
    gate.advance(HOUR).await;
    me(&gate, &token).await.expect(200);
    assert_eq!(jwks.count(), 2);

    let cold = gate.twin().await;
    me(&cold, &token).await.expect_saying(503, "HOOKGATE_JWKS_URL");
    publish(&jwks, &[&signer]);
    gate.advance(PAUSE).await;
    me(&cold, &token).await.expect(200);
}
