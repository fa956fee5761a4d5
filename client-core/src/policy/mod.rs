//! Setting an organization's policy, and turning the shape of a template into weights.

mod access_structure;
mod review;
mod weights;
mod words;

pub use review::PolicyWarning;
pub use words::policy_in_words;

use kith_protocol::UserId;
use kith_protocol::commands::PolicySet;
use kith_protocol::data::{Policy, PolicyCertificate, Template};

use crate::refusals::accepted;
use crate::{Client, Error, PolicyInForce, Result};

impl Client {
    /// Replaces the policy, unless another administrator has replaced `current` meanwhile.
    pub async fn set_policy(&self, current: &PolicyInForce, policy: Policy) -> Result<()> {
        policy.validate()?;
        let author = self.device().device_id;
        let number = current.number.saturating_add(1);
        let request = |timestamp| {
            Ok(PolicySet {
                policy_certificate: self.sign(&PolicyCertificate {
                    author,
                    timestamp,
                    number,
                    policy: policy.clone(),
                }),
            })
        };
        accepted(&self.call_signed(request).await?)?;
        self.policy().await.map(drop)
    }
}

/// Finds the smallest weights, within the limits of `policy`, under which exactly the groups that
/// `shape` describes can recover an account. `find` looks each person up.
///
/// A shape names up to 16 people: `A, B and C`, `A and B, or C alone`, `any 2 of A, B, C`,
/// `A and (B or C)`. One that weights cannot express is refused, with the reason.
pub fn design_template(
    name: &str,
    shape: &str,
    policy: &Policy,
    find: impl Fn(&str) -> Result<UserId>,
) -> Result<Template> {
    let refused = |why: String| {
        Error::invalid(format!("Template `{}`: {why}", kith_protocol::printable(name)))
    };
    let shape = access_structure::AccessStructure::parse(shape, &|person| {
        find(person).map_err(|error| error.to_string())
    })
    .map_err(refused)?;
    let (weights, threshold) = weights::solve(&shape, policy).map_err(refused)?;
    let weights = shape.people.iter().map(|(id, _)| *id).zip(weights).collect();
    Ok(Template { name: name.into(), weights, threshold })
}
