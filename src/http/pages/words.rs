//! The pages' text in each language, and which one a browser wants.

use std::cmp::Reverse;
use std::sync::OnceLock;

use serde::Deserialize;

macro_rules! languages {
    ($($tag:literal),*) => {
        [$(($tag, include_str!(concat!("../../../templates/words/", $tag, ".toml")))),*]
    };
}

/// The text of each language. The first is used for browsers that want none of them.
const FILES: [(&str, &str); 8] = languages!["en", "de", "es", "fr", "it", "ja", "nl", "pt"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Words {
    #[serde(skip)]
    pub language: &'static str,
    pub confirm_title: String,
    pub confirm_request: String,
    pub this_computer: String,
    pub extension: String,
    pub app_that_opens: String,
    pub also_receives: String,
    pub account: String,
    pub confirm_caution: String,
    pub continue_to: String,
    pub cancel: String,
    pub device_title: String,
    pub device_prompt: String,
    pub device_code: String,
    pub device_submit: String,
    pub device_wrong: String,
    pub device_that_shows: String,
    pub device_caution: String,
    pub enter_code: String,
    pub front_title: String,
    pub front_text: String,
    pub front_advice: String,
    pub run_by: String,
    pub used_by: String,
    pub home: String,
    pub support: String,
    pub privacy: String,
    pub details: String,
    pub request_id: String,
    pub back_to_site: String,
    pub back_to_app: String,
    pub contact_support: String,
    pub ask_vendor: String,
    pub ask_maker_of: String,
    pub ask_maker: String,
    pub other_browser: Trouble,
    pub too_slow: Trouble,
    pub dead_link: Trouble,
    pub try_again: Trouble,
    pub not_allowed: Trouble,
    pub broken_link: Trouble,
    pub begun_elsewhere: Trouble,
    pub denied: Trouble,
    pub not_found: Trouble,
    pub device_done: Trouble,
    pub device_again: Trouble,
    pub stale_form: Trouble,
}

#[derive(Deserialize)]
pub struct Trouble {
    pub title: String,
    pub advice: String,
}

impl Words {
    // RFC 9110 §12.5.4
    pub fn wanted_by(accept_language: &str) -> &'static Self {
        static PARSED: [OnceLock<Words>; FILES.len()] = [const { OnceLock::new() }; FILES.len()];
        let known = accept_language.split(',').filter_map(|entry| {
            let (range, weight) = entry.split_once(';').unwrap_or((entry, "q=1"));
            let primary = range.trim().split(['-', '_']).next()?;
            let thousandths = (weight.split_once('=')?.1.trim().parse::<f32>().ok()? * 1000.0) as u16;
            let index = FILES.iter().position(|(tag, _)| tag.eq_ignore_ascii_case(primary))?;
            (thousandths > 0).then_some((Reverse(thousandths), index))
        });
        let index = known.min_by_key(|(weight, _)| *weight).map_or(0, |(_, index)| index);
        let (language, file) = FILES[index];
        PARSED[index].get_or_init(|| Self { language, ..toml::from_str(file).expect("a test reads every file") })
    }
}

/// Replaces the placeholders in one pass, so that braces in a value stay text.
pub fn fill(text: &str, values: &[(&str, &str)]) -> String {
    let mut pieces = text.split('{');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for (name, rest) in pieces.filter_map(|piece| piece.split_once('}')) {
        filled.extend(values.iter().filter(|(known, _)| *known == name).map(|(_, value)| *value).chain([rest]));
    }
    filled
}

#[cfg(test)]
#[test]
fn every_file_is_complete_and_has_the_placeholders_of_the_english_one() {
    let placeholders = |file: &'static str| -> Vec<Vec<&str>> {
        let names = |line: &'static str| line.split('{').skip(1).filter_map(|rest| rest.split('}').next()).collect();
        file.lines().map(names).collect()
    };
    assert_eq!(std::fs::read_dir("templates/words").unwrap().count(), FILES.len());
    for (tag, file) in FILES {
        assert_eq!(Words::wanted_by(tag).language, tag);
        assert_eq!(placeholders(file), placeholders(FILES[0].1), "{tag}");
    }
}
