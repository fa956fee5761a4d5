//! HTTP, storage and time as an ordinary operating system gives them.

mod clock;
mod files;
mod http;
mod tls;

pub(crate) use clock::SystemClock;
pub(crate) use files::Folder;
pub use files::{Existing, make_private_folder, write_private_file};
pub(crate) use http::Reqwest;
