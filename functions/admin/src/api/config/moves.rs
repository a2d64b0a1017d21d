//! Which stored endpoint each entry of a config is.
//!
//! An entry is known by its place: its name, or for `hooks` its URL. One whose place is new is still a stored endpoint
//! if that lost its place and is equal in all else. Where several would fit, none is guessed.

use std::collections::HashMap;

use hookgate_core::Result;
use hookgate_core::base::id::{EndpointId, OrgId};
use hookgate_core::config::{Config, EndpointSpec};
use hookgate_core::platform::vault::Vault;
use hookgate_core::records::Stored;
use hookgate_core::records::endpoint::Endpoint;
use serde_json::json;

pub struct Entry<'a> {
    pub place: String,
    pub spec: EndpointSpec,
    pub stored: Option<&'a Stored<Endpoint>>,
    pub has_moved: bool,
}

pub struct Pairing<'a> {
    pub entries: Vec<Entry<'a>>,
    /// The config's endpoints that no entry is.
    pub dropped: Vec<&'a Stored<Endpoint>>,
}

/// The id of the first endpoint at `place`.
pub fn id_at(org: &OrgId, place: &str) -> EndpointId {
    EndpointId::derived(&[org.as_str(), place])
}

pub fn pair<'a>(vault: &Vault, org: &OrgId, config: &Config, endpoints: &'a [Stored<Endpoint>]) -> Result<Pairing<'a>> {
    let known_by = |one: &Endpoint| one.place.as_ref().map_or_else(|| one.id.clone(), |place| id_at(org, place));
    let mut owned: HashMap<_, _> =
        endpoints.iter().filter(|one| one.from_config).map(|one| (known_by(one), one)).collect();
    let by_place = |(place, spec): (String, EndpointSpec)| Entry {
        stored: owned.remove(&id_at(org, &place)),
        spec: EndpointSpec { secret: spec.secret.filter(|secret| !secret.expose().is_empty()), ..spec },
        place,
        has_moved: false,
    };
    let mut entries: Vec<_> = config.endpoint_specs().into_iter().map(by_place).collect();

    let mut alike = HashMap::<_, (Vec<_>, Vec<_>)>::new();
    for entry in entries.iter_mut().filter(|entry| entry.stored.is_none()) {
        alike.entry(likeness(entry.spec.clone())).or_default().0.push(entry);
    }
    for old in owned.into_values() {
        alike.entry(likeness(old.spec(vault)?)).or_default().1.push(old);
    }
    let mut dropped = Vec::new();
    for (mut new, old) in alike.into_values() {
        match (&mut new[..], &old[..]) {
            ([entry], [old]) => (entry.stored, entry.has_moved) = (Some(*old), true),
            _ => dropped.extend(old),
        }
    }
    Ok(Pairing { entries, dropped })
}

/// All of an entry but its place and its switch.
fn likeness(spec: EndpointSpec) -> String {
    let url = if spec.name.is_some() { spec.url } else { String::new() };
    json!(EndpointSpec { name: None, active: None, url, ..spec }).to_string()
}

/// A stored endpoint's place, as a plan names it.
pub fn place_of(endpoint: &Endpoint) -> String {
    endpoint.name.as_ref().map_or_else(|| format!("hooks[{}]", endpoint.url), |name| format!("endpoints[{name}]"))
}
