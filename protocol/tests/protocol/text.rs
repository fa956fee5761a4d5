use kith_protocol::address::Link;
use kith_protocol::crypto::{PrivateKey, SecretKey, SigningKey};
use kith_protocol::data::Side;
use kith_protocol::*;

/// Each verdict is the stock library's.
#[test]
fn emails() {
    let accepted = [
        "a@b",
        "a+b@example.com",
        "\"a b\"@example.com",
        "a@[127.0.0.1]",
        "a@[a@b]",
        "a@ex_ample.com",
        " a@b ",
        "\"a@b\"@c",
        "a@x--y.com",
    ];
    let refused = [
        "a",
        "a..b@example.com",
        "a.@example.com",
        "a(c)@example.com",
        "a@-x.example.com",
        "a@example.com.",
        "é@example.com",
        "a@redacted.invalid",
        "-a@b",
        "a-@b",
        "a@b\n",
        "  a@b",
        "a.\"b\"@c",
    ];
    assert_eq!(accepted.iter().find(|text| text.parse::<Email>().is_err()), None);
    assert_eq!(refused.iter().find(|text| text.parse::<Email>().is_ok()), None);
}

#[test]
fn names_are_normalized_then_measured() {
    assert_eq!("Socie\u{301}te\u{301}".parse::<OrganizationId>().unwrap().as_str(), "Société");
    assert!("e\u{301}".repeat(16).parse::<OrganizationId>().is_ok());
    for name in ["", "a b", "a/b", "a.b", &"é".repeat(17)] {
        assert!(name.parse::<OrganizationId>().is_err(), "{name}");
    }
    let handle = |label: &str| HumanHandle::new("a@b".parse().unwrap(), label);
    assert!(handle(&"x".repeat(254)).is_ok());
    assert!(handle(&"x".repeat(255)).is_err() && handle("a<b").is_err() && handle("").is_err());
}

#[test]
fn a_name_cannot_drive_the_terminal() {
    let handle = HumanHandle::new("a@b".parse().unwrap(), "Zoé\x1bc\r\u{202e}").unwrap();
    assert_eq!(handle.to_string(), r"Zoé\u{1b}c\r\u{202e} <a@b>");
}

#[test]
fn a_link_survives_being_pasted() {
    let clean = "https://kith.example/redirect/Acme?a=claim_user&p=xBBWDcWjqomYzNGzSCtQAOsV";
    let link: Link = clean.parse().unwrap();
    for pasted in [
        format!(" <{clean}>\r\n"),
        clean.replace("&p", "&amp;\n  p"),
        clean.replace("kith", "KITH"),
    ] {
        assert_eq!(pasted.parse(), Ok(link.clone()));
    }
    for cut in [&clean[..clean.len() - 3], clean.split('&').next().unwrap()] {
        assert!(cut.parse::<Link>().unwrap_err().to_string().contains("copy the whole link"));
    }
    assert!(format!("{clean}&a=claim_device").parse::<Link>().is_err());
}

#[test]
fn codes_ignore_case_and_spaces() {
    let code = sas::code(Side::Greeter, &SecretKey::from([1; 32]), b"a", b"b");
    let text = code.to_string().to_lowercase();
    assert!(code.matches(&format!(" {} {}\r\n", &text[..2], &text[2..])));
    assert!(!code.matches(&text[..3]) && !code.matches("") && !code.matches(&format!("{text}a")));
}

#[test]
fn secrets_do_not_print() {
    let all =
        (Token::generate(), SecretKey::generate(), PrivateKey::generate(), SigningKey::generate());
    assert_eq!(format!("{all:?}"), "(Token(..), SecretKey(..), PrivateKey(..), SigningKey(..))");
}

#[test]
fn text_reads_the_same_however_it_was_saved() {
    let windows = "\u{feff}clé\r\n2";
    let little: Vec<_> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<_> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for saved in [windows.as_bytes(), &little, &little[2..], &big, &big[2..], "clé\r2".as_bytes()]
    {
        assert_eq!(*saved_text(saved).unwrap(), "clé\n2");
    }
    assert!(saved_text(b"cl\xe9").is_err() && saved_text(&little[..5]).is_err());
}
