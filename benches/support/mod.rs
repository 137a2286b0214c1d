//! What the benchmarks share: a generated federation, a sidecar under load, and the lines that they end with.

pub mod aggregate;
pub mod efficiency;
pub mod idp;
pub mod keycloak;
pub mod load;
pub mod peers;
pub mod sidecar;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// One comparison. Both figures are oriented so that higher is better.
pub fn conclude(name: &str, ratio: f64, target: f64) {
    println!(
        "{}",
        serde_json::json!({"name": name, "ratio": (ratio * 1000.0).round() / 1000.0, "target": target})
    );
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples.get(samples.len() / 2).copied().unwrap_or(f64::NAN)
}
