//! The geometry of charts. Widths are percentages, so that a chart fits any screen and its text keeps its size.

use jiff::Timestamp;
use serde::Serialize;

use super::text;
use crate::store::traffic::Period;

const HEIGHT: f64 = 180.0;

/// What became of an attribute. It is conditional if it left because a condition held for that user or value.
pub(super) const OUTCOMES: [&str; 3] = ["released", "conditional", "withheld"];

/// Attributes over time, as stacked bars.
pub(super) struct Chart {
    /// The height and the label of each line of the grid.
    pub grid: Vec<(f64, String)>,
    pub bars: Vec<Bar>,
    pub bar_width: f64,
}

pub(super) struct Bar {
    pub x: f64,
    /// Under some of the bars; `true` if a narrow screen leaves it out.
    pub label: Option<(String, bool)>,
    pub title: String,
    pub link: String,
    pub parts: Vec<Part>,
}

/// A stretch of a bar or a meter.
pub(super) struct Part {
    pub style: &'static str,
    pub start: f64,
    pub length: f64,
}

/// The attributes of one step of time.
#[derive(Serialize)]
pub(super) struct Step {
    pub from: Timestamp,
    pub until: Timestamp,
    /// In the order of [`OUTCOMES`].
    #[serde(flatten, serialize_with = "by_outcome")]
    pub counts: [u64; 3],
}

impl Chart {
    pub(super) fn new(steps: &[Step], period: Period) -> Self {
        let unit = round_up(
            steps.iter().map(|it| it.counts.iter().sum::<u64>()).max().unwrap_or(0).div_ceil(4),
        );
        let (slot, scale) = (100.0 / steps.len() as f64, HEIGHT / (4 * unit) as f64);
        let bar = |(index, step): (usize, &Step)| {
            let counts = OUTCOMES.into_iter().zip(step.counts);
            let words: Vec<_> = counts
                .clone()
                .map(|(name, count)| format!("{} {name}", text::number(count)))
                .collect();
            let [from, until] =
                [step.from, step.until].map(|it| it.strftime("%Y-%m-%dT%H:%M").to_string());
            let label = step.from.strftime(if period == Period::Day { "%H:%M" } else { "%b %-d" });
            let upright = |part: Part| Part { start: HEIGHT - part.start - part.length, ..part };
            Bar {
                x: (index as f64 + 0.14) * slot,
                label: (index % 4 == 1).then(|| (label.to_string(), index % 8 != 1)),
                title: format!(
                    "From {} UTC: {}",
                    step.from.strftime("%b %-d, %H:%M"),
                    words.join(", ")
                ),
                link: text::link("/decisions", &[("from", &from), ("until", &until)]),
                parts: stack(counts, scale).into_iter().map(upright).collect(),
            }
        };
        Self {
            grid: (0..=4)
                .map(|line| (HEIGHT - (line * unit) as f64 * scale, text::number(line * unit)))
                .collect(),
            bars: steps.iter().enumerate().map(bar).collect(),
            bar_width: 0.72 * slot,
        }
    }
}

/// Shares of a whole, in percent: good, in between and bad.
pub(super) fn meter(counts: &[usize; 3]) -> Vec<Part> {
    let scale = 100.0 / counts.iter().sum::<usize>().max(1) as f64;
    stack(["good", "warn", "bad"].into_iter().zip(counts.map(|it| it as u64)), scale)
}

pub(super) fn by_outcome<S: serde::Serializer>(
    counts: &[u64; 3],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(OUTCOMES.iter().zip(counts))
}

fn stack(counts: impl Iterator<Item = (&'static str, u64)>, scale: f64) -> Vec<Part> {
    let parts = counts.filter(|(_, count)| *count > 0).scan(0.0, |end, (style, count)| {
        let part = Part { style, start: *end, length: count as f64 * scale };
        *end += part.length;
        Some(part)
    });
    parts.collect()
}

/// The next number that reads well on an axis.
fn round_up(least: u64) -> u64 {
    let power = 10u64.pow(least.max(1).ilog10());
    [1, 2, 3, 4, 5, 6, 8]
        .map(|it| it * power)
        .into_iter()
        .find(|it| *it >= least)
        .unwrap_or(10 * power)
}
