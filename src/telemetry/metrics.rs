//! Defines all metrics. A label is a fixed word or a configured model's id, and never names a repository.

use std::time::Duration;

use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

const DELIVERIES: &str = "conclave_deliveries_total";
const DELIVERY_TIME: &str = "conclave_delivery_seconds";
const REDELIVERIES: &str = "conclave_redeliveries_total";
const RUNS: &str = "conclave_runs_total";
const RUN_TIME: &str = "conclave_run_seconds";
const UNFINISHED: &str = "conclave_unfinished_runs";
const OLDEST: &str = "conclave_oldest_run_seconds";
const GITHUB_REQUESTS: &str = "conclave_github_requests_total";
const MODEL_REQUESTS: &str = "conclave_model_requests_total";
const MODEL_TIME: &str = "conclave_model_request_seconds";
const TOKENS: &str = "conclave_model_tokens_total";
const COST: &str = "conclave_model_cost_microdollars_total";
const CEILINGS: &str = "conclave_ceilings_reached_total";
const DATABASE: &str = "conclave_database_up";

const BUCKETS: [f64; 12] = [0.005, 0.025, 0.1, 0.5, 1.0, 5.0, 15.0, 30.0, 60.0, 180.0, 600.0, 1800.0];

pub(crate) fn install() -> anyhow::Result<PrometheusHandle> {
    let handle = PrometheusBuilder::new().set_buckets(&BUCKETS)?.install_recorder()?;
    describe_counter!(DELIVERIES, "Webhook requests, by the status that they got.");
    describe_histogram!(DELIVERY_TIME, "Time to answer a webhook request.");
    describe_counter!(REDELIVERIES, "Failed deliveries that GitHub was asked to send again.");
    describe_counter!(RUNS, "Runs that this process has ended.");
    describe_histogram!(RUN_TIME, "Time from queueing a run, or waking it, to its end.");
    describe_gauge!(UNFINISHED, "Runs of all replicas that have not ended.");
    describe_gauge!(OLDEST, "Age of the oldest of those.");
    describe_counter!(GITHUB_REQUESTS, "Requests to GitHub's API.");
    describe_counter!(MODEL_REQUESTS, "Requests to models, retries included.");
    describe_histogram!(MODEL_TIME, "Time for one of those.");
    describe_counter!(TOKENS, "Tokens that models have reported.");
    describe_counter!(COST, "Their cost in millionths of a USD, where the price is known.");
    describe_counter!(CEILINGS, "Model calls and commands that a ceiling has turned down.");
    describe_gauge!(DATABASE, "Whether the database answers.");
    Ok(handle)
}

pub(crate) fn delivery(status: u16, time: Duration) {
    counter!(DELIVERIES, "status" => status.to_string()).increment(1);
    histogram!(DELIVERY_TIME).record(time);
}

pub(crate) fn redelivery() {
    counter!(REDELIVERIES).increment(1);
}

pub(crate) fn run(kind: &'static str, state: &'static str, time: Duration) {
    counter!(RUNS, "kind" => kind, "state" => state).increment(1);
    histogram!(RUN_TIME, "kind" => kind).record(time);
}

pub(crate) fn backlog(state: &'static str, runs: i64, oldest: Duration) {
    gauge!(UNFINISHED, "state" => state).set(runs as f64);
    gauge!(OLDEST, "state" => state).set(oldest);
}

pub(crate) fn database(is_up: bool) {
    gauge!(DATABASE).set(u8::from(is_up));
}

pub(crate) fn github_request(outcome: &'static str) {
    counter!(GITHUB_REQUESTS, "outcome" => outcome).increment(1);
}

pub(crate) fn model_request(model: &str, outcome: &'static str, time: Duration) {
    counter!(MODEL_REQUESTS, "model" => model.to_owned(), "outcome" => outcome).increment(1);
    histogram!(MODEL_TIME, "model" => model.to_owned()).record(time);
}

pub(crate) fn model_usage(model: &str, tokens: [(&'static str, u64); 4], dollars: Option<f64>) {
    for (kind, count) in tokens {
        counter!(TOKENS, "model" => model.to_owned(), "kind" => kind).increment(count);
    }
    if let Some(dollars) = dollars {
        counter!(COST, "model" => model.to_owned()).increment((dollars * 1e6).round() as u64);
    }
}

pub(crate) fn ceiling(which: &'static str) {
    counter!(CEILINGS, "ceiling" => which).increment(1);
}
