//! The files that one of Codex's patches touches.
//!
//! It does not check that a patch is valid. It takes every line that Codex could read as a header for one, so it may
//! find a file too many, and never one too few. Guarded by `no_file_of_a_random_patch_is_missed` and
//! `test_the_paths_of_a_patch_are_all_that_codex_touches`.

const HEADERS: [(&str, &str); 4] = [
    ("*** Add File:", "Add"),
    ("*** Update File:", "Edit"),
    ("*** Delete File:", "Delete"),
    ("*** Move to:", "Move it to"),
];
const MARKERS: [&str; 3] = ["*** Begin Patch", "*** End Patch", "*** End of File"];

#[derive(Default)]
pub struct Patch<'a> {
    /// What is done, and to which file.
    pub changes: Vec<(&'static str, &'a str)>,
    /// It has a line that looks like a header and is none of the known ones, so it could touch anything.
    pub has_unknown_header: bool,
}

pub fn read(text: &str) -> Patch<'_> {
    let mut patch = Patch::default();
    for line in text.split('\n') {
        let trimmed = line.trim();
        match HEADERS.iter().find_map(|(header, verb)| Some((*verb, trimmed.strip_prefix(header)?))) {
            Some((verb, rest)) => {
                // Codex takes all that follows one space for the name, so more spaces may be part of it.
                let (exact, bare) = (rest.strip_prefix(' ').unwrap_or(rest), rest.trim_start());
                patch.changes.push((verb, exact));
                patch.changes.extend((bare != exact).then_some((verb, bare)));
            }
            None => patch.has_unknown_header |= line.starts_with("***") && !MARKERS.contains(&trimmed),
        }
    }
    patch
}

/// The patch in a shell line that does nothing but give it to `apply_patch`, in a here-document that expands nothing.
pub fn in_a_shell_line(line: &str) -> Option<&str> {
    let (first, rest) = line.trim_matches([' ', '\n']).split_once('\n')?;
    let quoted = first.strip_prefix("apply_patch ")?.trim_start_matches(' ').strip_prefix("<<")?.trim_matches(' ');
    let delimiter = ['\'', '"'].into_iter().find_map(|quote| quoted.strip_prefix(quote)?.strip_suffix(quote))?;
    let (patch, last) = rest.rsplit_once('\n')?;
    let is_a_word = !delimiter.is_empty() && delimiter.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    // Whatever followed an earlier end of the here-document would be run.
    let ends_early = patch.split('\n').any(|line| line.trim() == delimiter) || patch.contains('\0');
    (is_a_word && last == delimiter && !ends_early).then_some(patch)
}
