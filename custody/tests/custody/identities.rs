use std::cell::Cell;

use kith_custody::keeper::Identity;
use kith_custody::reloading::Reloading;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair, KeyUsagePurpose};

fn load_with(usage: KeyUsagePurpose) -> Result<(), String> {
    let mut root = CertificateParams::default();
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let root = CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap();
    let mut leaf = CertificateParams::default();
    leaf.subject_alt_names =
        vec![rcgen::SanType::URI("spiffe://example.org/kith/server".try_into().unwrap())];
    leaf.key_usages = vec![KeyUsagePurpose::DigitalSignature, usage];
    let key = KeyPair::generate().unwrap();
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in [
        ("svid.pem", leaf.signed_by(&key, &root).unwrap().pem()),
        ("svid_key.pem", key.serialize_pem()),
        ("svid_bundle.pem", root.pem()),
    ] {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    Identity::of_server(folder.path()).map(drop).map_err(|error| error.0)
}

#[test]
fn a_leaf_that_may_sign_certificates_is_refused() {
    assert_eq!(load_with(KeyUsagePurpose::KeyAgreement), Ok(()));
    assert!(load_with(KeyUsagePurpose::KeyCertSign).unwrap_err().contains("keyCertSign"));
}

#[test]
fn a_file_that_fails_to_load_once_is_tried_again() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let is_readable = Cell::new(true);
    let load = |[path]: &[std::path::PathBuf; 1]| {
        is_readable.get().then(|| std::fs::read_to_string(path).unwrap()).ok_or("permission denied")
    };
    let certificate = Reloading::new([file.path().into()], load).unwrap();
    std::fs::write(&file, "renewed").unwrap();
    is_readable.set(false);
    assert_eq!(certificate.current(load), "");
    is_readable.set(true);
    assert_eq!(certificate.current(load), "renewed");
}
