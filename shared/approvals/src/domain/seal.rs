//! The sealed log. The database hands over rows, and `approval_audit` makes entries of them, here as in the sweep.

use std::collections::HashMap;

use approval_audit::{
    key::Keyring,
    parts::Parts,
    seal::{Head, Log, StoredLeaf},
};
pub use approval_types::seal::*;
use chrono::Utc;
use serde::Deserialize;

use crate::{
    AiLenser, Backend, Error, Id, Result, Workspace,
    db::{Call, Database},
    json::Json,
    page::Page,
};

const ENTRIES_AT_ONCE: i32 = 1000;
/// An entry is ASCII, so it can be six times as long as its rows, and Lambda refuses an answer of over 6 MB. A page
/// ends before it is this large, unless it has only one entry. Guarded by
/// `the_largest_requests_are_sealed_and_verified`.
const LARGEST_PAGE: usize = 2_500_000;

/// What `agents.entries_after` answers.
#[derive(Deserialize)]
struct Rows {
    entries: Vec<Json>,
    cursor: String,
    more: bool,
}

/// What one batch did for a workspace.
pub struct Sealed {
    pub entries: u32,
    pub has_more: bool,
}

impl Backend {
    pub async fn logs_to_seal(&self, keyring: &Keyring) -> Result<Vec<Id<AiLenser>>> {
        self.run(Call::batch("agents_worker.logs_to_seal", &[&keyring.public_keys()])).await
    }

    /// Seals a workspace's next entries. If another sweep has got there first, this one leaves the rest to it.
    pub async fn seal(&self, workspace: Id<AiLenser>, keyring: &Keyring) -> Result<Sealed> {
        #[derive(Deserialize)]
        struct Unsealed {
            log: Option<Head>,
            newest: i64,
            page: Rows,
        }
        let refused = |problem| Error::Internal(format!("the log cannot go on: {problem}"));
        let Unsealed { log, newest, page } =
            self.run(Call::batch("agents_worker.read_unsealed", &[&workspace, &ENTRIES_AT_ONCE])).await?;
        let mut log = match log {
            Some(head) => Log::resume(workspace, keyring, Utc::now(), head).map_err(refused)?,
            None => Log::begin(workspace, keyring, Utc::now(), newest),
        };
        page.entries.iter().try_for_each(|row| log.append(row)).map_err(refused)?;
        let (head, leaves) = log.sign(page.cursor);
        let store =
            Call::batch("agents_worker.store_seal", &[&workspace, &Json::of(&head), &Json::of(&leaves), &page.more]);
        let is_stored: bool = self.run(store).await?;
        Ok(Sealed { entries: if is_stored { page.entries.len() as u32 } else { 0 }, has_more: is_stored && page.more })
    }
}

impl Database {
    pub async fn count_logs_without_key(&self, public_key: &str) -> Result<u64> {
        self.run(Call::repeatable("agents_admin.count_logs_without_key", &[&public_key])).await
    }
}

impl Workspace {
    pub async fn inventory(&self, from: &Cursor) -> Result<Inventory> {
        self.run(Call::once("agents_api.list_inventory", &[&from.cursor])).await
    }

    pub async fn checkpoint(&self) -> Result<LatestCheckpoint> {
        self.run(Call::repeatable("agents_api.get_checkpoint", &[])).await
    }

    pub async fn sealed_entries(&self, query: &SealedQuery) -> Result<SealedEntries> {
        #[derive(Deserialize)]
        struct Found {
            first_facts: String,
            /// Each with its index.
            leaves: Vec<(u64, StoredLeaf)>,
            entries: Vec<Json>,
            stopped_at: Option<i64>,
        }
        let limit = query.limit.unwrap_or(ENTRIES_AT_ONCE);
        let found: Found = self.run(Call::once("agents_api.list_sealed", &[&query.from, &limit])).await?;
        let mut rows: HashMap<_, _> = parts(&found.entries)?.into_iter().map(|parts| (parts.number, parts)).collect();
        let mut items = Vec::new();
        for (index, (leaf, commitment)) in found.leaves {
            let number = leaf.number;
            let entry = match rows.remove(&number) {
                _ if index == 0 => Entry { facts: found.first_facts.parse().ok(), ..Entry::default() },
                Some(parts) => parts.into_entry(commitment),
                None if found.stopped_at.is_some_and(|last| number > last) => break,
                None => Entry::default(),
            };
            items.push(Entry { index: Some(index), number, leaf: Some(leaf.json()), ..entry });
        }
        items.truncate(how_many_fit(&items));
        Ok(SealedEntries { items })
    }

    pub async fn unsealed_entries(&self, from: &Cursor) -> Result<Page<Entry>> {
        let mut limit = ENTRIES_AT_ONCE;
        loop {
            let rows: Rows = self.run(Call::once("agents_api.list_unsealed", &[&from.cursor, &limit])).await?;
            let items = Vec::from_iter(parts(&rows.entries)?.into_iter().map(|parts| parts.into_entry(None)));
            // Only the database can make the cursor of a shorter page.
            match how_many_fit(&items) {
                count if count < items.len() => limit = count as i32,
                _ => return Ok(Page { items, next_cursor: rows.more.then_some(rows.cursor) }),
            }
        }
    }
}

fn parts(rows: &[Json]) -> Result<Vec<Parts>> {
    let parts = rows.iter().map(Parts::of).collect::<Option<_>>();
    parts.ok_or_else(|| Error::Internal("an entry is nested more deeply than the API allows".to_owned()))
}

fn how_many_fit(entries: &[Entry]) -> usize {
    let mut size = 0;
    let fits = |(place, entry): &(usize, &Entry)| {
        size += entry.size();
        *place == 0 || size <= LARGEST_PAGE
    };
    entries.iter().enumerate().take_while(fits).count()
}
