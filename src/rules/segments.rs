//! Splits a path into decoded segments, and finds the other ways in which a server might read it.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;

/// The characters that end a segment for a server that decodes a path before it routes it.
const SEPARATORS: [char; 4] = ['/', '\\', ';', '?'];

/// Whether a decoded segment holds a separator. Only `{any}` matches such a segment.
pub(super) fn has_separator(segment: &str) -> bool {
    segment.contains(SEPARATORS)
}

/// Splits an absolute path into decoded segments, unless some server might read it as another path.
pub fn unambiguous_segments(path: &str) -> Option<Vec<Cow<'_, str>>> {
    segments_with_separators(path).filter(|segments| !segments.iter().any(|segment| has_separator(segment)))
}

/// The same, but a segment may hold encoded separators, as some APIs' ids do. Only a slash may be encoded twice.
pub(super) fn segments_with_separators(path: &str) -> Option<Vec<Cow<'_, str>>> {
    if path.contains("//") || path.contains(['\\', ';', '?']) {
        return None;
    }
    let segments = path.strip_prefix('/')?.split('/').map(|segment| {
        if is_a_simple_name(segment) {
            return Some(segment.into());
        }
        let once = percent_decode_str(segment).decode_utf8().ok()?;
        let twice = || Some(percent_decode_str(&once).decode_utf8().ok()?.into_owned().into());
        once.split(['\\', ';', '?']).all(is_harmless).then(twice)?
    });
    segments.collect()
}

/// The shorter paths that a server might see if it decodes this one before it routes it. Such a server may stop at
/// the first `#` or `?`, and may drop what follows a `;` in each segment.
pub(super) fn shorter_readings<'a>(path: &'a [Cow<str>]) -> Vec<Vec<Cow<'a, str>>> {
    if !path.iter().any(|segment| segment.contains(['#', '?', ';'])) {
        return Vec::new();
    }
    let before = |mark: char, segment: &'a str| segment.split(mark).next().unwrap_or_default();
    let cut_at = |mark: char| -> Vec<&'a str> {
        let length = path.iter().position(|segment| segment.contains(mark)).map_or(path.len(), |index| index + 1);
        path[..length].iter().map(|segment| before(mark, segment)).collect()
    };
    let paths = [path.iter().map(AsRef::as_ref).collect(), cut_at('#'), cut_at('?')];
    let without_parameters = paths.clone().map(|path| path.into_iter().map(|segment| before(';', segment)).collect());
    paths.into_iter().skip(1).chain(without_parameters).map(|path| path.into_iter().map(Cow::from).collect()).collect()
}

/// Whether a piece of a segment, decoded once, is plain text or plain text between slashes.
fn is_harmless(piece: &str) -> bool {
    let is_plain_between_slashes =
        |twice: Cow<str>| twice.contains('/') && !twice.contains('#') && twice.split('/').all(is_plain_in_any_form);
    is_plain_in_any_form(piece) || percent_decode_str(piece).decode_utf8().is_ok_and(is_plain_between_slashes)
}

/// Nearly every segment is one, and needs no decoding.
fn is_a_simple_name(segment: &str) -> bool {
    !segment.starts_with('.') && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
}

/// Unicode normalisation turns look-alikes into real dots and slashes.
fn is_plain_in_any_form(segment: &str) -> bool {
    is_plain(segment) && (segment.is_ascii() || is_plain(&segment.nfkc().collect::<String>()))
}

fn is_plain(segment: &str) -> bool {
    let before_fragment = segment.split('#').next().unwrap_or_default();
    let only_dots = !before_fragment.is_empty() && before_fragment.chars().all(|c| c == '.' || c == ' ');
    let separates = segment.contains(|c: char| c.is_control() || SEPARATORS.contains(&c));
    let escapes =
        |rest: &str| rest.starts_with(['u', 'U']) || rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let encoded_twice = segment.split('%').skip(1).any(escapes);
    !only_dots && !separates && !encoded_twice
}
