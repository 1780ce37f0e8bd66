//! The counters of one or more proxies, in the form that Prometheus reads.

mod http;
mod registry;

pub use registry::Metrics;
