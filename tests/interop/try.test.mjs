import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { beforeEach, test } from 'node:test';
import { freePort, write } from './support/lab.mjs';
import { runClient } from './support/program.mjs';
import { BINARY, settings, startDoorkeeper } from './support/servers.mjs';
import { Site } from './support/site.mjs';

const publicUrl = `http://127.0.0.1:${await freePort()}`;
const provider = await startDoorkeeper(publicUrl);
const site = await Site.at(publicUrl);
const config = write('try.toml', settings({ publicUrl, provider }));

beforeEach(() => provider.control({ revoke_all: true, dead_code: '', api_status: 200 }));

/** `changes` are settings of the app. */
function trial(args, { changes = {}, ...options }) {
  const env = Object.fromEntries(Object.entries(changes).map(([name, value]) => [`VESTIBULE_APPS__SEALED__${name}`, value]));
  // The apps may share a callback only while they have one token_url.
  env.VESTIBULE_APPS__SITE__OWN_CALLBACK = 'true';
  const approve = (link) => site.consentAtProvider(link);
  return runClient(BINARY, ['try', 'sealed', '--config', config, ...args], { approve, listens: true, env, ...options });
}

test('it passes against Doorkeeper, and says what it learned', async () => {
  const output = await trial(['--api', '2025-09/orders'], { input: 'y\n', listens: false, exits: 0 });
  for (const fact of ['lasts 7200 seconds', 'public.order:read', 'rotates', 'status 200', 'told to reconnect']) {
    assert.ok(output.includes(fact), output);
  }
  assert.deepEqual((await provider.control()).live, []);
});

test('it catches the return, revokes only if told to, and prints no token', async () => {
  const output = await trial([], { exits: 0 });
  const { live } = await provider.control();
  assert.equal(live.length, 1);
  assert.ok(!live[0].some((token) => output.includes(token)) && output.includes('the grant lives on'), output);
});

test("it diagnoses a wrong secret in the provider's own words", async () => {
  const output = await trial([], { changes: { CLIENT_SECRET: 'wrong-secret' }, exits: 1 });
  assert.match(output, /FAIL +redeem.*\n.*401.*Client authentication failed.*\n.*Fix: Check client_id and client_secret/);
  assert.ok(!output.includes('wrong-secret'));
});

test('it diagnoses a wrong auth style', async () => {
  const changes = { CLIENT_ID: 'picky', CLIENT_SECRET: 'a/b+c', CLIENT_AUTH: 'basic' };
  assert.match(await trial([], { changes, exits: 1 }), /Fix: Set client_auth = "post"/);
  await trial(['--yes'], { changes: { ...changes, CLIENT_AUTH: 'post' }, exits: 0 });
});

/** A token endpoint that always answers so. */
async function tokenUrl(t, status, reply) {
  const server = createServer((_, response) => response.writeHead(status).end(JSON.stringify(reply))).listen(0, '127.0.0.1');
  t.after(() => server.close());
  await once(server, 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

test('a 404 is blamed on token_url, and not on the credentials', async (t) => {
  const output = await trial([], { changes: { TOKEN_URL: await tokenUrl(t, 404, { error: 'not_found' }) }, exits: 1 });
  assert.match(output, /Fix: Check token_url\./);
});

test('an app that has offline_access is not told to add it', async (t) => {
  const changes = { TOKEN_URL: await tokenUrl(t, 200, { access_token: 'a-token', expires_in: 60 }), REQUIRED_SCOPES: 'offline_access' };
  const approve = (link) => site.consentAtProvider(link.replace('%20offline_access', ''));
  assert.match(await trial([], { changes, approve, exits: 1 }), /Fix: Set authorize_params = \{ prompt = "consent" \}/);
});

test('it diagnoses an unlisted dead-grant code', async () => {
  await provider.control({ dead_code: 'grant_gone' });
  assert.match(await trial(['--yes'], { exits: 1 }), /FAIL +dead grant[^]*add "grant_gone" to reconnect_errors/);
  await trial(['--yes'], { changes: { RECONNECT_ERRORS: 'grant_gone' }, exits: 0 });
});

test('an outage proves no dead grant, and a pasted form will do for an address', async () => {
  const approve = async (link) => new URL(await site.consentAtProvider(link)).search.slice(1);
  const changes = { REFRESH: 'false', REVOKE_URL: `${provider.url}/control?api_status=503` };
  const output = await trial(['--yes', '--api', '/2025-09/orders'], { changes, approve, listens: false, exits: 1 });
  assert.match(output, /FAIL +dead grant +The API answered with 503/);
});

test('it notices a revoke that ends nothing, and a path that api_allow lacks', async () => {
  const output = await trial(['--yes', '--api', '/other'], { changes: { REVOKE_URL: `${provider.url}/control` }, exits: 1 });
  assert.match(output, /Fix: Check api_allow[^]*The grant still refreshes[^]*revoke_token/);
});
