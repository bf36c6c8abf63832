//! Sealing a world's record, tampering with it, and verifying it through the API as `lf` does.

use approval_audit::verify::{Report, Trust, Verifier};
use approvals::{
    page::Page,
    seal::{Entry, Inventory, LatestCheckpoint, Line, SealedEntries},
};

use super::*;

impl World {
    /// Seals all that is due, and runs no other job of the sweep.
    pub async fn seal(&self) {
        for workspace in self.workers.logs_to_seal(&self.keyring).await.unwrap() {
            while self.workers.seal(workspace, &self.keyring).await.unwrap().has_more {}
        }
    }

    /// Runs SQL past every trigger and foreign key, as whoever controls the database can.
    pub async fn tamper(&self, sql: &str) -> Vec<String> {
        self.sql(&format!("begin; set local session_replication_role = replica; {sql}; commit")).await
    }

    /// Moves all that has happened into the past. Sealed history would no longer verify, so this comes first.
    pub async fn grow_old(&self, by: &str) {
        let earlier = |table: &str, columns: &[&str]| {
            let columns = Vec::from_iter(columns.iter().map(|column| format!("{column} = {column} - interval '{by}'")));
            format!("update agents.{table} set {}", columns.join(", "))
        };
        let updates = [
            earlier("team_runs", &["created_at", "decided_at", "started_at", "completed_at"]),
            earlier("agent_run_events", &["occurred_at"]),
            earlier("action_logs", &["created_at"]),
            earlier("tool_descriptions", &["created_at"]),
        ];
        self.tamper(&updates.join(";")).await;
    }

    pub fn trust(&self) -> Trust {
        Trust { keys: vec![self.keyring.public_keys()[0].parse().unwrap()], ..Trust::default() }
    }

    /// What differs from the log.
    pub async fn differences(&self) -> Vec<String> {
        differences(&verified(self.owner.log().await, self.trust()))
    }

    /// Seals, and checks that the record verifies.
    pub async fn seal_and_verify(&self) -> Report {
        self.seal().await;
        let report = verified(self.owner.log().await, self.trust());
        assert_eq!(differences(&report), [""; 0]);
        report
    }
}

impl User {
    pub async fn log(&self) -> Vec<Line> {
        self.log_in_pages(1000, false, async |_| ()).await
    }

    /// `meanwhile` runs before each page of sealed entries, and is given its first index. `lf` asks for several
    /// pages at once, so they may be read in any order.
    pub async fn log_in_pages(&self, size: u64, is_backwards: bool, mut meanwhile: impl AsyncFnMut(u64)) -> Vec<Line> {
        let get = async |path: String| {
            let reply = self.get(&format!("~/audit/{path}")).await;
            assert!(reply.status == 200 && reply.text.len() < 5_000_000, "{reply:.300?}");
            reply.text
        };
        let checkpoint = async || serde_json::from_str::<LatestCheckpoint>(&get("checkpoint".into()).await).unwrap();
        let mut latest = checkpoint().await;
        let (mut lines, mut query) = (Vec::new(), Some(String::new()));
        while let Some(from) = query {
            let page: Inventory = serde_json::from_str(&get(format!("inventory{from}")).await).unwrap();
            query = page.next_cursor.as_ref().map(|cursor| format!("?cursor={cursor}"));
            lines.push(Line::Inventory(page));
        }
        let (mut read, mut cursor) = (0, None);
        while read < latest.size {
            let (first, end) = (std::mem::replace(&mut read, latest.size), latest.size);
            cursor = Some(latest.cursor.clone());
            lines.push(Line::Checkpoint(latest));
            let mut starts = Vec::from_iter((first..end).step_by(size as usize));
            if is_backwards {
                starts.reverse();
            }
            let mut entries = Vec::new();
            for mut from in starts {
                meanwhile(from).await;
                let end = end.min(from + size);
                while from < end {
                    let path = format!("sealed?from={from}&limit={}", end - from);
                    let page: SealedEntries = serde_json::from_str(&get(path).await).unwrap();
                    from = page.items.last().and_then(|last| last.index).map_or(end, |last| last + 1);
                    entries.extend(page.items);
                }
            }
            entries.sort_by_key(|entry| entry.index);
            lines.extend(entries.into_iter().map(Line::Entry));
            latest = checkpoint().await;
        }
        while let Some(from) = cursor {
            let page: Page<Entry> = serde_json::from_str(&get(format!("unsealed?cursor={from}")).await).unwrap();
            lines.extend(page.items.into_iter().map(Line::Entry));
            cursor = page.next_cursor;
        }
        lines
    }
}

pub fn verified(lines: Vec<Line>, trust: Trust) -> Report {
    let mut verifier = Verifier::new(trust);
    lines.iter().for_each(|line| verifier.take(line));
    verifier.finish()
}

pub fn differences(report: &Report) -> Vec<String> {
    report.differences.iter().map(|difference| difference.detail.clone()).collect()
}
