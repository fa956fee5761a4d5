//! The one handshake of user, device and recovery invitations.
//!
//! | step | claimer | greeter |
//! |---|---|---|
//! | 0 | public key | public key |
//! | 1–3 | commits to a nonce, then shows it | nonce |
//! | 4 | types the greeter's code | reads its code out |
//! | 5 | reads its code out | types the claimer's code |
//! | 6, 7 | asks | answers |
//! | 8 | acknowledges | |

mod channel;
mod claim;
mod claim_session;
mod conduit;
mod front_end;
mod greet;
mod greet_session;
mod outage;
mod recover_session;

pub(crate) use channel::{Acknowledgment, Trusted};
pub use claim::{Claim, ClaimerCode, GreeterCheck, TrustedGreeter};
pub use claim_session::ClaimSession;
pub use front_end::{FrontEnd, Peer, Progress};
pub use greet::{ClaimerCheck, Confirmed, GreeterCode, Greeting};
pub use greet_session::Greeted;
