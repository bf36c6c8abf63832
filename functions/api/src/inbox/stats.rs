use std::cmp::Reverse;

use approvals::stats::{Figures, Stats, Window};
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
    calendar: Vec<(String, Option<&'a Figures>)>,
}

/// Those that took the most clicks, the costliest first.
fn costliest(groups: &[Figures]) -> Vec<&Figures> {
    let mut clicked = Vec::from_iter(groups.iter().filter(|figures| figures.clicks > 0));
    clicked.sort_by_key(|figures| Reverse(figures.clicks));
    clicked.into_iter().take(10).collect()
}

/// Its place and length are percentages of the longest bar.
struct Segment {
    class: &'static str,
    title: String,
    start: f64,
    length: f64,
}

fn busiest(groups: &[Figures]) -> u64 {
    groups.iter().map(|figures| figures.requests).max().unwrap_or_default()
}

fn bar(figures: &Figures, among: &[Figures]) -> Vec<Segment> {
    let counts = [
        figures.all_approved(),
        figures.rejected,
        figures.timed_out + figures.withdrawn,
        figures.pending,
        figures.not_required,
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

    let with_figures = |day: String| {
        let figures = stats.by_day.iter().find(|figures| figures.label() == day);
        (day, figures)
    };
    let calendar = first_day.iter_days().take(days as usize).map(|day| with_figures(day.to_string())).collect();
    render(&AnalyticsPage { visit: &visit, days, stats: &stats, calendar })
}
