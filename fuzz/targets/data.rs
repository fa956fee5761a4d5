#![no_main]

use kith_protocol::data::*;
use kith_protocol::{Count, Payload, Signed, Wire, shamir};

/// Whatever decodes must encode to something that decodes to the same.
fn round_trip<T: Wire>(bytes: &[u8]) {
    if let Ok(once) = T::decode(bytes).map(|value| value.encode()) {
        assert_eq!(T::decode(&once).unwrap().encode(), once);
    }
}

macro_rules! each {
    ($bytes:ident: $($type:ty),+) => { $(round_trip::<$type>($bytes);)+ };
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    each!(bytes: CommonCertificate, RecoveryCertificate, PolicyCertificate);
    each!(bytes: ShareReceipt, ShareData);
    each!(bytes: RecoverySecret, LocalDevice, KeyFile, NamedSecret, CommunicatedShares);
    each!(bytes: UserRequest, UserConfirmation, DeviceRequest, DeviceConfirmation);
    each!(bytes: RecoveryRequest, RecoveryConfirmation);
    let _ = RecoverySecret::from_envelope(bytes);
    let _ = Signed::<CommonCertificate>::from(bytes.to_vec()).decode();
    let shares = bytes.split(|&byte| byte == 0xff).take(6).map(shamir::Share::from_bytes);
    let _ = shamir::combine(Count::new(2).unwrap(), &shares.flatten().collect::<Vec<_>>());
});
