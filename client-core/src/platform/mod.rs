//! What the library needs from its surroundings: HTTP, storage and time.
//!
//! The default feature, `native`, supplies all three. Without it the crate does no I/O of its own
//! and compiles for WebAssembly: give [`Options::new`](crate::Options::new) a [`Transport`] and a
//! [`Clock`], and [`Home::on`](crate::Home::on) a [`Storage`].

mod clock;
mod storage;
mod transport;

use std::pin::Pin;

pub use clock::Clock;
pub(crate) use clock::{blocking, timeout, yield_now};
pub use storage::Storage;
pub use threads::{BoxFuture, ThreadSafe};
pub use transport::{Method, Request, Response, ResponseBody, Transport, TransportError};

#[cfg(not(target_family = "wasm"))]
mod threads {
    /// A boxed future. It must be `Send`, except in WebAssembly.
    pub type BoxFuture<'a, T> = super::Pin<Box<dyn Future<Output = T> + Send + 'a>>;

    /// `Send` and `Sync`, except in WebAssembly, where JavaScript's values are neither.
    pub trait ThreadSafe: Send + Sync {}
    impl<T: Send + Sync> ThreadSafe for T {}
}

#[cfg(target_family = "wasm")]
mod threads {
    /// A boxed future. It must be `Send`, except in WebAssembly.
    pub type BoxFuture<'a, T> = super::Pin<Box<dyn Future<Output = T> + 'a>>;

    /// `Send` and `Sync`, except in WebAssembly, where JavaScript's values are neither.
    pub trait ThreadSafe {}
    impl<T> ThreadSafe for T {}
}
