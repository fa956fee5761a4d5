use std::task::Poll;
use std::time::Duration;

use kith_protocol::DateTime;

use super::{BoxFuture, ThreadSafe};
use crate::Result;

/// The time, and waiting.
pub trait Clock: ThreadSafe {
    /// The time now.
    fn now(&self) -> DateTime;

    /// Completes once `span` has passed since this call, whenever it is first polled.
    fn sleep(&self, span: Duration) -> BoxFuture<'static, ()>;
}

/// What `work` gives, or `None` if it takes longer than `limit`.
pub(crate) async fn timeout<T>(
    clock: &dyn Clock,
    limit: Duration,
    work: impl Future<Output = T>,
) -> Option<T> {
    tokio::select! {
        biased;
        done = work => Some(done),
        () = clock.sleep(limit) => None,
    }
}

/// Lets other tasks run, in the middle of a long computation.
pub(crate) async fn yield_now() {
    let mut has_yielded = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Runs work that computes or reads files, away from the async threads where there are any.
pub(crate) async fn blocking<T: ThreadSafe + 'static>(
    work: impl FnOnce() -> Result<T> + ThreadSafe + 'static,
) -> Result<T> {
    #[cfg(feature = "native")]
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        let cut_short =
            |error| Err(crate::Error::invalid(format!("The work was cut short: {error}")));
        return runtime.spawn_blocking(work).await.unwrap_or_else(cut_short);
    }
    work()
}
