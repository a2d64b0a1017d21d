//! An answer's Markdown as each app shows it: in parts that fit the app, and with mentions that ping nobody.
//!
//! The text is first read into words and the marks over them. It is then cut, and each part is written
//! by itself, so a mark that spans a cut is closed and opened again, and a cut cannot make a mention.

mod kept;
mod marked;
mod mentions;
mod translated;

use std::ops::Range;

use hookgate_core::provider::{App, COMMENT_MARK};

use self::marked::Marked;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Part {
    pub text: String,
    /// For Telegram, whether `text` is HTML.
    pub has_marks: bool,
}

/// In UTF-16 units, which are never fewer than what an app counts.
fn limit(app: App) -> usize {
    match app {
        App::Telegram => 4096,
        App::Slack => 4000,
        App::Discord => 2000,
        App::Github => 65_536,
        App::Gitlab => 1_000_000,
    }
}

pub fn parts(markdown: &str, app: App) -> Vec<Part> {
    // The parser and the apps disagree on where a block ends after a lone carriage return.
    let markdown = &markdown.replace("\r\n", "\n").replace('\r', "\n");
    let marked = match app {
        App::Slack | App::Telegram => translated::read(markdown, app),
        App::Discord | App::Github | App::Gitlab => kept::read(markdown, app),
    };
    // Markdown that shows nothing, such as a lone link definition, is still an answer.
    let marked = if marked.text.trim().is_empty() { Marked::plain(markdown) } else { marked };
    let fits = |range| write(&marked, range, app).text.encode_utf16().count() <= limit(app);
    cut(&marked.text, limit(app), fits).into_iter().map(|range| write(&marked, range, app)).collect()
}

/// The parts of a message that format 1 stored. Some may have been sent, so they are cut exactly as they were then.
pub fn plain_parts(text: &str, app: App) -> Vec<Part> {
    let width = |character: char| match (app, character) {
        (App::Slack, '&') => 5,
        (App::Slack, '<' | '>') => 4,
        (App::Telegram, '@') => 2,
        _ => character.len_utf16(),
    };
    let fits = |range: Range<usize>| text[range].chars().map(width).sum::<usize>() <= limit(app);
    let plain = Marked::plain(text);
    cut(text, limit(app), fits).into_iter().map(|range| write(&plain, range, app)).collect()
}

fn write(marked: &Marked, range: Range<usize>, app: App) -> Part {
    let has_marks = marked.has_marks(&range);
    let text = marked.write(range, |words, is_code| match app {
        App::Slack => escape(words),
        App::Telegram => {
            let words = if is_code { words.to_owned() } else { mentions::in_words(words) };
            if has_marks { escape(&words) } else { words }
        }
        App::Discord | App::Github | App::Gitlab => words.to_owned(),
    });
    match app {
        App::Github | App::Gitlab => {
            Part { text: format!("{}\n\n{COMMENT_MARK}", mentions::in_comment(text.trim_end(), app)), has_marks }
        }
        _ => Part { text, has_marks },
    }
}

/// The longest stretches that fit, each ending after a line or a word where one is near its end.
/// The apps refuse a blank message, so none is blank.
fn cut(text: &str, limit: usize, fits: impl Fn(Range<usize>) -> bool) -> Vec<Range<usize>> {
    let (mut ranges, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let ends: Vec<_> =
            text[start..].char_indices().take(limit).map(|(index, last)| start + index + last.len_utf8()).collect();
        let mut end = text.len();
        if ends.last() != Some(&end) || !fits(start..end) {
            end = ends[ends.partition_point(|end| fits(start..*end)).saturating_sub(1)];
            let break_at =
                |separator: char| text[start..end].rfind(separator).filter(|index| *index > (end - start) / 2);
            let earlier = break_at('\n').or_else(|| break_at(' ')).map(|index| start + index + 1);
            end = earlier.filter(|earlier| fits(start..*earlier)).unwrap_or(end);
        }
        ranges.extend((!text[start..end].trim().is_empty()).then_some(start..end));
        start = end;
    }
    ranges
}

/// As Slack's texts and Telegram's HTML both need it.
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
