//! A plugin's names, and putting them in the place of the example's.

use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;

/// `return_prefix` has room for this and an underscore.
const MAX_SLUG_LENGTH: usize = 31;

const COMPOUND_KEYWORDS: &str = "callable elseif endfor endforeach endif endswitch endwhile foreach goto instanceof \
                                 insteadof interface isset namespace readonly unset";

pub struct Names {
    pub title: String,
    pub namespace: String,
    /// Its folder and its text domain.
    pub slug: String,
}

pub fn title(text: &str) -> Result<String, &'static str> {
    let title = text.split_whitespace().collect::<Vec<_>>().join(" ");
    // It stands in a PHP comment, where WordPress also ends a header at `?>`.
    match title.is_empty() || title.contains(char::is_control) || title.contains("*/") || title.contains("?>") {
        true => Err("give the plugin's name as text, without */ or ?>"),
        false => Ok(title),
    }
}

impl Names {
    /// A title with no Latin letters takes its other names from the app.
    pub fn new(title: &str, app: &str) -> Self {
        let mut words = Some(words_of(title)).filter(|words| !words.is_empty()).unwrap_or_else(|| words_of(app));
        // The main file is named after the slug, and uninstall.php is taken.
        if words.first().is_none_or(|first| first.starts_with(char::is_numeric))
            || words.concat().eq_ignore_ascii_case("uninstall")
        {
            words.insert(0, "wp".to_owned());
        }
        let mut slug = words.join("-").to_ascii_lowercase();
        // Two plugins with one prefix would share their connection.
        if slug.len() > MAX_SLUG_LENGTH {
            let hash = Sha256::digest(&slug);
            slug = format!("{}-{:02x}{:02x}", slug[..MAX_SLUG_LENGTH - 5].trim_end_matches('-'), hash[0], hash[1]);
        }
        // One word alone may be a keyword of PHP too.
        if words.len() == 1 || COMPOUND_KEYWORDS.split(' ').any(|keyword| words.concat().eq_ignore_ascii_case(keyword))
        {
            words.push("plugin".to_owned());
        }
        let namespace = words.iter().map(|word| word[..1].to_ascii_uppercase() + &word[1..]).collect();
        Self { title: title.to_owned(), namespace, slug }
    }

    pub fn prefix(&self) -> String {
        self.slug.replace('-', "_") + "_"
    }

    /// In one pass, because the new names may hold the old ones.
    pub fn apply(&self, source: &str) -> String {
        let changes = [
            ("'Acme Connect'", quoted(&self.title)),
            ("Acme Connect", self.title.clone()),
            ("Acme", self.namespace.clone()),
            ("acme-connect", self.slug.clone()),
            ("acme_", self.prefix()),
            ("ACME_", self.prefix().to_ascii_uppercase()),
        ];
        let (mut rest, mut renamed) = (source, String::new());
        while let Some(first) = rest.chars().next() {
            match changes.iter().find_map(|(old, new)| Some((rest.strip_prefix(old)?, new))) {
                Some((after, new)) => (renamed, rest) = (renamed + new, after),
                None => {
                    renamed.push(first);
                    rest = &rest[first.len_utf8()..];
                }
            }
        }
        renamed
    }
}

fn words_of(text: &str) -> Vec<String> {
    let plain = text.nfkd().filter(|letter| letter.is_ascii() && *letter != '\'').collect::<String>();
    plain
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(Into::into)
        .collect()
}

/// As a PHP string.
pub fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"))
}
