//! Cutting and scanning text.

use std::borrow::Cow;

/// At most `most_bytes` of `text`, ending in `…` if it was cut.
pub fn clip(text: &str, most_bytes: usize) -> Cow<'_, str> {
    if text.len() <= most_bytes {
        return text.into();
    }
    format!("{}…", &text[..text.floor_char_boundary(most_bytes.saturating_sub('…'.len_utf8()))]).into()
}

/// The characters of an expression that stand outside its string literals.
pub(crate) fn unquoted(expression: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut quote, mut escaped) = (None, false);
    expression.char_indices().filter(move |&(_, character)| {
        match (quote, character) {
            (None, '\'' | '"') => quote = Some(character),
            (None, _) => return true,
            (Some(_), _) if escaped => escaped = false,
            (Some(_), '\\') => escaped = true,
            (Some(open), _) if open == character => quote = None,
            (Some(_), _) => {}
        }
        false
    })
}

/// Whether `pattern`, in which `*` is any run of characters, is the whole of `name`.
pub fn fits(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    inside.and_then(|inside| middle.split('*').try_fold(inside, |left, part| Some(left.split_once(part)?.1))).is_some()
}
