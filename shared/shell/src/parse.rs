//! From a line to its syntax.
//!
//! tree-sitter finds where each command starts and ends. Its grammar is made for editors, so it is lenient, and in
//! places it differs from bash: it hangs a redirection on a whole list, ends a here-document at an indented delimiter,
//! and skips text that it takes for white space. So nothing that it says is used unchecked. Every byte of the line must
//! belong to a node that is listed here, to a command that `lex` accepts, or to a gap that bash would skip too.

use std::{
    collections::{BTreeSet, HashMap},
    ops::{ControlFlow, Range},
};

use tree_sitter::{Node, ParseOptions, ParseState, Parser, Tree};

use crate::{
    lex::{Lexer, Nested},
    limit::{Allowance, DEEPEST, PER_BYTE, PER_PARSE, PER_PROGRESS},
    step::Doubt,
    syntax::{Body, Command, List, Pipeline, Redirect, Script, check, excerpt},
    word,
};

/// `depth` is how deep the line itself is nested in another.
pub fn parse(line: &str, allowance: &Allowance, depth: usize) -> Result<Script, Doubt> {
    if word::has_marks(line) {
        return Err(Doubt::Syntax);
    }
    let tree = tree_of(line, allowance)?;
    let (substitutions, document_ends) = landmarks(&tree);
    let source = Source { line, allowance, substitutions, document_ends };
    source.script(&children(tree.root_node()), 0..line.len(), depth)
}

/// The parser's time and memory grow with the square of some lines, above all while it recovers from an error. So it
/// pays for each operation and for each byte that it reads, and stops at the first error.
fn tree_of(line: &str, allowance: &Allowance) -> Result<Tree, Doubt> {
    const CHUNK: usize = 64;
    allowance.spend(PER_PARSE + line.len() * PER_BYTE)?;
    // The grammar's scanner hands characters to C's `isdigit`, which reads out of bounds past ASCII. To bash, each such
    // character is a plain part of a word, and so is `%`.
    let ascii = Vec::from_iter(line.bytes().map(|byte| if byte.is_ascii() { byte } else { b'%' }));
    let mut read = |start: usize, _| match allowance.spend(CHUNK * PER_BYTE) {
        Ok(()) => &ascii[start.min(ascii.len())..(start + CHUNK).min(ascii.len())],
        Err(_) => &[],
    };
    let mut report = |state: &ParseState| match allowance.spend(PER_PROGRESS) {
        Ok(()) if !state.has_error() => ControlFlow::Continue(()),
        _ => ControlFlow::Break(()),
    };
    let mut parser = Parser::new();
    parser.set_language(&tree_sitter_bash::LANGUAGE.into()).map_err(|_| Doubt::Syntax)?;
    let tree = parser.parse_with_options(&mut read, None, Some(ParseOptions::new().progress_callback(&mut report)));
    // If the allowance ran out, the tree is of a line that was cut short.
    allowance.spend(1)?;
    tree.filter(|tree| !tree.root_node().has_error()).ok_or(Doubt::Syntax)
}

/// Each `$(…)`, `<(…)` and `>(…)` by the place just after its opening parenthesis, and the end of each here-document.
fn landmarks(tree: &Tree) -> (HashMap<usize, Node<'_>>, BTreeSet<usize>) {
    let (mut substitutions, mut document_ends, mut pending) = (HashMap::new(), BTreeSet::new(), vec![tree.root_node()]);
    while let Some(node) = pending.pop() {
        let children = children(node);
        match (node.kind(), children.first()) {
            ("command_substitution" | "process_substitution", Some(it)) => {
                _ = substitutions.insert(it.end_byte(), node)
            }
            ("heredoc_end", _) => _ = document_ends.insert(node.end_byte()),
            _ => {}
        }
        pending.extend(children);
    }
    (substitutions, document_ends)
}

fn children(node: Node) -> Vec<Node> {
    node.children(&mut node.walk()).collect()
}

struct Source<'a> {
    line: &'a str,
    allowance: &'a Allowance,
    substitutions: HashMap<usize, Node<'a>>,
    document_ends: BTreeSet<usize>,
}

/// A script as a flat sequence, which leaves no trace of how the grammar grouped it.
enum Token<'a> {
    /// A part of a simple command, or a redirection.
    Text,
    Operator(&'static str),
    Compound(Node<'a>),
    Comment,
    /// The lines of a here-document, with its closing delimiter.
    Document,
}

fn flatten<'a>(nodes: &[Node<'a>]) -> Vec<(Token<'a>, Range<usize>)> {
    const OPERATORS: [&str; 7] = ["&&", "||", "|", "|&", ";", "&", "!"];
    let mut tokens = Vec::new();
    let mut pending = Vec::from_iter(nodes.iter().rev().map(|node| (*node, false)));
    while let Some((node, is_beside_a_document)) = pending.pop() {
        let token = match node.kind() {
            kind @ ("list" | "pipeline" | "negated_command" | "redirected_statement" | "heredoc_redirect") => {
                pending.extend(children(node).into_iter().rev().map(|child| (child, kind == "heredoc_redirect")));
                continue;
            }
            "heredoc_body" => continue,
            "heredoc_end" => Token::Document,
            "comment" => Token::Comment,
            "command"
            | "test_command"
            | "declaration_command"
            | "unset_command"
            | "variable_assignment"
            | "variable_assignments"
            | "file_redirect"
            | "herestring_redirect" => Token::Text,
            kind if let Some(operator) = OPERATORS.into_iter().find(|it| *it == kind) => Token::Operator(operator),
            "subshell" | "compound_statement" | "if_statement" | "while_statement" | "for_statement" => {
                Token::Compound(node)
            }
            _ if is_beside_a_document => Token::Text,
            _ => Token::Compound(node),
        };
        tokens.push((token, node.byte_range()));
    }
    tokens
}

/// A script as it is being put together.
#[derive(Default)]
struct Builder {
    script: Script,
    list: List,
    pipeline: Pipeline,
    /// Whether a command came last, and not an operator.
    is_after_command: bool,
}

impl Builder {
    fn command(&mut self, command: Command) -> Result<(), Doubt> {
        check(!self.is_after_command)?;
        self.pipeline.commands.push(command);
        self.is_after_command = true;
        Ok(())
    }

    fn operator(&mut self, operator: &str) -> Result<(), Doubt> {
        if operator == "!" {
            check(self.pipeline.commands.is_empty())?;
            self.pipeline.is_negated ^= true;
            return Ok(());
        }
        check(std::mem::take(&mut self.is_after_command))?;
        self.pipeline.has_errors |= operator == "|&";
        if !matches!(operator, "|" | "|&") {
            self.list.pipelines.push(std::mem::take(&mut self.pipeline));
            self.pipeline.is_fallback = operator == "||";
        }
        if matches!(operator, ";" | "&") {
            self.list.is_in_background = operator == "&";
            self.script.push(std::mem::take(&mut self.list));
        }
        Ok(())
    }

    /// After an operator, the list goes on in the next line.
    fn end_of_line(&mut self) -> Result<(), Doubt> {
        check(self.is_after_command || !self.pipeline.is_negated || !self.pipeline.commands.is_empty())?;
        if self.is_after_command { self.operator(";") } else { Ok(()) }
    }

    fn finish(mut self) -> Result<Script, Doubt> {
        self.end_of_line()?;
        check(self.list.pipelines.is_empty() && self.pipeline.commands.is_empty())?;
        Ok(self.script)
    }
}

impl Nested for Source<'_> {
    fn substitution(&self, start: usize, depth: usize) -> Result<(Script, usize), Doubt> {
        let node = *self.substitutions.get(&start).ok_or(Doubt::Syntax)?;
        // bash finds the end of `<((` by counting parentheses. And after a here-document inside a substitution, version
        // 5.2 loses a `;`, which joins two commands into one.
        let after_a_document = self.document_ends.range(start..node.end_byte()).next().map(|end| *end..node.end_byte());
        check(
            !self.line[start..].starts_with('(') && after_a_document.is_none_or(|it| self.line[it].trim_start() == ")"),
        )?;
        Ok((self.enclosed(node, ")", depth)?, node.end_byte()))
    }

    fn line(&self, line: &str, depth: usize) -> Result<Script, Doubt> {
        parse(line, self.allowance, depth + 1)
    }
}

impl<'a> Source<'a> {
    fn lexer(&self, range: Range<usize>, depth: usize) -> Lexer<'_> {
        Lexer { line: self.line, allowance: self.allowance, nested: self, range, depth, pieces: Vec::new() }
    }

    /// The script that these nodes make, which must fill `range`.
    fn script(&self, nodes: &[Node<'a>], range: Range<usize>, depth: usize) -> Result<Script, Doubt> {
        if depth > DEEPEST {
            return Err(Doubt::TooLarge);
        }
        let (mut builder, mut at) = (Builder::default(), range.start);
        // The here-document that starts after the current line, and that a command in this line has read already.
        let mut document: Option<Range<usize>> = None;
        let mut tokens = flatten(nodes).into_iter().peekable();
        while let Some((token, mut span)) = tokens.next() {
            if let Token::Document = token {
                let lines = document.take().filter(|lines| lines.end == span.end).ok_or(Doubt::Syntax)?;
                check(self.gap(at..lines.start)?.matches('\n').count() == 1 && builder.is_after_command)?;
                builder.end_of_line()?;
                at = lines.end;
                continue;
            } else if self.gap(at..span.start)?.contains('\n') {
                check(document.is_none())?;
                builder.end_of_line()?;
            }
            match token {
                Token::Operator(operator) => {
                    check(operator != "!" || self.line[span.end..].starts_with([' ', '\t']))?;
                    builder.operator(operator)?;
                }
                Token::Comment => check(
                    (span.start == 0 || self.line[..span.start].ends_with([' ', '\t', '\n', ';']))
                        && span.end == self.line[span.start..].find('\n').map_or(self.line.len(), |it| span.start + it),
                )?,
                _ => {
                    let head = span.end;
                    // The gaps are read as a part of the command, since the grammar drops the `-` of `a - <<E`.
                    let goes_on = |end, (next, span): &(Token, Range<usize>)| {
                        let gap = self.line.get(end..span.start);
                        matches!(next, Token::Text) && gap.is_some_and(|gap| !gap.replace("\\\n", "").contains('\n'))
                    };
                    while let Some((_, more)) = tokens.next_if(|next| goes_on(span.end, next)) {
                        span.end = more.end;
                    }
                    let compound = if let Token::Compound(node) = token { Some(node) } else { None };
                    let words = if compound.is_some() { head..span.end } else { span.clone() };
                    let (body, redirects) = self.command(compound, words, &mut document, depth)?;
                    builder.command(Command { text: excerpt(&self.line[span.clone()]), body, redirects })?;
                }
            }
            check(document.as_ref().is_none_or(|lines| span.end < lines.start))?;
            at = span.end;
        }
        self.gap(at..range.end)?;
        check(document.is_none())?;
        builder.finish()
    }

    /// `words` is all of a simple command, or the redirections after a compound one.
    fn command(
        &self,
        compound: Option<Node<'a>>,
        words: Range<usize>,
        document: &mut Option<Range<usize>>,
        depth: usize,
    ) -> Result<(Body, Vec<Redirect>), Doubt> {
        let (words, redirects) = self.lexer(words, depth).command(document)?;
        let Some(node) = compound else { return Ok((Body::Simple(words), redirects)) };
        check(words.is_empty())?;
        Ok((self.compound(node, depth)?, redirects))
    }

    /// What stands between two tokens, without the line ends that a backslash takes away.
    fn gap(&self, range: Range<usize>) -> Result<String, Doubt> {
        let mut gap = self.line.get(range).ok_or(Doubt::Syntax)?.to_owned();
        // With no space on either side, such a line end would join the tokens around it into one.
        for continuation in [" \\\n", "\\\n ", "\t\\\n", "\\\n\t"] {
            gap = gap.replace(continuation, " ");
        }
        check(gap.chars().all(|character| " \t\n".contains(character)))?;
        Ok(gap)
    }

    fn compound(&self, node: Node<'a>, depth: usize) -> Result<Body, Doubt> {
        let text = &self.line[node.byte_range()];
        Ok(match node.kind() {
            _ if text.starts_with("((") => Body::Unclear(Doubt::Syntax),
            "subshell" => Body::Subshell(self.enclosed(node, ")", depth)?),
            "compound_statement" => Body::Group(self.enclosed(node, "}", depth)?),
            "if_statement" => Body::Branches(self.sections(&clauses(node), depth)?),
            "while_statement" => Body::Loop(self.sections(&clauses(node), depth)?),
            "for_statement" if text.starts_with("for") => self.for_loop(&clauses(node), depth)?,
            _ => Body::Unclear(Doubt::Syntax),
        })
    }

    fn enclosed(&self, node: Node<'a>, closing: &str, depth: usize) -> Result<Script, Doubt> {
        let nodes = children(node);
        let [first, inside @ .., last] = &nodes[..] else { return Err(Doubt::Syntax) };
        check(last.kind() == closing)?;
        if closing == "}" {
            return self.sections(&nodes, depth)?.pop().ok_or(Doubt::Syntax);
        }
        self.script(inside, first.end_byte()..last.start_byte(), depth + 1)
    }

    /// The scripts between keywords, such as `if`, `then` and `fi`. The first and the last node are keywords.
    fn sections(&self, nodes: &[Node<'a>], depth: usize) -> Result<Vec<Script>, Doubt> {
        const KEYWORDS: [&str; 11] = ["if", "then", "elif", "else", "fi", "while", "until", "do", "done", "{", "}"];
        let keywords = Vec::from_iter((0..nodes.len()).filter(|place| KEYWORDS.contains(&nodes[*place].kind())));
        check(keywords.first() == Some(&0) && keywords.last() == Some(&(nodes.len() - 1)))?;
        let section = |pair: &[usize]| {
            let (before, after) = (nodes[pair[0]], nodes[pair[1]]);
            let range = before.end_byte()..after.start_byte();
            let text = &self.line[range.clone()];
            // Anywhere but at the start of a command, and as a whole word, a keyword is a plain word to bash.
            check(
                text.starts_with([' ', '\t', '\n']) && text.trim_end_matches([' ', '\t']).ends_with([';', '&', '\n']),
            )?;
            check(!text.trim_end_matches([' ', '\t', ';', '&', '\n']).ends_with('\\'))?;
            check(self.line[after.end_byte()..].chars().next().is_none_or(|next| " \t\n;&|<>)".contains(next)))?;
            self.script(&nodes[pair[0] + 1..pair[1]], range, depth + 1)
        };
        keywords.windows(2).map(section).collect()
    }

    fn for_loop(&self, nodes: &[Node<'a>], depth: usize) -> Result<Body, Doubt> {
        let start = nodes.iter().position(|node| node.kind() == "do").ok_or(Doubt::Syntax)?;
        let head = self.line[nodes[0].start_byte()..nodes[start].start_byte()].trim_end_matches([' ', '\t']);
        let head = head.strip_suffix([';', '\n']).ok_or(Doubt::Syntax)?;
        let range = nodes[0].start_byte()..nodes[0].start_byte() + head.len();
        let (mut words, redirects) = self.lexer(range, depth).command(&mut None)?;
        check(redirects.is_empty() && words.len() >= 3 && words[0].text == "for" && words[2].text == "in")?;
        let values = words.split_off(3);
        let body = self.sections(&nodes[start..], depth)?.pop().ok_or(Doubt::Syntax)?;
        Ok(Body::For { variable: words.swap_remove(1).text, values, body })
    }
}

/// The children of an `if` or a loop, with those of its clauses in their place.
fn clauses(node: Node) -> Vec<Node> {
    let opened = |child: Node<'_>| matches!(child.kind(), "elif_clause" | "else_clause" | "do_group");
    children(node).into_iter().flat_map(|child| if opened(child) { children(child) } else { vec![child] }).collect()
}
