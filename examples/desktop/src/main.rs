//! A command-line app that connects through Vestibule with the stock `oauth2` crate, and holds no secret.
//!
//! `cargo run -- ISSUER FILE` connects and saves the refresh token in the file. Run again, it refreshes.
//! With `--device` after those, it shows a code to type in a browser elsewhere.

use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::{env, fs};

use oauth2::basic::{BasicClient, BasicErrorResponseType};
use oauth2::url::Url;
use oauth2::{
    AuthUrl, AuthorizationCode, ClientId, CsrfToken, DeviceAuthorizationUrl, HttpRequest, HttpResponse,
    PkceCodeChallenge, RedirectUrl, RefreshToken, RequestTokenError, StandardDeviceAuthorizationResponse,
    TokenResponse, TokenUrl,
};

type Fallible<T> = Result<T, Box<dyn Error>>;

fn main() -> Fallible<()> {
    let (issuer, file) = env::args().nth(1).zip(env::args().nth(2)).ok_or("give the issuer and a file")?;
    let app_name = issuer.rsplit('/').next().unwrap_or_default();
    let client = BasicClient::new(ClientId::new(app_name.to_owned()))
        .set_auth_uri(AuthUrl::new(format!("{issuer}/authorize"))?)
        .set_token_uri(TokenUrl::new(format!("{issuer}/token"))?);

    let outcome = if let Ok(stored) = fs::read_to_string(&file) {
        client.exchange_refresh_token(&RefreshToken::new(stored)).request(&send)
    } else if env::args().any(|argument| argument == "--device") {
        let client =
            client.set_device_authorization_url(DeviceAuthorizationUrl::new(format!("{issuer}/device_authorization"))?);
        let codes: StandardDeviceAuthorizationResponse = client.exchange_device_code().request(&send)?;
        println!("Type {} at {}", codes.user_code().secret(), codes.verification_uri().as_str());
        match client.exchange_device_access_token(&codes).request(&send, std::thread::sleep, None) {
            Err(RequestTokenError::ServerResponse(refusal)) => return Err(refusal.error().to_string().into()),
            outcome => Ok(outcome?),
        }
    } else {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let client = client.set_redirect_uri(RedirectUrl::new(format!("http://{}/", listener.local_addr()?))?);
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let (url, state) = client.authorize_url(CsrfToken::new_random).set_pkce_challenge(challenge).url();
        println!("Open {url}");
        client.exchange_code(receive_code(&listener, &state)?).set_pkce_verifier(verifier).request(&send)
    };
    match outcome {
        Ok(tokens) => {
            // A real app keeps it in the system's keychain.
            fs::write(&file, tokens.refresh_token().ok_or("the provider gave no refresh token")?.secret())?;
            println!("ok");
        }
        Err(RequestTokenError::ServerResponse(refusal)) => {
            if *refusal.error() == BasicErrorResponseType::InvalidGrant {
                fs::remove_file(&file)?;
            }
            println!("{}", refusal.error());
        }
        Err(other) => return Err(other.into()),
    }
    Ok(())
}

fn receive_code(listener: &TcpListener, state: &CsrfToken) -> Fallible<AuthorizationCode> {
    let (mut browser, _) = listener.accept()?;
    let head: Vec<String> =
        BufReader::new(&browser).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    browser.write_all(b"HTTP/1.1 200 OK\r\nconnection: close\r\n\r\nYou can close this tab.")?;
    let target = head.first().and_then(|line| line.split(' ').nth(1)).ok_or("that was not a browser")?;
    let url = Url::parse("http://127.0.0.1")?.join(target)?;
    let returned = |name: &str| url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned());
    if returned("state").as_ref() != Some(state.secret()) {
        return Err("that was not our flow".into());
    }
    Ok(AuthorizationCode::new(returned("code").ok_or("access was not granted")?))
}

fn send(request: HttpRequest) -> Result<HttpResponse, ureq::Error> {
    let agent = ureq::config::Config::builder().http_status_as_error(false).max_redirects(0).build().new_agent();
    let (head, mut body) = agent.run(request)?.into_parts();
    Ok(HttpResponse::from_parts(head, body.read_to_vec()?))
}
