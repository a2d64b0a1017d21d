//! Merges topics and summaries that have outgrown their caps, which is what bounds the cost of recall.

use hookgate_core::base::text::clip;
use hookgate_core::config::Resource;
use hookgate_core::payload::sanitize::clean;
use hookgate_core::records::Stored;
use hookgate_core::records::memory::{MemoryItem, Stage};
use hookgate_core::records::run::FailureKind;
use hookgate_core::records::search::rank;
use serde_json::json;

use super::Pass;
use super::shapes::{MOST_CONTENT_CHARACTERS, MOST_NAME_CHARACTERS, Proposition};
use super::shelf::add_sources;
use crate::session::Stop;

const MOST_TOPICS: usize = 40;
/// In each topic, and among the summaries that have none.
const MOST_SUMMARIES: usize = 25;

type Item = Stored<MemoryItem>;

impl Pass<'_> {
    /// Makes one merge, and asks for another pass, or finds nothing to do.
    pub(super) async fn tidy(&mut self) -> Result<Stage, Stop> {
        let (mut topics, mut summaries) = (self.all(Resource::Topic).await?, self.all(Resource::Summary).await?);
        if topics.len() > MOST_TOPICS {
            topics.sort_by_key(|topic| (topic.sources.len(), topic.updated_at));
            self.merge_topics(topics.swap_remove(1), topics.swap_remove(0));
            return Ok(Stage::Tidy);
        }
        for mut topic in topics {
            let members: Vec<_> = summaries.extract_if(.., |summary| topic.sources.contains(&summary.id)).collect();
            if members.len() > MOST_SUMMARIES {
                topic.sources = self.merge_two_of(members).await?;
                self.changes.update(&topic);
                return Ok(Stage::Tidy);
            }
        }
        if summaries.len() > MOST_SUMMARIES {
            return self.merge_two_of(summaries).await.map(|_| Stage::Tidy);
        }
        Ok(Stage::Done { error: None })
    }

    fn merge_topics(&mut self, mut kept: Item, other: Item) {
        let names: Vec<_> = kept.name.iter().chain(&other.name).map(String::as_str).collect();
        kept.name = Some(clip(&names.join(", "), MOST_NAME_CHARACTERS).into_owned());
        kept.content = clip(format!("{} {}", kept.content, other.content).trim(), MOST_CONTENT_CHARACTERS).into_owned();
        kept.sources.extend(other.sources.iter().cloned());
        self.changes.update(&kept);
        self.changes.delete(&other);
    }

    /// Joins the shortest summary to the one most like it. While two still fit in one, they are
    /// joined as they stand and nothing is lost; after that the model condenses them.
    /// Returns the ids that remain.
    async fn merge_two_of(&mut self, mut summaries: Vec<Item>) -> Result<Vec<String>, Stop> {
        summaries.sort_by_key(|summary| std::cmp::Reverse(summary.content.len()));
        let Some(shortest) = summaries.pop() else { return Ok(Vec::new()) };
        let remaining = summaries.iter().map(|summary| summary.id.clone()).collect();
        let fits = |other: &MemoryItem| {
            other.content.chars().count() + shortest.content.chars().count() < MOST_CONTENT_CHARACTERS
        };
        let alike = rank(
            summaries.iter().map(|summary| summary.record.clone()).collect(),
            &shortest.content,
            self.session.gateway.clock.now(),
        );
        let partner = alike.iter().find(|other| fits(&other.item)).or(alike.first()).map(|other| &other.item.id);
        let Some(mut kept) = summaries.into_iter().find(|summary| Some(&summary.id) == partner) else {
            return Ok(remaining);
        };

        kept.content = if fits(&kept) {
            format!("{}\n{}", kept.content, shortest.content)
        } else {
            self.condense(&kept, &shortest).await?
        };
        kept.updated_at = kept.updated_at.max(shortest.updated_at);
        add_sources(&mut kept, shortest.sources.clone());
        self.changes.update(&kept);
        self.changes.delete(&shortest);
        Ok(remaining)
    }

    async fn condense(&mut self, a: &MemoryItem, b: &MemoryItem) -> Result<String, Stop> {
        const TASK: &str = "Merge these two summaries into one proposition of about 1,000 characters. Keep names, numbers and decisions.";
        let (merged, _) = self.ask_to::<Proposition>(TASK, &json!({"summaries": [a.content, b.content]}), "").await?;
        let merged = merged
            .first()
            .ok_or_else(|| Stop::failed(FailureKind::Schema, "the model merged two summaries into none"))?;
        Ok(clean(&merged.content).into_owned())
    }
}
