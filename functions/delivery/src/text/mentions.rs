//! Telegram, GitHub and GitLab find mentions in any text, and have no switch for that.
//! A word joiner after the `@` hides one from them, and shows as nothing.

use std::ops::Range;

use hookgate_core::provider::App;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

const OPTIONS: Options = Options::ENABLE_TABLES.union(Options::ENABLE_STRIKETHROUGH).union(Options::ENABLE_FOOTNOTES);
const JOINER: char = '\u{2060}';
/// Telegram makes a link of a bare host only if it knows its ending. These are sure.
const KNOWN_ENDINGS: [&str; 9] = ["com", "org", "net", "io", "dev", "app", "co", "me", "social"];

/// Plain words for Telegram.
pub fn in_words(words: &str) -> String {
    with_joiners(words, mentions(words, App::Telegram))
}

/// A comment's Markdown. On GitLab a line that begins with `/` is defused too, since it would run `/merge` as the token's owner.
pub fn in_comment(markdown: &str, app: App) -> String {
    let (mut places, mut prose, mut fenced, mut is_code) = (Vec::new(), Vec::<Range<usize>>::new(), Vec::new(), false);
    for (event, range) in Parser::new_ext(markdown, OPTIONS).into_offset_iter() {
        let source = &markdown[range.clone()];
        match event {
            Event::Start(Tag::CodeBlock(_)) => {
                is_code = true;
                // GitLab's search for commands knows only a fence of backticks at the start of a line.
                fenced.extend((source.starts_with("```") && starts_a_line(markdown, range.start)).then_some(range));
            }
            Event::End(TagEnd::CodeBlock) => is_code = false,
            Event::Text(_) if is_code => {}
            // An entity such as `&#64;` is an event of its own.
            Event::Text(words) if *words != *source => places.extend(words.contains('@').then_some(range.end)),
            Event::Text(_) => match prose.last_mut().filter(|last| last.end == range.start) {
                Some(last) => last.end = range.end,
                None => prose.push(range),
            },
            Event::Html(_) | Event::InlineHtml(_) => {
                let is_sign = |at: &usize| {
                    is_coded_at_sign(&source[*at..])
                        || (source[*at..].starts_with('@') && !source[..*at].ends_with(is_ascii_word))
                };
                places.extend(
                    source.match_indices(['@', '&']).map(|(at, _)| at).filter(is_sign).map(|at| range.start + at + 1),
                );
            }
            _ => {}
        }
    }
    places.extend(
        prose.iter().flat_map(|range| mentions(&markdown[range.clone()], app).into_iter().map(|at| range.start + at)),
    );
    let is_fenced = |at: &usize| {
        fenced.get(fenced.partition_point(|block| block.end <= *at)).is_some_and(|block| block.contains(at))
    };
    places.extend(
        markdown
            .match_indices('/')
            .map(|(at, _)| at)
            .filter(|at| app == App::Gitlab && starts_a_line(markdown, *at) && !is_fenced(at)),
    );
    with_joiners(markdown, places)
}

fn starts_a_line(text: &str, at: usize) -> bool {
    at == 0 || text[..at].ends_with('\n')
}

fn with_joiners(text: &str, mut places: Vec<usize>) -> String {
    places.sort_unstable();
    let (mut joined, mut copied) = (String::new(), 0);
    for place in places {
        joined += &text[copied..place];
        joined.push(JOINER);
        copied = place;
    }
    joined + &text[copied..]
}

/// The place after each `@` that would ping. One at the very end counts, since a name may follow inside another mark.
fn mentions(words: &str, app: App) -> Vec<usize> {
    // Only Telegram takes letters beyond ASCII as part of a word.
    let is_in_word =
        |character: char| is_ascii_word(character) || (app == App::Telegram && character.is_alphanumeric());
    let (mut places, mut start) = (Vec::new(), 0);
    for word in words.split_inclusive(char::is_whitespace) {
        let path = if word.contains('@') { path_of_url(word, app).unwrap_or_default() } else { 0..0 };
        let pings = |at: &usize| {
            !word[..*at].ends_with(is_in_word) && !word[at + 1..].starts_with(char::is_whitespace) && !path.contains(at)
        };
        places.extend(word.match_indices('@').map(|(at, _)| at).filter(pings).map(|at| start + at + 1));
        start += word.len();
    }
    places
}

fn is_ascii_word(character: char) -> bool {
    character == '_' || character.is_ascii_alphanumeric()
}

fn is_coded_at_sign(html: &str) -> bool {
    let number = html.strip_prefix("&#").unwrap_or_default().trim_start_matches(['x', 'X', '0']);
    html.starts_with("&commat") || number.starts_with("64") || number.starts_with("40")
}

/// What follows the host, if `word` holds a URL that the app makes a link of. It looks for mentions in all else.
fn path_of_url(word: &str, app: App) -> Option<Range<usize>> {
    let has_scheme = |before: &str| {
        let scheme = &before[before.trim_end_matches(|character: char| character.is_ascii_alphabetic()).len()..];
        scheme.eq_ignore_ascii_case("https") || scheme.eq_ignore_ascii_case("http")
    };
    let after_scheme = word.split_once("://").filter(|(before, _)| has_scheme(before)).map(|(_, rest)| rest);
    let (authority, path) = after_scheme.unwrap_or(word.trim_start_matches('(')).split_once(['/', '?', '#'])?;
    let host =
        authority.split_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(authority, |(host, _)| host);
    let is_label =
        |label: &str| !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    let is_link = match (after_scheme, host.rsplit_once('.')) {
        (Some(_), ending) => ending.is_some() || host == "localhost",
        (None, Some((_, ending))) if app == App::Telegram => KNOWN_ENDINGS.contains(&ending),
        (None, _) => host.starts_with("www."),
    };
    let start = word.len() - path.len();
    (is_link && host.split('.').all(is_label))
        .then(|| start..start + path.find(['<', '>', '"', '«', '»']).unwrap_or(path.len()))
}
