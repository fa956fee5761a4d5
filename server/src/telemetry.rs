//! Prometheus metrics. Labels come from fixed lists, never from a request.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use metrics::{counter, gauge, histogram, with_local_recorder};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

pub(crate) struct Metrics(PrometheusRecorder, AtomicU64);

impl Metrics {
    pub(crate) fn new() -> Self {
        let builder = PrometheusBuilder::new().set_buckets(&[0.001, 0.005, 0.025, 0.1, 0.5, 2.5]);
        let first_id = u64::from_be_bytes(kith_protocol::crypto::random());
        Self(builder.expect("the list of buckets is not empty").build_recorder(), first_id.into())
    }

    /// Ids count up from a random start, so that those of different nodes do not meet.
    pub(crate) fn next_request_id(&self) -> String {
        format!("{:016x}", self.1.fetch_add(1, Ordering::Relaxed))
    }

    /// `status` is the reply's, or the HTTP code if there was no reply.
    pub(crate) fn request(
        &self,
        command: &'static str,
        status: metrics::SharedString,
        took: Duration,
    ) {
        with_local_recorder(&self.0, || {
            counter!("kith_requests_total", "command" => command, "status" => status).increment(1);
            histogram!("kith_request_seconds").record(took);
        });
    }

    pub(crate) fn set(&self, name: &'static str, value: f64) {
        with_local_recorder(&self.0, || gauge!(name).set(value));
    }

    pub(crate) fn set_state(&self, name: &'static str, state: &'static str, is_current: bool) {
        with_local_recorder(&self.0, || gauge!(name, "state" => state).set(f64::from(is_current)));
    }

    /// Samples pile up until this is called.
    pub(crate) fn upkeep(&self) {
        self.0.handle().run_upkeep();
    }

    pub(crate) fn render(&self) -> String {
        self.0.handle().render()
    }
}
