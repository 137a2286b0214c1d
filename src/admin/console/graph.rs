//! Lays out a partner's data graph: groups of data, the attributes in them, and the rules that apply to each.

use std::collections::BTreeMap;

use super::text;
use crate::analysis::Pair;
use crate::federation::Partner;
use crate::input::abridge;
use crate::policy::{Effect, Rule};
use crate::sweep::PartnerReport;

const MAX_TERMS: usize = 40;
const MAX_RULES: usize = 16;
const MAX_GROUP_COLUMNS: usize = 2;
const WIDTH: f64 = 1000.0;
const GROUP_WIDTH: f64 = 112.0;
const TERM_WIDTH: f64 = 210.0;
const GAP: f64 = 36.0;
const LINE: f64 = 17.0;
/// The width of an average letter.
const LETTER: f64 = 6.1;

#[derive(Default)]
pub(super) struct Graph {
    pub height: f64,
    pub nodes: Vec<Node>,
    /// SVG paths.
    pub edges: Vec<String>,
    pub is_abridged: bool,
}

#[derive(Clone)]
pub(super) struct Node {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub style: String,
    /// The first is its name.
    pub lines: Vec<String>,
}

/// A rule of one side, and the rows of the attributes that it applies to.
struct Applied<'p> {
    side: &'static str,
    rule: &'p Rule,
    rows: Vec<usize>,
}

impl Graph {
    pub(super) fn new(partner: &Partner, pair: &Pair, report: &PartnerReport) -> Self {
        let data = &pair.vocabulary.data;
        // The nearest groups above a term, the outermost first. Of several parents, the first stands for all.
        let groups_of = |term: &str| {
            let parent = |term: &str| data.get(term)?.parents.first().map(String::as_str);
            let mut groups: Vec<_> = std::iter::successors(parent(term), |it| parent(it))
                .take(MAX_GROUP_COLUMNS)
                .collect();
            groups.reverse();
            groups
        };
        let mut terms: Vec<_> = report
            .data
            .iter()
            .take(MAX_TERMS)
            .map(|(term, cell)| (groups_of(term), &**term, cell))
            .collect();
        terms.sort_by(|a, b| a.0.cmp(&b.0));
        let mut rules = applied(partner, pair, terms.iter().map(|it| it.1));
        let mut graph = Self {
            is_abridged: report.data.len() > MAX_TERMS || rules.len() > MAX_RULES,
            ..Self::default()
        };
        rules.truncate(MAX_RULES);

        let term_x =
            terms.iter().map(|it| it.0.len()).max().unwrap_or(0) as f64 * (GROUP_WIDTH + GAP) + 1.0;
        let rule_x = term_x + TERM_WIDTH + 2.5 * GAP;
        let mut boxes: Vec<_> = rules.iter().map(|it| it.node(rule_x)).collect();
        let needed: f64 = boxes.iter().map(|it| it.height() + 10.0).sum();
        graph.height = needed.max(terms.len() as f64 * 38.0);
        let mut top = (graph.height - needed) / 2.0 + 5.0;
        for node in &mut boxes {
            (node.y, top) = (top, top + node.height() + 10.0);
        }
        let pitch = graph.height / terms.len() as f64;
        let mut level = Vec::new();
        for (row, (groups, term, cell)) in terms.iter().enumerate() {
            let node = Node::single(
                term_x,
                (row as f64 + 0.5) * pitch,
                TERM_WIDTH,
                term,
                cell.verdict.to_string(),
            );
            for (_, rule) in rules.iter().zip(&boxes).filter(|(it, _)| it.rows.contains(&row)) {
                graph.connect(&node, rule);
            }
            level.push((groups.as_slice(), node));
        }
        graph.nodes = boxes;
        graph.add_groups(level);
        graph
    }

    /// Adds a column of nodes, each with the groups above it, and then the columns of those groups.
    fn add_groups(&mut self, mut level: Vec<(&[&str], Node)>) {
        while let Some(depth @ 1..) = level.iter().map(|(groups, _)| groups.len()).max() {
            let mut members = BTreeMap::<_, Vec<_>>::new();
            for (groups, node) in level.extract_if(.., |(groups, _)| groups.len() == depth) {
                members.entry(groups).or_default().push(node);
            }
            for (groups, members) in members {
                let middle = members.iter().map(Node::middle).sum::<f64>() / members.len() as f64;
                let x = (depth - 1) as f64 * (GROUP_WIDTH + GAP) + 1.0;
                let group =
                    Node::single(x, middle, GROUP_WIDTH, groups[depth - 1], "group".to_owned());
                members.iter().for_each(|member| self.connect(&group, member));
                self.nodes.extend(members);
                level.push((&groups[..depth - 1], group));
            }
        }
        self.nodes.extend(level.into_iter().map(|(_, node)| node));
    }

    fn connect(&mut self, from: &Node, to: &Node) {
        let (x, start, end) = (from.x + from.width, from.middle(), to.middle());
        let bend = f64::midpoint(x, to.x);
        self.edges
            .push(format!("M{x} {start:.1}C{bend} {start:.1} {bend} {end:.1} {} {end:.1}", to.x));
    }
}

impl Node {
    fn single(x: f64, middle: f64, width: f64, name: &str, style: String) -> Self {
        Self { x, y: middle - (LINE + 11.0) / 2.0, width, style, lines: vec![name.to_owned()] }
    }

    pub(super) fn height(&self) -> f64 {
        self.lines.len() as f64 * LINE + 11.0
    }

    /// Each line, cut to fit, with its baseline.
    pub(super) fn texts(&self) -> impl Iterator<Item = (f64, String)> {
        let room = ((self.width - 18.0) / LETTER) as usize;
        self.lines
            .iter()
            .enumerate()
            .map(move |(row, line)| (self.y + 1.0 + (row + 1) as f64 * LINE, abridge(line, room)))
    }

    fn middle(&self) -> f64 {
        self.y + self.height() / 2.0
    }
}

impl Applied<'_> {
    fn node(&self, x: f64) -> Node {
        let Self { side, rule, .. } = self;
        let width = WIDTH - x - 1.0;
        let sentences = text::rule(rule, &rule.when);
        let wrapped = sentences.iter().flat_map(|it| {
            textwrap::wrap(it, ((width - 18.0) / LETTER) as usize).into_iter().take(3)
        });
        let verb = if rule.effect == Effect::Allow { "allows" } else { "denies" };
        let lines = [format!("{side} {verb}: {}", rule.id)]
            .into_iter()
            .chain(wrapped.map(String::from))
            .collect();
        Node {
            x,
            y: 0.0,
            width,
            style: if *side == "Home" { "rule info" } else { "rule" }.to_owned(),
            lines,
        }
    }
}

/// In the order of the attributes, which keeps crossings few.
fn applied<'p, 't>(
    partner: &Partner,
    pair: &'p Pair,
    terms: impl Iterator<Item = &'t str>,
) -> Vec<Applied<'p>> {
    let mut applied: Vec<Applied<'p>> = Vec::new();
    for (row, term) in terms.enumerate() {
        for (side, policy) in [("Partner", &pair.partner), ("Home", &pair.home)] {
            let rules = policy.rules_for(&pair.vocabulary, Some(term)).into_iter();
            for rule in rules
                .filter(|rule| rule.when.evaluate(&partner.facts(term)) != Some(false))
                .take(MAX_RULES + 1)
            {
                match applied.iter_mut().find(|it| it.side == side && it.rule.id == rule.id) {
                    Some(known) => known.rows.push(row),
                    None => applied.push(Applied { side, rule, rows: vec![row] }),
                }
            }
        }
    }
    applied.sort_by_key(|it| 100 * it.rows.iter().sum::<usize>() / it.rows.len());
    applied
}
