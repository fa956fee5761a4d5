#![no_main]

use kith_custody::delivery::Recipient;
use kith_custody::keeper::{Reply, Request};
use kith_custody::registry::Registry;
use kith_custody::{MasterKey, Shard};
use kith_protocol::{DateTime, Wire};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    if let Ok(shard) = text.parse::<Shard>() {
        assert_eq!(shard.to_text().parse::<Shard>().unwrap().digest(), shard.digest());
    }
    let _ = (MasterKey::from_text(&text), Registry::from_cell(bytes, None));
    let _ = (Request::decode(bytes), Reply::decode(bytes));
    let _ = (Recipient::pgp(bytes, DateTime::default()), Recipient::age(&text, age::NoCallbacks));
});
