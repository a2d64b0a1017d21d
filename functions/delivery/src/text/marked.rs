//! Words, and the marks over them.

use std::ops::Range;

#[derive(Default)]
pub struct Marked {
    pub text: String,
    /// In the order in which they open. Two are either apart, or one is inside the other.
    pub spans: Vec<Span>,
}

pub struct Span {
    pub range: Range<usize>,
    /// What the app wants before and after it.
    pub open: String,
    pub close: String,
    pub is_code: bool,
}

impl Marked {
    pub fn plain(text: &str) -> Self {
        Self { text: text.to_owned(), spans: Vec::new() }
    }

    pub fn has_marks(&self, range: &Range<usize>) -> bool {
        self.spans_in(range).next().is_some()
    }

    /// One stretch with its marks. `show` makes each run of words safe, and is told whether it is code.
    pub fn write(&self, range: Range<usize>, show: impl Fn(&str, bool) -> String) -> String {
        let (mut written, mut at, mut open) = (String::new(), range.start, Vec::<&Span>::new());
        for next in self.spans_in(&range).map(Some).chain([None]) {
            let until = next.map_or(range.end, |span| span.range.start.max(range.start));
            while let Some(span) = open.pop_if(|span| span.range.end <= until || next.is_none()) {
                let end = span.range.end.min(range.end);
                written += &show(&self.text[at..end], span.is_code);
                written += &span.close;
                at = end;
            }
            written += &show(&self.text[at..until], false);
            written.extend(next.map(|span| span.open.as_str()));
            open.extend(next);
            at = until;
        }
        written
    }

    fn spans_in(&self, range: &Range<usize>) -> impl Iterator<Item = &Span> {
        let begun = &self.spans[..self.spans.partition_point(|span| span.range.start < range.end)];
        begun.iter().filter(|span| span.range.end > range.start && !span.range.is_empty())
    }
}
