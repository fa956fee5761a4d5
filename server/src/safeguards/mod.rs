//! The rules that keep a thief with somebody's device from taking the account or destroying it.
//!
//! They are pure: an [`Account`] and a time go in, and a decision and a changed account come out.
//! A handler loads the account, calls one method and saves what has changed. `model` explores the
//! same methods.
//!
//! | file | rule |
//! |---|---|
//! | `period` | Which waiting period holds, and how it changes |
//! | `schedule` | When an invitation is ready, and when it expires |
//! | `recovery` | Who may end a recovery, when it is revealed, and what a veto does |
//! | `devices` | What a device may do, and a recovery device in particular |
//! | `locks` | Locking and unlocking devices and accounts |
//! | `requests` | What must be asked for first |
//! | `downtime` | Outages, freezes and restores |

mod account;
mod devices;
mod downtime;
mod locks;
#[cfg(test)]
mod model;
mod period;
mod recovery;
mod requests;
mod schedule;

pub(crate) use account::{Account, Denied, Exposure, LiveSetup, ShareState, UserState};
pub(crate) use devices::{Access, DeviceState};
pub(crate) use downtime::{Gap, MAX_GAP, STAMP_INTERVAL};
pub(crate) use locks::{AccountLock, Lock};
pub(crate) use period::{Lengthening, Lingering, Rules};
pub(crate) use recovery::{NotRevealed, Recovery, Veto};
pub(crate) use requests::{Change, Decision, Request};
pub(crate) use schedule::Schedule;
