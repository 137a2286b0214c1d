//! The flows and paths that the stricter modes would refuse.

use serde::Serialize;

use crate::settings::{Interval, Settings, UnfilteredPath};
use crate::store::Mode;

const MAX_LISTED: usize = 100;

#[derive(Serialize)]
pub(crate) struct Refused {
    /// Its start, without what could name a user.
    pub path: Option<String>,
    pub cause: String,
    /// The line that admits it. Where there is none, the cause may name a setting.
    pub setting: Option<String>,
    pub count: u64,
}

impl Refused {
    /// The cause, as a sentence.
    pub(crate) fn why(&self) -> String {
        let mut letters = self.cause.trim_end_matches('.').chars();
        letters
            .next()
            .into_iter()
            .flat_map(char::to_uppercase)
            .chain(letters)
            .chain(['.'])
            .collect()
    }

    /// Whether the line that admits it has been added since.
    pub(super) fn is_mended(&self, partner: &str, settings: &Settings) -> bool {
        let Some((section, line)) = self.setting.as_deref().and_then(|it| it.split_once(' '))
        else {
            return false;
        };
        let line: toml::Table = line.parse().unwrap_or_default();
        let Some((key, value)) = line.iter().next() else { return false };
        match (section, key.as_str(), &settings.proxy) {
            ("[[realms]]", ..) => settings.realms.iter().any(|it| value.as_str() == Some(&it.name)),
            ("[[partners]]", ..) => settings
                .partners
                .iter()
                .any(|it| it.id == partner && it.mode == Some(Mode::Monitor)),
            (_, "timeout", Some(proxy)) => {
                value.clone().try_into().is_ok_and(|needed: Interval| proxy.timeout.0 >= needed.0)
            }
            (_, _, Some(proxy)) => {
                let needed: Vec<UnfilteredPath> = value.clone().try_into().unwrap_or_default();
                let covers = |it: &UnfilteredPath| {
                    proxy.unfiltered(&it.path).is_some_and(|named| named.max_mib >= it.max_mib)
                };
                needed.first().is_some_and(covers)
            }
            _ => false,
        }
    }

    /// Counts like ones together, and keeps the most frequent. A stranger chooses the paths.
    pub(super) fn tidy(list: &mut Vec<Self>) {
        list.sort_by_cached_key(Self::kind);
        list.dedup_by(|next, first| {
            let is_like = next.kind() == first.kind();
            first.count += if is_like { next.count } else { 0 };
            is_like
        });
        list.sort_by_key(|it| std::cmp::Reverse(it.count));
        list.truncate(MAX_LISTED);
    }

    fn kind(&self) -> (Option<String>, String, Option<String>) {
        (self.path.clone(), self.cause.clone(), self.setting.clone())
    }
}
