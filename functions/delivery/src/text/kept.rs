//! For apps that show Markdown themselves. It is kept as it is, and only blocks of code become marks, to survive a cut.

use hookgate_core::provider::App;
use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag};

use super::marked::{Marked, Span};

/// A fence is repeated in every part, so one that is longer than this stays text.
const MOST_FENCE_BYTES: usize = 100;

pub fn read(markdown: &str, app: App) -> Marked {
    let (mut marked, mut copied) = (Marked::default(), 0);
    for (event, range) in Parser::new_ext(markdown, Options::ENABLE_TABLES).into_offset_iter() {
        let source = markdown[range.clone()].trim_end();
        let is_quoted = || markdown[..range.start].trim_end_matches(' ').ends_with('>');
        let block = match event {
            Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(_))) if !is_quoted() => {
                fenced(source, markdown[..range.start].ends_with(' '))
            }
            // Discord has no tables.
            Event::Start(Tag::Table(_)) if app == App::Discord && !is_quoted() => {
                Some(("```\n".to_owned(), source, "\n```".to_owned()))
            }
            _ => None,
        };
        if let Some((open, code, close)) = block.filter(|_| range.start >= copied) {
            marked.text += &markdown[copied..range.start];
            let start = marked.text.len();
            marked.text += code;
            marked.spans.push(Span { range: start..marked.text.len(), open, close, is_code: true });
            copied = range.start + source.len();
        }
    }
    marked.text += &markdown[copied..];
    marked
}

/// A block's first line, its code, and its last line, which it is given if it was left open. One inside a list ends with its item.
fn fenced(source: &str, is_indented: bool) -> Option<(String, &str, String)> {
    let (first, rest) = source.split_once('\n')?;
    let sign = first.chars().next()?;
    let fence = &first[..first.len() - first.trim_start_matches(sign).len()];
    let closes = |last: &str| last.trim().starts_with(fence) && last.trim().chars().all(|character| character == sign);
    let (code, last) =
        rest.rsplit_once('\n').filter(|(_, last)| closes(last)).or((!is_indented).then_some((rest, fence)))?;
    let is_sound = first.len().max(last.len()) <= MOST_FENCE_BYTES && !code.trim().is_empty() && !closes(rest);
    is_sound.then(|| (format!("{first}\n"), code, format!("\n{last}")))
}
