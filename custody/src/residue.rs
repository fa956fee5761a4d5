//! Wiping what secrets leave on the stacks of a process's threads.
//!
//! The binary's allocator wipes the heap as it is freed, and connections that carried a secret are
//! closed. That leaves the stacks, where a copy stays until a deeper call happens to cover it.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use tokio::sync::Notify;

/// The stack that each of the runtime's threads must have.
pub const STACK_SIZE: usize = 2 << 20;
/// All of it but for what the runtime itself is using.
const WIPED: usize = STACK_SIZE - (256 << 10);
/// Requests that were under way end during these pauses, and each is followed by a wipe.
const PAUSES_MS: [u64; 4] = [0, 50, 250, 2000];
/// How long a thread waits for the others, so that no thread does two threads' share.
const MEETING: Duration = Duration::from_millis(200);

static WANTED: Notify = Notify::const_new();

/// Says that a secret which must not stay has just been handled.
pub fn note() {
    WANTED.notify_one();
}

/// Wipes the stack of every thread of the runtime after each [`note`].
pub async fn wipe_when_noted() {
    loop {
        WANTED.notified().await;
        let mut pauses = PAUSES_MS.iter();
        while let Some(&pause) = pauses.next() {
            if tokio::time::timeout(Duration::from_millis(pause), WANTED.notified()).await.is_ok() {
                pauses = PAUSES_MS[1..].iter();
            }
            wipe_every_stack().await;
        }
    }
}

async fn wipe_every_stack() {
    let threads = tokio::runtime::Handle::current().metrics().num_workers();
    let meeting = Arc::new((Mutex::new(0), Condvar::new()));
    let wipes = (0..threads).map(|_| {
        let meeting = meeting.clone();
        tokio::spawn(async move {
            wipe_this_thread();
            let (count, changed) = &*meeting;
            let Ok(mut arrived) = count.lock() else { return };
            *arrived += 1;
            changed.notify_all();
            drop(changed.wait_timeout_while(arrived, MEETING, |arrived| *arrived < threads));
        })
    });
    for wipe in wipes.collect::<Vec<_>>() {
        let _ = wipe.await;
    }
}

fn wipe_this_thread() {
    zeroize::zeroize_stack::<WIPED>();
    // The vector registers hold whatever was copied last, so zeros are copied in each size that
    // takes other ones.
    let zeros = [0u8; 1024];
    let mut target = [0u8; 1024];
    for size in (4..=10).flat_map(|power| [(1 << power) - 1, 1 << power]) {
        let size = std::hint::black_box(size);
        target[..size].copy_from_slice(&std::hint::black_box(&zeros)[..size]);
        std::hint::black_box(&mut target);
    }
}
