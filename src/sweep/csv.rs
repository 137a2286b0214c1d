//! A sweep as a spreadsheet: one row for each partner and data term.

use std::io::Write;

use super::Sweep;
use crate::csv::Sheet;
use crate::store::Refusal;

impl Sweep {
    /// Writes one row for each partner and data term or unmapped attribute. A partner with neither still gets a row.
    pub fn write_csv(&self, out: impl Write) -> std::io::Result<()> {
        let headings = [
            "partner",
            "name",
            "source",
            "standing",
            "data",
            "verdict",
            "requested",
            "required",
            "condition",
            "reason",
            "findings",
        ];
        let mut sheet = Sheet::new(out, &headings)?;
        let [unmapped, _] = Refusal::Unmapped.explain();
        for partner in &self.partners {
            let (source, standing) = (partner.source.to_string(), partner.standing.to_string());
            let findings =
                partner.findings.iter().map(|it| it.kind.to_string()).collect::<Vec<_>>().join(" ");
            let mut row = |cells: [&str; 6]| {
                sheet.row(
                    [&partner.id, &partner.name, &source, &standing]
                        .map(String::as_str)
                        .into_iter()
                        .chain(cells)
                        .chain([&*findings]),
                )
            };
            for (term, cell) in &partner.data {
                let [verdict, requested, required] = [
                    cell.verdict.to_string(),
                    cell.requested.to_string(),
                    cell.required.to_string(),
                ];
                let (condition, reason) =
                    (cell.condition.as_deref(), cell.why().map(|[message, _]| message));
                row([
                    term,
                    &verdict,
                    &requested,
                    &required,
                    condition.unwrap_or_default(),
                    reason.unwrap_or_default(),
                ])?;
            }
            partner
                .unmapped
                .iter()
                .try_for_each(|name| row([name, "withhold", "true", "", "", &unmapped]))?;
            if partner.data.is_empty() && partner.unmapped.is_empty() {
                row([""; 6])?;
            }
        }
        sheet.finish()
    }
}
