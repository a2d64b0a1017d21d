//! Figures as Markdown tables, and the verdict on each budget.

use std::process::ExitCode;

/// Opens a table. Its rows are printed as they are measured.
pub fn table(title: &str, columns: &[&str]) {
    println!("\n## {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// The value that `share` of the samples do not pass.
pub fn percentile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    percentile(&Vec::from_iter(samples), 0.5)
}

pub fn mean(samples: &[f64]) -> f64 {
    samples.iter().sum::<f64>() / samples.len() as f64
}

#[derive(Default)]
pub struct Budgets {
    rows: Vec<String>,
    missed: bool,
}

impl Budgets {
    pub fn at_most(&mut self, what: &str, figure: f64, limit: f64, unit: &str) {
        self.add(what, format!("≤ {limit}{unit} | {figure:.2}{unit}"), figure <= limit);
    }

    pub fn at_least(&mut self, what: &str, figure: f64, limit: f64, unit: &str) {
        self.add(what, format!("≥ {limit}{unit} | {figure:.2}{unit}"), figure >= limit);
    }

    fn add(&mut self, what: &str, figures: String, is_met: bool) {
        self.rows.push(format!("| {what} | {figures} | {} |", if is_met { "met" } else { "missed" }));
        self.missed |= !is_met;
    }

    pub fn conclude(self) -> ExitCode {
        table("Budgets", &["What", "Budget", "Figure", "Verdict"]);
        println!("{}", self.rows.join("\n"));
        ExitCode::from(u8::from(self.missed))
    }
}
