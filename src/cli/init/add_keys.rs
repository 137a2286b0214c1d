//! `init --add-keys`: completes a folder that was set up for observe mode.

use super::Arguments;
use super::plan::{File, Plan};
use crate::input::InputError;
use crate::settings::Settings;
use crate::store::Mode;

const IDP_CERTIFICATES: &str = "keys/idp.crt";

/// What a set-up for monitor mode has, and the one for observe mode has not. The configuration names all of it already.
pub(super) async fn plan(arguments: &Arguments) -> Result<Plan, InputError> {
    let file = arguments.dir.join("pactgate.toml");
    let settings = Settings::read(&file)?;
    let Some(proxy) = &settings.proxy else {
        let error = InputError::new("it has no [proxy], so no mode needs a key");
        return Err(error
            .help("change `mode`, and reload pactgate".to_owned())
            .in_file(file.display()));
    };
    let in_mode = |mode| Arguments {
        mode,
        upstream: proxy.upstream.clone(),
        listen: proxy.listen,
        admin_listen: settings.admin.as_ref().map_or(arguments.admin_listen, |it| it.listen),
        ..arguments.clone()
    };
    let before = super::plan(&in_mode(Mode::Observe)).await?;
    let mut plan = super::plan(&in_mode(Mode::Monitor)).await?;
    let earlier = |file: &File| before.files.iter().find(|it| it.name == file.name);
    let has_new_key = |file: &File| {
        file.name == IDP_CERTIFICATES && earlier(file).is_some_and(|it| it.content != file.content)
    };
    plan.files.retain(|file| earlier(file).is_none() || has_new_key(file));
    plan.replaces = vec![IDP_CERTIFICATES];
    plan.steps.retain(|step| !before.steps.contains(step));
    plan.undo.retain(|step| !before.undo.contains(step));
    let reload =
        format!("Set `mode = \"monitor\"` in {}, and send pactgate SIGHUP.", file.display());
    plan.steps.push(match plan.steps.is_empty() {
        true => reload,
        false => format!("{reload} Do that together with the steps above: logins need both."),
    });
    plan.is_running = true;
    Ok(plan)
}
