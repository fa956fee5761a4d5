#![no_main]

use kith_protocol::Wire;
use kith_protocol::commands::{CATALOG, EventMessage};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = EventMessage::decode(bytes);
    for entry in CATALOG.iter().copied().flatten() {
        (entry.decodes)(bytes);
    }
});
