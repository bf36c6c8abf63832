//! A text set line by line, as it is or as a diff.

use approvals::Id;
use askama::{Template, filters::HtmlSafe};

use super::{
    difference::{self, Kind, Line, Unchanged},
    shown::Shown,
};

/// A browser lays out a long text in parts of this many lines, each when it comes near the window.
const PART: usize = 50;

#[derive(Template)]
#[template(path = "view/lines.html")]
pub struct Lines {
    /// `text`, `code`, `pair` or `unified`.
    class: &'static str,
    caption: String,
    rows: Vec<Row>,
}

impl HtmlSafe for Lines {}

enum Row {
    /// With true, the text ends in this line's line end, which nothing else would show.
    Line(Kind, Shown, bool),
    LeftOut(usize),
    /// A link past so many unchanged lines, and the place to which it leads.
    Skip(usize, String),
    Landing(String),
}

impl Lines {
    pub fn of(text: &str, is_code: bool) -> Self {
        // Said once, and not on each line.
        let is_from_windows = text.contains('\n') && text.matches('\n').count() == text.matches("\r\n").count();
        let text = if is_from_windows { &text.replace("\r\n", "\n") } else { text };
        let lines = Vec::from_iter(text.split_inclusive('\n').map(|line| Line::new(Kind::Same, line)));
        let (plural, ends) =
            (if lines.len() == 1 { "" } else { "s" }, if is_from_windows { r", ended by \r\n" } else { "" });
        let caption = format!("text, {} line{plural}{ends}", lines.len());
        Self { class: if is_code { "code" } else { "text" }, caption, rows: rows(&lines).collect() }
    }

    pub fn unified(text: &str) -> Option<Self> {
        Some(Self::diff("unified", &difference::unified(text)?, Unchanged::Shown))
    }

    /// That of its heaviest part.
    pub fn weight(&self) -> usize {
        let of_row = |row: &Row| if let Row::Line(_, text, _) = row { text.weight().saturating_sub(1) } else { 0 };
        self.rows.chunks(PART).map(|part| part.iter().map(of_row).sum()).max().unwrap_or_default()
    }

    pub fn between(old: &str, new: &str, unchanged: Unchanged) -> Self {
        Self::diff("pair", &difference::between(old, new), unchanged)
    }

    fn diff(class: &'static str, lines: &[Line], unchanged: Unchanged) -> Self {
        let count = |kind| lines.iter().filter(|line| line.kind == kind).count();
        let caption = match (count(Kind::Removed), count(Kind::Added)) {
            (0, 0) => "the two texts are the same".to_owned(),
            (removed, added) => format!("diff, {removed} removed, {added} added"),
        };
        let (mut all, mut kept, mut done) = (rows(lines), Vec::new(), 0);
        for quiet in difference::quiet_runs(lines) {
            kept.extend(all.by_ref().take(quiet.start - done));
            let run = Vec::from_iter(all.by_ref().take(quiet.len()));
            if unchanged == Unchanged::LeftOut {
                kept.push(Row::LeftOut(run.len()));
            } else if run.len() > 30 {
                let anchor = format!("past-{}", Id::<Row>::random().short());
                kept.push(Row::Skip(run.len(), anchor.clone()));
                kept.extend(run.into_iter().chain([Row::Landing(anchor)]));
            } else {
                kept.extend(run);
            }
            done = quiet.end;
        }
        kept.extend(all);
        Self { class, caption, rows: kept }
    }
}

fn rows<'a>(lines: &'a [Line]) -> impl Iterator<Item = Row> + 'a {
    let last_without = |kind| lines.iter().rposition(|line| line.kind != kind);
    let ends = [last_without(Kind::Added), last_without(Kind::Removed)];
    lines.iter().enumerate().map(move |(at, line)| {
        let bare = line.text.strip_suffix('\n');
        let shown = Shown::line(bare.unwrap_or(line.text), &line.changed);
        Row::Line(line.kind, shown, bare.is_some() && ends.contains(&Some(at)))
    })
}

fn tag(kind: &Kind) -> &'static str {
    match kind {
        Kind::Same => "div",
        Kind::Removed => "del",
        Kind::Added => "ins",
        Kind::Heading => "b",
    }
}
