//! Every status of every command, from raw requests. Each test ends by checking the schema for a
//! status that it has not reached.

mod additions;
mod conduit;
mod invitations;
mod recovery;
mod transport;
mod users;

use std::time::Duration;

use kith_protocol::Signed;

const HOUR: Duration = Duration::from_secs(3600);
const MINUTE: Duration = Duration::from_secs(60);

fn junk<T>() -> Signed<T> {
    vec![7; 100].into()
}
