use std::cmp::Reverse;

use approvals::stats::{Aggregate, Stats, Window};
use askama::Template;
use axum::response::Response;
use chrono::{Days, NaiveTime, Utc};

use super::{form::Fields, page::render, view::Shown, visit::Visit};
use crate::problem::Result;

const WINDOWS: [u64; 3] = [7, 30, 90];
/// The class and label of each part of a bar.
const PARTS: [(&str, &str); 5] = [
    ("approved", "Approved"),
    ("rejected", "Rejected"),
    ("timed_out", "Timed out or withdrawn"),
    ("pending", "Pending"),
    ("not_required", "Not gated"),
];

#[derive(Template)]
#[template(path = "stats.html")]
struct AnalyticsPage<'a> {
    visit: &'a Visit,
    days: u64,
    stats: &'a Stats,
    /// Every day of the window, also those without requests.
    calendar: Vec<(String, Option<&'a Aggregate>)>,
}

/// Those that took the most clicks, the costliest first.
fn costliest(groups: &[Aggregate]) -> Vec<&Aggregate> {
    let mut clicked = Vec::from_iter(groups.iter().filter(|aggregate| aggregate.clicks > 0));
    clicked.sort_by_key(|aggregate| Reverse(aggregate.clicks));
    clicked.into_iter().take(10).collect()
}

/// Its place and length are percentages of the longest bar.
struct Segment {
    class: &'static str,
    title: String,
    start: f64,
    length: f64,
}

fn busiest(groups: &[Aggregate]) -> u64 {
    groups.iter().map(|aggregate| aggregate.requests).max().unwrap_or_default()
}

fn bar(aggregate: &Aggregate, among: &[Aggregate]) -> Vec<Segment> {
    let counts = [
        aggregate.all_approved(),
        aggregate.rejected,
        aggregate.timed_out + aggregate.withdrawn,
        aggregate.pending,
        aggregate.not_required,
    ];
    let mut end = 0.0;
    let segment = |((class, label), count): ((&'static str, &str), u64)| {
        let length = 100.0 * count as f64 / busiest(among) as f64;
        end += length;
        Segment { class, title: format!("{label}: {count}"), start: end - length, length }
    };
    PARTS.into_iter().zip(counts).filter(|(_, count)| *count > 0).map(segment).collect()
}

pub async fn show(visit: Visit, query: Fields) -> Result<Response> {
    let wanted = query.get("days").and_then(|days| days.parse().ok());
    let days = wanted.filter(|days| WINDOWS.contains(days)).unwrap_or(30);
    let first_day = Utc::now().date_naive() - Days::new(days - 1);
    let window = Window { since: Some(first_day.and_time(NaiveTime::MIN).and_utc()), until: None };
    let stats = visit.workspace().stats(&window).await?;

    let with_aggregate = |day: String| {
        let aggregate = stats.by_day.iter().find(|aggregate| aggregate.label() == day);
        (day, aggregate)
    };
    let calendar = first_day.iter_days().take(days as usize).map(|day| with_aggregate(day.to_string())).collect();
    render(&AnalyticsPage { visit: &visit, days, stats: &stats, calendar })
}
