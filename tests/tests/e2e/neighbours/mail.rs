use std::net::SocketAddr;
use std::time::Duration;

use kith_protocol::commands::EmailSent;
use kith_tests::*;

use super::{metrics, open_to_all, script, until_it_listens};

/// A Postfix of its own, which holds all that it takes and so delivers nothing anywhere.
struct Postfix {
    place: Place,
    address: SocketAddr,
}

impl Postfix {
    async fn start() -> Self {
        let postfix = Self { place: Place::sqlite(), address: free_address() };
        open_to_all(&postfix.place);
        let root = postfix.place.root().display();
        let settings = format!(
            "compatibility_level = 3.6\nqueue_directory = {root}/queue\ndata_directory = \
             {root}/state\nmyhostname = relay.example.com\nalias_maps =\nlocal_recipient_maps \
             =\nsmtpd_peername_lookup = no\ndisable_dns_lookups = yes\nsmtpd_error_sleep_time = \
             0\nsmtpd_helo_restrictions = check_helo_access inline:{{ kith.example.com=OK }}, \
             reject\nsmtpd_sender_restrictions = check_sender_access inline:{{ {{ \
             wrong@example.com = 550 5.1.0 no }} }}\nsmtpd_recipient_restrictions = \
             check_recipient_access inline:{{ {{ nobody@example.com = 550 5.1.1 no }}, {{ \
             full@example.com = 552 5.2.2 full }}, {{ far@example.com = 550 relay not permitted \
             }} }}\nsmtpd_data_restrictions = check_client_access static:HOLD\n"
        );
        postfix.place.write("main.cf", settings);
        let services = "cleanup unix n - n - 0 cleanup\nrewrite unix - - n - - \
                        trivial-rewrite\nanvil unix - - n - 1 anvil\nproxymap unix - - n - - \
                        proxymap\n";
        postfix
            .place
            .write("master.cf", format!("{} inet n - n - - smtpd\n{services}", postfix.address));
        script(
            &postfix.place,
            "mkdir queue; touch -d yesterday *.cf; postfix -c $PWD start >/dev/null 2>&1",
        )
        .finish()
        .await
        .ok();
        until_it_listens(postfix.address).await;
        postfix
    }

    async fn site(&self, sender: &str) -> Site {
        Site::with(|config| {
            config.public_url = "https://kith.example.com".parse().ok();
            config.smtp_url = Some(format!("smtp+plain://{}", self.address));
            config.smtp_from = Some(sender.into());
        })
        .await
    }

    async fn held(&self) -> String {
        script(&self.place, "find queue/hold -type f -exec postcat -bh {} +")
            .finish()
            .await
            .ok()
            .stdout
    }
}

impl Drop for Postfix {
    fn drop(&mut self) {
        let _ = std::process::Command::new("postfix")
            .arg("-c")
            .arg(self.place.root())
            .arg("stop")
            .output();
    }
}

async fn invite(team: &Team, name: &str) -> EmailSent {
    let email = format!("{name}@example.com").parse().unwrap();
    team.admin.invite_user(email, true).await.unwrap().email_sent
}

#[tokio::test]
#[ignore = "needs postfix and root"]
async fn a_letter_outlives_every_refusal_that_is_not_about_its_recipient() {
    let postfix = Postfix::start().await;
    let mut site = postfix.site("wrong@example.com").await;
    let team = site.team().await;
    assert_eq!(invite(&team, "ann").await, EmailSent::ServerUnavailable);
    let stuck = "SELECT COUNT(*) FROM outbox WHERE last_error LIKE '%Sender address rejected%'";
    eventually("the refusal", async || site.place.sql(stuck).await == [1]).await;
    assert_says(metrics(&site.url).await, "kith_outbox_last_reply 550");

    site.config.smtp_from = Some("kith@example.com".into());
    site.restart().await;
    site.time.skip(Duration::from_secs(100));
    eventually("the letter", async || postfix.held().await.contains("To: ann@")).await;
    assert_says(postfix.held().await, "MIME-Version: 1.0");

    assert_eq!(invite(&team, "nobody").await, EmailSent::RecipientRefused);
    assert_eq!(invite(&team, "far").await, EmailSent::ServerUnavailable);
    assert_eq!(invite(&team, "full").await, EmailSent::ServerUnavailable);
    assert_eq!(invite(&team, "ben").await, EmailSent::Success);
    assert_eq!(site.place.sql("SELECT COUNT(*) FROM outbox").await, [2]);

    site.place.sql("UPDATE outbox SET failing_since = 0, due_on = 0").await;
    let audited = "SELECT COUNT(*) FROM audit WHERE action LIKE 'mail.%'";
    eventually("both to be given up", async || site.place.sql(audited).await == [3]).await;
    assert_eq!(site.place.sql("SELECT COUNT(*) FROM outbox").await, [0]);
}

#[tokio::test]
async fn no_link_to_loopback_is_mailed() {
    let mail = MailServer::start(false).await;
    let place = Place::new().await;
    let mut desk = Desk::operator(&place, None);
    desk.env.extend(mail.variables(&place));
    let mut node = Node::launch(desk, "serve").await;
    assert_eq!(invite(&node.team().await, "ann").await, EmailSent::ServerUnavailable);
    node.process.expect("its link could not work; set --public-url").await;
    assert!(mail.take(&place).await.is_empty());
}
