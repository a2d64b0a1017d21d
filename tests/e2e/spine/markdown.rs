//! An answer as each app shows it: its Markdown, its mentions, and its parts.

use hookgate_tests::*;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use serde_json::{Value, json};

use super::{pull_request, settled, signed};
use crate::inbound::providers::SECRET;

const APPS: [&str; 5] = ["slack", "telegram", "discord", "github", "gitlab"];
const MARK: &str = "\n\n<!-- hookgate -->";

/// A hook for each app, which answers with the `text` of its call.
struct Parrot {
    gate: Gate,
    apps: Apps,
}

impl Parrot {
    async fn start() -> Self {
        let hook = |app: &str| {
            let way = match app {
                "github" | "gitlab" => json!({"provider": app, "secret": SECRET, "reply": true}),
                _ => json!({"deliver": {"channel": app, "to": 1}, "maxPayloadSize": 1 << 20}),
            };
            merged(
                json!({"name": app, "action": "handler", "handler": {"source": "export default ({ input }) => input.text"}}),
                way,
            )
        };
        let apps = Apps::start().await;
        Self { gate: Gate::start(merged(apps.config(), json!({"webhooks": {"mappings": APPS.map(hook)}}))).await, apps }
    }

    /// The parts that `app` took, which must be all of them. A word joiner is shown as `¦`.
    async fn says(&self, app: &str, text: &str) -> Vec<String> {
        let on_gitlab =
            json!({"text": text, "object_kind": "issue", "project": {"id": 1}, "object_attributes": {"iid": 1}});
        let (body, before) = (merged(pull_request(), on_gitlab), self.apps.posts().len());
        let request = if app.starts_with("git") {
            signed(&self.gate, app, app, "pull_request", body)
        } else {
            self.gate.hook(app, body)
        };
        let run = settled(&self.gate, request).await;
        assert_eq!(run["deliveries"][0]["status"], "delivered", "{app}: {text:?}: {}", run["deliveries"]);
        let words = |body: Value| {
            ["text", "content", "body"].iter().find_map(|field| body[field].as_str().map(str::to_owned)).unwrap()
        };
        let unmarked =
            |text: String| if app.starts_with("git") { text.strip_suffix(MARK).unwrap().to_owned() } else { text };
        self.apps.posts()[before..].iter().map(|post| unmarked(words(post.json())).replace('\u{2060}', "¦")).collect()
    }
}

#[tokio::test]
async fn markdown_is_written_in_each_apps_own_marks() {
    let markdown = "# Title\n\n**Bold _and_** ~~gone~~ `a<b` & [docs](https://example.com/?a=1&b=2)\nnext line\n\n\
        - one\n  1. two\n  2. three\n- four\n\n> said\n> twice\n\n```rust\nif a < b { **c** }\n```\n\n|a|b|\n|-|-|\n|1|2|";
    let slack = "*Title*\n\n*Bold _and_* ~gone~ `a&lt;b` &amp; <https://example.com/?a=1&amp;b=2|docs>\nnext line\n\n\
        • one\n   1. two\n   2. three\n• four\n\n&gt; said\n&gt; twice\n\n```\nif a &lt; b { **c** }\n```\n\n```\n|a|b|\n|-|-|\n|1|2|\n```";
    let telegram = "<b>Title</b>\n\n<b>Bold <i>and</i></b> <s>gone</s> <code>a&lt;b</code> &amp; <a href=\"https://example.com/?a=1&amp;b=2\">docs</a>\n\
        next line\n\n• one\n   1. two\n   2. three\n• four\n\n<blockquote>said\ntwice</blockquote>\n\n<pre>if a &lt; b { **c** }</pre>\n\n<pre>|a|b|\n|-|-|\n|1|2|</pre>";
    let discord = markdown.replace("|a|b|", "```\n|a|b|") + "\n```";
    let parrot = Parrot::start().await;
    for (app, expected) in APPS.into_iter().zip([slack, telegram, &discord, markdown, markdown]) {
        assert_eq!(parrot.says(app, markdown).await, [expected], "{app}");
    }
}

#[tokio::test]
async fn mentions_ping_nobody_while_urls_addresses_and_code_stay_whole() {
    let whole = "ann@example.com a_@b https://medium.com/@ann/post (https://x.dev/a?b=@c) 5 @ 3";
    let urls = r#""https://medium.com/@ann" Link:https://x.com?u=@ann http://localhost:5173/@vite/client www.npmjs.com/package/@types/node"#;
    let signs = "2*3*4 at https://x.org/a_(b)/__init__.py\n\n[ERROR]: timeout\n[1]: https://x.org\n\n[ERROR]: again\n\n1. build\n4. test";
    let html = "<p><img src=\"logo@2x.png\"> ann@example.com &#8212;</p>\n\n// note\n\n- a\n  ```\n  open";
    let cases = [
        ("telegram", whole, whole),
        (
            "telegram",
            "é@ann medium.com/@ann https://x.dev/__init__.py",
            "é@ann medium.com/@ann https://x.dev/__init__.py",
        ),
        ("telegram", "@ann, (@bob) http://@eve a/@eve", "@¦ann, (@¦bob) http://@¦eve a/@¦eve"),
        ("telegram", "_@ann_ @**bob** &#64;eve `@code`", "<i>@¦ann</i> @¦<b>bob</b> @¦eve <code>@code</code>"),
        ("telegram", "[Ann](tg://user?id=1) <b>x</b>", "Ann (tg://user?id=1) <b>x</b>"),
        ("slack", "<!channel> **now** <@U1> <#C1>", "&lt;!channel&gt; *now* &lt;@U1&gt; &lt;#C1&gt;"),
        (
            "slack",
            "[all](!channel) [Ann](@U1) [x](<https://x.dev/\\>\\<!here>)",
            "all (!channel) Ann (@U1) <https://x.dev/%3E%3C!here|x>",
        ),
        ("telegram", urls, urls),
        ("github", urls, urls),
        ("slack", "- \\[a\\] [b](https://x.dev)\n- [ ] c", "• [a] <https://x.dev|b>\n• [ ] c"),
        ("slack", signs, signs),
        ("telegram", signs, signs),
        ("github", "See[^1]\n\n[^1]: @ann\n\n    cc @bob", "See[^1]\n\n[^1]: @¦ann\n\n    cc @¦bob"),
        ("github", html, html),
        ("github", whole, whole),
        ("github", "@ann @org/team é@bob _@eve_ \\@eve &#64;eve", "@¦ann @¦org/team é@¦bob _@¦eve_ \\@¦eve &#64;¦eve"),
        (
            "github",
            "`@code`\n\n```\n@code\n/code\n```\n\n<p>@ann &#64;bob</p>",
            "`@code`\n\n```\n@code\n/code\n```\n\n<p>@¦ann &¦#64;bob</p>",
        ),
        ("gitlab", "/merge\n@all a/b\n/close", "¦/merge\n@¦all a/b\n¦/close"),
        ("github", "```\nleft open", "```\nleft open\n```"),
    ];
    let parrot = Parrot::start().await;
    for (app, text, expected) in cases {
        assert_eq!(parrot.says(app, text).await, [expected], "{app}");
    }
}

#[tokio::test]
async fn a_block_of_code_that_spans_a_cut_is_closed_and_opened_again() {
    let lines: Vec<_> = (0..4000).map(|line| format!("let n{line} = a < b; // @ann")).collect();
    let parrot = Parrot::start().await;
    for (app, open, close) in [
        ("slack", "```\n", "\n```"),
        ("telegram", "<pre>", "</pre>"),
        ("discord", "```rust\n", "\n```"),
        ("github", "```rust\n", "\n```"),
    ] {
        let parts = parrot.says(app, &format!("```rust\n{}\n```", lines.join("\n"))).await;
        let code: String =
            parts.iter().map(|part| part.strip_prefix(open).unwrap().strip_suffix(close).unwrap()).collect();
        assert!(parts.len() > 1 && code.replace("&lt;", "<") == lines.join("\n"), "{app}");
    }
}

#[tokio::test]
async fn any_markdown_arrives_in_parts_that_the_app_takes_with_no_word_lost_and_nobody_pinged() {
    const PIECES: &[&str] = &[
        " word ",
        " word ",
        "**",
        "_",
        "~~",
        "`",
        "\n```\n",
        "\n",
        "\n\n",
        "\n> ",
        "\n- ",
        "\n  1. ",
        "\n# ",
        "[",
        "](https://x.dev/a)",
        "](!here)",
        "<",
        ">",
        "&",
        "<!here>",
        "\n<div>",
        " @ann",
        "|a|\n|-|\n",
        "😀",
        "é",
        "\\",
        "\r\n",
        "\r",
        "\t",
        "![",
        "\n---\n",
    ];
    let piece = (proptest::sample::select(PIECES), prop_oneof![20 => Just(1), 1 => 2..900_usize])
        .prop_map(|(piece, times)| piece.repeat(times));
    let (texts, mut runner) = (proptest::collection::vec(piece, 1..60), TestRunner::deterministic());
    let parrot = Parrot::start().await;
    for _ in 0..40 {
        let text = format!("word {}", texts.new_tree(&mut runner).unwrap().current().concat());
        for app in ["slack", "telegram", "discord", "github"] {
            let parts = parrot.says(app, &text).await;
            let all = parts.concat();
            assert!(all.matches('w').count() >= text.matches('w').count(), "{app}: {text:?}");
            match app {
                "slack" => assert!(all.split('<').skip(1).all(|rest| rest.starts_with("https://x.dev/a|")), "{text:?}"),
                "telegram" => {
                    let outside_code = all.replace("pre>", "code>").split("code>").step_by(2).collect::<String>();
                    assert!(!outside_code.contains(" @a") && !outside_code.contains(">@a"), "{text:?}");
                }
                _ => {}
            }
        }
    }
}
