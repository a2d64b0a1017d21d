//! Ordinary JSON of any size: ids that do not compress, beside URLs and keys that do.

use serde_json::{Value, json};
use sha1::{Digest, Sha1};

const REPOSITORY: &str = "https://api.github.com/repos/example/gateway";
const LINKS: &str = "forks keys collaborators teams hooks issue_events events assignees branches tags blobs git_tags \
    git_refs trees statuses languages stargazers contributors subscribers subscription commits git_commits comments \
    issue_comment contents compare merges archive downloads issues pulls milestones notifications labels releases";
const WORDS: &str = "add retry when the queue is full fix a typo in parser remove unused flag from build update \
    lock file so that tests pass on arm rename worker and document its limits";

/// A body like GitHub's `push`, of exactly `bytes` bytes, which must be 500 or more. It is the same each time.
pub fn github_push(bytes: usize) -> String {
    let links = LINKS.split(' ').take(bytes / 200).map(|link| (format!("{link}_url"), format!("{REPOSITORY}/{link}")));
    let mut push = json!({
        "ref": "refs/heads/main", "before": id(0), "after": id(1), "created": false, "forced": false,
        "repository": links.collect::<Value>(), "commits": [], "note": "",
    });
    let mut room = bytes - push.to_string().len();
    for commit in (1..).map(commit) {
        let Some(left) = room.checked_sub(commit.to_string().len() + 1) else { break };
        push["commits"].as_array_mut().unwrap().push(commit);
        room = left;
    }
    push["note"] = prose(0, bytes - push.to_string().len()).into();
    push.to_string()
}

fn commit(number: usize) -> Value {
    json!({
        "id": id(number), "distinct": true, "message": prose(number, 60),
        "timestamp": format!("2026-01-15T10:{:02}:00Z", number % 60), "url": format!("{REPOSITORY}/commit/{}", id(number)),
        "author": {"id": 21_031_067 + number, "email": "author@example.com"}, "added": [], "modified": ["src/main.rs"],
    })
}

fn id(number: usize) -> String {
    hex::encode(Sha1::digest(number.to_string()))
}

fn prose(seed: usize, bytes: usize) -> String {
    let words: Vec<_> = WORDS.split(' ').collect();
    let word = |place| words[usize::from(Sha1::digest(format!("{seed} {place}"))[0]) % words.len()];
    (0..).flat_map(|place| word(place).chars().chain([' '])).take(bytes).collect()
}
