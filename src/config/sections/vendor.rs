//! `[vendor]`: whose service this is, as the pages tell a site owner.

use std::io::Read as _;

use bytes::Bytes;
use url::Url;

use crate::config::reader::prelude::*;

const MAX_LOGO_BYTES: u64 = 256 << 10;

settings! {
    pub struct Vendor(section) {
        /// Your company's name.
        name: Option<String> = text();
        /// A PNG, JPEG, WebP, GIF or SVG file of at most 256 KiB. It is shown 40 pixels high, on white. One that is at least
        /// twice as wide as it is high is taken for a wordmark, and `name` is not printed beside it.
        logo_file: Option<Logo> = text().then(|path, section, key| {
            let bad = |cause| section.error(key, cause, "give the path of a PNG, JPEG, WebP, GIF or SVG file");
            path.map(|path| Logo::read(&path).map_err(bad)).transpose()
        });
        /// Your home page.
        home_url: Option<Url> = link();
        /// Where a site owner gets help: a page or an email address. Every error page links to it.
        support_url: Option<Url> = link();
        /// Your privacy policy.
        privacy_url: Option<Url> = link();
    }
}

pub struct Logo {
    pub media_type: &'static str,
    pub bytes: Bytes,
    pub is_a_wordmark: bool,
}

impl Logo {
    fn read(path: &str) -> Result<Self, String> {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| file.take(MAX_LOGO_BYTES + 1).read_to_end(&mut bytes));
        if read.map_err(|error| format!("{path} cannot be read: {error}"))? as u64 > MAX_LOGO_BYTES {
            return Err(format!("{path} is larger than 256 KiB"));
        }
        let media_type = match bytes[..] {
            [0x89, b'P', b'N', b'G', ..] => "image/png",
            [0xff, 0xd8, 0xff, ..] => "image/jpeg",
            [b'G', b'I', b'F', b'8', ..] => "image/gif",
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => "image/webp",
            _ if memchr::memmem::find(&bytes, b"<svg").is_some() => "image/svg+xml",
            _ => return Err(format!("{path} is not an image")),
        };
        let pixels = imagesize::blob_size(&bytes).ok().map(|size| (size.width as f64, size.height as f64));
        let size = pixels.or_else(|| size_of_svg(&String::from_utf8_lossy(&bytes)));
        let is_a_wordmark = size.is_some_and(|(width, height)| width >= 2.0 * height);
        Ok(Self { media_type, bytes: bytes.into(), is_a_wordmark })
    }
}

fn size_of_svg(svg: &str) -> Option<(f64, f64)> {
    let tag = svg.split_once("<svg")?.1.split('>').next()?.replace(['\n', '\r', '\t'], " ");
    let attribute = |name: &str| tag.split_once(&format!(" {name}="))?.1.split(['"', '\'']).nth(1);
    let number = |text: &str| text.trim_end_matches(char::is_alphabetic).parse::<f64>().ok();
    let stated = || Some((number(attribute("width")?)?, number(attribute("height")?)?));
    stated().or_else(|| {
        let mut view_box = attribute("viewBox")?.split([' ', ',']).filter_map(number).skip(2);
        view_box.next().zip(view_box.next())
    })
}

fn link() -> Kind<'static, Option<Url>> {
    let parse = |text: String| {
        let scheme = match (text.contains(':'), text.contains('@') && !text.contains('/')) {
            (true, _) => "",
            (false, true) => "mailto:",
            (false, false) => "https://",
        };
        let url = Url::parse(&[scheme, &text].concat())
            .ok()
            .filter(|url| matches!(url.scheme(), "https" | "http" | "mailto"));
        url.ok_or("is not a web or email address")
    };
    text().parsed("write it like https://example.com/help", move |text| text.map(parse).transpose())
}
