//! Reading a workspace's sealed log from its server.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use approval_audit::{
    checkpoint::origin,
    verify::{Report, Trust, Verifier},
};
use approval_types::{
    page::Page,
    seal::{Cursor, Entry, Inventory, LatestCheckpoint, Line, SealedEntries, SealedQuery},
};
use futures_util::{StreamExt, stream};
use indicatif::ProgressBar;

use crate::{output::note, session::Workspace};

const ENTRIES_A_PAGE: u64 = 1000;
/// The database, the API and this process can then each work on a page. More would take people's share of the API.
const PAGES_AT_ONCE: usize = 3;
/// How long to wait for an erasure or a deletion to be sealed. The sweep runs each minute.
const PATIENCE: Duration = Duration::from_secs(90);

pub async fn checkpoint(workspace: &Workspace) -> Result<LatestCheckpoint> {
    workspace.client.get(&workspace.path("audit/checkpoint"), &()).await
}

/// Verifies the log, and gives `copy` each line of it.
///
/// The order of the reads matters. The inventory comes before the entries, so each row that it lists must be among
/// them. It comes after the checkpoint, so only a deletion that follows that checkpoint can have removed such a row.
pub async fn verify(
    workspace: &Workspace,
    trust: Trust,
    progress: &ProgressBar,
    copy: &mut dyn FnMut(&Line) -> Result<()>,
) -> Result<Report> {
    let mut verifier = Verifier::new(Trust { origin: Some(origin(workspace.here.ai_lenser_id)), ..trust });
    let mut take = |verifier: &mut Verifier, line: Line| {
        verifier.take(&line);
        copy(&line)
    };
    let mut next = Some(checkpoint(workspace).await?);
    let mut from = Some(Cursor::default());
    while let Some(cursor) = from {
        let inventory: Inventory = workspace.client.get(&workspace.path("audit/inventory"), &cursor).await?;
        from = inventory.next_cursor.clone().map(|cursor| Cursor { cursor: Some(cursor) });
        take(&mut verifier, Line::Inventory(inventory))?;
    }

    // Only a sealed erasure or deletion explains what is gone, so the reading goes on until that has been sealed.
    let (mut size, mut cursor, mut deadline) = (0, None, None);
    while let Some(latest) = next.take() {
        let (first, after) = (std::mem::replace(&mut size, latest.size), cursor.insert(latest.cursor.clone()));
        take(&mut verifier, Line::Checkpoint(latest))?;
        progress.set_length(size);
        read_sealed(workspace, first, size, &mut |entry| {
            progress.inc(1);
            take(&mut verifier, Line::Entry(entry))
        })
        .await?;
        if verifier.has_gaps() && !unsealed(workspace, after).await?.items.is_empty() {
            let deadline = deadline.get_or_insert_with(|| {
                progress.suspend(|| note("Waiting for the next sweep, which may seal an erasure or a deletion."));
                Instant::now() + PATIENCE
            });
            next = larger_checkpoint(workspace, size, *deadline).await?;
        }
    }

    while let Some(after) = cursor {
        let page = unsealed(workspace, &after).await?;
        page.items.into_iter().try_for_each(|entry| take(&mut verifier, Line::Entry(entry)))?;
        cursor = page.next_cursor;
    }
    progress.finish_and_clear();
    Ok(verifier.finish())
}

async fn unsealed(workspace: &Workspace, cursor: &str) -> Result<Page<Entry>> {
    workspace.client.get(&workspace.path("audit/unsealed"), &Cursor { cursor: Some(cursor.to_owned()) }).await
}

async fn larger_checkpoint(workspace: &Workspace, size: u64, deadline: Instant) -> Result<Option<LatestCheckpoint>> {
    loop {
        let latest = checkpoint(workspace).await?;
        if latest.size > size {
            return Ok(Some(latest));
        } else if Instant::now() > deadline {
            return Ok(None);
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

async fn read_sealed(
    workspace: &Workspace,
    first: u64,
    size: u64,
    take: &mut dyn FnMut(Entry) -> Result<()>,
) -> Result<()> {
    let path = workspace.path("audit/sealed");
    let page = async |from: u64, end: u64| {
        let query = SealedQuery { from, limit: Some((end - from) as i32) };
        workspace.client.get::<SealedEntries>(&path, &query).await.map(|page| (page.items, end))
    };
    let starts = (first..size).step_by(ENTRIES_A_PAGE as usize);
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
