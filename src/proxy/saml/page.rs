//! Rewrites the messages in a page's forms and links.

use super::SamlFilter;
use super::form::{Form, SIGNATURE, field_of};
use crate::keys::{base64, from_sloppy_base64};
use crate::proxy::inspect::page::{self, Spot, SpotKind};
use crate::refusal::{IdpFault, PartnerFault, SetupFault};
use crate::release::{Disposition, Outcome};
use crate::saml::binding::{FIELDS, Inflated};
use crate::saml::{Delivery, Prompt};
use crate::transport::{Content, Plain};

impl SamlFilter<'_> {
    pub(super) async fn filter_page(&self, Content { text, plain }: &Content) -> Outcome<Vec<u8>> {
        if self.proxy.oidc.is_none() && plain.contains("\"id_token\":\"") {
            return Err(SetupFault::NoOidcSection.into());
        }
        match Form::find(text, plain)? {
            // Most pages have no message, and are spared the memory for filtering one.
            Some(form) => Box::pin(self.filter_form(text, form)).await,
            None => self.check_unrestored(plain).map(|()| Disposition::Pass),
        }
    }

    async fn filter_form(&self, html: &[u8], Form { spots, is_json }: Form) -> Outcome<Vec<u8>> {
        let mut delivery = self.delivery.clone();
        // The script that fetches JSON would not show a question.
        if is_json && delivery.prompt == Prompt::MayAsk {
            delivery.prompt = Prompt::Silent;
        }
        let (detached, spots): (Vec<_>, Vec<_>) =
            spots.into_iter().partition(|it| field_of(it) == Some(SIGNATURE));
        // A signature over the unfiltered message would let a partner test guesses at what was withheld.
        let response = spots.iter().find(|it| field_of(it) == Some(FIELDS[1]));
        if let Some(response) = response.filter(|_| !detached.is_empty()) {
            let xml = from_sloppy_base64(&response.value).unwrap_or_default();
            return Err(self
                .proxy
                .saml
                .blame(PartnerFault::SimpleSign.into(), xml.into(), self.now)
                .await);
        }
        // What is left over is checked first, so that no record speaks of a release that was then stopped.
        let blanks: Vec<_> = spots.iter().map(|spot| (spot, String::new())).collect();
        self.check_for_leaks(&Plain::of(&page::rewrite(html, &blanks)))?;

        let mut edits: Vec<(&Spot, String)> = Vec::new();
        for spot in &spots {
            let repeated = edits
                .iter()
                .find(|(earlier, _)| earlier.kind == spot.kind && earlier.value == spot.value);
            let filtered = match (repeated, &spot.kind) {
                (Some((_, value)), _) => Disposition::Replace(value.clone()),
                (None, SpotKind::Link) => self.filter_url(spot.value.trim()).await?,
                (None, SpotKind::Field(_)) => self.filter_field(spot, &delivery).await?,
            };
            match filtered {
                Disposition::Replace(value) => edits.push((spot, value)),
                Disposition::Hold(asking) => return Ok(Disposition::Hold(asking)),
                Disposition::Pass if spot.kind == SpotKind::Link => {
                    self.check_for_leaks(&Plain::of(spot.value.as_bytes()))?
                }
                Disposition::Pass => {}
            }
        }
        Ok(Disposition::replacing((!edits.is_empty()).then(|| page::rewrite(html, &edits))))
    }

    async fn filter_field(&self, spot: &Spot, delivery: &Delivery) -> Outcome<String> {
        let (issuers, is_request) = (&self.proxy.issuers, field_of(spot) == Some(FIELDS[0]));
        let bytes = from_sloppy_base64(&spot.value).ok_or(IdpFault::UndecodableField)?;
        // A login page may repeat a request from the Redirect binding, which is deflated.
        let xml = match is_request.then(|| Inflated::of(&bytes)) {
            Some(Inflated::Message(xml)) => xml,
            Some(Inflated::TooLarge) => return Err(IdpFault::DeflatedLimits.into()),
            Some(Inflated::Broken(_)) | None => bytes,
        };
        if xml.is_empty() || !self.proxy.saml.may_concern_a_user(&xml, is_request) {
            return Ok(Disposition::replacing(
                issuers.of(&xml).sign_posted_request(&xml).await?.map(base64),
            ));
        }
        Ok(issuers.filter(xml.into(), delivery, self.now).await?.map(|it| base64(it.xml)))
    }
}
