use std::time::{Duration, SystemTime};

use kith_protocol::DateTime;

use crate::platform::{BoxFuture, Clock};

pub(crate) struct SystemClock;

impl Clock for SystemClock {
    #[allow(clippy::disallowed_methods)]
    fn now(&self) -> DateTime {
        SystemTime::now().into()
    }

    fn sleep(&self, span: Duration) -> BoxFuture<'static, ()> {
        Box::pin(tokio::time::sleep(span))
    }
}
