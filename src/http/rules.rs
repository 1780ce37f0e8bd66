//! Which responses are coded, and what that does to their headers (RFC 9110).

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Method, StatusCode, request, response};

use crate::support::field::{Element, elements};

/// gzip's header and trailer take 18 bytes, and `Content-Encoding` 24, so a shorter body cannot gain.
const SHORTEST_BODY: u64 = 48;
/// Media types, or the starts of them, that are compressed already or have a framing of their own.
const LEFT_ALONE: [&str; 12] = [
    "image/",
    "audio/",
    "video/",
    "font/woff",
    "application/gzip",
    "application/x-gzip",
    "application/zip",
    "application/zstd",
    "application/x-xz",
    "application/x-bzip2",
    "application/x-7z-compressed",
    "application/grpc",
];
/// The exceptions to that list.
const CODED_ANYWAY: [&str; 2] = ["image/svg+xml", "application/grpc-web"];
/// Fields that vouch for the bytes of the body, and would be wrong for coded ones.
const DIGESTS: [&str; 4] = ["content-digest", "repr-digest", "digest", "content-md5"];
/// The weight of an element without one. Weights are in thousandths.
const FULL_WEIGHT: u16 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Preference {
    Identity,
    Gzip,
    /// The client refuses a body that is not coded.
    GzipOnly,
}

/// What is to be done with a response's body.
pub(super) enum Treatment {
    Pass,
    /// With the length that the body has declared, if any.
    Code(Option<u64>),
    /// The headers describe a coded body, which is not sent.
    Omit,
}

/// What a request has to say about its response.
#[derive(Debug)]
pub(super) struct Wishes {
    preference: Preference,
    method: Method,
    /// The lines of `If-None-Match`.
    cached: Vec<HeaderValue>,
}

impl Wishes {
    pub(super) fn of(request: &request::Parts) -> Self {
        let cached = request.headers.get_all(header::IF_NONE_MATCH).iter().cloned().collect();
        Self { preference: preference(&request.headers), method: request.method.clone(), cached }
    }

    pub(super) fn accepts_gzip(&self) -> bool {
        self.preference != Preference::Identity
    }

    /// Decides on a response whose body may know its length, and makes the headers agree.
    pub(super) fn apply(&self, response: &mut response::Parts, len: Option<u64>) -> Treatment {
        let (status, headers) = (response.status, &mut response.headers);
        if !has_content(&self.method, status) || !may_transform(headers) {
            return Treatment::Pass;
        }
        // Every answer for a resource that may be coded says so, or a cache could mix them up.
        if !elements_of(headers, header::VARY)
            .any(|name| name.is("*") || name.is("accept-encoding"))
        {
            headers.append(header::VARY, HeaderValue::from_static("accept-encoding"));
        }
        // A range counts the bytes of the body as it is.
        let is_range =
            status == StatusCode::PARTIAL_CONTENT || headers.contains_key(header::CONTENT_RANGE);
        if is_range || !self.accepts_gzip() {
            return Treatment::Pass;
        }
        if status == StatusCode::NOT_MODIFIED {
            if !self.has_cached_identity(headers) {
                describe_coded(headers);
            }
            return Treatment::Pass;
        }
        let declared =
            headers.get(header::CONTENT_LENGTH).and_then(|len| len.to_str().ok()?.parse().ok());
        // The empty body of an answer to HEAD says nothing of what GET would give.
        let len = declared.or(len.filter(|&len| len > 0 || self.method != Method::HEAD));
        if self.preference == Preference::Gzip && len.is_some_and(|len| len < SHORTEST_BODY) {
            return Treatment::Pass;
        }
        describe_coded(headers);
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
        if self.method == Method::HEAD { Treatment::Omit } else { Treatment::Code(len) }
    }

    /// Whether the client holds the response's entity tag in its strong form, which only a body that
    /// we left alone keeps. A 304 must repeat the tag that the whole response had.
    fn has_cached_identity(&self, headers: &HeaderMap) -> bool {
        headers.get(header::ETAG).is_some_and(|tag| {
            let mut cached = self.cached.iter().flat_map(|line| elements(line.as_bytes()));
            cached.any(|cached| cached.bytes() == tag.as_bytes())
        })
    }
}

pub(super) fn elements_of(
    headers: &HeaderMap,
    name: HeaderName,
) -> impl Iterator<Item = Element<'_>> {
    headers.get_all(name).into_iter().flat_map(|line| elements(line.as_bytes()))
}

/// Section 12.5.3. A request without the field allows any coding, but its client seldom expects one.
/// One that refuses both codings gets identity: the handler has run by then, so 406 would hide its work.
fn preference(headers: &HeaderMap) -> Preference {
    let weight_of = |names: &[&str]| {
        let mut codings = elements_of(headers, header::ACCEPT_ENCODING);
        codings.find(|coding| names.iter().any(|name| coding.is(name))).map(weight)
    };
    let unlisted = weight_of(&["*"]);
    match (weight_of(&["gzip", "x-gzip"]).or(unlisted), weight_of(&["identity"]).or(unlisted)) {
        _ if has_no_transform(headers) => Preference::Identity,
        (None | Some(0), _) => Preference::Identity,
        (Some(_), Some(0)) => Preference::GzipOnly,
        (Some(gzip), Some(identity)) if identity > gzip => Preference::Identity,
        (Some(_), _) => Preference::Gzip,
    }
}

/// Section 12.4.2. A weight that cannot be read counts as a refusal.
fn weight(coding: Element<'_>) -> u16 {
    let Some((_, value)) = coding.parameters().find(|(name, _)| name.eq_ignore_ascii_case(b"q"))
    else {
        return FULL_WEIGHT;
    };
    match value.unwrap_or_default() {
        [b'1'] | [b'1', b'.', ..] => FULL_WEIGHT,
        [b'0', b'.', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => digits
            .iter()
            .zip([100, 10, 1])
            .map(|(digit, unit)| u16::from(digit - b'0') * unit)
            .sum(),
        _ => 0,
    }
}

/// Whether the response has a representation, even if it does not carry it.
fn has_content(method: &Method, status: StatusCode) -> bool {
    let is_tunnel = method == Method::CONNECT && status.is_success();
    let is_empty = matches!(status, StatusCode::NO_CONTENT | StatusCode::RESET_CONTENT);
    !(is_tunnel || is_empty || status.is_informational())
}

fn may_transform(headers: &HeaderMap) -> bool {
    let media_type = headers.get(header::CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
    let is_among = |starts: &[&str]| {
        starts.iter().any(|start| {
            media_type
                .get(..start.len())
                .is_some_and(|own| own.eq_ignore_ascii_case(start.as_bytes()))
        })
    };
    let has_digest = DIGESTS.iter().any(|digest| {
        headers.contains_key(*digest)
            || elements_of(headers, header::TRAILER).any(|name| name.is(digest))
    });
    let is_coded = headers.contains_key(header::CONTENT_ENCODING);
    !(is_coded || has_digest || has_no_transform(headers))
        && (is_among(&CODED_ANYWAY) || !is_among(&LEFT_ALONE))
}

fn has_no_transform(headers: &HeaderMap) -> bool {
    elements_of(headers, header::CACHE_CONTROL).any(|directive| directive.is("no-transform"))
}

/// Lengths and ranges count coded bytes (sections 8.6 and 14.1.2), and a strong entity tag names
/// exact ones (section 8.8.3.3). Ours depend on the timing of the body, so the tag can only be weak.
fn describe_coded(headers: &mut HeaderMap) {
    headers.remove(header::CONTENT_LENGTH);
    headers.remove(header::ACCEPT_RANGES);
    if let Some(tag) =
        headers.get_mut(header::ETAG).filter(|tag| !tag.as_bytes().starts_with(b"W/"))
    {
        let weak = HeaderValue::from_bytes(&[b"W/", tag.as_bytes()].concat());
        *tag = weak.expect("a prefix of two letters keeps a value valid");
    }
}
