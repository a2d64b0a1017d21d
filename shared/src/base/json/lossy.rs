//! A value for any valid JSON text, even one that is more than a [`Value`] can hold.
//!
//! A published payload is delivered byte for byte whatever it holds, so an endpoint's filter must be able to read it too.

use serde_json::Value;

use super::MOST_DEPTH;
use crate::base::text::unquoted;

/// The parser takes this key for a signal of its own.
const RESERVED_KEY: &str = r#""$serde_json::private::RawValue""#;

/// What lies too deep becomes null, and a number that is too large the largest. Invalid text is null.
pub fn lossy(text: &str) -> Value {
    let fitted = || within_limits(&text.replace(RESERVED_KEY, r#""serde_json::private::RawValue""#));
    super::value(text).or_else(|_| super::value(&fitted())).unwrap_or_default()
}

fn within_limits(text: &str) -> String {
    let (mut fitted, mut copied, mut depth, mut next) = (String::new(), 0, 0_usize, 0);
    for (index, character) in unquoted(text) {
        match character {
            '[' | '{' => {
                if depth == MOST_DEPTH {
                    fitted.extend([&text[copied..index], "null"]);
                }
                depth += 1;
            }
            ']' | '}' => {
                depth = depth.saturating_sub(1);
                if depth == MOST_DEPTH {
                    copied = index + 1;
                }
            }
            '0'..='9' if depth <= MOST_DEPTH && index >= next => {
                let mut rest =
                    text[index..].split(|character| !matches!(character, '0'..='9' | '.' | 'e' | 'E' | '+' | '-'));
                let number = rest.next().unwrap_or_default();
                next = index + number.len();
                if number.parse().is_ok_and(f64::is_infinite) {
                    fitted.extend([&text[copied..index], "1e308"]);
                    copied = next;
                }
            }
            _ => {}
        }
    }
    fitted + &text[copied..]
}
