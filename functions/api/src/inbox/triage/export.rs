//! The history as a CSV file, under the filters that it is shown with.

use std::time::{Duration, Instant};

use approvals::{
    Refusal,
    csv::{self, CsvRow},
    limits::LARGEST_PAGE,
    listing::ApprovalQuery,
    record::Record,
};
use axum::{
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};

use super::queue::Place;
use crate::{
    inbox::{form::Fields, visit::Visit},
    problem::Result,
    size::Room,
};

/// API Gateway gives up after 29 seconds, and one more page may take 18.
const PATIENCE: Duration = Duration::from_secs(10);

/// A file that ended early would pass for the whole history, so one that does not fit an answer is refused.
pub async fn download(visit: Visit, query: Fields) -> Result<Response> {
    let mut query = ApprovalQuery { limit: Some(LARGEST_PAGE as i32), ..Place::of(&query)?.for_export() };
    let (mut file, room, started) = (csv::header::<Record>(), Room::new(), Instant::now());
    loop {
        let page = visit.workspace().records(&query).await?;
        let lines = Vec::from_iter(page.items.iter().flat_map(|record| csv::line(record.cells())));
        query.cursor = page.next_cursor;
        if !room.take(&String::from_utf8_lossy(&lines)) || (query.cursor.is_some() && started.elapsed() > PATIENCE) {
            let detail = "these requests are over the limit of 5 MB or 10 seconds for a download: narrow the filters, \
                or run `lf audit export --requests --format csv`";
            return Err(Refusal::new(413, "too_large", detail).into());
        }
        file.extend(lines);
        if query.cursor.is_none() {
            break;
        }
    }
    let name = format!("attachment; filename=\"{}-requests.csv\"", visit.here.handle);
    Ok(([(CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()), (CONTENT_DISPOSITION, name)], file).into_response())
}
