// `vestibule check --live`, against a real nginx that is set up rightly, and in each of the wrong ways.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { hkdfSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { CompactEncrypt } from 'jose';
import { certificate, freePort, scratch, write } from './support/lab.mjs';
import { BINARY, KEY, runNginx, settings, startNginx, startProxy } from './support/servers.mjs';

const OTHER_KEY = 'other-key-0123456789abcdefghijklmnopqrstuvwxyz';
const same = (text) => text;
const without = (pattern) => (text) => text.replace(pattern, '');
const inLocation = (line) => (conf) => conf.replace('location / {', () => `location / { ${line}`);

/** Deploys two replicas behind the example's nginx, makes these changes to each part, and checks the result. */
async function check(t, { nginx = same, here = same, replicas = [same, same], binaries = [], relay } = {}) {
  const [port, closedPort, ...replicaPorts] = [await freePort(), await freePort(), await freePort(), await freePort()];
  const publicUrl = `https://localhost:${port}`;
  const withRelay = (conf) => conf.replace('location / {', () => `location = /old { ${relay ?? ''} } location / {`).replaceAll('OURS', `${publicUrl}/callback`);
  const front = await startNginx('localhost', port, replicaPorts, { roundRobin: true, edit: (conf) => nginx(withRelay(conf)) });
  t.after(front.stop);
  const provider = { url: `http://127.0.0.1:${closedPort}` };
  const toml = settings({ publicUrl, provider, root: `extra_roots_file = "${front.ca}"`, app: relay ? `redirect_uri = "${publicUrl}/old?app=a"` : '' });
  for (const [index, edit] of replicas.entries()) t.after((await startProxy(edit(toml), replicaPorts[index], binaries[index])).stop);
  const { status, stdout, stderr } = spawnSync(BINARY, ['check', '--live', '--config', write('here.toml', here(toml, closedPort))], { encoding: 'utf8', env: {} });
  const findings = [...stdout.matchAll(/^problem: (.+)\nfix: (.+)$/gm)].map(([, problem, fix]) => `${problem} ${fix}`);
  assert.equal(status, findings.length === 0 ? 0 : 1, stdout + stderr);
  assert.doesNotMatch(stdout + stderr, /eyJ|MARKED/);
  return { findings, stdout };
}

const both = (edit) => [edit, edit];
const otherHost = certificate('elsewhere.example');
const MISTAKES = {
  'a mistyped port': [{ here: (toml, closedPort) => toml.replace(/localhost:\d+/, `localhost:${closedPort}`) }, /cannot be reached.*spelling of public_url/],
  'a mistyped host that is another site': [{ nginx: inLocation('return 200 "Welcome";') }, /Something other than the proxy.*200/],
  'a mistyped host that leads to the proxy too': [{ here: (toml) => toml.replace('https://localhost', 'https://127.0.0.1') }, /running proxy's public_url is https:..localhost/],
  "another host's certificate": [
    { nginx: (conf) => conf.replaceAll('/localhost-cert', '/elsewhere.example-cert'), here: (toml) => toml.replace(/extra_roots_file.*/, `extra_roots_file = "${otherHost.ca}"`) },
    /no valid certificate.*not valid for name/,
  ],
  'a certificate from no known authority': [{ here: without(/extra_roots_file.*/) }, /no valid certificate.*UnknownIssuer/],
  'a proxy that is not running': [{ replicas: [] }, /cannot reach the proxy.*502/],
  'another key on one replica': [{ replicas: [same, (toml) => toml.replace(KEY, OTHER_KEY)] }, /does not have key \w{8}.*same keys/],
  'a replica that was not restarted for a new key': [{ here: (toml) => toml.replace(`"${KEY}"`, `"${KEY}", "${OTHER_KEY}"`) }, /has the keys \w{8}, and these settings have \w{8}, \w{8}/],
  'a replaced Authorization': [{ nginx: inLocation('proxy_set_header Authorization "Basic MARKED";') }, /Authorization header is changed/],
  'a removed Authorization': [{ nginx: inLocation('proxy_set_header Authorization "";') }, /Authorization header is changed/],
  'a front end that takes only GET': [{ nginx: inLocation('limit_except GET { deny all; }') }, /answers a POST.*403/],
  'long URLs refused': [{ nginx: without(/large_client_header_buffers.*/) }, /A URL of 9000.*large_client_header_buffers/],
  'long redirects refused': [{ nginx: without(/proxy_buffer(_size|s) .*/g) }, /A redirect of 9000.*proxy_buffer_size/],
  'a front end missing from trusted_proxies': [{ nginx: inLocation('proxy_bind 127.0.0.7;') }, /at 127.0.0.7 is not in trusted_proxies.*Add "127.0.0.7"/],
  'a second front end missing from it': [{ nginx: (conf) => conf.replace('$proxy_add_x_forwarded_for', '"$proxy_add_x_forwarded_for, 198.51.100.4"') }, /at 198.51.100.4 is not in trusted_proxies/],
  'a front end that passes on whatever address it is told': [{ nginx: without(/proxy_set_header X-Forwarded-For.*/) }, /does not add its caller's address/],
  'a Redis that is not there': [{ replicas: both((toml) => `redis_url = "redis://${toml.match(/127.0.0.1:\d+/)}"\n${toml}`) }, /cannot use Redis/],
  'a replica without Redis': [{ here: (toml) => `redis_url = "redis://127.0.0.1:1"\n${toml}` }, /has no redis_url/],
  'a relay that keeps the callback': [{ relay: 'return 400;' }, /redirect_uri of \w+ answers a callback with 400.*by 307 and unchanged/],
  'a relay that leads elsewhere': [{ relay: 'return 307 https://localhost/callback?$args;' }, /sends a callback on to https:..localhost.callback\./],
  'a relay that drops the state': [{ relay: 'return 307 OURS?code=$arg_code;' }, /changes a callback's query/],
  'a relay that redirects by 302': [{ relay: 'return 302 OURS?$args;' }, /302 Found, which loses a POST/],
};

for (const [mistake, [changes, expected]] of Object.entries(MISTAKES)) {
  test(`it finds ${mistake}, and nothing else`, async (t) => {
    const { findings, stdout } = await check(t, changes);
    assert.ok(findings.length > 0 && findings.every((finding) => expected.test(finding)), stdout);
  });
}

test('it finds nothing wrong with the example, and a relay that leads on', async (t) => {
  assert.match((await check(t, { relay: 'return 307 OURS?$args;' })).stdout, /^The proxy answers at .* nothing is wrong/);
});

test('it names the address that the proxy saw, which may be that of an outer front end', async (t) => {
  const { stdout } = await check(t, { nginx: (conf) => conf.replace('$proxy_add_x_forwarded_for', '198.51.100.4') });
  assert.match(stdout, /^note: The proxy saw this machine as 198.51.100.4/);
});

test('a replica of the last release is no failure', async (t) => {
  assert.ok(process.env.LAST_RELEASE_BINARY, 'LAST_RELEASE_BINARY is not set; `.ci/run` builds that release and sets it');
  assert.match((await check(t, { binaries: [BINARY, process.env.LAST_RELEASE_BINARY] })).stdout, /^note: A replica of an older release.*\n.*nothing is wrong/);
});

test('init --issuer names a private authority as the cause, and can be told to trust it', async (t) => {
  const [port, { ca, cert, key }] = [await freePort(), certificate('localhost')];
  const issuer = `https://localhost:${port}`;
  const metadata = JSON.stringify({ issuer, authorization_endpoint: `${issuer}/a`, token_endpoint: `${issuer}/t` });
  t.after((await runNginx(port, `server { listen 127.0.0.1:${port} ssl; ssl_certificate ${cert}; ssl_certificate_key ${key}; return 200 '${metadata}'; }`)).stop);
  const init = (env) => spawnSync(BINARY, ['init', '--issuer', issuer], { cwd: scratch, encoding: 'utf8', env });
  assert.match(init({}).stderr, /unknown authority.*VESTIBULE_EXTRA_ROOTS_FILE/);
  assert.equal(init({ VESTIBULE_EXTRA_ROOTS_FILE: ca }).status, 0);
  assert.ok(readFileSync(`${scratch}/vestibule.toml`, 'utf8').includes(`token_url = "${issuer}/t"`));
});

test('a replica tells nothing without a fresh token of that kind', async (t) => {
  const port = await freePort();
  const publicUrl = `http://127.0.0.1:${port}`;
  t.after((await startProxy(settings({ publicUrl, provider: { url: publicUrl } }), port)).stop);
  const subkey = (purpose) => new Uint8Array(hkdfSync('sha256', KEY, '', `vestibule/v1/${purpose}`, 32));
  const header = { alg: 'dir', enc: 'A256GCM', kid: Buffer.from(subkey('kid')).toString('hex', 0, 4) };
  const ask = async (purpose, seconds) => {
    const claims = JSON.stringify({ expires_at: Math.floor(Date.now() / 1000) + seconds, authorization: '', location_bytes: 0 });
    const body = purpose && (await new CompactEncrypt(Buffer.from(claims)).setProtectedHeader(header).encrypt(subkey(purpose)));
    return (await (await fetch(`${publicUrl}/check`, { method: 'POST', body })).text()).includes('127.0.0.1');
  };
  assert.deepEqual([await ask('live_check', 60), await ask('live_check', -120), await ask('access_token', 60), await ask('', 60)], [true, false, false, false]);
  assert.equal(spawnSync(BINARY, ['check', '--live', '--config', `${scratch}/vestibule-${port}.toml`]).status, 0);
});
