//! What `pactgate init` writes for a Shibboleth IdP: the deployment, and a folder of the IdP's own changes.

use std::collections::BTreeMap;
use std::path::Path;

use askama::Template;
use serde_json::json;
use url::Url;

use super::basics::{
    Configuration, IDP_TOKEN, decision_api_files, idp_token, proxy_files, traffic_steps,
};
use super::plan::{File, Plan, shell_word};
use super::{Arguments, Connect, saml};
use crate::cli::{Failure, Global, Status, output};
use crate::input::{InputError, Source, read_limited};
use crate::keys::{Certificate, Credential, PemPair};
use crate::policy::{Mappings, Vocabulary};
use crate::settings::{MetadataSource, Settings};
use crate::shibboleth::installation::changes::{
    CLIENT_PROPERTIES, Change, INNER_KEY, TRUSTED_CERTIFICATE, What, change, local_url,
};
use crate::shibboleth::installation::{Installation, Service};
use crate::xml::Document;

#[derive(Template)]
#[template(path = "shibboleth/tomcat.xml")]
struct TomcatContext<'a> {
    scheme: &'a str,
    port: u16,
}

struct Writer<'a> {
    arguments: &'a Arguments,
    idp: &'a Installation,
    entity_id: String,
    plan: Plan,
    changes: Vec<Change>,
}

pub(super) fn plan(arguments: &Arguments) -> Result<Plan, InputError> {
    let idp = Installation::read(Path::new(&arguments.source))?;
    let dir = std::path::absolute(&arguments.dir).unwrap_or_default();
    if dir.ancestors().any(|it| it.canonicalize().is_ok_and(|it| it == idp.home)) {
        let error = InputError::new("pactgate writes nothing into the IdP's own folder");
        return Err(error.help("name a folder outside it with --dir".to_owned()));
    }
    let entity_id = idp.property("idp.entityID");
    let entity_id = entity_id.ok_or_else(|| InputError::new("`idp.entityID` is not set"))?;
    let mut writer =
        Writer { arguments, idp: &idp, entity_id, plan: Plan::default(), changes: Vec::new() };
    match arguments.connect {
        Connect::Proxy => writer.proxy()?,
        Connect::CallOut => writer.call_out()?,
        Connect::Polling => writer.polling()?,
    }
    writer.finish()
}

/// Only pactgate's own files are written again, so the copies with which to undo the changes stay as they are.
pub(super) fn update(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    let idp = Installation::read(Path::new(&arguments.source))
        .map_err(|it| it.in_file(&arguments.source))?;
    let settings = Settings::read(&arguments.dir.join("pactgate.toml"))?;
    let after = arguments.dir.join("shibboleth/after");
    if !after.is_dir() {
        return Err(InputError::new("`init` has not written it").in_file(after.display()).into());
    }
    let mut written = Vec::new();
    for Change { what, .. } in idp.for_deployment(&settings)? {
        let What::File(name, content) = what else { continue };
        let path = after.join(name);
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::write(&path, content)?;
        written.push(path);
    }
    let apply = command(arguments, &idp, "apply");
    match global.json {
        true => output::print_json(&json!({"files": written, "steps": [apply.trim()]}))?,
        false => output::print(&format!(
            "Wrote {}. Put them in place, and restart the IdP:\n {apply}\n",
            output::count(written.len(), "file")
        ))?,
    }
    Ok(Status::Fine)
}

impl Writer<'_> {
    /// pactgate takes over the keys that partners know, so that they change nothing, and the IdP gets a new one.
    fn proxy(&mut self) -> Result<(), InputError> {
        let path = self.idp.own_metadata();
        let metadata =
            saml::find(&read_limited(&path, Document::MAX_BYTES)?, Some(&self.entity_id));
        let metadata = metadata.map_err(|error| error.in_file(path.display()))?;
        let public = saml::login_url(&metadata).map_err(|error| error.in_file(path.display()))?;
        if self.idp.stands_behind_pactgate()? {
            let error = InputError::new("this IdP already stands behind pactgate");
            return Err(error.help("undo that first, or give --update".to_owned()));
        }
        let (signing, encryption) = (self.pair("idp.signing")?, self.pair("idp.encryption").ok());
        let encryption = encryption.filter(|it| it.certificate != signing.certificate);
        let present = signing.certificate.clone();
        let inner = PemPair::generate(public.host_str().unwrap_or("idp"), false)
            .map_err(|error| InputError::new(error.to_string()))?;

        self.changes = self.idp.for_proxy()?;
        let mut add = |what| self.changes.push(change(what, ""));
        add(What::File(TRUSTED_CERTIFICATE.to_owned(), signing.certificate.clone()));
        add(What::File(format!("{INNER_KEY}.key"), inner.key));
        add(What::File(format!("{INNER_KEY}.crt"), inner.certificate.clone()));
        add(What::Property("idp.signing.key", format!("%{{idp.home}}/{INNER_KEY}.key")));
        add(What::Property("idp.signing.cert", format!("%{{idp.home}}/{INNER_KEY}.crt")));

        let (common, asks) = (self.common()?, self.idp.asks_consent());
        self.plan.files = proxy_files(self.arguments, &public, &self.entity_id, signing, |it| {
            let it = common(it).set("saml", "entity_id", self.entity_id.as_str());
            let it = it.set("saml", "sign_requests", true);
            let it = if asks { it.with_idp_token() } else { it };
            let standby =
                toml::toml! { key = "keys/encryption.key" certificate = "keys/encryption.crt" };
            if encryption.is_some() { it.set("keys", "standby", vec![standby]) } else { it }
        });
        for file in self.plan.files.iter_mut().filter(|it| it.name == "keys/pactgate.key") {
            "a copy of the IdP's signing key, which partners trust".clone_into(&mut file.purpose);
        }
        self.plan.files.extend(encryption.into_iter().flat_map(|pair| {
            [
                File::new(
                    "keys/encryption.key",
                    "a copy of the key that partners encrypt to",
                    pair.key,
                ),
                File::new("keys/encryption.crt", "its certificate", pair.certificate),
            ]
        }));
        if asks {
            self.plan.files.push(idp_token(self.arguments));
        }
        if self.arguments.observes() {
            self.changes.clear();
            self.plan.files.push(File::new(
                "keys/idp.crt",
                "the certificate of the key that the IdP signs with",
                present,
            ));
            return self.container(&public);
        }
        self.plan.files.push(File::new(
            "keys/idp.crt",
            "the key that the IdP will sign with",
            inner.certificate,
        ));
        if asks {
            self.client();
        }
        self.container(&public)
    }

    fn call_out(&mut self) -> Result<(), InputError> {
        self.changes = self.idp.for_call_out()?;
        let common = self.common()?;
        self.plan.files = decision_api_files(self.arguments, &self.entity_id, common);
        self.client();
        Ok(())
    }

    fn polling(&mut self) -> Result<(), InputError> {
        self.changes = self.idp.for_polling(&self.admin_url());
        let none = BTreeMap::new();
        let ids = self.idp.own_ids(&Mappings::new(Vocabulary::built_in(), &none, &none)?)?;
        let ids: String =
            ids.iter().map(|(id, term)| format!("{} = {}\n", json!(id), json!(term))).collect();
        let common = self.common()?;
        self.plan.files = decision_api_files(self.arguments, &self.entity_id, |it| {
            common(it).set("admin", "local_filter", true).add("attributes", &ids)
        });
        let filters = self.idp.resources(Service::Filter)?.files;
        let filters: String =
            filters.iter().map(|it| format!(" --current {}", shell_word(it))).collect();
        self.plan.steps.push(format!(
            "pactgate's filter takes the place of the IdP's own, and always enforces. See what that changes:\n \
             pactgate sweep --config {}{filters}",
            shell_word(&self.arguments.dir.join("pactgate.toml"))
        ));
        Ok(())
    }

    /// What every way's configuration has: the IdP's folder, and its sources of metadata.
    fn common(
        &mut self,
    ) -> Result<impl FnOnce(Configuration) -> Configuration + use<>, InputError> {
        let mut sections = String::new();
        for source in self.idp.metadata_sources()? {
            match source {
                Ok(source) => sections += &section(&source),
                Err(place) => self.plan.steps.push(format!(
                    "pactgate cannot use the IdP's source of metadata at {place}. Put a copy of that metadata in partners/."
                )),
            }
        }
        if sections.is_empty() {
            self.plan.steps.push(saml::PARTNERS_STEP.to_owned());
        }
        let home = self.idp.home.display().to_string();
        Ok(move |it: Configuration| it.set("doctor", "shibboleth_home", home).append(&sections))
    }

    /// What the IdP's scripts need in order to ask pactgate.
    fn client(&mut self) {
        let token = self.plan.files.iter().find(|it| it.name == IDP_TOKEN);
        let token = token.map(|it| String::from_utf8_lossy(&it.content)).unwrap_or_default();
        let mut content =
            format!("pactgate.url = {}\npactgate.token = {}\n", self.admin_url(), token.trim());
        if self.arguments.observes() {
            content += "# Logins go on when pactgate gives no answer. Remove this before you enforce.\npactgate.observe = true\n";
        }
        self.changes.push(change(What::File(CLIENT_PROPERTIES.to_owned(), content), ""));
        if !self.idp.has_scripting() {
            self.plan.steps.push(format!(
                "Install the IdP's JavaScript plugin:\n {} -I net.shibboleth.idp.plugin.nashorn",
                shell_word(&self.idp.home.join("bin/plugin.sh"))
            ));
        }
    }

    fn container(&mut self, public: &Url) -> Result<(), InputError> {
        let context = TomcatContext {
            scheme: public.scheme(),
            port: public.port_or_known_default().unwrap_or(443),
        };
        let context = context.render().map_err(|error| InputError::new(error.to_string()))?;
        let (tomcat, jetty) =
            ("shibboleth/tomcat/context.xml.default", "shibboleth/jetty/pactgate.ini");
        self.plan.files.extend([
            File::new(tomcat, "has Tomcat believe the proxy's headers", context + "\n"),
            File::new(
                jetty,
                "the same for Jetty",
                include_str!("../../../templates/shibboleth/jetty.ini"),
            ),
        ]);
        let [tomcat, jetty] = [tomcat, jetty].map(|it| shell_word(&self.arguments.dir.join(it)));
        let (origin, upstream) =
            (public.origin().ascii_serialization(), self.arguments.upstream.without_slash());
        let [send, _] = traffic_steps(self.arguments, public);
        self.plan.steps.extend([
            format!(
                "Have the IdP's container listen at {upstream} and nowhere else, and give it one of these files:\n \
                 cp {tomcat} \"$CATALINA_BASE\"/conf/Catalina/localhost/\n cp {jetty} \"$JETTY_BASE\"/start.d/"
            ),
            send,
        ]);
        if let Some(url) = self.idp.endpoint_outside(public)?.map(|(url, _)| url) {
            self.plan.steps.push(format!(
                "Partners know endpoints that lie outside {origin}, such as {url}. They would not pass pactgate: \
                 close them, and move them to {origin} in the IdP's metadata and at your federation."
            ));
        }
        self.plan.undo.push(format!(
            "Remove that file from the container, and send the traffic of {origin} to it again."
        ));
        Ok(())
    }

    fn finish(mut self) -> Result<Plan, InputError> {
        if self.changes.is_empty() {
            return Ok(self.plan);
        }
        let edited = self.idp.edit(&self.changes)?;
        let names = edited
            .iter()
            .filter(|(_, it)| it.before.is_some())
            .map(|(name, _)| name.display().to_string());
        let purpose = format!(
            "applies or undoes the IdP's side, which lies in shibboleth/after: it edits {}",
            names.collect::<Vec<_>>().join(", ")
        );
        let script = include_str!("../../../templates/shibboleth/changes.sh");
        self.plan.files.push(File::new("shibboleth/changes.sh", purpose, script));
        for (name, file) in edited {
            let copy = |side, content| {
                File::new(format!("shibboleth/{side}/{}", name.display()), "", content)
            };
            self.plan.files.extend(file.before.map(|it| copy("before", it)));
            self.plan.files.push(copy("after", file.after));
        }
        let [apply, undo] = ["apply", "undo"].map(|it| command(self.arguments, self.idp, it));
        self.plan.steps.push(format!("Change the IdP. Restart it once pactgate runs:\n{apply}"));
        self.plan.undo.push(format!("Put the IdP's files back, and restart it:\n{undo}"));
        Ok(self.plan)
    }

    /// The key and the certificate that two of the IdP's properties name.
    fn pair(&self, stem: &str) -> Result<PemPair, InputError> {
        let (key, certificate) =
            (self.idp.file_in(&format!("{stem}.key"))?, self.idp.file_in(&format!("{stem}.cert"))?);
        // Observe mode has no use for the key, so it is not even read.
        if self.arguments.observes() {
            let certificate = Certificate::read_all(&certificate)?.first().map(Certificate::to_pem);
            return Ok(PemPair {
                key: String::new(),
                certificate: certificate.unwrap_or_default(),
            });
        }
        let credential = Credential::read(&key, &certificate)?;
        Ok(PemPair { key: Source::read(&key)?.text, certificate: credential.certificate.to_pem() })
    }

    fn admin_url(&self) -> String {
        local_url(self.arguments.admin_listen)
    }
}

fn command(arguments: &Arguments, idp: &Installation, action: &str) -> String {
    let script = shell_word(&arguments.dir.join("shibboleth/changes.sh"));
    format!(" {script} {action} {}", shell_word(&idp.home))
}

fn section(source: &MetadataSource) -> String {
    let file = |path: &Option<std::path::PathBuf>| path.as_ref().map(|it| it.display().to_string());
    let settings = [
        ("path", file(&source.path)),
        ("url", source.url.as_ref().map(|it| it.as_str().to_owned())),
        ("mdq", source.mdq.as_ref().map(|it| it.as_str().to_owned())),
        ("certificate", file(&source.certificate)),
    ];
    let lines = settings
        .into_iter()
        .filter_map(|(key, value)| Some(format!("{key} = {}\n", toml::Value::from(value?))));
    format!("\n# One of the IdP's own sources.\n[[metadata]]\n{}", lines.collect::<String>())
}
