//! For apps with marks of their own: Slack's mrkdwn, and Telegram's HTML. What an app has no mark for is laid out as text.

use std::ops::Range;

use hookgate_core::provider::App;
use pulldown_cmark::{Event, LinkType, Options, Parser, Tag};

use super::marked::{Marked, Span};

const OPTIONS: Options = Options::ENABLE_TABLES.union(Options::ENABLE_STRIKETHROUGH);
/// A link's address is repeated in every part that the link reaches, so a longer one is shown as text.
const MOST_LINK_BYTES: usize = 500;
/// What is nested deeper is shown as it is written, since each level of a list or quote adds to every line in it.
const MOST_DEPTH: usize = 24;

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Bold,
    Italic,
    Struck,
    Link,
    Quote,
    Code,
    Block,
}

/// An element that has begun, and what its end must undo.
#[derive(Default)]
struct Element {
    span: Option<(Mark, usize)>,
    margin: &'static str,
    /// Text that follows its content.
    after: String,
    /// The line breaks between it and what follows.
    gap: usize,
    is_list: bool,
}

struct Reader {
    app: App,
    marked: Marked,
    elements: Vec<Element>,
    /// The line breaks that are owed before the next words.
    gap: usize,
    /// A list's item has only its bullet so far.
    is_after_bullet: bool,
}

pub fn read(markdown: &str, app: App) -> Marked {
    let markdown = &with_definitions_shown(markdown);
    let mut reader = Reader { app, marked: Marked::default(), elements: Vec::new(), gap: 0, is_after_bullet: false };
    reader.read(markdown, Parser::new_ext(markdown, OPTIONS).into_offset_iter());
    reader.marked
}

/// A line such as `[ERROR]: timeout` defines a link, and would show as nothing. It is known by having no event of its own.
fn with_definitions_shown(markdown: &str) -> String {
    let is_content = |event: &Event<'_>| {
        !matches!(event, Event::End(_) | Event::Start(Tag::List(_) | Tag::Item | Tag::BlockQuote(_)))
    };
    let contents = Parser::new_ext(markdown, OPTIONS).into_offset_iter().filter(|(event, _)| is_content(event));
    let (mut shown, mut copied) = (String::new(), 0);
    for range in contents.map(|(_, range)| range).chain(std::iter::once(markdown.len()..markdown.len())) {
        if range.start >= copied {
            shown += &markdown[copied..range.start].replace('[', "\\[");
            shown += &markdown[range.clone()];
            copied = range.end;
        }
    }
    shown
}

impl Reader {
    fn read<'a>(&mut self, source: &str, mut events: impl Iterator<Item = (Event<'a>, Range<usize>)>) {
        while let Some((event, range)) = events.next() {
            match event {
                Event::Start(Tag::Table(_)) => {
                    skip_content(&mut events);
                    self.block(source[range].trim_end());
                }
                Event::Start(Tag::CodeBlock(_)) => self.block(skip_content(&mut events).trim_end_matches('\n')),
                Event::Start(Tag::HtmlBlock) => self.html(&skip_content(&mut events)),
                Event::Start(tag) if self.elements.len() >= MOST_DEPTH || is_no_mark(&tag, &source[..range.start]) => {
                    skip_content(&mut events);
                    self.words(&source[range]);
                }
                Event::Start(tag) => self.begin(&tag, &source[range]),
                Event::End(_) => self.end(),
                Event::Code(code) => self.code(Mark::Code, &code),
                Event::Text(words) | Event::InlineHtml(words) | Event::Html(words) => self.words(&words),
                Event::SoftBreak | Event::HardBreak => self.gap = self.gap.max(1),
                Event::Rule => {
                    self.leave_gap(2);
                    self.words("———");
                    self.leave_gap(2);
                }
                _ => {}
            }
        }
    }

    fn begin(&mut self, tag: &Tag<'_>, source: &str) {
        let mut element = Element::default();
        let is_in_list = self.elements.iter().any(|element| element.is_list);
        match tag {
            Tag::Paragraph | Tag::Heading { .. } | Tag::BlockQuote(_) => element.gap = 2,
            Tag::List(_) => (element.is_list, element.gap) = (true, if is_in_list { 1 } else { 2 }),
            Tag::Item => element.gap = 1,
            _ => {}
        }
        self.leave_gap(element.gap);
        match tag {
            Tag::Heading { .. } | Tag::Strong => element.span = self.open(Mark::Bold, ""),
            Tag::Emphasis => element.span = self.open(Mark::Italic, ""),
            Tag::Strikethrough => element.span = self.open(Mark::Struck, ""),
            Tag::BlockQuote(_) if self.app == App::Slack => {
                self.words("> ");
                (element.margin, self.is_after_bullet) = ("> ", true);
            }
            Tag::BlockQuote(_) => {
                element.span = self.open(Mark::Quote, "");
                self.is_after_bullet = true;
            }
            Tag::Item => {
                let number =
                    source.trim_start().split(|character: char| !character.is_ascii_digit()).next().unwrap_or_default();
                let bullet = if number.is_empty() { "• ".to_owned() } else { format!("{number}. ") };
                self.words(&bullet);
                (element.margin, self.is_after_bullet) = ("   ", true);
            }
            Tag::Link { link_type: LinkType::Autolink | LinkType::Email, .. } => {}
            Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. } if is_web_link(dest_url) => {
                element.span = self.open(Mark::Link, dest_url);
            }
            // Slack's `<!channel|…>` and Telegram's `tg://user` are links that ping.
            Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. } if !dest_url.is_empty() => {
                element.after = format!(" ({dest_url})")
            }
            _ => {}
        }
        if let (Tag::Image { dest_url, .. } | Tag::Link { dest_url, .. }, Some(_)) = (tag, element.span) {
            element.after = dest_url.to_string();
        }
        self.elements.push(element);
    }

    fn end(&mut self) {
        let Some(element) = self.elements.pop() else { return };
        let span = element.span.map(|(_, index)| index);
        // A link needs its address as words only if it has no others.
        if span.is_none_or(|index| self.marked.spans[index].range.start == self.marked.text.len()) {
            self.words(&element.after);
        }
        if let Some(index) = span {
            self.marked.spans[index].range.end = self.marked.text.len();
        }
        self.is_after_bullet &= element.gap == 0;
        self.leave_gap(element.gap);
    }

    /// Begins a mark, unless the same one is open already, which no app takes.
    fn open(&mut self, mark: Mark, url: &str) -> Option<(Mark, usize)> {
        if self.elements.iter().any(|element| element.span.is_some_and(|(open, _)| open == mark)) {
            return None;
        }
        let tag = |name: &str| (format!("<{name}>"), format!("</{name}>"));
        let pair = |open: &str, close: &str| (open.to_owned(), close.to_owned());
        let url =
            url.replace('&', "&amp;").replace('<', "%3C").replace('>', "%3E").replace('|', "%7C").replace('"', "%22");
        let (open, close) = match (self.app, mark) {
            (App::Slack, Mark::Bold) => pair("*", "*"),
            (App::Slack, Mark::Italic) => pair("_", "_"),
            (App::Slack, Mark::Struck) => pair("~", "~"),
            (App::Slack, Mark::Code) => pair("`", "`"),
            (App::Slack, Mark::Block) => pair("```\n", "\n```"),
            (App::Slack, Mark::Link) => pair(&format!("<{url}|"), ">"),
            (_, Mark::Bold) => tag("b"),
            (_, Mark::Italic) => tag("i"),
            (_, Mark::Struck) => tag("s"),
            (_, Mark::Code) => tag("code"),
            (_, Mark::Block) => tag("pre"),
            (_, Mark::Quote) => tag("blockquote"),
            (_, Mark::Link) => pair(&format!("<a href=\"{url}\">"), "</a>"),
        };
        self.pay_gap();
        let (start, is_code) = (self.marked.text.len(), matches!(mark, Mark::Code | Mark::Block));
        self.marked.spans.push(Span { range: start..start, open, close, is_code });
        Some((mark, self.marked.spans.len() - 1))
    }

    fn code(&mut self, mark: Mark, code: &str) {
        let span = self.open(mark, "");
        self.words(code);
        self.elements.push(Element { span, ..Element::default() });
        self.end();
    }

    fn block(&mut self, code: &str) {
        self.leave_gap(2);
        self.code(Mark::Block, code);
        self.leave_gap(2);
    }

    /// No app shows HTML, and a line that begins with `<!here>` is none, so each line is read as words.
    fn html(&mut self, block: &str) {
        const LEAD: &str = "x ";
        self.leave_gap(2);
        for line in block.lines().map(|line| format!("{LEAD}{line}")) {
            let mut events: Vec<_> = Parser::new_ext(&line, OPTIONS).into_offset_iter().skip(1).collect();
            events.pop();
            if let Some((Event::Text(first), _)) = events.first_mut() {
                *first = first.get(LEAD.len()..).unwrap_or_default().to_owned().into();
            }
            self.read(&line, events.into_iter());
            self.leave_gap(1);
        }
    }

    fn words(&mut self, words: &str) {
        if !words.is_empty() {
            self.pay_gap();
            self.marked.text += words;
            self.is_after_bullet = false;
        }
    }

    fn leave_gap(&mut self, lines: usize) {
        if !self.is_after_bullet && !self.marked.text.is_empty() {
            self.gap = self.gap.max(lines);
        }
    }

    fn pay_gap(&mut self) {
        if self.gap > 0 {
            let margin: String = self.elements.iter().map(|element| element.margin).collect();
            self.marked.text += &format!("\n{}", margin.trim_end()).repeat(std::mem::take(&mut self.gap) - 1);
            self.marked.text.extend(["\n", &margin]);
        }
    }
}

/// Passes over the rest of the element that has just begun, and gives its text.
fn skip_content<'a>(events: &mut impl Iterator<Item = (Event<'a>, Range<usize>)>) -> String {
    let (mut text, mut depth) = (String::new(), 1);
    while depth > 0
        && let Some((event, _)) = events.next()
    {
        match event {
            Event::Start(_) => depth += 1,
            Event::End(_) => depth -= 1,
            Event::Text(words) | Event::Html(words) => text += &words,
            _ => {}
        }
    }
    text
}

/// Whether the writer meant signs and no mark, as in `2*3*4` or in a URL that ends `/__init__.py`.
fn is_no_mark(tag: &Tag<'_>, before: &str) -> bool {
    let is_in_word = *tag == Tag::Emphasis && before.ends_with(|last: char| last.is_ascii_alphanumeric());
    is_in_word || (matches!(tag, Tag::Emphasis | Tag::Strong | Tag::Strikethrough) && ends_in_url(before))
}

fn ends_in_url(before: &str) -> bool {
    let near = &before[before.ceil_char_boundary(before.len().saturating_sub(MOST_LINK_BYTES))..];
    let word = near.rsplit(char::is_whitespace).next().unwrap_or_default();
    word.contains("://") && !word.contains("](") && !word.contains(['>', '`'])
}

fn is_web_link(url: &str) -> bool {
    let is_web = url::Url::parse(url).is_ok_and(|url| matches!(url.scheme(), "http" | "https" | "mailto"));
    is_web
        && url.len() <= MOST_LINK_BYTES
        && !url.contains(|character: char| character.is_whitespace() || character.is_control())
}
