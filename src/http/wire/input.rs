//! One validation for queries, forms and JSON, driven by the same schema that the spec shows.
//!
//! poem-openapi's own extractors echo bad input, let a repeated parameter win, and skip validators in forms.

use std::fmt;

use http_body_util::BodyExt;
use hyper::header::{CONTENT_LENGTH, HeaderMap};
use poem::{FromRequest, Request, RequestBody};
use poem_openapi::registry::{MetaMediaType, MetaRequest, MetaSchema, MetaSchemaRef, Registry};
use poem_openapi::types::{ParseFromJSON, Type};
use poem_openapi::{ApiExtractor, ApiExtractorType, ExtractParamOptions};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::{Map, Value};

use super::caller::RequestScope;
use crate::config::Limits;
use crate::net::Stream;
use crate::rules::{Cause, Refusal, decode_query};

const JSON: &str = "application/json";
const FORM: &str = "application/x-www-form-urlencoded";

/// A request's shape. `shapes.rs` implements this with a cached `schema_of`.
pub trait Shape: ParseFromJSON + Send {
    fn schema() -> &'static MetaSchema;
}

pub fn schema_of<T: Type>() -> MetaSchema {
    let mut registry = Registry::new();
    T::register(&mut registry);
    registry.schemas.remove(T::name().as_ref()).unwrap_or(MetaSchema::ANY)
}

pub struct Query<T>(pub T);

impl<'a, T: Shape> FromRequest<'a> for Query<T> {
    async fn from_request(request: &'a Request, _: &mut RequestBody) -> poem::Result<Self> {
        let query = request.uri().query().unwrap_or_default();
        Ok(Self(validate(form_pairs(query))?))
    }
}

pub struct Body<T>(pub T);

impl<'a, T: Shape> ApiExtractor<'a> for Body<T> {
    const TYPES: &'static [ApiExtractorType] = &[ApiExtractorType::RequestObject];
    type ParamType = ();
    type ParamRawType = ();

    fn register(registry: &mut Registry) {
        T::register(registry);
    }

    fn request_meta() -> Option<MetaRequest> {
        let content = [JSON, FORM].map(|content_type| MetaMediaType { content_type, schema: T::schema_ref() });
        Some(MetaRequest { description: None, content: content.into(), required: true })
    }

    async fn from_request(
        request: &'a Request,
        body: &mut RequestBody,
        _: ExtractParamOptions<()>,
    ) -> poem::Result<Self> {
        let media_type = request.content_type().unwrap_or_default().split(';').next().unwrap_or_default().trim();
        let is_json = media_type.eq_ignore_ascii_case(JSON);
        if !is_json && !media_type.eq_ignore_ascii_case(FORM) {
            return Err(Cause::WrongMediaType.because(format!("`Content-Type` must be {JSON} or {FORM}.")).into());
        }
        let bytes = read_body(request, body).await?;
        let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes).trim_ascii();
        let text = str::from_utf8(bytes).ok().filter(|text| !text.contains('\0'));
        let text = text.ok_or_else(|| Refusal::bad_field("body", "is not UTF-8 text"))?;
        // curl and PHP label JSON as a form unless told otherwise, and no form starts with a brace.
        let value = match is_json || text.starts_with('{') {
            true => validate(json_pairs(text)?),
            false => validate(form_pairs(text)),
        };
        Ok(Self(value?))
    }
}

pub async fn read_body(request: &Request, body: &mut RequestBody) -> Result<Vec<u8>, Refusal> {
    let limits = &RequestScope::of(request)?.proxy.config.limits;
    read_stream(limits, request.headers(), body.take().unwrap_or_default().into()).await
}

pub async fn read_stream(limits: &Limits, headers: &HeaderMap, mut stream: Stream) -> Result<Vec<u8>, Refusal> {
    let too_large = || Refusal::body_too_large(limits.body_bytes as u64);
    let declared = headers.get(CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse::<u64>().ok());
    if declared.is_some_and(|length| length > limits.body_bytes as u64) {
        return Err(too_large());
    }
    // poem's `into_bytes_limit` would add a 4 KiB buffer to every handler's future.
    let reading = async {
        let mut bytes = Vec::new();
        while let Some(frame) = stream.frame().await {
            let piece = frame.map_err(|_| Refusal::broken_body())?.into_data().unwrap_or_default();
            if bytes.len() + piece.len() > limits.body_bytes {
                return Err(too_large());
            }
            bytes.extend_from_slice(&piece);
        }
        Ok(bytes)
    };
    let late = |_| Cause::BodyTimeout.because("The body did not arrive in time.");
    tokio::time::timeout(limits.body_timeout, reading).await.map_err(late)?
}

fn form_pairs(form: &str) -> impl Iterator<Item = (impl AsRef<str>, Value)> {
    decode_query(form).map(|(name, value)| (name, Value::String(value.into_owned())))
}

/// A map would keep only the last of a repeated name.
fn json_pairs(json: &str) -> Result<Vec<(String, Value)>, Refusal> {
    struct Pairs;
    impl<'de> Visitor<'de> for Pairs {
        type Value = Vec<(String, Value)>;

        fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            formatter.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }
    let mut reader = serde_json::Deserializer::from_str(json);
    let pairs = reader.deserialize_map(Pairs).and_then(|pairs| reader.end().map(|()| pairs));
    pairs.map_err(|error| {
        Refusal::bad_field(
            "body",
            format_args!("is not a JSON object (line {}, column {})", error.line(), error.column()),
        )
    })
}

fn validate<T: Shape>(pairs: impl IntoIterator<Item = (impl AsRef<str>, Value)>) -> Result<T, Refusal> {
    let schema = T::schema();
    let mut found: Vec<Option<Value>> = vec![None; schema.properties.len()];
    for (name, value) in pairs {
        // PHP writes a list as `name[0]=`.
        let (name, indexed) = name.as_ref().split_once('[').map_or((name.as_ref(), false), |(name, _)| (name, true));
        let Some(position) = schema.properties.iter().position(|(known, _)| *known == name) else {
            continue;
        };
        let MetaSchemaRef::Inline(property) = &schema.properties[position].1 else {
            continue;
        };
        match (&mut found[position], property.ty) {
            (Some(Value::Array(items)), "array") if value.is_string() => items.push(value),
            (Some(earlier), _) if *earlier == value => {}
            (Some(_), _) => return Err(Refusal::bad_field(name, "is repeated")),
            (slot, "array") => *slot = Some(list(name, value)?),
            (_, _) if indexed => return Err(Refusal::bad_field(name, "must be text, not a list")),
            (slot, _) => *slot = Some(text(name, value, property)?),
        }
    }
    let mut object = Map::with_capacity(found.len());
    for ((name, _), value) in schema.properties.iter().zip(found) {
        match value.filter(|value| !value.is_null()) {
            Some(value) => drop(object.insert((*name).to_owned(), value)),
            None if schema.required.contains(name) => return Err(Refusal::bad_field(name, "is missing or empty")),
            None => {}
        }
    }
    T::parse_from_json(Some(object.into()))
        .map_err(|_| Cause::BadField.because("The request does not fit this route's schema."))
}

/// Empty text counts as absent (RFC 6749 §3.1), except in a field whose absence would skip a check.
fn text(name: &str, value: Value, schema: &MetaSchema) -> Result<Value, Refusal> {
    let text = match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        Value::Number(number) => number.to_string(),
        _ => return Err(Refusal::bad_field(name, "must be text")),
    };
    match schema.max_length {
        Some(most) if text.len() > most => Err(Refusal::bad_field(name, format_args!("is longer than {most} bytes"))),
        _ if text.is_empty() && schema.min_length.is_some() => Err(Refusal::bad_field(name, "is empty")),
        _ if text.is_empty() => Ok(Value::Null),
        _ => Ok(Value::String(text)),
    }
}

fn list(name: &str, value: Value) -> Result<Value, Refusal> {
    let items = match value {
        Value::Null => return Ok(Value::Null),
        Value::Array(items) => items,
        // PHP encodes a list with a gap in it, as `array_unique` leaves, as an object.
        Value::Object(items) if items.keys().all(|key| key.parse::<usize>().is_ok()) => items.into_values().collect(),
        single => vec![single],
    };
    match items.iter().all(Value::is_string) {
        true => Ok(Value::Array(items)),
        false => Err(Refusal::bad_field(name, "must be a list of text")),
    }
}
