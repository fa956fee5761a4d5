//! What people type and paste, and what they are given to paste.

use kith_client_core::{Invitees, time_in_words, with_local_times};
use kith_protocol::address::{Action, Link};
use kith_protocol::data::{InvitationKind, LocalDevice};
use kith_protocol::{DateTime, HumanHandle, Token};
use kith_tests::*;

#[test]
fn a_link_is_found_in_whatever_is_around_it() {
    let action = Action::Claim(InvitationKind::Recovery, Token::from([0xff; 16]));
    for server in ["https://kith.example.com", "http://[::1]:6777"] {
        let link = Link::new(server.parse().unwrap(), "Acme".parse().unwrap(), action.clone());
        for text in [link.to_parsec_url(), link.to_http_url()] {
            let wrap = |text: &str| {
                reqwest::Url::parse_with_params(
                    "https://filter.example/go",
                    [("url", text), ("data", "1")],
                )
                .unwrap()
                .to_string()
            };
            let (start, end) = text.split_at(40);
            for pasted in [
                format!("{text}."),
                format!("`{text}`"),
                format!("kith claim '{text}'"),
                format!("$ kith claim \"{text}\" --label new"),
                format!("See https://example.com first, then “{text}”, thanks!"),
                format!("({text}),"),
                format!("[{text}]({text})"),
                format!("<{text}|link>"),
                format!("> {start}\n> {end}\n\nZoe"),
                format!("https://filter.example/v3/__{text}__;!!abc$"),
                wrap(&text),
                wrap(&wrap(&text)),
            ] {
                assert_eq!(pasted.parse::<Link>().as_ref(), Ok(&link), "{pasted}");
            }
        }
    }
}

#[tokio::test]
async fn a_link_with_a_wrong_character_is_called_mistyped() {
    let site = Site::start().await;
    let link = site.team().await.admin.invite_device(false).await.unwrap().link.to_parsec_url();
    for place in
        [link.len() - 3, link.len() - 24, link.find("claim").unwrap(), link.find('?').unwrap() - 1]
    {
        let mut wrong = link.clone();
        wrong.replace_range(place..=place, if &link[place..=place] == "Q" { "R" } else { "Q" });
        Desk::empty().run(&format!("claim {wrong}")).await.says("mistyped");
    }
}

#[tokio::test]
async fn a_policy_as_people_write_it() {
    let site = Site::start().await;
    let desk = Desk::of(&site.team().await.admin);
    desk.run("policy set --waiting-period 1M").await.exits(2).says("minutes or months");
    for (text, code, answer) in [
        ("recipient_profiles = \"all\"", 0, "in force"),
        ("[templates]\nwaiting_period = \"3d\"", 2, "Move it up"),
        ("min_shares = 1\nwaiting_period = “3d”", 2, "line 2 has curly quotes"),
        ("min_shares\u{a0}= 1", 2, "line 1 has a non-breaking space"),
        ("```toml\nmin_shares = 1\n```", 2, "line 1 is the fence"),
    ] {
        desk.write("policy.toml", text);
        desk.run("policy set policy.toml").await.exits(code).says(answer);
    }
}

#[test]
fn a_shard_file_may_have_notes_around_it() {
    let shard = include_str!("../../../fixtures/1/shards/shard-1").trim();
    let (start, end) = shard.split_at(60);
    for text in [
        format!("Kith shard 1, for Zoe\n{shard}\n"),
        format!("KITH1 key:\n{start}\n{end}\nKeep it safe."),
        format!("{shard}\nA copy, to be safe:\n{shard}\n"),
    ] {
        assert_eq!(*text.parse::<kith_custody::Shard>().unwrap().to_text(), shard);
    }
    let cut = format!("For Zoe\n{start}").parse::<kith_custody::Shard>();
    assert_eq!(cut.unwrap_err(), kith_custody::BadShard::Typo);
    let other = include_str!("../../../fixtures/1/shards/shard-2");
    let both = format!("{shard}\n{other}").parse::<kith_custody::Shard>();
    assert_eq!(both.unwrap_err(), kith_custody::BadShard::Several);
}

#[tokio::test]
async fn two_spellings_of_a_mailbox_are_one_person() {
    let site = Site::start().await;
    let team = site.team().await;
    team.protected_cast().await;
    let desk = Desk::of(&team.admin);
    desk.run("invite user Bob@Example.com").await.exits(1).says("Bob <bob@example.com>");
    let rows = b"Name;Manager email;E-mail\r\nRen\xe9e;zoe@example.com;renee@example.com\r\n\
        Bob;;BOB@example.com\r\nNobody;;\r\n";
    desk.write("staff.csv", rows);
    let rows = desk.run("invite users staff.csv --json").await.says("in this line: Nobody").json();
    assert!(rows[0]["link"].is_string() && rows[1]["problem"].is_string() && rows[2].is_null());
    desk.run("invite user Renee@example.com").await.exits(2).says("as renee@example.com");
    desk.run("org report --csv")
        .await
        .ok()
        .says("reason,recipient_emails")
        .says("bob@example.com, carol@example.com");
}

#[test]
fn a_list_of_people_is_read_however_it_was_saved() {
    let utf16: Vec<u8> = "\u{feff}email\tname\r\na@x.org\tA\r\nb@x.org\tB"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for list in [
        &b"a@x.org\nb@x.org\nA@x.org"[..],
        b"\"Ames, A\" <a@x.org>; B <mailto:b@x.org>.",
        b"\xef\xbb\xbfsep=,\nName,Email Address\n\"Ames,\nA\",a@x.org\n,\nB, b@x.org \n",
        b"Name,Email\rA,a@x.org\rB,b@x.org",
        &utf16,
    ] {
        let read = Invitees::read(list).unwrap();
        assert_eq!(read.emails, ["a@x.org".parse().unwrap(), "b@x.org".parse().unwrap()]);
        assert_eq!(read.unreadable, [""; 0]);
    }
    assert_says(failure(Invitees::read(b"PK\x03\x04")), "Save it as CSV");
}

#[tokio::test]
async fn times_are_local_and_relative_except_for_programs() {
    let then: DateTime = "2026-12-25T14:05:00Z".parse().unwrap();
    let now = then - 3 * DAY;
    assert!(time_in_words(then, now).ends_with(", in 3 days"));
    let sentence = with_local_times(&format!("It ends on {}.", then.in_utc()), now);
    assert_eq!(sentence, format!("It ends {}.", time_in_words(then, now)));

    let site = Site::start().await;
    let desk = Desk::of(&site.team().await.admin).with("TZ", "<+0530>-5:30");
    let made = desk.run("device list --account --json").await.json()[0]["created_on"].take();
    let shifted = made.as_str().unwrap().parse::<DateTime>().unwrap() + DAY * 11 / 48;
    desk.run("device list --account")
        .await
        .ok()
        .says(&format!("day {}, ", &shifted.to_string()[11..16]));
}

#[tokio::test]
async fn a_printed_command_works_whoever_is_in_it() {
    let site = Site::start().await;
    let team = site.team().await;
    let human_handle =
        HumanHandle::new("o'neil$HOME&x@example.com".parse().unwrap(), "Pat").unwrap();
    let pat = team.admit(LocalDevice { human_handle, ..team.stranger("Pat") }).await;
    let desk = Desk::of(&team.admin);
    let locked = desk.run(&format!("user lock {} -y", pat.email())).await.ok().stdout;
    let kith = desk.command("").as_std().get_program().to_owned();
    let line = format!(
        "\"$0\" {}",
        locked.split("`kith ").nth(1).unwrap().trim_end().trim_end_matches("`.")
    );
    let mut shell = tokio::process::Command::new("sh");
    shell.args(["-c", &line]).arg(kith).env("KITH_HOME", desk.home()).envs(desk.env.clone());
    Process::spawn(&mut shell).finish().await.ok();
    assert!(!pat.is_locked().await);
}
