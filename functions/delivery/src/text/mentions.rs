//! Telegram, GitHub and GitLab find mentions in any text, and have no switch for that.
//! A word joiner after the `@` hides one from them, and shows as nothing.

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

const JOINER: char = '\u{2060}';
/// Telegram makes a link of a bare host only if it knows its ending. These are sure.
const KNOWN_ENDINGS: [&str; 5] = ["com", "org", "net", "io", "dev"];
const LONGEST_URL: usize = 2048;

/// Plain words for Telegram.
pub fn in_words(words: &str) -> String {
    let is_mention = |at: &usize| is_mention(&words[..*at], &words[at + 1..], true);
    with_joiners(words, words.match_indices('@').map(|(at, _)| at).filter(is_mention).map(|at| at + 1))
}

/// A comment's Markdown. A line that begins with `/` is defused too: GitLab would run `/merge` as the token's owner.
pub fn in_comment(markdown: &str) -> String {
    let (mut places, mut before, mut is_code) = (Vec::new(), String::new(), false);
    let mut code = Vec::new();
    for (event, range) in
        Parser::new_ext(markdown, Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH).into_offset_iter()
    {
        let source = &markdown[range.clone()];
        match event {
            Event::Start(Tag::CodeBlock(_)) => {
                is_code = true;
                // The fence of a block in a list or a quote is one that GitLab's search for commands does not see.
                code.extend(
                    (source.starts_with("```") && !markdown[..range.start].ends_with([' ', '\t', '>']))
                        .then_some(range),
                );
            }
            Event::End(TagEnd::CodeBlock) => is_code = false,
            Event::Text(_) if is_code => {}
            // An entity such as `&#64;` is an event of its own.
            Event::Text(words) if *words != *source => {
                places.extend(words.contains('@').then_some(range.end));
                before.clear();
            }
            Event::Text(_) => {
                let start = before.len();
                before += source;
                let is_mention = |at: &usize| is_mention(&before[..start + at], &source[at + 1..], false);
                places.extend(
                    source.match_indices('@').map(|(at, _)| at).filter(is_mention).map(|at| range.start + at + 1),
                );
            }
            Event::Html(_) | Event::InlineHtml(_) => {
                let begins_at_sign =
                    |at: &usize| ["@", "&#", "&commat"].iter().any(|sign| source[*at..].starts_with(sign));
                places.extend(
                    source
                        .match_indices(['@', '&'])
                        .map(|(at, _)| at)
                        .filter(begins_at_sign)
                        .map(|at| range.start + at + 1),
                );
                before.clear();
            }
            _ => before.clear(),
        }
    }
    let is_command = |at: &usize| {
        let is_in_code =
            code.get(code.partition_point(|block| block.end <= *at)).is_some_and(|block| block.contains(at));
        (*at == 0 || markdown[..*at].ends_with(['\n', '\r'])) && !is_in_code
    };
    places.extend(markdown.match_indices('/').map(|(at, _)| at).filter(is_command));
    places.sort_unstable();
    with_joiners(markdown, places.into_iter())
}

fn with_joiners(text: &str, places: impl Iterator<Item = usize>) -> String {
    let (mut joined, mut copied) = (String::new(), 0);
    for place in places {
        joined += &text[copied..place];
        joined.push(JOINER);
        copied = place;
    }
    joined + &text[copied..]
}

/// Whether an `@` between these would ping. Where `after` is empty, a name may follow inside another mark.
/// Only Telegram takes letters beyond ASCII as part of a word, or a bare host as a URL.
fn is_mention(before: &str, after: &str, is_telegram: bool) -> bool {
    let is_word = |character: char| {
        character == '_' || character.is_ascii_alphanumeric() || (is_telegram && character.is_alphanumeric())
    };
    !after.starts_with(char::is_whitespace) && !before.ends_with(is_word) && !ends_in_url(before, is_telegram)
}

/// Only what the app is sure to make a link of counts, since it looks for mentions in all else.
fn ends_in_url(before: &str, takes_bare_hosts: bool) -> bool {
    let near = &before[before.ceil_char_boundary(before.len().saturating_sub(LONGEST_URL))..];
    let word = near.rsplit(char::is_whitespace).next().unwrap_or_default().trim_start_matches('(');
    let after_scheme = word.strip_prefix("https://").or_else(|| word.strip_prefix("http://"));
    let Some((authority, path)) = after_scheme.unwrap_or(word).split_once('/') else { return false };
    let host =
        authority.split_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(authority, |(host, _)| host);
    let Some((_, ending)) = host.rsplit_once('.') else { return false };
    let is_label =
        |label: &str| !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    let is_link = after_scheme.is_some() || (takes_bare_hosts && KNOWN_ENDINGS.contains(&ending));
    is_link && host.split('.').all(is_label) && ending.len() > 1 && !path.contains(['<', '>', '"', '«', '»'])
}
