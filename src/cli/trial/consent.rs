//! From the link that the vendor opens to a verified code, by the proxy's own steps.

use std::convert::Infallible;
use std::error::Error;

use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use url::Url;

use super::console::Console;
use super::{advice, provider_text};
use crate::config::{App, Config};
use crate::flow::begin::{FlowOptions, Handoff};
use crate::flow::callback::CallbackParams;
use crate::flow::{self, Findings, Snapshot, VerifiedCode};
use crate::memory::unix_now;
use crate::rules::{decode_query, is_loopback};
use crate::seal;

/// The site that the trial pretends to be. It is never visited, because the trial reads the return itself.
const SITE: &str = "https://trial.example.com/";

/// Has the vendor approve, and returns the code. It returns `None` after a failure that it has reported.
pub async fn obtain(
    config: &'static Config,
    app: &'static App,
    account: Option<String>,
    console: &mut Console,
) -> Result<Option<VerifiedCode<'static>>, Box<dyn Error>> {
    let snapshot = || Snapshot::new(config, Default::default(), unix_now());
    let verifier = seal::random_id() + &seal::random_id();
    let handoff = Handoff {
        platform: app.slug.clone(),
        site_url: SITE.to_owned(),
        return_url: SITE.to_owned(),
        code_challenge: seal::sha256_base64url(&verifier),
        code_challenge_method: None,
    };
    let begun = flow::begin::begin_handoff(
        &snapshot(),
        &Findings::default(),
        handoff,
        FlowOptions { account, ..FlowOptions::default() },
    );
    let begun = begun.map_err(|refusal| refusal.description.replace("`account`", "--account"))?;

    let caught = listen(&app.callback_url).await;
    console.say(format_args!("The provider must have this redirect URI: {}\n", app.redirect_uri));
    if let Some(note) = app.forwarding_note() {
        console.say(format_args!("{note}\n"));
    }
    console.say(format_args!("Open {}\n", begun.provider_url));
    console.say(match caught {
        Some(_) => {
            "Approve, and this goes on by itself. If the browser is on another machine, paste its last address here."
        }
        None => {
            "Approve, then paste the address that the browser ends on. It does not matter if that page shows an error."
        }
    });
    if caught.is_none() && begun.provider_url.contains("response_mode=form_post") {
        console
            .say("This provider posts a form. Paste its body (code=...&state=...) from the browser's network panel.");
    }
    let reply = wait_for_return(caught, console).await.ok_or("the input ended before an address was pasted")?;

    let cookie = begun.set_cookie.split(';').next().unwrap_or_default();
    let back = match flow::callback::callback(
        &snapshot(),
        &Findings::default(),
        app.own_callback.then_some(&app.slug),
        &reply,
        cookie,
    ) {
        Ok(back) => Url::parse(&back.location)?,
        Err(refusal) => {
            console.failed(
                "consent",
                &refusal,
                provider_text::of_callback(&reply).as_deref(),
                advice::for_callback(&refusal),
            );
            return Ok(None);
        }
    };
    let Some((_, code)) = back.query_pairs().find(|(name, _)| name == "handoff_code") else {
        let said = provider_text::of_callback(&reply);
        console.failed("consent", "The provider gave no code.", said.as_deref(), advice::FOR_DENIAL);
        return Ok(None);
    };
    console.passed("consent", "The provider returned a code.");
    Ok(Some(flow::redeem::verify_handoff(&snapshot(), &Findings::default(), &code, &verifier)?))
}

async fn wait_for_return(
    mut caught: Option<mpsc::Receiver<CallbackParams>>,
    console: &mut Console,
) -> Option<CallbackParams> {
    loop {
        let pasted = tokio::select! {
            Some(reply) = async { caught.as_mut()?.recv().await } => return Some(reply),
            line = console.line() => line,
        };
        let Some(pasted) = pasted else {
            return caught?.recv().await;
        };
        let address = pasted.trim().trim_matches(['"', '\'', '<', '>']);
        let query = address.split('#').next().and_then(|address| address.splitn(2, '?').last()).unwrap_or_default();
        match providers_reply(query) {
            Some(reply) => return Some(reply),
            None => {
                console.say("That is not the provider's return. Paste the whole address, with all that follows its ?.")
            }
        }
    }
}

fn providers_reply(query: &str) -> Option<CallbackParams> {
    let pairs: Vec<(String, String)> = decode_query(query).map(|(name, value)| (name.into(), value.into())).collect();
    let has = |wanted: &str| pairs.iter().any(|(name, _)| name == wanted);
    // The link that the vendor was given has a `state` too.
    ((has("state") || has("error")) && !has("redirect_uri")).then_some(CallbackParams(pairs))
}

/// Listens at the redirect URI. It returns `None` if that is not on this machine, or its port is taken.
async fn listen(redirect_uri: &str) -> Option<mpsc::Receiver<CallbackParams>> {
    let url = Url::parse(redirect_uri)
        .ok()
        .filter(|url| url.scheme() == "http" && url.host_str().is_some_and(is_loopback))?;
    let listener = TcpListener::bind(&url.socket_addrs(|| None).ok()?[..]).await.ok()?;
    let (sender, caught) = mpsc::channel(1);
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let sender = sender.clone();
            tokio::spawn(async move {
                let (found, mut reply) = mpsc::channel(1);
                let service = service_fn(|request| answer(request, found.clone()));
                // The browser has its answer before the trial goes on, and perhaps ends.
                let _ = http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service).await;
                reply.try_recv().map(|reply| sender.try_send(reply).is_ok())
            });
        }
    });
    Some(caught)
}

async fn answer(
    request: Request<Incoming>,
    found: mpsc::Sender<CallbackParams>,
) -> Result<Response<String>, Infallible> {
    let (head, body) = request.into_parts();
    let form = Limited::new(body, 64 << 10).collect().await.map(|body| body.to_bytes()).unwrap_or_default();
    let reply = providers_reply(head.uri.query().unwrap_or(&String::from_utf8_lossy(&form)));
    let text = match reply.map(|reply| found.try_send(reply)) {
        Some(_) => "Vestibule has the provider's reply. Go back to the terminal.\n",
        None => "`vestibule try` is waiting here for the provider's reply.\n",
    };
    Ok(Response::new(text.to_owned()))
}
