//! A URL's path and query, in which a value can be nothing but itself.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::{Deserialize, Serialize};

use super::placeholder::Placeholder;
use super::{Filling, Template};
use crate::Invalid;

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const SEGMENTS: &AsciiSet = &SEGMENT.remove(b'/');

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PathTemplate(Template);

impl PathTemplate {
    pub fn template(&self) -> &Template {
        &self.0
    }

    /// Each value is percent-encoded, and one of `{+x}` keeps its slashes.
    pub fn render(&self, filling: Filling<'_>) -> Result<String, Invalid> {
        self.0.fill_whole(filling, |path, placeholder, value| {
            if !path.contains('?') && could_climb(value) {
                return Err(placeholder.refusal("has a `.` or `..` segment"));
            }
            path.extend(utf8_percent_encode(
                value,
                if placeholder.text().starts_with('+') { SEGMENTS } else { SEGMENT },
            ));
            Ok(())
        })
    }

    /// The path with a plain word for each value, to check what the template itself says.
    pub fn sample(&self) -> String {
        self.0.parts.iter().map(|part| if let super::Part::Text(text) = part { text } else { "x" }).collect()
    }
}

/// Whether `value` has a dot segment, as it is or behind proxies that each decode a path and parse it again.
fn could_climb(value: &str) -> bool {
    let decoded = |value: &String| Some(percent_decode_str(value).decode_utf8_lossy().replace(['\t', '\r', '\n'], ""));
    let ends_path = |character: char| character.is_control() || "?#".contains(character);
    let reparsed = |value: &str| has_dot_segment(value.split(ends_path).next().unwrap_or_default().trim_end());
    std::iter::successors(Some(value.to_owned()), decoded)
        .take(5)
        .any(|value| has_dot_segment(&value) || reparsed(&value))
}

/// Whether some server would read a part of `path` as "here" or "one up". Some take `\` for `/`, and drop `;` with what follows.
pub fn has_dot_segment(path: &str) -> bool {
    path.split(['/', '\\']).any(|segment| matches!(segment.split(';').next(), Some("." | "..")))
}

impl TryFrom<String> for PathTemplate {
    type Error = Invalid;

    fn try_from(source: String) -> Result<Self, Invalid> {
        Template::parse(source, Placeholder::parse_in_path).map(Self)
    }
}

impl From<PathTemplate> for String {
    fn from(path: PathTemplate) -> Self {
        path.0.into()
    }
}
