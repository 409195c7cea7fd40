// The device clients of openid-client and the oauth2 crate, unmodified, with Chromium as the user and Doorkeeper behind.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import path from 'node:path';
import { json } from 'node:stream/consumers';
import { test } from 'node:test';
import * as oauth from 'openid-client';
import { follow, launch } from './support/browser.mjs';
import { closeAtEnd, eventually, freePort, scratch } from './support/lab.mjs';
import { BUILT, runNginx, settings, startDoorkeeper, startProxy, startRedis } from './support/servers.mjs';

const [port, ...ports] = [await freePort(), await freePort(), await freePort(), await freePort()];
const publicUrl = `http://127.0.0.1:${port}`;
// The devices poll at the same moment, and its SQLite fails one of two writes that meet.
const provider = await startDoorkeeper(publicUrl, 1);
await runNginx(port, `upstream all { ${ports.map((one) => `server 127.0.0.1:${one} max_fails=0;`).join(' ')} }
  server { listen 127.0.0.1:${port}; location / { proxy_pass http://all; } }`);
const browser = await launch();
const redis = `redis_url = "${await startRedis()}"`;
const options = { algorithm: 'oauth2', execute: [oauth.allowInsecureRequests] };

let replicas = [];
async function deploy(count, root = '', edit = (toml) => toml) {
  const toml = edit(settings({ publicUrl, provider, root, app: 'standard_oauth = true\ndevice_flow = true' }));
  await Promise.all(replicas.map((replica) => replica.stop()));
  replicas = await Promise.all(ports.slice(0, count).map((one) => startProxy(toml, one)));
}

/** Each gives the code and the address that it shows, and a promise of its last word. */
async function openidClient(app, config) {
  config ??= await oauth.dynamicClientRegistration(new URL(`${publicUrl}/oauth/${app}`), {}, undefined, options);
  const codes = await oauth.initiateDeviceAuthorization(config, {});
  const use = async ({ access_token, custody }) => {
    const url = new URL(`${custody === 'proxy' ? `${publicUrl}/via/${app}` : provider.url}/2025-09/orders`);
    return (await oauth.fetchProtectedResource(config, access_token, url, 'GET')).ok ? 'ok' : 'a bad token';
  };
  const ending = oauth.pollDeviceAuthorizationGrant(config, codes, {}, { signal: AbortSignal.timeout(60_000) }).then(use, async (error) => error.error ?? `${error} ${await error.cause?.text?.()}`);
  return { code: codes.user_code, url: codes.verification_uri, ending };
}

async function oauth2Crate(app) {
  const child = spawn(path.join(BUILT, 'vestibule-desktop-example'), [`${publicUrl}/oauth/${app}`, path.join(scratch, crypto.randomUUID()), '--device'], { timeout: 60_000 });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const ending = once(child, 'close').then(() => output.match(/(\w+)"?\s*$/)[1]);
  await eventually('it shows a code', () => output.includes('\n'));
  const [, code, url] = output.match(/Type (\S+) at (\S+)/);
  return { code, url, ending };
}

async function answer({ code, url }, choice) {
  const page = await browser.newPage();
  await page.goto(url);
  await page.fill('[name=user_code]', code.toLowerCase());
  await follow(page, 'button');
  assert.equal(await page.textContent('.box strong'), code);
  await follow(page, '#continue');
  await follow(page, `input[value=${choice}]`);
  assert.match(await page.textContent('main'), /Go back to your device/);
  await page.close();
}

const startAll = (...apps) => Promise.all(apps.flatMap((app) => [openidClient(app), oauth2Crate(app)]));
const endings = (devices) => Promise.all(devices.map(({ ending }) => ending));

test('approval in both custodies, and denial', async () => {
  await deploy(1);
  const [approved, denied] = [await startAll('site', 'sealed'), await startAll('site')];
  for (const device of approved) await answer(device, 'Authorize');
  for (const device of denied) await answer(device, 'Deny');
  assert.deepEqual([await endings(approved), await endings(denied)], [Array(4).fill('ok'), Array(2).fill('access_denied')]);
});

test('expiry, and a restart without Redis, cost a fresh start', async () => {
  await deploy(1, 'lifetimes.flow = 2');
  assert.deepEqual(await endings(await startAll('site')), Array(2).fill('expired_token'));
  await deploy(1);
  const forgotten = await startAll('site');
  await deploy(1);
  assert.deepEqual(await endings(forgotten), Array(2).fill('expired_token'));
});

test('three replicas with Redis serve one flow, through a restart', async () => {
  await deploy(3, redis);
  const devices = await startAll('sealed');
  await deploy(3, redis);
  for (const device of devices) await answer(device, 'Authorize');
  assert.deepEqual(await endings(devices), ['ok', 'ok']);
  assert.ok(replicas.filter((replica) => replica.requests('/device').length > 0).length > 1);
});

test('a licensed app serves only a client that registered with a license', async () => {
  const licenses = http.createServer(async (request, response) => response.end(JSON.stringify({ valid: (await json(request)).license === 'paid' })));
  await once(closeAtEnd(licenses.listen(0, '127.0.0.1').unref()), 'listening');
  const licensed = `enrollment = "license"\nlicense_secret = "s"\nlicense_url = "http://127.0.0.1:${licenses.address().port}"`;
  await deploy(1, '', (toml) => toml.replaceAll('enrollment = "open"', licensed).replaceAll('handoff = true', ''));
  const issuer = new URL(`${publicUrl}/oauth/site`);
  await assert.rejects(openidClient('site', await oauth.discovery(issuer, 'site', undefined, oauth.None(), options)), { error: 'access_denied' });
  const device = await openidClient('site', await oauth.dynamicClientRegistration(issuer, {}, undefined, { ...options, initialAccessToken: 'paid' }));
  await answer(device, 'Authorize');
  assert.equal(await device.ending, 'ok');
});
