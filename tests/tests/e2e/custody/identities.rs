//! Who may talk to a keeper, with SVIDs from another issuer. Taking an authority out of one node's
//! bundle also makes a partition, which only that node suffers.

use kith_tests::*;

use super::keepers::five;

fn svid(place: &Place, folder: &str, (issuer, path): (&Authority, &str), bundle: &[&Authority]) {
    std::fs::create_dir_all(place.path(folder)).unwrap();
    let (certificate, key) = issuer.issue(Some(&format!("spiffe://example.org/kith/{path}")));
    place.write(&format!("{folder}/svid.0.key"), key);
    place.write(&format!("{folder}/svid.0.pem"), certificate);
    place.write(
        &format!("{folder}/bundle.0.pem"),
        bundle.iter().map(|authority| authority.pem()).collect::<String>(),
    );
}

/// Keepers 1 and 2 are under the first authority, and 3 to 5 under the second.
async fn two_sites(both: [&Authority; 2]) -> Estate {
    let mut estate = Estate::with_keepers(0).await;
    for number in 1..=5 {
        svid(
            &estate.place,
            &format!("certs/keeper-{number}"),
            (both[usize::from(number > 2)], &format!("keeper/{number}")),
            &both,
        );
    }
    svid(&estate.place, "certs/server", (both[0], "server"), &both);
    estate.start_keepers(5).await;
    estate.init(5, "").await.ok();
    estate
}

#[tokio::test]
async fn svids_are_reloaded_when_they_rotate() {
    let east = Authority::default();
    let west = Authority::default();
    let estate = two_sites([&east, &west]).await;
    let node = estate.serve("--presence-grace 1s").await;
    node.until("state", "available").await;
    svid(&estate.place, "certs/server", (&east, "server"), &[&east]);
    node.until("state", "sealed").await;
    svid(&estate.place, "certs/server", (&west, "server/renewed"), &[&east, &west]);
    node.until("state", "available").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn in_a_partition_the_minority_seals_and_the_majority_goes_on() {
    Place::postgres().await;
    let east = Authority::default();
    let west = Authority::default();
    let estate = two_sites([&east, &west]).await;
    svid(&estate.place, "certs/other", (&west, "server/other"), &[&east, &west]);
    let minority = estate.serve("--presence-grace 1s").await;
    let majority = Node::start(
        &estate.place,
        &format!("{BRISK} --identity {}", estate.place.path("certs/other")),
    )
    .await;
    tokio::join!(minority.until("state", "available"), majority.until("state", "available"));
    let (first, second) =
        tokio::join!(estate.run(&minority, "refresh"), estate.run(&majority, "refresh"));
    assert!(
        [first, second]
            .iter()
            .all(|output| output.code == 0 || output.all.contains("Another refresh"))
    );

    svid(&estate.place, "certs/server", (&east, "server"), &[&east]);
    svid(&estate.place, "certs/other", (&west, "server/other"), &[&west]);
    tokio::join!(minority.until("state", "sealed"), majority.until("keepers_present", 3));
    let admin = majority.team().await.admin;
    estate.run(&majority, "refresh").await.ok().says("3 keepers");
    svid(&estate.place, "certs/server", (&east, "server"), &[&east, &west]);
    minority.until("keepers_present", 5).await;
    admin.through(&minority.url).sync().await.unwrap();
}

#[tokio::test]
async fn only_a_server_is_answered() {
    let (mut estate, _node) = five("").await;
    let read =
        |name: &str| std::fs::read(estate.place.path(&format!("certs/keeper-2/{name}"))).unwrap();
    let pem = [read("svid.pem"), read("svid_key.pem")].concat();
    let (foreign, key) = Authority::default().issue(Some("spiffe://kith.local/kith/server"));
    let url = format!("{}keeper", estate.keepers[0].url);
    let knock = async |pem: Option<&[u8]>| {
        let builder = reqwest::Client::builder().no_proxy().tls_danger_accept_invalid_certs(true);
        let builder = match pem {
            Some(pem) => builder.identity(reqwest::Identity::from_pem(pem).unwrap()),
            None => builder,
        };
        builder.build()?.post(&url).send().await?.text().await
    };
    assert_says(knock(Some(&pem)).await.unwrap(), "not that of a server");
    assert!(knock(None).await.is_err() && knock(Some((foreign + &key).as_bytes())).await.is_err());
    estate
        .desk
        .run(&format!("serve --identity {}", estate.place.path("certs/keeper-2")))
        .await
        .exits(1);
    estate
        .desk
        .run(&format!("keeper --listen 127.0.0.1:0 {}", estate.identity()))
        .await
        .exits(2)
        .says("not a keeper's");
    assert!(!estate.keepers[0].stop().await.all.contains("KITH1"));
}

#[tokio::test]
async fn an_identity_that_is_about_to_expire_is_announced() {
    let estate = Estate::with_keepers(2).await;
    let read = |name: &str| {
        std::fs::read_to_string(estate.place.path(&format!("certs/ca/{name}"))).unwrap()
    };
    let names: Vec<_> = std::fs::read_dir(estate.place.path("certs/ca"))
        .unwrap()
        .map(|one| one.unwrap().file_name().into_string().unwrap())
        .collect();
    let (keys, bundles): (Vec<_>, Vec<_>) = names.iter().partition(|name| name.contains("key"));
    let issued_on = Time::default().now() - (5 * 365 - 10) * DAY;
    for (name, content) in
        kith_custody::keeper::issue("server", (&read(bundles[0]), &read(keys[0])), 0, issued_on)
            .unwrap()
    {
        estate.place.write(&format!("certs/server/{name}"), content.as_bytes());
    }
    estate.init(2, "").await.ok();
    let mut node = estate.serve("").await;
    node.process.expect("kith/server expires on").await;
    estate.run(&node, "status").await.says("kith custody certs --renew");
    assert_eq!(node.custody().await["identity_expires_in"].as_u64().unwrap() / DAY.as_secs(), 9);
}
