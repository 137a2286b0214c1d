//! The page that asks a user, during a login, whether to set their own choice aside.

use askama::Template;

use super::Locale;
use crate::policy::{Operand, Policy, Type};
use crate::release::{Conflict, Question, Stated};

#[derive(Template)]
#[template(path = "me/question.html")]
pub(crate) struct QuestionPage<'a> {
    pub locale: &'a Locale,
    pub home: &'a Policy,
    pub service: &'a str,
    pub questions: &'a [Question],
    pub csrf: String,
}

impl QuestionPage<'_> {
    fn heading(&self) -> String {
        self.locale.fill("question.heading", &[("service", &super::isolated(self.service))])
    }

    fn data<'q>(&'q self, question: &'q Question) -> &'q str {
        self.locale.term(&self.home.vocabulary.data, &question.term)
    }

    /// A sentence, and perhaps the engine's own, which is in English.
    fn reason<'c>(&self, question: &Question, conflict: &'c Conflict) -> (String, Option<&'c str>) {
        match conflict {
            Conflict::Refused => (self.locale.say("question.refused").to_owned(), None),
            Conflict::Preference(detail) => {
                (self.locale.say("question.preference").to_owned(), Some(detail))
            }
            Conflict::Value { name, chosen, needed } => {
                let kind = self.home.preferences.get(name).map_or(Type::String, |it| it.kind);
                let words = |text: &String| {
                    Stated::value(kind, text).map_or(text.clone(), |it| self.locale.value(&it))
                };
                let blanks = [
                    ("data", self.data(question)),
                    ("name", self.locale.preference(self.home, name)),
                    ("chosen", &words(chosen)),
                    ("needed", &words(needed)),
                ];
                let key = if self.is_retention(question, name) {
                    "question.keeps"
                } else {
                    "question.value"
                };
                (self.locale.fill(key, &blanks), None)
            }
        }
    }

    /// Whether the home policy uses a preference for this data as a deadline for disposal, and for nothing else.
    fn is_retention(&self, question: &Question, name: &str) -> bool {
        let (vocabulary, variable) = (&self.home.vocabulary, format!("pref.{name}"));
        self.home.rules_for(vocabulary, Some(&question.term)).into_iter().all(|rule| {
            let others = rule.obligations.iter().filter(|it| {
                it.event != "release" || !vocabulary.obligations.is_within(&it.action, "dispose")
            });
            let deadlines = others.filter_map(|it| it.within.as_ref().and_then(Operand::variable));
            rule.conditions()
                .flat_map(|it| it.variables())
                .chain(deadlines)
                .all(|it| it.name != variable)
        })
    }

    /// The sentence before and after its link.
    fn remembered(&self) -> (&str, &str) {
        let text = self.locale.say("question.remembered");
        text.split_once("{link}").unwrap_or((text, ""))
    }
}
