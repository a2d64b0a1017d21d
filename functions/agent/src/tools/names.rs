//! Tools' names in a form that every model API takes.

use hookgate_core::base::secret::Digest;

const MOST_BYTES: usize = 64;

pub fn plain(name: &str) -> String {
    let start = (!name.starts_with(|first: char| first.is_ascii_alphabetic() || !is_plain(first))).then_some('_');
    let rest = name.chars().map(|character| if is_plain(character) { character } else { '_' });
    start.into_iter().chain(rest).take(MOST_BYTES).collect()
}

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '-'
}

/// The plain form of `name`. If another tool has that, it ends in a hash of the whole name.
pub fn free(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let plain = plain(name);
    if is_taken(&plain) { format!("{plain:.0$}_{1:.8}", MOST_BYTES - 9, Digest::of(name).as_str()) } else { plain }
}
