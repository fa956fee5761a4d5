#![no_main]

use kith_server::{Config, backup};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    // Compressed here too, so that mutations reach the records inside a backup.
    let records = [&b"kith-backup-1\n"[..], &zstd::encode_all(bytes, 1).unwrap()].concat();
    for content in [bytes, &records] {
        std::fs::write(&file, content).unwrap();
        let _ = kith_client_core::DeviceFile::read(file.path());
        let _ = backup::check(&Config::new(file.path()), file.path());
    }
});
