//! AWS's front doors on loopback. Each turns a request into its own event, doing to it what the real one does, and
//! answers 502 to a reply that the real one would not take.

use std::io::Read;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_core::platform::aws;
use http::StatusCode;
use http::request::Parts;
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value, json};

use crate::{Client, merged, serve};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FrontDoor {
    /// With its stage.
    HttpApi(&'static str),
    /// An HTTP API that sends payload 1.0.
    OldHttpApi(&'static str),
    FunctionUrl,
    Rest(&'static str),
    Balancer {
        multi_value: bool,
    },
}

impl FrontDoor {
    /// A stage named `api` begins as the routes do.
    pub const ALL: [Self; 9] = [
        Self::HttpApi("$default"),
        Self::HttpApi("prod"),
        Self::HttpApi("api"),
        Self::OldHttpApi("prod"),
        Self::FunctionUrl,
        Self::Rest("prod"),
        Self::Rest("api"),
        Self::Balancer { multi_value: false },
        Self::Balancer { multi_value: true },
    ];

    /// A client whose requests reach `router` through this door, as if they had been sent to its [`base`](Self::base).
    pub async fn before(self, router: &Router) -> Client {
        let router = router.clone();
        let pass = async move |request: Request| {
            let (head, body) = request.into_parts();
            let event = self.event(&head, axum::body::to_bytes(body, usize::MAX).await.unwrap().into());
            let reply = aws::respond(router.clone(), serde_json::from_str(&event.to_string()).unwrap()).await.unwrap();
            self.response(&reply).unwrap_or_else(|| (StatusCode::BAD_GATEWAY, reply.to_string()).into_response())
        };
        Client::new(serve(Router::new().fallback(pass)).await)
    }

    pub fn base(self) -> String {
        format!("https://{}{}", self.host(), self.prefix())
    }

    fn host(self) -> &'static str {
        match self {
            Self::FunctionUrl => "abc.lambda-url.eu-west-1.on.aws",
            Self::Balancer { .. } => "hooks-1.eu-west-1.elb.amazonaws.com",
            _ => "abc.execute-api.eu-west-1.amazonaws.com",
        }
    }

    fn stage(self) -> &'static str {
        if let Self::HttpApi(stage) | Self::OldHttpApi(stage) | Self::Rest(stage) = self { stage } else { "$default" }
    }

    fn prefix(self) -> String {
        if self.stage() == "$default" { String::new() } else { format!("/{}", self.stage()) }
    }

    pub fn event(self, head: &Parts, mut body: Vec<u8>) -> Value {
        let header = |name| head.headers.get(name).map_or("", |value| value.to_str().unwrap());
        if matches!(self, Self::Rest(_)) && header("content-encoding") == "gzip" {
            let mut inflated = Vec::new();
            flate2::read::GzDecoder::new(&body[..]).read_to_end(&mut inflated).unwrap();
            body = inflated;
        }
        let is_text = ["text/", "application/json", "application/xml"]
            .iter()
            .any(|kind| header("content-type").starts_with(kind))
            && (header("content-encoding").is_empty() || matches!(self, Self::Rest(_)));
        let body = if is_text { String::from_utf8_lossy(&body).into_owned() } else { BASE64_STANDARD.encode(body) };

        let (method, path, query) = (head.method.as_str(), head.uri.path(), head.uri.query().unwrap_or_default());
        let (whole, host) = (format!("{}{path}", self.prefix()), self.host());
        let decoded = percent_decode_str(&whole).decode_utf8_lossy();
        let sent = head.headers.iter().filter(|(name, _)| *name != "host");
        let headers = sent.map(|(name, value)| (name.as_str(), value.to_str().unwrap()));
        let headers = headers.chain([("host", host), ("x-forwarded-proto", "https")]);
        let headers = headers.map(|(name, value)| (name.to_owned(), value.to_owned()));
        let context = json!({"domainName": host, "stage": self.stage(), "requestId": "r1", "apiId": "abc"});

        let fields = match self {
            Self::HttpApi(_) | Self::FunctionUrl => {
                let path = if self == Self::FunctionUrl { &whole } else { &*decoded };
                let context = merged(context, json!({"http": {"method": method, "path": path}}));
                json!({"version": "2.0", "rawPath": path, "rawQueryString": query, "headers": lasts(&lists(headers)), "requestContext": context})
            }
            Self::Rest(_) | Self::OldHttpApi(_) => {
                let headers = lists(headers.map(|(name, value)| (name.to_uppercase(), value)));
                let query = lists(url::form_urlencoded::parse(query.as_bytes()).into_owned());
                let (path, whole) =
                    if matches!(self, Self::Rest(_)) { (path, &*whole) } else { (&*decoded, &*decoded) };
                let or_null = |map: Map<_, _>| Some(map).filter(|map| !map.is_empty());
                json!({
                    "resource": "/{proxy+}", "path": path, "httpMethod": method,
                    "headers": lasts(&headers), "multiValueHeaders": headers,
                    "queryStringParameters": or_null(lasts(&query)), "multiValueQueryStringParameters": or_null(query),
                    "stageVariables": null, "requestContext": merged(context, json!({"httpMethod": method, "path": whole})),
                })
            }
            Self::Balancer { multi_value } => {
                let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
                let query = lists(pairs.map(|(name, value)| (name.to_owned(), value.to_owned())));
                let maps = match multi_value {
                    true => json!({"multiValueHeaders": lists(headers), "multiValueQueryStringParameters": query}),
                    false => json!({"headers": lasts(&lists(headers)), "queryStringParameters": lasts(&query)}),
                };
                merged(
                    maps,
                    json!({"httpMethod": method, "path": path, "requestContext": {"elb": {"targetGroupArn": "arn"}}}),
                )
            }
        };
        merged(fields, json!({"body": body, "isBase64Encoded": !is_text}))
    }

    fn response(self, reply: &Value) -> Option<Response> {
        let (own, most_bytes): (&[_], _) = match self {
            Self::HttpApi(_) | Self::FunctionUrl => (&["headers", "multiValueHeaders", "cookies"], 6 << 20),
            Self::Rest(_) | Self::OldHttpApi(_) => (&["headers", "multiValueHeaders"], 6 << 20),
            Self::Balancer { multi_value: true } => (&["multiValueHeaders", "statusDescription"], 1 << 20),
            Self::Balancer { multi_value: false } => (&["headers", "statusDescription"], 1 << 20),
        };
        let is_known = |name: &String| [own, &["statusCode", "body", "isBase64Encoded"]].concat().contains(&&**name);
        if !reply.as_object()?.keys().all(is_known) || reply.to_string().len() > most_bytes {
            return None;
        }
        let mut response = Response::builder().status(u16::try_from(reply["statusCode"].as_u64()?).ok()?);
        for (name, value) in reply["headers"].as_object().into_iter().flatten() {
            response = response.header(name, value.as_str()?);
        }
        let reads_lists = !matches!(self, Self::HttpApi(_) | Self::FunctionUrl);
        for (name, values) in reply["multiValueHeaders"].as_object().into_iter().flatten().filter(|_| reads_lists) {
            for value in values.as_array()? {
                response = response.header(name, value.as_str()?);
            }
        }
        let body = reply["body"].as_str()?;
        let body = if reply["isBase64Encoded"] == true { BASE64_STANDARD.decode(body).ok()? } else { body.into() };
        response.body(Body::from(body)).ok()
    }
}

fn lists(pairs: impl Iterator<Item = (String, String)>) -> Map<String, Value> {
    let mut lists = Map::new();
    for (name, value) in pairs {
        lists.entry(name).or_insert(json!([])).as_array_mut().unwrap().push(value.into());
    }
    lists
}

fn lasts(lists: &Map<String, Value>) -> Map<String, Value> {
    lists.iter().map(|(name, values)| (name.clone(), values.as_array().unwrap().last().unwrap().clone())).collect()
}
