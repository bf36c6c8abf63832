//! The agents' own tools that have a common kind. No two agents use one name for different things.

pub const SHELL: &str = "shell";
pub const READ_FILE: &str = "read_file";
pub const WRITE_FILE: &str = "write_file";
pub const FETCH: &str = "fetch";

/// The keys under which a file tool is given a file or a folder.
pub const PATH_KEYS: [&str; 8] =
    ["file_path", "path", "notebook_path", "dir_path", "absolute_path", "filePath", "target_file", "target_directory"];

pub enum Tool {
    /// It runs `command`, in the folder that one of these keys names.
    Shell {
        folder_keys: &'static [&'static str],
    },
    /// It opens the file that it is given.
    File {
        kind: &'static str,
        verb: &'static str,
    },
    /// It reads below the folder that it is given, or else below the working directory. These keys hold patterns for
    /// the files there, which may also lead out of it.
    Folder {
        verb: &'static str,
        pattern_keys: &'static [&'static str],
    },
    /// Codex's, whose `command` is a patch.
    Patch,
    Fetch,
}

pub fn named(name: &str) -> Option<Tool> {
    Some(match name {
        "Bash" | "Monitor" => Tool::Shell { folder_keys: &[] },
        "run_shell_command" => Tool::Shell { folder_keys: &["dir_path", "directory"] },
        "Shell" => Tool::Shell { folder_keys: &["cwd", "working_directory"] },
        "Read" | "NotebookRead" | "LSP" | "view_image" | "read_file" => Tool::File { kind: READ_FILE, verb: "Read" },
        "Write" | "write_file" => Tool::File { kind: WRITE_FILE, verb: "Write" },
        "Edit" | "MultiEdit" | "NotebookEdit" | "replace" => Tool::File { kind: WRITE_FILE, verb: "Edit" },
        "Delete" => Tool::File { kind: WRITE_FILE, verb: "Delete" },
        "LS" | "list_dir" | "list_directory" => Tool::Folder { verb: "List", pattern_keys: &[] },
        "Glob" | "glob" => Tool::Folder { verb: "List", pattern_keys: &["pattern", "glob_pattern"] },
        "Grep" | "grep_files" | "grep_search" | "search_file_content" => {
            Tool::Folder { verb: "Search", pattern_keys: &["glob", "include", "include_pattern"] }
        }
        "read_many_files" => Tool::Folder { verb: "Read", pattern_keys: &["include", "paths"] },
        "apply_patch" => Tool::Patch,
        "WebFetch" | "web_fetch" => Tool::Fetch,
        _ => return None,
    })
}

pub fn is_a_shell(name: &str) -> bool {
    matches!(named(name), Some(Tool::Shell { .. }))
}

/// Whether the tool's `description` is only the model's account of the call.
pub fn describes_itself(name: &str) -> bool {
    is_a_shell(name) || matches!(name, "Agent" | "Task")
}
