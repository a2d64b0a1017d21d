//! A request in the making. A file goes out byte for byte unless a field in it has to change.

use anyhow::{Context, Result, bail, ensure};
use hookgate_core::base::clock::Clock;
use hookgate_core::base::headers::{check_header, header};
use hookgate_core::base::id::RunId;
use hookgate_core::base::secret::{Digest, Secret};
use hookgate_core::config::{Config, Mapping};
use hookgate_core::payload::body::{self, Body, MOST_BODY_BYTES, is_form};
use hookgate_core::payload::template::Template;
use hookgate_core::provider::{Algorithm, Dialect, KeyFormat, Preset, Scheme, Signed};
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue};
use serde_json::{Value, json};
use url::Url;

use super::place::{Place, set_field};
use crate::commands::sample;
use crate::output::note;

pub struct Draft {
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    /// The user's own headers, which nothing replaces.
    given: HeaderMap,
    is_sample: bool,
    delivery_id: String,
}

impl Draft {
    /// A body that `is_json` is sent as JSON even if it is broken, so that the fault is reported.
    pub fn new(
        hook: &str,
        mapping: Option<&Mapping>,
        event: Option<&str>,
        body: Option<Vec<u8>>,
        is_json: bool,
        given: HeaderMap,
    ) -> Self {
        let (is_sample, delivery_id) = (body.is_none(), RunId::random().to_string());
        let event = event.or_else(|| first_listed(mapping?));
        let body = body.unwrap_or_else(|| sample::body(hook, mapping, event, &delivery_id).to_string().into());
        let mut headers = given.clone();
        let guess = || if is_json { "application/json" } else { content_type(&given, &body) };
        headers.entry(CONTENT_TYPE).or_insert_with(|| HeaderValue::from_static(guess()));
        Self { headers, body, given, is_sample, delivery_id }
    }

    /// Puts a fresh delivery id, the event type and the time where the mapping looks for them.
    pub fn label(&mut self, mapping: &Mapping, event: Option<&str>) -> Result<()> {
        let preset = mapping.preset().cloned().unwrap_or_else(|| Preset::of(Vec::new()));
        let templates = |own: &Option<Template>, preset: &[Template]| -> Vec<_> {
            if own.is_some() { own.as_slice() } else { preset }.iter().filter_map(Place::all_in).collect()
        };
        let (ids, events) = (
            templates(&mapping.delivery_id, &preset.delivery_ids),
            templates(&mapping.event_type, &preset.event_types),
        );
        for place in ids.first().into_iter().flatten() {
            self.fill(place, &self.delivery_id.clone(), self.is_sample)?;
        }

        // Without --event, the mapping's own first type stands in, but never changes a file.
        if let Some(name) = event.or(first_listed(mapping)) {
            let may_edit = event.is_some() || self.is_sample;
            match events.iter().find(|places| places.len() <= name.split('.').count()) {
                Some(places) => {
                    for (place, part) in places.iter().zip(name.splitn(places.len(), '.')) {
                        self.fill(place, part, may_edit)?;
                    }
                }
                None if preset.dialect == Dialect::Telegram && may_edit => self.name_update(name)?,
                None => ensure!(event.is_none(), "this hook has no place for --event; use --header, or edit the body"),
            }
        }

        for rule in preset.schemes.iter().filter_map(|scheme| scheme.timestamp.as_ref()) {
            if let Some(field) = &rule.body_field {
                self.edit(|body| body[field] = rule.value_at(Clock::system().now()).into())?;
            }
        }
        Ok(())
    }

    /// Adds the signature or token. A scheme that signs `url` may add a query to it.
    pub fn sign(
        &mut self,
        config: &Config,
        mapping: Option<&Mapping>,
        given: Option<Secret>,
        url: &mut Url,
    ) -> Result<()> {
        let Some((mapping, preset)) = mapping.and_then(|mapping| Some((mapping, mapping.preset()?))) else {
            let token = given.or_else(|| config.tokens(mapping).first().cloned());
            let token = token.context("this hook takes a bearer token; set webhooks.token, or pass --secret")?;
            return self.set_header("authorization", &format!("Bearer {}", token.expose().trim()));
        };
        if given.is_none() && preset.schemes.iter().any(|scheme| scheme.algorithm == Algorithm::Ed25519) {
            bail!("the config holds only the public key; pass the private key, in hex, with --secret");
        }
        let secret = given.or_else(|| mapping.secrets().first().cloned());
        let secret = secret.context("the mapping has no secret; set one, or pass --secret")?;
        let scheme = scheme_for(preset, &secret).context("the mapping has no signature scheme")?;
        if scheme.signed_text.contains("{form}") && !is_form(&self.headers) {
            url.query_pairs_mut().append_pair("bodySHA256", Digest::of(&self.body).as_str());
        }
        let id = scheme.id_header.as_ref().and_then(|name| header(&self.headers, name));
        let request = Signed { url: url.as_str(), headers: &self.headers, body: &self.body };
        let signed = scheme.sign(&request, &secret, Clock::system().now(), id.unwrap_or(&self.delivery_id));
        signed.context("the secret")?.iter().try_for_each(|(name, value)| self.set_header(name, value))
    }

    fn fill(&mut self, place: &Place, value: &str, may_edit: bool) -> Result<()> {
        match place {
            Place::Header(name) => self.set_header(name, value),
            Place::Field(path) if may_edit => self.edit(|body| set_field(body, path, value.into())),
            Place::Field(_) => Ok(()),
        }
    }

    /// A Telegram update is named by its first key beside `update_id`.
    fn name_update(&mut self, name: &str) -> Result<()> {
        self.edit(|body| {
            if let Some(update) = body.as_object_mut().filter(|update| !update.contains_key(name)) {
                update.shift_insert(0, name.to_owned(), json!({}));
            }
        })
    }

    fn set_header(&mut self, name: &str, value: &str) -> Result<()> {
        let (name, value) = check_header(name, value)?;
        if !self.given.contains_key(&name) {
            self.headers.insert(name, value);
        }
        Ok(())
    }

    fn edit(&mut self, change: impl FnOnce(&mut Value)) -> Result<()> {
        let before = Body::decode(&self.headers, &self.body, MOST_BODY_BYTES)?.value;
        ensure!(
            before.is_object() && !is_form(&self.headers),
            "this provider's event type or timestamp goes in the body, which must then be a JSON object"
        );
        let mut after = before.clone();
        change(&mut after);
        if after != before {
            self.body = after.to_string().into();
            self.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
            self.headers.remove(CONTENT_ENCODING);
        }
        Ok(())
    }
}

fn first_listed(mapping: &Mapping) -> Option<&str> {
    mapping.events.iter().flatten().map(String::as_str).find(|name| !name.ends_with('*'))
}

/// The preset's first scheme, unless the secret is a Standard Webhooks key and the preset takes those.
fn scheme_for<'a>(preset: &'a Preset, secret: &Secret) -> Option<&'a Scheme> {
    let suits = |scheme: &&Scheme| scheme.key == KeyFormat::Base64 && secret.expose().starts_with("whsec_");
    preset.schemes.iter().find(suits).or(preset.schemes.first())
}

fn content_type(given: &HeaderMap, body: &[u8]) -> &'static str {
    // Text that cannot be decoded is sent all the same, and the gateway says what is wrong with it.
    let text = body::text(given, body, MOST_BODY_BYTES).unwrap_or_default();
    match text.trim() {
        text if text.starts_with(['{', '[']) => "application/json",
        text if text.contains('=') && !text.contains(char::is_whitespace) => "application/x-www-form-urlencoded",
        _ => {
            note!("warning: the body is not JSON or a form, so it goes as plain text and has no fields");
            "text/plain"
        }
    }
}
