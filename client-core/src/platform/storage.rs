use std::io;
use std::path::Path;

use super::{BoxFuture, ThreadSafe};

/// Where a [`Home`](crate::Home) keeps its files. A name is a folder and a file, as in
/// `devices/ID.keys`. Nobody but the user should be able to read them.
pub trait Storage: ThreadSafe {
    /// Where it is, for messages.
    fn location(&self) -> &Path;

    /// The names in a folder, each with the folder in front. A folder that is missing is empty.
    fn list(&self, folder: &str) -> io::Result<Vec<String>>;

    /// A file's content, or `None` if there is no such file.
    fn read(&self, name: &str) -> io::Result<Option<Vec<u8>>>;

    /// Makes or replaces a file, whole or not at all.
    fn write(&self, name: &str, content: &[u8]) -> io::Result<()>;

    /// Deletes a file. One that is missing is no error.
    fn remove(&self, name: &str) -> io::Result<()>;

    /// Completes once all that was written would survive a crash. Storage that can only write
    /// asynchronously, as in a browser, queues its writes and waits for them here.
    fn flush(&self) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(async { Ok(()) })
    }
}
