//! What the pages of the app and of the server share. Each serves its own copy.

/// The one stylesheet.
pub const STYLESHEET: &str = include_str!("style.css");

/// The script that makes a button with `data-copy` work.
pub const COPY_SCRIPT: &str = include_str!("copy.js");
