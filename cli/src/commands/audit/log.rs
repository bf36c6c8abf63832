//! Reading a workspace's sealed log from its server.

use anyhow::{Result, ensure};
use approval_types::{
    page::Page,
    seal::{Cursor, Entry, Inventory, LatestCheckpoint, Line, SealedEntries, SealedQuery},
};
use futures_util::{StreamExt, stream};
use indicatif::ProgressBar;

use crate::session::Workspace;

const ENTRIES_A_PAGE: u64 = 1000;
/// The database, the API and this process can then each work on a page. More would take people's share of the API.
const PAGES_AT_ONCE: usize = 3;

pub async fn checkpoint(workspace: &Workspace) -> Result<LatestCheckpoint> {
    workspace.client.get(&workspace.path("audit/checkpoint"), &()).await
}

/// Gives `take` each line of the log. The inventory is read first, so that whatever is in it existed before the entries
/// were read, and must be among them.
pub async fn read(
    workspace: &Workspace,
    progress: &ProgressBar,
    take: &mut dyn FnMut(Line) -> Result<()>,
) -> Result<()> {
    let client = &workspace.client;
    let mut from = Cursor::default();
    loop {
        let inventory: Inventory = client.get(&workspace.path("audit/inventory"), &from).await?;
        from.cursor.clone_from(&inventory.next_cursor);
        take(Line::Inventory(inventory))?;
        if from.cursor.is_none() {
            break;
        }
    }

    let latest = checkpoint(workspace).await?;
    let size = latest.size;
    from.cursor = Some(latest.cursor.clone());
    take(Line::Checkpoint(latest))?;
    progress.set_length(size);
    read_sealed(workspace, size, &mut |entry| {
        progress.inc(1);
        take(Line::Entry(entry))
    })
    .await?;

    while from.cursor.is_some() {
        let page: Page<Entry> = client.get(&workspace.path("audit/unsealed"), &from).await?;
        page.items.into_iter().map(Line::Entry).try_for_each(&mut *take)?;
        from.cursor = page.next_cursor;
    }
    progress.finish_and_clear();
    Ok(())
}

async fn read_sealed(workspace: &Workspace, size: u64, take: &mut dyn FnMut(Entry) -> Result<()>) -> Result<()> {
    let path = workspace.path("audit/sealed");
    let page = async |from: u64, end: u64| {
        let query = SealedQuery { from, limit: Some((end - from) as i32) };
        workspace.client.get::<SealedEntries>(&path, &query).await.map(|page| (page.items, end))
    };
    let starts = (0..size).step_by(ENTRIES_A_PAGE as usize);
    let mut pages =
        stream::iter(starts).map(|from| page(from, size.min(from + ENTRIES_A_PAGE))).buffered(PAGES_AT_ONCE);
    while let Some(first) = pages.next().await {
        let (mut entries, end) = first?;
        // A page of large entries stops short. One that is empty is left for the verifier to name.
        while let Some(next) = entries.last().and_then(|last| last.index).map(|last| last + 1) {
            ensure!(next <= end, "the server gave entries that were not asked for");
            entries.drain(..).try_for_each(&mut *take)?;
            if next < end {
                entries = page(next, end).await?.0;
            }
        }
    }
    Ok(())
}
