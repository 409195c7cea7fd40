// Unmodified OAuth clients, through the proxy to Doorkeeper.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { beforeEach, test } from 'node:test';
import * as oauth from 'openid-client';
import { freePort, reservePort, scratch, write } from './support/lab.mjs';
import { runClient } from './support/program.mjs';
import { BUILT, settings, startDoorkeeper, startProxy } from './support/servers.mjs';
import { CALLBACK, Site } from './support/site.mjs';

const LAST_RELEASE = process.env.LAST_RELEASE_BINARY;
assert.ok(LAST_RELEASE, 'LAST_RELEASE_BINARY is not set; `.ci/run` builds that release and sets it');
const RCLONE_PORT = 53682;
const freeRclonePort = await reservePort(RCLONE_PORT);
const port = await freePort();
const publicUrl = `http://127.0.0.1:${port}`;
const provider = await startDoorkeeper(publicUrl);
const app = 'standard_oauth = true\nallow_loopback_callbacks = true';
const good = settings({ publicUrl, provider, app });
let proxy;
async function deploy(toml) {
  await proxy?.stop();
  proxy = await startProxy(toml, port);
}
beforeEach(() => Promise.all([deploy(good), provider.control({ revoke_all: true })]));
const owner = await Site.at(publicUrl);
const approve = (url) => owner.approve(url);
const issuer = `${publicUrl}/oauth/site`;

async function openidClient(appName, metadata = {}, authentication = undefined) {
  const options = { algorithm: 'oauth2', execute: [oauth.allowInsecureRequests] };
  const server = new URL(`${publicUrl}/oauth/${appName}`);
  const config = await oauth.dynamicClientRegistration(server, { redirect_uris: [CALLBACK], ...metadata }, authentication, options);
  const pkceCodeVerifier = oauth.randomPKCECodeVerifier();
  const code_challenge = await oauth.calculatePKCECodeChallenge(pkceCodeVerifier);
  const url = oauth.buildAuthorizationUrl(config, { redirect_uri: CALLBACK, code_challenge, code_challenge_method: 'S256' });
  const client = { config, tokens: await oauth.authorizationCodeGrant(config, new URL(await approve(url.href)), { pkceCodeVerifier }) };
  client.refresh = () =>
    oauth.refreshTokenGrant(config, client.tokens.refresh_token).then(
      (tokens) => (client.tokens = tokens) && 'ok',
      async (error) => error.error ?? (await error.cause.json()).error,
    );
  return client;
}

async function fileClient(command, args, listens) {
  const run = async (options) => (await runClient(command, args, options)).trim().split('\n').at(-1);
  assert.equal(await run({ approve, listens }), 'ok');
  return { refresh: run };
}

/** It sends no PKCE, returns to its own loopback port, and repeats a failed request with other credentials. */
async function rclone() {
  const { install_context, install_secret } = await owner.post('/installs', { app: 'site', callback_urls: [`http://127.0.0.1:${RCLONE_PORT}/`] });
  // Box's own API is never reached: https goes to a closed port on loopback.
  const env = { RCLONE_BOX_AUTH_URL: `${issuer}/authorize`, RCLONE_BOX_TOKEN_URL: `${issuer}/token`, HTTPS_PROXY: 'http://127.0.0.1:1' };
  const viaItsPage = async (link) => approve((await fetch(link, { redirect: 'manual' })).headers.get('location'));
  const args = ['authorize', 'box', install_context, install_secret, '--auth-no-open-browser', '--config', '/dev/null'];
  await freeRclonePort();
  const output = await runClient('rclone', args, { approve: viaItsPage, prompt: 'link:', listens: true, env });
  let token = JSON.parse(output.match(/\{"access_token.*\}/)[0]);
  const refresh = async () => {
    const expired = JSON.stringify({ ...token, expiry: '2020-01-01T00:00:00Z' });
    const config = write('rclone.conf', `[it]\ntype = box\nclient_id = ${install_context}\nclient_secret = ${install_secret}\ntoken = ${expired}\n`);
    const said = await runClient('rclone', ['lsd', 'it:', '--config', config, '--retries', '1', '--low-level-retries', '1'], { env });
    const before = token.refresh_token;
    token = JSON.parse(readFileSync(config, 'utf8').match(/^token = (.*)/m)[1]);
    return token.refresh_token === before ? (said.match(/invalid_grant|temporarily_unavailable/)?.[0] ?? said) : 'ok';
  };
  return { refresh };
}

const CLIENTS = {
  'openid-client': () => openidClient('site'),
  'openid-client by Basic': () => openidClient('site', {}, oauth.ClientSecretBasic()),
  'openid-client with no secret': () => openidClient('site', { token_endpoint_auth_method: 'none' }, oauth.None()),
  Authlib: () => fileClient('python', ['tests/interop/standard/authlib_client.py', issuer, path.join(scratch, 'authlib.json')]),
  'the oauth2 crate': () => fileClient(path.join(BUILT, 'vestibule-desktop-example'), [issuer, path.join(scratch, 'desktop')], true),
  rclone,
};
const MISTAKES = {
  'a provider outage': good.replaceAll(`${provider.url}/oauth2/token`, 'http://127.0.0.1:1/'),
  'a wrong client secret': good.replaceAll('client_secret = "secret"', 'client_secret = "wrong"'),
  'a missing key': good.replace('first-key', 'other-key'),
};

for (const [name, connect] of Object.entries(CLIENTS)) {
  test(`${name} connects, keeps its tokens through the vendor's mistakes, and reports a dead grant`, async () => {
    const { refresh } = await connect();
    assert.deepEqual([await refresh(), await refresh()], ['ok', 'ok']);
    for (const [mistake, toml] of Object.entries(MISTAKES)) {
      await deploy(toml);
      assert.equal(await refresh(), 'temporarily_unavailable', mistake);
      await deploy(good);
      assert.equal(await refresh(), 'ok', mistake);
    }
    await provider.control({ revoke_all: true });
    assert.equal(await refresh(), 'invalid_grant');
  });
}

test('openid-client calls /api under proxy custody, and revokes', async () => {
  const { config, tokens, refresh } = await openidClient('sealed');
  const reply = await oauth.fetchProtectedResource(config, tokens.access_token, new URL(`${publicUrl}/api/2025-09/orders`), 'GET');
  assert.deepEqual(await reply.json(), { orders: [{ id: 'ord_1' }] });
  await oauth.tokenRevocation(config, tokens.refresh_token);
  assert.deepEqual([(await provider.control()).live, await refresh()], [[], 'invalid_grant']);
});

test('the last release takes the tokens that sites get today', async () => {
  const oldPort = await freePort();
  await startProxy(settings({ publicUrl, provider }), oldPort, LAST_RELEASE);
  const old = await Site.at(`http://127.0.0.1:${oldPort}`);
  assert.equal(await old.orders(await old.refresh(await owner.refresh(await owner.connect('sealed')))), 200);
});
