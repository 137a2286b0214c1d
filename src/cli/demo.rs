//! `pactgate demo`.

use clap::Args;
use serde_json::json;
use tracing_subscriber::filter::LevelFilter;

use super::output::{self, Table};
use super::{Failure, Global, Status, serve};
use crate::demo::{Arrival, Demo};

#[derive(Args)]
pub(super) struct Arguments {
    /// Run every login, print the decisions and exit
    #[arg(long)]
    once: bool,
    /// The port of the start page [default: any that is free]
    #[arg(long)]
    port: Option<u16>,
}

pub(super) async fn run(arguments: &Arguments, global: &Global) -> Result<Status, Failure> {
    serve::start_logging(global.json, LevelFilter::WARN);
    let stop = serve::stop_signal()?;
    let demo = Demo::start(arguments.port.unwrap_or(0)).await?;
    let arrivals = demo.log_everyone_in().await?;
    demo.choose_for_the_lecturer().await?;
    match (arguments.once, global.json) {
        (true, true) => output::print_json(&json!({"logins": arrivals}))?,
        (true, false) => {
            output::print(&arrivals.iter().map(report).collect::<Vec<_>>().join("\n"))?
        }
        (false, true) => output::print_json(
            &json!({"start_page": demo.addresses.site, "console": demo.console_link(), "folder": demo.folder.path()}),
        )?,
        (false, false) => output::print(&welcome(&demo))?,
    }
    if !arguments.once {
        stop.await;
    }
    demo.server.shut_down().await;
    Ok(Status::Fine)
}

fn welcome(demo: &Demo) -> String {
    format!(
        "pactgate is running in front of a demonstration identity provider.\n\n  \
         Start page     {}\n  \
         Console        {}\n  \
         Configuration  {}\n\n\
         Edit a policy in that folder, and the next login follows it. Press Ctrl-C to stop.\n",
        demo.addresses.site,
        demo.console_link().unwrap_or_default(),
        demo.folder.path().display(),
    )
}

fn report(arrival: &Arrival) -> String {
    let mut table = Table::new(&["attribute", "outcome", "what arrived, or why not"]);
    for attribute in &arrival.record.attributes {
        let values = Some(arrival.values(attribute).join(", ")).filter(|values| !values.is_empty());
        let replaced = attribute.is_subject() && attribute.refusal.is_some();
        let values =
            values.map(|values| if replaced { format!("{values} (a pseudonym)") } else { values });
        let why =
            attribute.refusal.iter().flat_map(|refusal| refusal.explain().into_iter().take(1));
        table.row(
            &[&attribute.heading(), &attribute.release.to_string()],
            &values.into_iter().chain(why).collect::<Vec<_>>(),
        );
    }
    format!("The {} logs in to {}\n{}", arrival.user, arrival.partner, table.render())
}
