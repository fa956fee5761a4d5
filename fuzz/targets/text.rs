#![no_main]

use kith_protocol::address::{Link, ServerAddress};
use kith_protocol::crypto::{Digest, SecretKey};
use kith_protocol::data::Policy;
use kith_protocol::*;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = saved_text(bytes) else { return };
    if let Ok(link) = text.parse::<Link>() {
        assert_eq!(link.to_parsec_url().parse::<Link>().unwrap(), link);
    }
    let _ = (text.parse::<ServerAddress>(), text.parse::<AuthToken>(), text.parse::<Token>());
    let _ = (text.parse::<UserId>(), text.parse::<OrganizationId>(), text.parse::<DeviceLabel>());
    let _ = text.parse::<DateTime>().map(|time| time.to_string());
    let _ = text.parse::<Email>().map(|email| HumanHandle::new(email, &text));
    let _ = (text.parse::<kith_server::audit::SavedHead>(), SecretKey::from_passphrase(&text));
    assert!(!csv_cell(&text).contains(char::is_control));
    let person = |name: &str| Ok(UserId::from([Digest::of(name.as_bytes()).as_bytes()[0] % 6; 16]));
    let _ = kith_client_core::design_template("fuzz", &text, &Policy::default(), person);
});
