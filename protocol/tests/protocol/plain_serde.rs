//! An app that declares its own `serde` structs, with `rmp-serde`, reads Kith's messages, and Kith
//! reads the app's.

use std::collections::BTreeMap;

use kith_protocol::commands::*;
use kith_protocol::data::{BriefCertificate, Profile};
use kith_protocol::{Bytes, Count, DateTime, DeviceId, Token, UserId, Wire};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// How `rmp-serde` spells a msgpack extension: times are type 1, and ids type 2.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename = "_ExtStruct")]
struct Extension((i8, ByteBuf));

fn time(micros: i64) -> Extension {
    Extension((1, ByteBuf::from(micros.to_be_bytes())))
}

fn id(byte: u8) -> Extension {
    Extension((2, ByteBuf::from([byte; 16])))
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "cmd", rename_all = "snake_case")]
enum Request {
    InviteNewShamirRecovery { claimer_user_id: Extension, send_email: bool },
    InviteShamirRecoveryReveal { reveal_token: ByteBuf },
    SecretGet { slot: Option<ByteBuf> },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "snake_case")]
enum Answer {
    Ok { ciphered_data: ByteBuf },
    BadRevealToken,
    RecoveryWaiting { reason: String },
    RequireGreaterTimestamp { strictly_greater_than: Extension },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename = "shamir_recovery_brief_certificate")]
struct Brief {
    author: Extension,
    timestamp: Extension,
    user_id: Extension,
    threshold: u8,
    per_recipient_shares: BTreeMap<Extension, u8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Role {
    Outsider,
}

#[track_caller]
fn assert_interchange<K, A>(kiths: K, apps: A)
where
    K: Wire + PartialEq + std::fmt::Debug,
    A: Serialize + DeserializeOwned + PartialEq + std::fmt::Debug,
{
    assert_eq!(rmp_serde::from_slice::<A>(&kiths.encode()).unwrap(), apps);
    assert_eq!(K::decode(&rmp_serde::to_vec_named(&apps).unwrap()).unwrap(), kiths);
}

#[test]
fn requests_replies_and_certificates_interchange() {
    let user = UserId::from([7; 16]);
    assert_interchange(
        InviteNewRecovery { claimer_user_id: user, send_email: true },
        Request::InviteNewShamirRecovery { claimer_user_id: id(7), send_email: true },
    );
    assert_interchange(
        RecoveryReveal { reveal_token: Token::from([3; 16]) },
        Request::InviteShamirRecoveryReveal { reveal_token: ByteBuf::from([3; 16]) },
    );
    assert_interchange(SecretGet { slot: None }, Request::SecretGet { slot: None });
    assert_interchange(
        RecoveryRevealReply::Ok { ciphered_data: Bytes(vec![1, 2]) },
        Answer::Ok { ciphered_data: ByteBuf::from([1, 2]) },
    );
    assert_interchange(RecoveryRevealReply::BadRevealToken, Answer::BadRevealToken);
    assert_interchange(
        RecoveryRevealReply::Waiting { reason: "é".into() },
        Answer::RecoveryWaiting { reason: "é".into() },
    );
    assert_interchange(
        RecoverySetupReply::TooEarly(TooEarly { strictly_greater_than: DateTime::from_micros(9) }),
        Answer::RequireGreaterTimestamp { strictly_greater_than: time(9) },
    );
    assert_interchange(Profile::Outsider, Role::Outsider);
    assert_interchange(
        BriefCertificate {
            author: DeviceId::from([1; 16]),
            timestamp: DateTime::from_micros(5),
            user_id: user,
            threshold: Count::MIN,
            per_recipient_shares: [(UserId::from([8; 16]), Count::MAX)].into(),
        },
        Brief {
            author: id(1),
            timestamp: time(5),
            user_id: id(7),
            threshold: 1,
            per_recipient_shares: [(id(8), 255)].into(),
        },
    );
}

#[test]
fn a_struct_written_as_an_array_is_refused() {
    let positional = rmp_serde::to_vec(&Request::SecretGet { slot: None }).unwrap();
    assert!(SecretGet::decode(&positional).is_err());
}
