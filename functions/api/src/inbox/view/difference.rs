//! What differs between two texts: which lines, and which words in them.

use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};
use unicode_segmentation::UnicodeSegmentation;

/// Past this many words from its first difference to its last, or this many differences, a change is shown by its
/// lines alone.
const MOST_WORDS: usize = 4000;
const MOST_MARKS: usize = 200;
/// How many unchanged lines stand on each side of a change.
const NEAR: usize = 3;

/// What becomes of a long run of unchanged lines.
#[derive(Clone, Copy, PartialEq)]
pub enum Unchanged {
    /// For an agent's pair of texts. It could have made up the old one, so that the new one would not be read.
    Shown,
    LeftOut,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Same,
    Removed,
    Added,
    /// A line of a unified diff that names a file or a place in it.
    Heading,
}

pub struct Line<'a> {
    pub kind: Kind,
    /// With its line end, if it has one.
    pub text: &'a str,
    pub changed: Vec<Range<usize>>,
}

impl<'a> Line<'a> {
    pub fn new(kind: Kind, text: &'a str) -> Self {
        Self { kind, text, changed: Vec::new() }
    }
}

/// The lines of both texts, in the order of a unified diff.
pub fn between<'a>(old: &'a str, new: &'a str) -> Vec<Line<'a>> {
    let [old, new] = [old, new].map(|text| Vec::from_iter(text.split_inclusive('\n')));
    let (mut lines, mut done) = (Vec::new(), 0);
    let mut add = |kind, texts: &[&'a str]| lines.extend(texts.iter().map(|text| Line::new(kind, text)));
    for (removed, added) in hunks(&old, &new) {
        add(Kind::Same, &old[done..removed.start]);
        done = removed.end;
        add(Kind::Removed, &old[removed]);
        add(Kind::Added, &new[added]);
    }
    add(Kind::Same, &old[done..]);
    mark_words(&mut lines, 0);
    lines
}

/// The lines of a unified diff, each with its sign. Nothing unless all of the text is one.
pub fn unified(text: &str) -> Option<Vec<Line<'_>>> {
    const HEADINGS: [&str; 13] = [
        "diff ",
        "index ",
        "Index: ",
        "====",
        "--- ",
        "+++ ",
        "new file mode ",
        "deleted file mode ",
        "old mode ",
        "new mode ",
        "similarity index ",
        "rename ",
        "\\ ",
    ];
    let texts = Vec::from_iter(text.split_inclusive('\n'));
    let names_files = |at: usize| {
        ["--- ", "+++ ", "@@ -"]
            .iter()
            .zip(at..)
            .all(|(start, at)| texts.get(at).is_some_and(|it| it.starts_with(start)))
    };
    let (mut lines, mut in_hunk) = (Vec::new(), false);
    for (at, text) in texts.iter().enumerate() {
        in_hunk &= !names_files(at) && !text.starts_with("diff ");
        let kind = match text.as_bytes()[0] {
            b'-' if in_hunk => Kind::Removed,
            b'+' if in_hunk => Kind::Added,
            b' ' | b'\n' if in_hunk => Kind::Same,
            b'@' if text.starts_with("@@ -") => Kind::Heading,
            _ => HEADINGS.iter().any(|start| text.starts_with(start)).then_some(Kind::Heading)?,
        };
        in_hunk |= text.starts_with("@@ -");
        lines.push(Line::new(kind, text));
    }
    mark_words(&mut lines, 1);
    lines.iter().any(Line::is_change).then_some(lines)
}

impl Line<'_> {
    pub fn is_change(&self) -> bool {
        matches!(self.kind, Kind::Removed | Kind::Added)
    }
}

/// The runs of unchanged lines that are long, and far from any change.
pub fn quiet_runs(lines: &[Line]) -> Vec<Range<usize>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    for run in lines.chunk_by(|one, next| one.is_change() == next.is_change()) {
        let end = start + run.len();
        let quiet =
            if start == 0 { 0 } else { start + NEAR }..if end == lines.len() { end } else { end.saturating_sub(NEAR) };
        if !run[0].is_change() && run.len() < lines.len() && quiet.len() > 2 * NEAR {
            runs.push(quiet);
        }
        start = end;
    }
    runs
}

/// Myers's algorithm, with the shortcuts that bound its time. They can make a diff longer, and never wrong.
fn hunks(old: &[&str], new: &[&str]) -> Vec<(Range<usize>, Range<usize>)> {
    let mut input = InternedInput::default();
    input.update_before(old.iter().copied());
    input.update_after(new.iter().copied());
    let mut diff = Diff::compute(Algorithm::Myers, &input);
    diff.postprocess_no_heuristic(&input);
    let wide = |range: Range<u32>| range.start as usize..range.end as usize;
    diff.hunks().map(|hunk| (wide(hunk.before), wide(hunk.after))).collect()
}

/// Compares each run of removed lines with the added ones that follow it. `sign` bytes of each line are not its own.
fn mark_words(lines: &mut [Line], sign: usize) {
    for change in
        lines.chunk_by_mut(|one, next| one.kind == next.kind || (one.kind, next.kind) == (Kind::Removed, Kind::Added))
    {
        let (removed, added) = change.split_at_mut(change.iter().take_while(|line| line.kind == Kind::Removed).count());
        if removed.is_empty() || added.is_empty() {
            continue;
        }
        let (old, new) = (words(removed, sign), words(added, sign));
        let is_same = |(old, new): &(&Word, &Word)| old.text == new.text;
        let start = old.iter().zip(&new).take_while(is_same).count();
        let end = old[start..].iter().rev().zip(new[start..].iter().rev()).take_while(is_same).count();
        let (old, new) = (&old[start..old.len() - end], &new[start..new.len() - end]);
        if old.len() + new.len() > MOST_WORDS {
            continue;
        }
        let [old_texts, new_texts] = [old, new].map(|words| Vec::from_iter(words.iter().map(|word| word.text)));
        for (gone, come) in
            Some(hunks(&old_texts, &new_texts)).filter(|all| all.len() <= MOST_MARKS).unwrap_or_default()
        {
            old[gone].iter().for_each(|word| word.mark(removed));
            new[come].iter().for_each(|word| word.mark(added));
        }
    }
}

struct Word<'a> {
    line: usize,
    at: usize,
    text: &'a str,
}

impl Word<'_> {
    /// One space between two marked words is marked with them.
    fn mark(&self, lines: &mut [Line]) {
        let Line { text, changed, .. } = &mut lines[self.line];
        let joined = changed.pop_if(|last| matches!(&text[last.end..self.at], "" | " "));
        changed.push(joined.map_or(self.at, |last| last.start)..self.at + self.text.len());
    }
}

fn words<'a>(lines: &[Line<'a>], sign: usize) -> Vec<Word<'a>> {
    let of_line = |(line, whole): (usize, &Line<'a>)| {
        whole.text[sign..].split_word_bound_indices().map(move |(at, text)| Word { line, at: sign + at, text })
    };
    lines.iter().enumerate().flat_map(of_line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn marked(lines: &[Line]) -> Vec<String> {
        lines.iter().flat_map(|line| line.changed.iter().map(|range| line.text[range.clone()].to_owned())).collect()
    }

    #[test]
    fn both_texts_can_be_read_back_from_any_diff() {
        let mut chance = fastrand::Rng::with_seed(16);
        for _ in 0..2000 {
            let [old, new] = [(); 2].map(|()| -> String {
                (0..chance.usize(..30)).map(|_| ["a", "b ", "\n", "\n", "é", "\r\n", "👩‍💻"][chance.usize(..7)]).collect()
            });
            let lines = between(&old, &new);
            let without =
                |kind| lines.iter().filter(|line| line.kind != kind).map(|line| line.text).collect::<String>();
            assert_eq!((without(Kind::Added), without(Kind::Removed)), (old.clone(), new.clone()));
            assert!(quiet_runs(&lines).into_iter().flatten().all(|at| !lines[at].is_change()));
        }
    }

    #[test]
    fn only_the_words_that_changed_are_marked() {
        assert_eq!(marked(&between("keep\nretry 3 times\n", "keep\nretry 30 or more times\n")), ["3", "30 or more"]);
        assert_eq!(marked(&unified("@@ -1 +1 @@\n-rate = 5\n+rate = 7\n").unwrap()), ["5", "7"]);
    }

    #[test]
    fn a_removed_sql_comment_is_not_taken_for_a_heading() {
        let lines = unified("--- a\n+++ b\n@@ -1 +1 @@\n--- note\n+++ x\n").unwrap();
        assert_eq!(Vec::from_iter(lines.iter().map(Line::is_change)), [false, false, false, true, true]);
    }

    #[test]
    fn a_text_with_one_line_that_no_diff_has_is_not_a_diff() {
        assert!(unified("@@ -1 +1 @@\n-a\n+b\nrm -rf /\n").is_none());
        assert!(unified("- a list\n- of things\n").is_none());
    }
}
