//! Escapes a site's path and query as the URL Standard does, without the cost of parsing a whole URL.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use url::Url;

const ANYWHERE: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>');
const IN_A_PATH: &AsciiSet = &ANYWHERE.add(b'?').add(b'^').add(b'`').add(b'{').add(b'}');
const IN_A_QUERY: &AsciiSet = &ANYWHERE.add(b'\'');

pub fn path_below(base: &Url, path: &str) -> String {
    let mut joined = String::with_capacity(base.path().len() + path.len());
    joined.push_str(base.path().trim_end_matches('/'));
    joined.extend(utf8_percent_encode(path, IN_A_PATH));
    if joined.is_empty() {
        joined.push('/');
    }
    joined
}

pub fn push_query(path: &mut String, query: &str) {
    path.push('?');
    path.extend(utf8_percent_encode(query, IN_A_QUERY));
}

#[cfg(test)]
#[test]
fn every_character_that_a_call_may_hold_is_sent_as_a_url_parser_would_send_it() {
    use crate::rules::{ApiRule, ApiTarget};

    let rules = [ApiRule::parse("GET /**").unwrap()];
    let characters = (' '..='~').chain(['é', '語']).filter(|character| *character != '#');
    let texts =
        characters.map(|character| format!("a{character}b")).chain(["", "%2e%2e", "%C3%A9", "a/"].map(String::from));
    for text in texts {
        let path = Some(format!("/{text}")).filter(|path| !path.contains('?'));
        let path = path
            .filter(|path| {
                ApiTarget::allow(&rules, &[], (&hyper::Method::GET, &hyper::HeaderMap::new()), path, None).is_ok()
            })
            .unwrap_or_default();
        for base in ["https://api.example", "https://api.example/v1", "https://api.example:8443/v1/"] {
            let mut sent = path_below(&Url::parse(base).unwrap(), &path);
            push_query(&mut sent, &text);
            let parsed = Url::parse(&format!("{}{path}?{text}", base.trim_end_matches('/'))).unwrap();
            assert_eq!(hyper::Uri::try_from(sent).unwrap().to_string(), parsed[url::Position::BeforePath..]);
        }
    }
}
