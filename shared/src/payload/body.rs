//! Request bodies as providers really send them, and files as people really save them.
//!
//! Decoding comes after the signature check: gzip, then a byte-order mark or a declared charset,
//! then JSON, a form, or plain text.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use http::HeaderMap;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use mime::Mime;
use serde_json::{Map, Value};

use super::mask::Masked;
use crate::Invalid;
use crate::base::json;

/// The most that any route takes.
pub const MOST_BODY_BYTES: usize = 4 << 20;

#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    #[error("the body is larger than the limit of {0} bytes")]
    TooLarge(usize),
    #[error(transparent)]
    Invalid(#[from] Invalid),
}

/// A decoded body.
#[derive(Debug)]
pub struct Body {
    /// JSON as it was sent, a form as a JSON object, or the plain text.
    pub text: String,
    pub value: Value,
    is_json: bool,
}

impl Body {
    pub fn decode(headers: &HeaderMap, bytes: &[u8], limit: usize) -> Result<Self, BodyError> {
        Self::decode_with(headers, bytes, limit, |_| true)
    }

    /// Like [`decode`](Self::decode), but `value` may lack the top-level keys that are not `wanted`.
    pub fn decode_with(
        headers: &HeaderMap,
        bytes: &[u8],
        limit: usize,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Self, BodyError> {
        let text = text(headers, bytes, limit)?;
        let error = match json::value_with(&text, wanted) {
            Ok(value) => return Ok(Self { text, value, is_json: true }),
            Err(error) => error,
        };
        let declared = content_type(headers);
        if declared.as_ref().is_some_and(|mime| mime.subtype() == mime::JSON || mime.suffix() == Some(mime::JSON)) {
            return Err(json::malformed(error).into());
        }
        // curl labels anything a form, so only text that looks like one is read as one.
        if is_form(headers) && text.contains('=') && !text.trim_start().starts_with(['{', '[', '<']) {
            return Ok(Self::from_form(&text, charset(headers)?.unwrap_or(UTF_8))?);
        }
        Ok(Self::plain(text))
    }

    pub fn plain(text: String) -> Self {
        Self { value: Value::String(text.clone()), text, is_json: false }
    }

    /// A URL's query, read as a form.
    pub fn from_query(query: &str) -> Result<Self, Invalid> {
        Self::from_form(query, UTF_8)
    }

    /// A repeated name gives an array, and a `payload` of JSON is the body.
    fn from_form(form: &str, encoding: &'static Encoding) -> Result<Self, Invalid> {
        let mut fields = Map::new();
        for pair in form.trim_end_matches(['\r', '\n']).split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let (name, value) = (unescape(name, encoding)?, Value::String(unescape(value, encoding)?));
            match fields.get_mut(&name) {
                Some(Value::Array(values)) => values.push(value),
                Some(first) => *first = Value::Array(vec![first.take(), value]),
                None => drop(fields.insert(name, value)),
            }
        }
        if let Some(Value::String(text)) = fields.get("payload")
            && let Ok(value @ Value::Object(_)) = json::value(text)
        {
            return Ok(Self { text: text.clone(), value, is_json: true });
        }
        let value = Value::Object(fields);
        Ok(Self { text: value.to_string(), value, is_json: true })
    }

    /// The body without its secret `fields`, if it has any.
    pub fn masked(&self, fields: &'static [&'static str]) -> Option<Masked> {
        self.is_json.then(|| Masked::of(&self.text, fields))?
    }

    /// The body as JSON text: plain text becomes a string.
    pub fn into_json(self) -> String {
        if self.is_json { self.text } else { self.value.to_string() }
    }
}

/// The body's text, inflated to at most `limit` bytes.
pub fn text(headers: &HeaderMap, bytes: &[u8], limit: usize) -> Result<String, BodyError> {
    Ok(decode_text(&inflate(headers, bytes, limit)?, charset(headers)?)?)
}

/// Text in UTF-8, UTF-16 or the `declared` encoding. A byte-order mark outranks the declaration.
pub fn decode_text(bytes: &[u8], declared: Option<&'static Encoding>) -> Result<String, Invalid> {
    let unmarked = match bytes {
        [1..=127, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=127, 0, _, ..] => UTF_16BE,
        _ => declared.unwrap_or(UTF_8),
    };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((unmarked, 0));
    encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).map(Cow::into_owned).ok_or_else(|| {
        let line = bytes[..Encoding::utf8_valid_up_to(bytes)].iter().filter(|byte| **byte == b'\n').count() + 1;
        let place = if encoding == UTF_8 { format!(" (line {line})") } else { String::new() };
        Invalid::new("", format_args!("the text is not valid {}{place}; encode it as UTF-8, or for a request name its charset in Content-Type", encoding.name()))
    })
}

pub fn content_type(headers: &HeaderMap) -> Option<Mime> {
    headers.get(CONTENT_TYPE)?.to_str().ok()?.trim().parse().ok()
}

pub fn is_form(headers: &HeaderMap) -> bool {
    content_type(headers).is_some_and(|mime| mime.subtype() == mime::WWW_FORM_URLENCODED)
}

pub(crate) fn charset(headers: &HeaderMap) -> Result<Option<&'static Encoding>, Invalid> {
    let Some(label) =
        content_type(headers).and_then(|mime| mime.get_param(mime::CHARSET).map(|label| label.to_string()))
    else {
        return Ok(None);
    };
    let encoding =
        Encoding::for_label(label.as_bytes()).or_else(|| Encoding::for_label(label.replace('-', "").as_bytes()));
    encoding
        .map(Some)
        .ok_or_else(|| Invalid::new("Content-Type", format_args!("the charset `{label}` is unknown; send UTF-8")))
}

fn inflate<'a>(headers: &HeaderMap, bytes: &'a [u8], limit: usize) -> Result<Cow<'a, [u8]>, BodyError> {
    let coding = headers
        .get(CONTENT_ENCODING)
        .map(|value| String::from_utf8_lossy(value.as_bytes()).trim().to_ascii_lowercase());
    match coding.as_deref() {
        None | Some("gzip" | "x-gzip") if bytes.starts_with(&[0x1f, 0x8b]) => {}
        // A REST API inflates a body and leaves its header on. Some senders put their charset here.
        None | Some("gzip" | "x-gzip" | "" | "identity" | "utf-8") => return Ok(bytes.into()),
        Some(other) => {
            return Err(Invalid::new(
                "Content-Encoding",
                format_args!("`{other}` is not supported; send gzip or none"),
            )
            .into());
        }
    }
    let mut inflated = Vec::new();
    let read = flate2::read::MultiGzDecoder::new(bytes).take(limit as u64 + 1).read_to_end(&mut inflated);
    read.map_err(|error| Invalid::new("", format_args!("the body is not valid gzip: {error}")))?;
    if inflated.len() > limit { Err(BodyError::TooLarge(limit)) } else { Ok(inflated.into()) }
}

fn unescape(text: &str, encoding: &'static Encoding) -> Result<String, Invalid> {
    if !text.is_ascii() || encoding.output_encoding() == UTF_8 {
        let decoded = percent_encoding::percent_decode_str(&text.replace('+', " ")).decode_utf8().map(Cow::into_owned);
        return decoded.map_err(|_| Invalid::new("", "the form is not valid UTF-8; name its charset in Content-Type"));
    }
    let bytes: Vec<u8> = percent_encoding::percent_decode_str(&text.replace('+', " ")).collect();
    Ok(encoding.decode_without_bom_handling(&bytes).0.into_owned())
}
