//! Mail, against a server on a real socket.

use kith_protocol::HumanHandle;
use kith_protocol::commands::EmailSent;
use kith_protocol::data::LocalDevice;
use kith_tests::*;

#[tokio::test]
async fn an_invitation_is_mailed_to_its_claimer_with_a_link_that_works() {
    for starttls in [true, false] {
        let mail = MailServer::start(starttls).await;
        let site = mail.site().await;
        let team = site.team().await;
        let [alice, bob, ..] = team.protected_cast().await;
        mail.take(&site.place).await;
        let sent = bob.invite_recovery(alice.id, true).await.unwrap();
        let (letters, to_others): (Vec<_>, Vec<_>) = mail
            .take(&site.place)
            .await
            .into_iter()
            .partition(|letter| letter.envelope == ["alice@example.com"]);
        assert_eq!(letters.len(), 2);
        assert!(to_others.iter().all(|letter| !letter.body.contains("://")));
        assert_eq!(
            letters.iter().filter(|letter| letter.body.contains(&sent.link.to_http_url())).count(),
            1
        );

        let invite = async |email: &str| {
            team.admin.invite_user(email.parse().unwrap(), true).await.unwrap().email_sent
        };
        assert_eq!([sent.email_sent, invite("eve@example.com").await], [EmailSent::Success; 2]);
        assert_eq!(invite("nobody@example.com").await, EmailSent::RecipientRefused);
    }
}

#[tokio::test]
async fn names_stay_text_in_headers() {
    let mail = MailServer::start(true).await;
    let site = mail.site().await;
    let team = site.team().await;
    // The protocol keeps `<` and `"` out of a name, but not out of the quoted part of an address.
    let people = [
        ("zoe.o'neil@example.com", "Zoë d'Ávila «Z»\r\nBcc x"),
        (r#""a<b\"c"@example.com"#, "Odd"),
    ];
    let mut members = Vec::new();
    for (email, name) in people {
        let human_handle = HumanHandle::new(email.parse().unwrap(), name).unwrap();
        members.push(team.admit(LocalDevice { human_handle, ..team.stranger("X") }).await);
    }
    members[0].protect(&[(&members[1], 1)], 1).await.unwrap();
    members[1].invite_recovery(members[0].id, false).await.unwrap();
    let mut letters = mail.take(&site.place).await;
    letters.retain(|letter| letter.subject.contains("of your account has started"));
    let [letter] = &letters[..] else { panic!("one letter is due") };
    assert_eq!(
        (&*letter.name, &letter.envelope[..]),
        (r"Zoë d'Ávila «Z»\r\nBcc x", &[people[0].0.to_owned()][..])
    );
    assert_says(&letter.body, r#"Odd <"a<b\"c"@example.com> has started"#);
    assert!(!letter.headers.iter().any(|name| name.starts_with("Bcc")));
}

#[tokio::test]
async fn notices_show_an_outsider_no_names() {
    let mail = MailServer::start(false).await;
    let site = mail.site().await;
    let team = site.team().await;
    let guest = team.add_as("Guest", kith_protocol::data::Profile::Outsider).await;
    guest.protect(&[(&team.admin, 1)], 1).await.unwrap();
    team.admin.invite_recovery(guest.id, false).await.unwrap();
    team.admin.lock_user(guest.id, true).await.unwrap();
    let mut letters = mail.take(&site.place).await;
    letters.retain(|letter| letter.envelope == ["guest@example.com"]);
    assert_eq!(letters.iter().filter(|one| one.body.contains("Another user has")).count(), 2);
    assert!(letters.iter().all(|letter| !letter.body.contains("zoe@")), "{letters:?}");
}

#[tokio::test]
async fn a_dead_mail_server_blocks_no_request_and_loses_no_notice() {
    let mail = MailServer::start(false).await;
    let mut site = mail.site().await;
    let [alice, bob, ..] = site.team().await.protected_cast().await;
    mail.take(&site.place).await;
    mail.set_silent(true);
    assert_eq!(
        bob.invite_recovery(alice.id, true).await.unwrap().email_sent,
        EmailSent::ServerUnavailable
    );
    site.restart().await;
    assert_eq!(site.place.sql("SELECT COUNT(*) FROM outbox").await, [5]);
    mail.set_silent(false);
    site.time.skip(DAY);
    assert_eq!(
        mail.subjects(&site.place).await,
        [
            "alice: A recovery of your account has started",
            "alice: Get your account back",
            "bob: A recovery of alice@example.com has started",
            "carol: A recovery of alice@example.com has started",
            "dave: A recovery of alice@example.com has started"
        ]
    );
}

#[tokio::test]
async fn a_letter_keeps_its_id_across_tries_and_is_sent_once_it_is_accepted() {
    let mail = MailServer::start(false).await;
    let site = mail.site().await;
    let zoe = site.team().await.admin;
    mail.defer_next();
    zoe.invite_user("eve@example.com".parse().unwrap(), true).await.unwrap();
    let deferred = "SELECT COUNT(*) FROM outbox WHERE tries = 1";
    eventually("the deferral", async || site.place.sql(deferred).await == [1]).await;
    mail.ignore_quit();
    site.time.skip(DAY);
    let tries = mail.take(&site.place).await;
    let [first, second] = &tries[..] else { panic!("two tries are due: {tries:?}") };
    assert_eq!(first.id, second.id);

    zoe.invite_user("fay@example.com".parse().unwrap(), true).await.unwrap();
    assert_ne!(mail.take(&site.place).await[0].id, first.id);
}

#[tokio::test]
async fn with_no_mail_server_it_says_so_once_and_tells_the_truth() {
    let place = Place::new().await;
    let mut node = Node::start(&place, "").await;
    let zoe = node.team().await.admin;
    assert_eq!(zoe.invite_device(true).await.unwrap().email_sent, EmailSent::ServerUnavailable);
    Desk::of(&zoe).run("invite device --send-email").await.ok().says("No mail has gone out");
    assert_eq!(node.stop().await.all.matches("no mail server is set").count(), 1);
}
