//! Prometheus metrics. Labels come from fixed lists, never from a request.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use metrics::{
    counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram,
    with_local_recorder,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};

const GAUGES: &[(&str, &str)] = &[
    ("kith_custody_state", "1 for the state that the master key is in."),
    ("kith_event_streams", "Clients that are connected."),
    ("kith_identity_expiry_seconds", "Time until the first identity of custody expires."),
    ("kith_keepers", "Keepers that the server has."),
    ("kith_keepers_present", "Keepers that answer and hold their shard."),
    ("kith_keepers_threshold", "Keepers that it takes to open the server."),
    ("kith_outbox_last_reply", "The SMTP code that last refused the oldest letter, or 0."),
    ("kith_outbox_letters", "Letters that wait to be sent."),
    ("kith_outbox_oldest_seconds", "Time since the oldest waiting letter first failed."),
];

pub(crate) struct Metrics(PrometheusRecorder, AtomicU64);

impl Metrics {
    pub(crate) fn new() -> Self {
        let builder = PrometheusBuilder::new().set_buckets(&[0.001, 0.005, 0.025, 0.1, 0.5, 2.5]);
        let first_id = u64::from_be_bytes(kith_protocol::crypto::random());
        let recorder = builder.expect("the list of buckets is not empty").build_recorder();
        with_local_recorder(&recorder, || {
            describe_counter!(
                "kith_requests_total",
                "Requests, by command and by the status answered."
            );
            describe_histogram!("kith_request_seconds", "Time taken to answer a request.");
            for (name, help) in GAUGES {
                describe_gauge!(*name, *help);
            }
        });
        Self(recorder, first_id.into())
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
