use anyhow::Result;
use approval_types::{
    Time,
    stats::{Aggregate, Stats, Window},
    text,
};

use crate::{input, output::table, session::Workspace};

#[derive(clap::Args)]
pub struct ShowStats {
    /// A time, a date, or an age such as 7d; 30 days by default
    #[arg(long, value_name = "TIME", value_parser = input::time)]
    since: Option<Time>,
    /// Now by default
    #[arg(long, value_name = "TIME", value_parser = input::time)]
    until: Option<Time>,
}

impl ShowStats {
    pub async fn run(self, workspace: &Workspace) -> Result<()> {
        let window = Window { since: self.since, until: self.until };
        let stats: Stats = workspace.client.get(&workspace.path("stats"), &window).await?;
        let rows = |groups: &[Aggregate]| groups.iter().map(|aggregate| row(aggregate.label(), aggregate)).collect();
        workspace.out.either(&stats, || {
            let observed = stats.by_observed_rule.iter();
            let observed = observed.map(|it| [&[text::shorten(it.label(), 30)][..], &it.observation()].concat());
            let mut sections = vec![
                format!("Requests from {} to {}", text::moment(stats.since), text::moment(stats.until)),
                section("", vec![row("all", &stats.total)]),
                section("GATE", rows(&stats.by_gate)),
                section("WORKFLOW", rows(&stats.by_workflow)),
                section("RULE", rows(&stats.by_rule)),
            ];
            sections
                .extend((observed.len() > 0).then(|| table(&["OBSERVED RULE", "IF ENFORCED", "IN FACT"], observed)));
            sections.join("\n\n")
        })
    }
}

fn section(title: &str, rows: Vec<Vec<String>>) -> String {
    let counts = ["ASKED", "PENDING", "APPROVED", "REJECTED", "TIMED OUT", "WITHDRAWN", "CLICKS"];
    table(&[&[title][..], &counts, &["OLDEST", "EDITED", "MEDIAN", "P95"]].concat(), rows)
}

fn row(label: &str, aggregate: &Aggregate) -> Vec<String> {
    let Aggregate { requests, pending, rejected, timed_out, withdrawn, clicks, .. } = *aggregate;
    let counts = [requests, pending, aggregate.all_approved(), rejected, timed_out, withdrawn, clicks]
        .map(|count| count.to_string());
    [&[text::shorten(label, 30)][..], &counts, &aggregate.shown()].concat()
}
