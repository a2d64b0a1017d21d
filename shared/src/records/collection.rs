//! A collection: the arrivals of one key that are in no run yet.
//!
//! It holds only their ids. An id enters with the write that deletes its ticket, and leaves with the write that creates its
//! run, so at any time an arrival is in exactly one place.

use serde::{Deserialize, Serialize};

use super::chain::Chain;
use super::collected::{Entry, Ticket, partition};
use super::job::Job;
use super::{Key, Listing, PARTS_RETENTION, Range, Record, Work};
use crate::base::clock::{Moment, Timestamp};
use crate::base::id::{CollectionId, OrgId, RunId};
use crate::config::Collect;

pub(crate) const OPEN: &str = "open#";
/// A run takes arrivals until they hold this much.
pub const MOST_COLLECTED_BYTES: usize = 8 << 20;
/// Ids are hashes, and this many may share their first byte. So 10,000 always fit, and no count is kept of them all.
pub const MOST_NEIGHBOURS: usize = 80;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Collection {
    pub org: OrgId,
    pub hook: String,
    pub id: CollectionId,
    pub label: String,
    /// Oldest first.
    entries: Vec<Entry>,
    /// How many earlier arrivals are on its [`Shelf`]s.
    shelved: usize,
    /// When the first came that has not been in a run.
    pub first: Moment,
    pub last: Moment,
    /// The deepest of its arrivals' chains.
    pub chain: Option<Chain>,
    /// The key's latest run, until that is over.
    pub earlier: Option<Earlier>,
    /// When it is next looked at.
    pub due: Moment,
    /// That was too far ahead for the queue, so its alarm was left to the sweep.
    pub is_far: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Earlier {
    pub run: RunId,
    /// Its arrivals, if it can be superseded.
    entries: Vec<Entry>,
}

/// A full run's worth of a digest, which waits for its time outside the collection's own record.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Shelf {
    org: OrgId,
    hook: String,
    collection: CollectionId,
    pub entries: Vec<Entry>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Next {
    /// It holds nothing.
    Rest,
    WaitUntil(Timestamp),
    /// Its time has come, and it goes once the key's earlier run is out of the way.
    Run,
    /// It is full, so it has nothing to gain by waiting.
    RunNow,
    Shelve,
}

impl Collection {
    pub fn id_of(org: &OrgId, hook: &str, key: &str) -> CollectionId {
        CollectionId::derived(&[org.as_str(), hook, key])
    }

    pub fn key_of(org: &OrgId, hook: &str, id: &CollectionId) -> Key {
        Key::new(partition(org, hook), format_args!("{OPEN}{id}"))
    }

    pub fn all(org: &OrgId, hook: &str) -> Range {
        Range::new(Key::new(partition(org, hook), OPEN))
    }

    pub fn list(org: &OrgId) -> String {
        format!("{org}#collections")
    }

    /// The empty collection that `ticket` is for.
    pub fn opened_by(ticket: &Ticket) -> Self {
        let (Ticket { org, hook, collection: id, label, .. }, at) = (ticket.clone(), ticket.entry.at);
        let (entries, shelved, chain, earlier) = Default::default();
        Self { org, hook, id, label, entries, shelved, first: at, last: at, chain, earlier, due: at, is_far: false }
    }

    /// Those that count against the same limit.
    pub fn neighbours(&self) -> Range {
        let start = self.id.as_str().get(.."col_00".len()).unwrap_or_default();
        Range::new(Key::new(partition(&self.org, &self.hook), format_args!("{OPEN}{start}"))).oldest(MOST_NEIGHBOURS)
    }

    pub fn count(&self) -> usize {
        self.shelved + self.entries.len()
    }

    pub fn add(&mut self, Ticket { entry, chain, .. }: Ticket) {
        (self.first, self.last) = match self.count() {
            0 => (entry.at, entry.at),
            _ => (self.first.min(entry.at), self.last.max(entry.at)),
        };
        self.chain = self.chain.take().into_iter().chain(chain).max_by_key(|chain| chain.depth);
        self.entries.insert(self.entries.partition_point(|other| *other < entry), entry);
    }

    /// When it runs, unless more arrivals come.
    pub fn time(&self, rule: &Collect) -> Timestamp {
        rule.time_for(self.first.time, self.last.time)
    }

    pub fn is_full(&self, rule: &Collect) -> bool {
        self.full_at(rule).is_some()
    }

    pub fn next(&self, rule: &Collect, now: Timestamp) -> Next {
        let (time, is_full) = (self.time(rule), self.is_full(rule));
        match () {
            () if self.count() == 0 => Next::Rest,
            () if time <= now && !is_full && self.shelved == 0 => Next::Run,
            () if time <= now || (is_full && !rule.is_digest()) => Next::RunNow,
            () if is_full => Next::Shelve,
            () => Next::WaitUntil(time),
        }
    }

    /// The oldest of its shelves, if it has any.
    pub fn first_shelf(&self) -> Option<Range> {
        (self.shelved > 0).then(|| Range::new(Shelf::prefix(&self.org, &self.hook, &self.id)).oldest(1))
    }

    pub fn shelve(&mut self, rule: &Collect) -> Shelf {
        let entries = self.front(rule);
        self.shelved += entries.len();
        Shelf { org: self.org.clone(), hook: self.hook.clone(), collection: self.id.clone(), entries }
    }

    /// Gives up the arrivals of `run`: those of its first `shelf`, or else its own oldest.
    pub fn take(&mut self, rule: &Collect, shelf: Option<Shelf>, run: RunId) -> Vec<Entry> {
        // The arrivals of a full run could join no other, so it would be superseded without end.
        let may_return = rule.supersedes() && shelf.is_none() && !self.is_full(rule);
        self.shelved = self.shelved.saturating_sub(shelf.as_ref().map_or(0, |shelf| shelf.entries.len()));
        let taken = shelf.map_or_else(|| self.front(rule), |shelf| shelf.entries);
        if let Some(oldest) = self.entries.first().filter(|_| self.shelved == 0) {
            self.first = self.first.max(oldest.at);
        }
        if self.count() == 0 && !may_return {
            self.chain = None;
        }
        self.earlier = Some(Earlier { run, entries: if may_return { taken.clone() } else { Vec::new() } });
        taken
    }

    pub fn can_take_back(&self) -> bool {
        self.earlier.as_ref().is_some_and(|earlier| !earlier.entries.is_empty())
    }

    /// Takes back the arrivals of its earlier run. They do not bring its time any closer.
    pub fn take_back(&mut self) {
        self.entries.extend(self.earlier.iter_mut().flat_map(|earlier| earlier.entries.drain(..)));
        self.entries.sort();
    }

    fn front(&mut self, rule: &Collect) -> Vec<Entry> {
        self.entries.drain(..self.full_at(rule).unwrap_or(self.entries.len())).collect()
    }

    /// How many of its own entries fill a run, if they do.
    fn full_at(&self, rule: &Collect) -> Option<usize> {
        let mut bytes = 0;
        (1..).zip(&self.entries).find_map(|(count, entry)| {
            bytes += entry.bytes;
            (count >= rule.most_arrivals() || bytes >= MOST_COLLECTED_BYTES).then_some(count)
        })
    }
}

impl Record for Collection {
    fn key(&self) -> Key {
        Self::key_of(&self.org, &self.hook, &self.id)
    }

    fn expires_at(&self) -> Option<Timestamp> {
        (self.count() == 0).then(|| self.due.time + PARTS_RETENTION)
    }

    fn work(&self) -> Option<Work> {
        (self.count() > 0).then(|| Work { job: Job::collect(&self.org, &self.hook, &self.id), due: self.due })
    }

    fn listing(&self) -> Option<Listing> {
        (self.count() > 0).then(|| Listing { list: Self::list(&self.org), owned: None, at: self.first })
    }
}

impl Shelf {
    fn prefix(org: &OrgId, hook: &str, collection: &CollectionId) -> Key {
        Key::new(partition(org, hook), format_args!("shelf#{collection}#"))
    }
}

impl Record for Shelf {
    fn key(&self) -> Key {
        let Key { partition, sort } = Self::prefix(&self.org, &self.hook, &self.collection);
        let first = self.entries.first().map(|entry| format!("{}#{}", entry.at, entry.id)).unwrap_or_default();
        Key::new(partition, sort + &first)
    }
}
