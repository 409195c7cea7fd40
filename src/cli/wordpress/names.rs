//! The names that a plugin shares with WordPress and PHP. Plugins with different slugs get different ones.

use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;

use super::sources::in_a_comment;

/// `return_prefix` has room for this and an underscore.
const MAX_PREFIX_LENGTH: usize = 31;

const COMPOUND_KEYWORDS: &str = "callable elseif endfor endforeach endif endswitch endwhile foreach goto instanceof \
                                 insteadof interface isset namespace readonly unset";

pub struct Names {
    pub title: String,
    pub namespace: String,
    /// Its folder and its text domain.
    pub slug: String,
    /// Starts its options, hooks and constants, and ends with an underscore.
    pub prefix: String,
}

pub fn title(text: &str) -> Result<String, &'static str> {
    let title = text.split_whitespace().collect::<Vec<_>>().join(" ");
    match title.is_empty() || in_a_comment(&title) != title {
        true => Err("give the plugin's name as text, without */ or ?>"),
        false => Ok(title),
    }
}

pub fn slug(text: &str) -> Result<String, &'static str> {
    let slug = text.trim();
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    match slug.len() <= 200 && slug.starts_with(char::is_alphanumeric) && slug.chars().all(is_allowed) {
        true => Ok(slug.to_owned()),
        false => Err("use Latin letters, digits and hyphens, as in bolt-bookings"),
    }
}

impl Names {
    /// Without a slug, it makes one of the whole title, as wordpress.org does.
    pub fn new(title: &str, slug: Option<&str>, app: &str) -> Self {
        let mut words = Some(words_of(title)).filter(|words| !words.is_empty()).unwrap_or_else(|| words_of(app));
        // The letters that were left out may be all that tells two titles apart.
        if loses_letters(title) || words.is_empty() {
            words.push(short_hash(title));
        }
        let slug = slug.map_or_else(|| slug_of(&words), str::to_owned);
        if slug != slug_of(&words) {
            words = words_of(&slug);
        }
        if words.first().is_none_or(|first| first.starts_with(char::is_numeric)) {
            words.insert(0, "plugin".to_owned());
        }
        let mut namespace: String = words.iter().map(|word| word[..1].to_ascii_uppercase() + &word[1..]).collect();
        // One word alone may be a keyword of PHP, or a library's namespace. No title of two words gives an underscore.
        if words.len() == 1 || COMPOUND_KEYWORDS.split(' ').any(|keyword| namespace.eq_ignore_ascii_case(keyword)) {
            namespace += "_Plugin";
        }
        Self { title: title.to_owned(), namespace, slug, prefix: shortened(slug_of(&words)).replace('-', "_") + "_" }
    }

    pub fn main_file(&self) -> String {
        let is_taken = ["uninstall", "vestibule-settings"].contains(&self.slug.to_ascii_lowercase().as_str());
        format!("{}{}.php", self.slug, if is_taken { "-plugin" } else { "" })
    }

    /// The `page` parameter of a whole plugin's own page.
    pub fn page(&self) -> String {
        self.prefix.replace('_', "-") + "connect"
    }
}

/// The folder that releases up to 0.2 chose for a plugin, which `--update` must still find.
pub fn earlier_slug(title: &str, app: &str) -> String {
    let mut words = Some(words_of(title)).filter(|words| !words.is_empty()).unwrap_or_else(|| words_of(app));
    if words.first().is_none_or(|first| first.starts_with(char::is_numeric))
        || words.concat().eq_ignore_ascii_case("uninstall")
    {
        words.insert(0, "wp".to_owned());
    }
    shortened(slug_of(&words))
}

/// Whether the title has letters that a slug cannot hold.
pub fn loses_letters(title: &str) -> bool {
    title.nfkd().any(|letter| !letter.is_ascii() && letter.is_alphanumeric())
}

fn words_of(text: &str) -> Vec<String> {
    let plain = text.nfkd().filter(|letter| letter.is_ascii() && *letter != '\'').collect::<String>();
    plain
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(Into::into)
        .collect()
}

fn slug_of(words: &[String]) -> String {
    words.join("-").to_ascii_lowercase()
}

/// Ends a long slug with a hash, because two plugins with one prefix would share their connection.
fn shortened(slug: String) -> String {
    match slug.len() > MAX_PREFIX_LENGTH {
        true => format!("{}-{}", slug[..MAX_PREFIX_LENGTH - 5].trim_end_matches('-'), short_hash(&slug)),
        false => slug,
    }
}

fn short_hash(text: &str) -> String {
    let hash = Sha256::digest(text);
    format!("{:02x}{:02x}", hash[0], hash[1])
}
