//! Message templates: text with `{json.path}` placeholders, filled in one pass.

use std::fmt::Write;

use http::{HeaderMap, HeaderName};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::path::Path;
use super::sanitize::MOST_CHARACTERS;
use crate::Invalid;
use crate::base::text::{clip, unquoted};

const MOST_BYTES: usize = 16 << 10;
/// Rendering stops here, since the message is cut before this anyway.
const MOST_RENDERED_BYTES: usize = 4 * MOST_CHARACTERS + 4;
const MISSING: &str = "<missing>";
/// These carry the hook's own credentials, which no model may see.
const SECRET_HEADERS: [&str; 5] =
    ["authorization", "cookie", "x-golemcore-token", "x-gitlab-token", "x-telegram-bot-api-secret-token"];

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Template {
    source: String,
    parts: Vec<Part>,
}

#[derive(Debug, Clone)]
enum Part {
    Text(String),
    Path(Path),
    Event,
    Header(HeaderName),
}

/// What placeholders are filled from.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub body: &'a Value,
    pub headers: &'a HeaderMap,
    pub event: Option<&'a str>,
}

impl Template {
    pub fn is_blank(&self) -> bool {
        self.source.trim().is_empty()
    }

    pub fn has_placeholders(&self) -> bool {
        self.parts.iter().any(|part| !matches!(part, Part::Text(_)))
    }

    /// The headers that it reads.
    pub fn headers(&self) -> impl Iterator<Item = &HeaderName> {
        self.parts.iter().filter_map(|part| if let Part::Header(name) = part { Some(name) } else { None })
    }

    /// Whether its text can depend on the body's top-level `key`.
    pub fn reads(&self, key: &str) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Path(path) if path.reads(key)))
    }

    pub fn render(&self, sources: Sources<'_>) -> String {
        self.fill(sources).0
    }

    /// The text, if it is not empty and no placeholder is missing or null.
    pub fn render_whole(&self, sources: Sources<'_>) -> Option<String> {
        let (text, whole) = self.fill(sources);
        (whole && !text.is_empty()).then_some(text)
    }

    fn fill(&self, sources: Sources<'_>) -> (String, bool) {
        let (mut text, mut whole) = (String::new(), true);
        for part in &self.parts {
            if text.len() > MOST_RENDERED_BYTES {
                break;
            }
            let found = match part {
                Part::Text(literal) => Some(literal.into()),
                Part::Event => sources.event.map(Into::into),
                Part::Header(name) => sources.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes())),
                Part::Path(path) => {
                    let matches = path.select(sources.body);
                    whole &= matches != [&Value::Null];
                    show(&matches)
                }
            };
            whole &= found.is_some();
            text += found.as_deref().unwrap_or(MISSING);
        }
        (text, whole)
    }
}

fn show<'a>(matches: &[&'a Value]) -> Option<std::borrow::Cow<'a, str>> {
    Some(match matches {
        [] => return None,
        [Value::String(text)] => text.into(),
        [one] => one.to_string().into(),
        [first, others @ ..] => {
            let mut array = format!("[{first}");
            for value in others {
                if array.len() <= MOST_RENDERED_BYTES {
                    let _ = write!(array, ",{value}");
                }
            }
            (array + "]").into()
        }
    })
}

impl TryFrom<String> for Template {
    type Error = Invalid;

    fn try_from(source: String) -> Result<Self, Invalid> {
        Invalid::if_over(source.len(), MOST_BYTES, "bytes", "")?;
        let mut parts = Vec::new();
        let mut rest = source.as_str();
        while let Some(brace) = rest.find(['{', '}']) {
            let (before, brace, after) = (&rest[..brace], &rest[brace..=brace], &rest[brace + 1..]);
            let escaped = before.strip_suffix('\\');
            if escaped.is_some() || brace == "}" {
                parts.push(Part::Text(format!("{}{brace}", escaped.unwrap_or(before))));
                rest = after;
                continue;
            }
            Invalid::unless(
                !after.starts_with('{'),
                "",
                "double braces are not supported; write {a.b}, or \\{ for a brace",
            )?;
            let end = unquoted(after).find(|(_, character)| *character == '}').map(|(index, _)| index);
            let end = end.ok_or_else(|| {
                Invalid::new("", format_args!("`{{{}` is never closed; write \\{{ for a brace", clip(after, 40)))
            })?;
            let inner = after[..end].trim();
            let placeholder = placeholder(inner)
                .map_err(|error| Invalid::new("", format_args!("`{{{}}}` {error}", clip(inner, 80))))?;
            parts.extend([Part::Text(before.to_owned()), placeholder]);
            rest = &after[end + 1..];
        }
        parts.push(Part::Text(rest.to_owned()));
        Ok(Self { source, parts })
    }
}

fn placeholder(inner: &str) -> Result<Part, Invalid> {
    match inner.strip_prefix("@header.") {
        Some(name) => {
            let name = HeaderName::try_from(name).map_err(|_| Invalid::new("", "names no header"))?;
            Invalid::unless(!SECRET_HEADERS.contains(&name.as_str()), "", "would show a secret")
                .map(|()| Part::Header(name))
        }
        None if inner == "@event" => Ok(Part::Event),
        None if inner.starts_with('@') => {
            Err(Invalid::new("", "is neither {@event} nor {@header.name}; for a key, write {$['@key']}"))
        }
        None => Path::parse_short(inner).map(Part::Path),
    }
}

impl From<Template> for String {
    fn from(template: Template) -> Self {
        template.source
    }
}
