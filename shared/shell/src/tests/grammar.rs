//! Random lines, of which many sit on the edge of what the reader understands.
//!
//! Their programs are `p`, which succeeds, `q`, which fails, and wrappers. No line has a slash, so none can name a file
//! or a program outside the folder that it is run in.

use fastrand::Rng;

const WORDS: &[&str] = &[
    "a",
    "b",
    "d",
    "-f",
    "--x=y",
    "-fu",
    "1",
    "2",
    "é",
    "a=b",
    "'a b'",
    "\"a b\"",
    "a\\ b",
    "''",
    "\"\"",
    "a'b'\"c\"",
    "\\;",
    "'$v'",
    "\\$v",
    "\"\\$v\\\\\"",
    "\"\\a\"",
    "$'a\\tb'",
    "$'\\x41'",
    "$v",
    "\"$v\"",
    "${v}",
    "${u:-a b}",
    "\"${v%y}\"",
    "$i",
    "\"$i\"",
    "$?",
    "$((1+2))",
    "$HOME",
    "\"$PWD\"",
    "~",
    "'~'",
    "a~",
    "a=~",
    "*",
    "f*",
    "?",
    "[df]",
    "f[0-9]",
    "[",
    "]",
    "{a,b}",
    "a{b,c}d",
    "{}",
    "{a}",
    "{1..2}",
    "{a,'b c'}",
    "a,b",
    "a#b",
    "a\\\nb",
    "\"a\nb\"",
    "$",
    "\"a $ b\"",
    "!",
    "=",
    "==",
    "then",
    "done",
    "}",
    "'#'",
    "'a;q'",
    "\"a|q\"",
    "\"'\"",
    "'\"'",
    "\"`q a`\"",
    "`p`",
];
const REDIRECTS: &[&str] = &[
    ">o", "> o2", ">>o", "2>e", "2>&1", ">&2", "&>o", "&>>o", ">|o", "<f1", "0<f1", "<<<a", "3>o", ">&-", ">'o 3'",
    ">$v", ">\"$v\"", ">o{1,2}", ">&o", ">f[0-9]", "2> e",
];
const WRAPPERS: &[&str] = &[
    "env",
    "env CI=1",
    "env -C d",
    "timeout 9",
    "timeout -s KILL 9",
    "nice",
    "nice -n 1",
    "command",
    "time",
    "time -p",
    "stdbuf -oL",
    "xargs",
    "xargs -n 1",
    "xargs -I X",
    "CI=1",
    "TZ=a",
    "eval",
    "builtin",
    "!",
];
const OTHERS: &[&str] = &[
    "cd d",
    "cd n",
    "cd",
    "cd -",
    "pushd d",
    "command cd d",
    "eval 'cd d'",
    "exit",
    "exit 1",
    "v=z",
    "export CI=1",
    "set -e",
    "read -r v",
    "unset v",
    "[ -f f1 ]",
    "[[ -d d && a == b ]]",
    "[ a > o ]",
    "true",
    ":",
];
const JOINTS: &[&str] =
    &[" && ", " || ", "; ", ";", " | ", "|", " |& ", " & ", "\n", "&&", " &&\n", " \\\n && ", " # q; 'c\n", "\n\n"];
const DOCUMENT_LINES: &[&str] =
    &["q a", "$(q b)", "`q c`", "$v", "\\$(q d)", " E", "\tE", "E1", ")", "'", "\"", "a\\", ""];
/// What a slip of the keyboard puts in.
const NOISE: &[&str] = &[
    " ", "\t", "\n", "\r", "\\", "\\\n", "'", "\"", "`", "$", "(", ")", "{", "}", "[", "]", "#", ";", "&", "|", "<",
    ">", "!", "=", "-", "2", "~", ",", " q ", "é", "\u{a0}", "\u{b}",
];

pub struct Grammar(pub Rng);

impl Grammar {
    pub fn line(&mut self) -> String {
        let mut line = self.script(2);
        // A slip could make a loop endless.
        let slips =
            if line.contains("while") || line.contains("until") { 0 } else { self.0.usize(..6).saturating_sub(2) };
        for _ in 0..slips {
            let at = line.floor_char_boundary(self.0.usize(..=line.len()));
            match self.0.u8(..4) {
                0 if at < line.len() => _ = line.remove(at),
                _ => line.insert_str(at, self.pick(NOISE)),
            }
        }
        line
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.0.usize(..choices.len())]
    }

    fn script(&mut self, depth: u8) -> String {
        let mut script = self.command(depth);
        for _ in 0..self.0.u8(..=depth) {
            script = format!("{script}{}{}", self.pick(JOINTS), self.command(depth));
        }
        script
    }

    fn command(&mut self, depth: u8) -> String {
        let Some(inner) = depth.checked_sub(1) else { return self.simple(0) };
        let command = match self.0.u8(..24) {
            0 => format!("({})", self.script(inner)),
            1 => format!("{{ {}; }}", self.script(inner)),
            2 => format!("if {}; then {}; else {}; fi", self.simple(0), self.script(inner), self.simple(0)),
            3 => format!("for i in {} {}; do {}; done", self.word(0), self.word(0), self.script(inner)),
            4 => format!("{}\ndo {}\ndone", self.pick(&["while q", "until true"]), self.script(inner)),
            5 => format!("bash -c '{}'", self.script(inner).replace('\'', r"'\''")),
            6 => format!(
                "find {} -exec {} {}",
                self.pick(&[".", "d f1"]),
                self.simple(0),
                self.pick(&["{} +", "{} \\;"])
            ),
            7 => format!("find . -type f | {} {}", self.pick(&["xargs", "xargs -I {}"]), self.pick(&["p", "q a {}"])),
            8 | 9 => return self.with_document(),
            10..=13 => return self.pick(OTHERS).to_owned(),
            _ => return self.simple(depth),
        };
        if self.0.u8(..4) == 0 { format!("{command} {}", self.pick(REDIRECTS)) } else { command }
    }

    fn with_document(&mut self) -> String {
        let start = self.pick(&["<<E", "<<'E'", "<< \"E\"", "<<-E", "<<\\E"]);
        let rest = self.pick(&["", "", " a", " >o", " | q b", " && cd d", " || p >o"]);
        let lines = [self.pick(DOCUMENT_LINES), self.pick(DOCUMENT_LINES)].join("\n");
        format!("{} {start}{rest}\n{lines}\nE\n{}", self.simple(0), self.simple(0))
    }

    fn simple(&mut self, depth: u8) -> String {
        let mut words = Vec::new();
        while self.0.u8(..5) == 0 {
            words.push(self.pick(WRAPPERS).to_owned());
        }
        words.push(self.pick(&["p", "q", "p", "q", "'p'", "\\q", "p\"\""]).to_owned());
        for _ in 0..self.0.u8(..3) {
            words.push(self.word(depth));
        }
        if self.0.u8(..3) == 0 {
            words.insert(self.0.usize(..=words.len()), self.pick(REDIRECTS).to_owned());
        }
        words.join(" ")
    }

    fn word(&mut self, depth: u8) -> String {
        match (self.0.u8(..12), depth.checked_sub(1)) {
            (0, Some(inner)) => format!("$({})", self.script(inner)),
            (1, Some(inner)) => format!("\"a $({}\n)\"", self.script(inner)),
            (2, Some(inner)) => format!("<({})", self.script(inner)),
            (3, _) => [self.pick(WORDS), self.pick(WORDS)].concat(),
            _ => self.pick(WORDS).to_owned(),
        }
    }
}
