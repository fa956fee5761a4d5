//! The little language in which an administrator says who may recover an account.
//!
//! ```text
//! shape  = clause { ", or" clause }
//! clause = all { "or" all }             a bare comma stands for the next "and" or "or"
//! all    = part { "and" part }
//! part   = person ["alone"] | "(" shape ")" | "any" K "of" ["("] person { "," person } [")"]
//! ```

use kith_protocol::{UserId, printable};

/// So that every group can be tried.
const MAX_PEOPLE: usize = 16;
const MAX_WORDS: usize = 512;
const MAX_DEPTH: usize = 8;

/// Some of a shape's people, a bit for each.
pub(super) type Group = usize;

pub(super) struct AccessStructure {
    /// Each with their name as it was written.
    pub(super) people: Vec<(UserId, String)>,
    root: Node,
}

enum Node {
    Person(usize),
    AtLeast(usize, Vec<Node>),
}

impl Node {
    fn admits(&self, group: Group) -> bool {
        match self {
            Self::Person(place) => group >> place & 1 == 1,
            Self::AtLeast(needed, parts) => {
                parts.iter().filter(|part| part.admits(group)).count() >= *needed
            }
        }
    }
}

type Parsed<T> = Result<T, String>;

impl AccessStructure {
    pub(super) fn parse(text: &str, find: &dyn Fn(&str) -> Parsed<UserId>) -> Parsed<Self> {
        let spaced = text.replace(',', " , ").replace('(', " ( ").replace(')', " ) ");
        let words: Vec<_> = spaced.split_whitespace().collect();
        if words.len() > MAX_WORDS {
            return Err(format!("it has over {MAX_WORDS} words. Shorten it."));
        }
        let mut parser = Parser { words: &words, find, people: Vec::new() };
        let root = parser.shape(MAX_DEPTH)?;
        if parser.words.is_empty() {
            Ok(Self { people: parser.people, root })
        } else {
            Err(parser.expected("`and` or `or`"))
        }
    }

    pub(super) fn admits(&self, group: Group) -> bool {
        self.root.admits(group)
    }
}

struct Parser<'a> {
    words: &'a [&'a str],
    find: &'a dyn Fn(&str) -> Parsed<UserId>,
    people: Vec<(UserId, String)>,
}

impl Parser<'_> {
    fn sees(&self, expected: &[&str]) -> bool {
        self.words.len() >= expected.len()
            && self.words.iter().zip(expected).all(|(word, one)| word.eq_ignore_ascii_case(one))
    }

    fn takes(&mut self, expected: &[&str]) -> bool {
        let seen = self.sees(expected);
        self.words = &self.words[if seen { expected.len() } else { 0 }..];
        seen
    }

    fn expected(&self, what: &str) -> String {
        let place = self
            .words
            .first()
            .map_or("at the end".into(), |word| format!("before `{}`", printable(word)));
        format!(
            "expected {what} {place}. Write it like `A and B, or C alone` or `any 2 of A, B, C`."
        )
    }

    /// Parts that are joined by `or` start a new alternative; `and` adds to the last one.
    fn shape(&mut self, depth: usize) -> Parsed<Node> {
        let mut alternatives: Vec<Vec<Node>> = vec![Vec::new()];
        let mut joined_by_or = false;
        loop {
            let mut listed = vec![self.part(depth)?];
            while !self.sees(&[",", "or"]) && !self.sees(&[",", "and"]) && self.takes(&[","]) {
                listed.push(self.part(depth)?);
            }
            let after_comma = self.takes(&[","]);
            let and = self.sees(&["and"]);
            let or = self.sees(&["or"]);
            let in_conjunction =
                !joined_by_or && alternatives.iter().any(|parts| !parts.is_empty());
            // As in `A, B`, or in `A and B, C or D`.
            let is_unclear_list = listed.len() > 1 && !and && (!or || in_conjunction);
            // As in `A or B, and C`.
            let is_unclear_and = and && after_comma && (joined_by_or || alternatives.len() > 1);
            if is_unclear_list || is_unclear_and {
                return Err(
                    "its commas can be read in two ways. Use `and`, `or` and parentheses.".into()
                );
            }
            for (place, part) in listed.into_iter().enumerate() {
                let is_joined_by_and = if place == 0 { !joined_by_or } else { and };
                match alternatives.last_mut() {
                    Some(last) if is_joined_by_and => last.push(part),
                    _ => alternatives.push(vec![part]),
                }
            }
            if !(self.takes(&["and"]) || self.takes(&["or"])) {
                let all = |parts: Vec<Node>| Node::AtLeast(parts.len(), parts);
                return Ok(Node::AtLeast(1, alternatives.into_iter().map(all).collect()));
            }
            joined_by_or = or;
        }
    }

    fn part(&mut self, depth: usize) -> Parsed<Node> {
        if self.takes(&["("]) {
            let inner = self.shape(
                depth.checked_sub(1).ok_or("its parentheses nest too deeply. Flatten it.")?,
            )?;
            return if self.takes(&[")"]) { Ok(inner) } else { Err(self.expected("`)`")) };
        }
        if self.takes(&["any"]) {
            return self.any();
        }
        let person = self.person()?;
        self.takes(&["alone"]);
        Ok(Node::Person(person))
    }

    fn any(&mut self) -> Parsed<Node> {
        let needed = self
            .words
            .first()
            .and_then(|word| word.parse::<usize>().ok())
            .ok_or_else(|| self.expected("a number"))?;
        self.words = &self.words[1..];
        if !self.takes(&["of"]) {
            return Err(self.expected("`of`"));
        }
        let enclosed = self.takes(&["("]);
        let mut listed = vec![self.person()?];
        let mut last = false;
        while !last && !self.sees(&[",", "or"]) {
            last = self.takes(&[",", "and"]) || self.takes(&["and"]);
            if !last && !self.takes(&[","]) {
                break;
            }
            listed.push(self.person()?);
        }
        if enclosed && !self.takes(&[")"]) {
            return Err(self.expected("`)`"));
        }
        let rest = self.words.strip_prefix(&[","]).unwrap_or(self.words);
        if !enclosed && matches!(rest, [or, _] | [or, _, ")", ..] if or.eq_ignore_ascii_case("or"))
        {
            return Err("its last `or` can be read in two ways. Write `any K of (A, B, C)`, or \
                        `…, or D alone`."
                .into());
        }
        let distinct = listed.iter().collect::<std::collections::BTreeSet<_>>().len();
        if distinct < listed.len() || !(1..=distinct).contains(&needed) {
            return Err(format!(
                "`any {needed} of` needs a number from 1, and at least as many people, each named \
                 once."
            ));
        }
        Ok(Node::AtLeast(needed, listed.into_iter().map(Node::Person).collect()))
    }

    fn person(&mut self) -> Parsed<usize> {
        let is_name = |word: &&str| {
            !["(", ")", ",", "and", "or", "any"].contains(&word.to_lowercase().as_str())
        };
        let name =
            self.words.first().copied().filter(is_name).ok_or_else(|| self.expected("an email"))?;
        self.words = &self.words[1..];
        let id = (self.find)(name)?;
        if let Some(place) = self.people.iter().position(|(known, _)| *known == id) {
            return Ok(place);
        }
        if self.people.len() == MAX_PEOPLE {
            return Err(format!("it names over {MAX_PEOPLE} people. Use several templates."));
        }
        self.people.push((id, printable(name)));
        Ok(self.people.len() - 1)
    }
}
