//! Telegram, GitHub and GitLab find mentions in any text, and have no switch for that.
//! A word joiner after the `@` hides one from them, and shows as nothing.

use std::ops::Range;

use hookgate_core::provider::App;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

const JOINER: char = '\u{2060}';
/// Telegram makes a link of a bare host only if it knows its ending. These are sure.
const KNOWN_ENDINGS: [&str; 5] = ["com", "org", "net", "io", "dev"];

/// Plain words for Telegram.
pub fn in_words(words: &str) -> String {
    with_joiners(words, mentions(words, App::Telegram))
}

/// A comment's Markdown. A line that begins with `/` is defused too: GitLab would run `/merge` as the token's owner.
pub fn in_comment(markdown: &str, app: App) -> String {
    let (mut places, mut prose, mut fenced, mut is_code) = (Vec::new(), Vec::<Range<usize>>::new(), Vec::new(), false);
    for (event, range) in
        Parser::new_ext(markdown, Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH).into_offset_iter()
    {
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
                let signs = ["@", "&#", "&commat"].into_iter().flat_map(|sign| source.match_indices(sign));
                places.extend(signs.map(|(at, _)| range.start + at + 1));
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
        markdown.match_indices('/').map(|(at, _)| at).filter(|at| starts_a_line(markdown, *at) && !is_fenced(at)),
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
    let is_in_word = |character: char| {
        character == '_' || (character.is_alphanumeric() && (character.is_ascii() || app == App::Telegram))
    };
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

/// What follows the host, if `word` is a URL that the app is sure to make a link of. It looks for mentions in all else.
fn path_of_url(word: &str, app: App) -> Option<Range<usize>> {
    let url = word.trim_start_matches('(');
    let after_scheme = url.strip_prefix("https://").or_else(|| url.strip_prefix("http://"));
    let (authority, path) = after_scheme.unwrap_or(url).split_once('/')?;
    let host =
        authority.split_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(authority, |(host, _)| host);
    let (_, ending) = host.rsplit_once('.')?;
    let is_label =
        |label: &str| !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    let is_link = after_scheme.is_some() || (app == App::Telegram && KNOWN_ENDINGS.contains(&ending));
    let start = word.len() - path.len();
    (is_link && host.split('.').all(is_label) && ending.len() > 1)
        .then(|| start..start + path.find(['<', '>', '"', '«', '»']).unwrap_or(path.len()))
}
