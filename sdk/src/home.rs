//! What can be done before any device is unlocked.

use js_sys::Promise;
use kith_client_core::protocol::data::LocalDevice;
use kith_client_core::{Administration, Bootstrap, Client, Error, Home, Options, Protection};
use serde_json::{Value, json};
use wasm_bindgen::prelude::*;
use zeroize::Zeroizing;

use crate::account::Account;
use crate::host::Host;
use crate::values::{Answer, data, date, handle, invalid, parse, run};

#[wasm_bindgen]
pub struct Kith {
    pub(crate) home: Home,
    pub(crate) options: Options,
    pub(crate) host: Host,
}

impl Kith {
    pub(crate) fn account(&self, device: LocalDevice) -> Result<Account, Error> {
        Ok(Account(Client::new(device, &self.options)?))
    }
}

#[wasm_bindgen]
impl Kith {
    #[wasm_bindgen(constructor)]
    pub fn new(host: Host) -> Self {
        let home = Home::on(host.clone());
        Self {
            options: Options::new(host.clone(), host.clone()).with_home(home.clone()),
            home,
            host,
        }
    }

    pub async fn create_organization(
        &self,
        aborted: Promise,
        server: String,
        token: String,
        name: String,
    ) -> Answer<String> {
        let token = Zeroizing::new(token);
        run(aborted, async {
            let operator = Administration::new(&parse(&server)?, &token, &self.options)?;
            Ok(operator.create_organization(&parse(&name)?).await?.to_parsec_url().to_string())
        })
        .await
    }

    pub async fn bootstrap(
        &self,
        aborted: Promise,
        link: String,
        name: String,
        email: String,
        label: String,
        password: String,
    ) -> Answer<Account> {
        let password = Zeroizing::new(password);
        run(aborted, async {
            let start = Bootstrap::new(&parse(&link)?, handle(&name, &email)?, parse(&label)?)?;
            let protection = Protection::new(&password)?;
            self.account(start.save_and_submit(&self.home, &protection, &self.options).await?)
        })
        .await
    }

    pub async fn devices(&self, aborted: Promise) -> Answer {
        data(aborted, async {
            let files = self.home.devices()?.into_iter().flatten();
            let all = files.map(|file| {
                json!({
                    "id": file.device_id.to_string(),
                    "label": file.label.as_str(),
                    "organization": file.organization.as_str(),
                    "name": file.handle.label(),
                    "email": file.handle.email().as_str(),
                    "createdOn": date(file.created_on),
                })
            });
            Ok(all.collect::<Value>())
        })
        .await
    }

    pub async fn unlock(&self, aborted: Promise, id: String, password: String) -> Answer<Account> {
        let password = Zeroizing::new(password);
        run(aborted, async {
            let id = parse(&id)?;
            let file = self.home.devices()?.into_iter().flatten().find(|file| file.device_id == id);
            let file = file.ok_or(invalid("No saved device has that id. See `devices()`."))?;
            self.account(file.unlock(&password)?)
        })
        .await
    }
}
