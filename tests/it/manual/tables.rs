//! `tables.md` is written by hand, and held to a migrated database.

use std::collections::BTreeSet;

use super::{described_in, read};
use crate::harness::*;

/// Each column of a table or of a view that a reader may select, and the name of every other view.
const SCHEMA: &str = "
    select case when relkind = 'r' or has_table_privilege('reader', c.oid, 'select')
                then format('%s.%s.%s', nspname, relname, attname) else format('%s.%s', nspname, relname) end
    from pg_class c join pg_namespace n on n.oid = relnamespace join pg_attribute on attrelid = c.oid
    where relkind in ('r', 'v') and nspname !~ '^(pg_|information_schema)' and attnum > 0 and not attisdropped";

#[tokio::test]
async fn the_page_of_tables_has_every_table_view_and_column_and_no_other() {
    let actual: BTreeSet<_> = World::new().await.sql(SCHEMA).await.into_iter().collect();
    let mut described = BTreeSet::new();
    for section in read("tables.md").split("\n#") {
        let (heading, text) = section.split_once('\n').unwrap();
        let table = heading.strip_prefix("## ").map(|table| format!("{table}.")).unwrap_or_default();
        described.extend(described_in(text).iter().map(|name| format!("{table}{name}")));
    }
    let (missing, stale) = (&actual - &described, &described - &actual);
    assert!(
        missing.is_empty() && stale.is_empty(),
        "in docs/reference/tables.md, add {missing:?} and remove {stale:?}"
    );
}
