//! The counters of one or more proxies, in the form that Prometheus reads.

mod http;
mod registry;
mod request;

pub use registry::Metrics;
