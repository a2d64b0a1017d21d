//! The bytes that a scheme signs, from a pattern such as `v0:{timestamp}:{body}`.

use std::borrow::Cow;
use std::collections::BTreeSet;

use http::HeaderMap;

use super::Unverified;
use crate::Invalid;
use crate::base::secret::Digest;
use crate::payload::body::is_form;

const PLACEHOLDERS: [&str; 5] = ["body", "timestamp", "id", "url", "form"];

/// A request exactly as it was received.
pub struct Signed<'a> {
    pub url: &'a str,
    pub headers: &'a HeaderMap,
    pub body: &'a [u8],
}

pub(super) fn body_alone() -> String {
    "{body}".to_owned()
}

pub(super) fn check(pattern: &str) -> Result<(), Invalid> {
    let names: Vec<_> = pattern.split(['{', '}']).skip(1).step_by(2).collect();
    let known = names.len() <= 8 && names.iter().all(|name| PLACEHOLDERS.contains(name));
    Invalid::unless(known, "", "may hold only {body}, {timestamp}, {id}, {url} and {form}, up to 8 in all")?;
    Invalid::unless(
        names.contains(&"body") || names.contains(&"form"),
        "",
        "must hold {body} or {form}, or anyone could change the body",
    )
}

/// The texts that the sender may have signed, each in parts so that the body is not copied.
pub(super) fn candidates<'a>(
    pattern: &'a str,
    request: &Signed<'a>,
    timestamp: &'a str,
    id: &'a str,
) -> Result<Vec<Vec<Cow<'a, [u8]>>>, Unverified> {
    let form = if pattern.contains("{form}") { form(request)? } else { String::new() };
    let fill = |url: String| {
        let part = |(index, part): (usize, &'a str)| match (index % 2, part) {
            (1, "body") => request.body.into(),
            (1, "timestamp") => timestamp.as_bytes().into(),
            (1, "id") => id.as_bytes().into(),
            (1, "url") => url.clone().into_bytes().into(),
            (1, "form") => form.clone().into_bytes().into(),
            _ => part.as_bytes().into(),
        };
        pattern.split(['{', '}']).enumerate().map(part).collect()
    };
    let other_spelling = pattern.contains("{url}").then(|| with_other_port(request.url)).flatten();
    Ok(std::iter::once(request.url.to_owned()).chain(other_spelling).map(fill).collect())
}

/// A form's distinct names and values, sorted and run together. Any other body is covered by its
/// hash in the signed URL.
fn form(request: &Signed<'_>) -> Result<String, Unverified> {
    let query = request.url.split_once('?').unwrap_or_default().1;
    match url::form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "bodySHA256") {
        Some((_, hash)) if Digest::from_hex(&hash.to_lowercase()).matches(request.body) => Ok(String::new()),
        Some(_) => Err(Unverified::Mismatch(", and that the body is the one that bodySHA256 names".to_owned())),
        None if request.body.is_empty() || is_form(request.headers) => {
            let pairs: BTreeSet<_> = url::form_urlencoded::parse(request.body).collect();
            Ok(pairs.into_iter().flat_map(|(name, value)| [name, value]).collect())
        }
        None => Err(Unverified::Malformed("the body is not a form, and the URL has no bodySHA256".to_owned())),
    }
}

/// The URL without its port, or with its scheme's default port. Nothing else is re-encoded.
fn with_other_port(url: &str) -> Option<String> {
    let (scheme, rest) = url.split_once("://")?;
    let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    Some(match authority.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()) {
        Some((host, _)) => format!("{scheme}://{host}{target}"),
        None => format!("{scheme}://{authority}:{}{target}", if scheme == "https" { 443 } else { 80 }),
    })
}
