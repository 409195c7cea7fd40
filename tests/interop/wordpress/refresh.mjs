// Refreshing without losing the connection.
import assert from 'node:assert/strict';
import { existsSync, rmSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, write } from '../support/lab.mjs';
import { KEY } from '../support/servers.mjs';
import { amend, fake, lockAttempts, readRow, refusal, sent, unfake, writeRow, writeRows } from './hooks.mjs';
import { connect, connectAndExpire, deploy, liveGrants, NEW_KEY, page, press, problem, provider, proxy, settingsUrl, shop } from './shop.mjs';

test('ten parallel requests at expiry send one refresh', async () => {
  await connectAndExpire();
  await provider.control({ delay: 1 });
  assert.deepEqual(await Promise.all(Array.from({ length: 10 }, shop.orders)), Array(10).fill('200'));
  assert.equal(proxy.requests('/refresh').length, 1);
});

test('a lost reply is asked for again at once', async () => {
  await connectAndExpire();
  const flag = write('lose-reply', '');
  assert.equal(await shop.orders(), '200');
  assert.deepEqual([existsSync(flag), proxy.requests('/refresh').length], [false, 2]);
});

test('a refresh that could not be saved is collected by cron', async () => {
  await connectAndExpire();
  write('fail-save', '');
  assert.equal(await shop.orders(), 'not_saved');
  shop.php(`require 'wp-load.php'; wp_next_scheduled('acme_vestibule_rescue') && do_action('acme_vestibule_rescue');
    exit(wp_next_scheduled('acme_vestibule_rescue') ? 1 : 0);`);
  assert.equal(proxy.requests('/refresh').length, 2);
  assert.equal(await shop.orders(), '200');
});

test('a reply collected after its access token ran out leads to another refresh', async () => {
  await provider.control({ lifetime: 3 });
  await connect();
  await sleep(3100);
  write('fail-save', '');
  assert.equal(await shop.orders(), 'not_saved');
  await sleep(3100);
  await provider.control({ lifetime: 7200, expire_all: true });
  assert.deepEqual([await shop.orders(), await problem()], ['200', '']);
});

test('a refresh does not overwrite a reconnect that overtook it', async () => {
  await connectAndExpire();
  const flag = write('hold-reply', '');
  const pending = shop.orders();
  await eventually('the refresh is answered', () => proxy.requests('/refresh').length === 1);
  await provider.control({ revoke_all: true });
  await connect();
  rmSync(flag);
  assert.deepEqual([await pending, await shop.orders()], ['200', '200']);
});

test('revoked at the provider: it stops for good, says so, and reconnects', async () => {
  await connect();
  await provider.control({ revoke_all: true });
  for (let count = 0; count < 3; count++) assert.equal(await shop.orders(), 'reconnect_required');
  assert.equal(proxy.requests('/refresh').length, 1);
  assert.match(await problem(), /revoked at the provider/);
  await page.goto(settingsUrl());
  assert.ok((await page.textContent('#acme-details')).includes(`Install: ${proxy.requests('/refresh')[0].install_id}`));
  await connect();
  assert.deepEqual([await problem(), await shop.orders()], ['', '200']);
});

test("a vendor's block makes it back off and keep its tokens", async () => {
  shop.configure({ ACME_APP: 'sealed' });
  await connect();
  await deploy({ root: 'blocked = ["shop.localhost"]' });
  assert.deepEqual([await shop.orders(), await shop.orders()], ['install_blocked', 'backing_off']);
  assert.deepEqual([proxy.requests('/api/{path}').length, proxy.requests('/refresh').length], [1, 1]);
  assert.match(await problem(), /contact the plugin’s maker\.Details for support: .*blocked.*\(Request /);
  await press('disconnect');
  assert.equal(await liveGrants(), 0);
});

test('it renews when told, and so outlives the old key', async () => {
  shop.configure({ ACME_APP: 'sealed' });
  await connect();
  await deploy({ keys: [NEW_KEY, KEY] });
  assert.equal(await shop.orders(), '200');
  await deploy({ keys: [NEW_KEY] });
  await provider.control({ expire_all: true });
  assert.equal(await shop.orders(), '200');
});

test('a superseded token leads to the stored one, and drops nothing', async () => {
  const name = 'acme_vestibule_connection';
  await connect();
  amend({ refreshAt: 1, expiresAt: 1 });
  const older = readRow(name);
  assert.equal(await shop.orders(), '200');
  const newer = readRow(name);
  const superseded = refusal(409, 'token_superseded', 'retry');

  writeRows({ [name]: older });
  fake('/refresh', { ...superseded, meanwhile: writeRow(name, newer) });
  assert.deepEqual([await shop.orders(), readRow(name)], ['200', newer]);

  // With nothing newer stored, it backs off and asks again with the same token.
  writeRows({ [name]: older });
  fake('/refresh', superseded);
  assert.deepEqual([await shop.orders(), await shop.orders(), await problem()], ['token_superseded', 'backing_off', '']);
  unfake();
  amend({ retryAt: 1 });
  assert.equal(await shop.orders(), '200');
});

test('a request whose token is still good does not wait for the lock', async () => {
  shop.configure({ ACME_APP: 'sealed' });
  await connect();
  writeRows({ acme_vestibule_lock: '4000000000:another request' });
  amend({ refreshAt: 1 });
  assert.deepEqual([await shop.orders(), lockAttempts()], ['200', 1]);

  // Nor does it wait when the proxy asks it to renew.
  amend({ refreshAt: 0 });
  await deploy({ keys: [NEW_KEY, KEY] });
  assert.deepEqual([await shop.orders(), lockAttempts(), sent('/refresh')], ['200', 2, []]);
});

test('a request whose token a running refresh has just ended waits for the new one', async () => {
  await connect();
  amend({ refreshAt: 1 });
  const flag = write('hold-reply', '');
  const first = shop.orders();
  await eventually('the refresh is answered', () => proxy.requests('/refresh').length === 1);
  const second = shop.orders();
  await eventually('the second request waits', () => lockAttempts() > 2);
  rmSync(flag);
  assert.deepEqual([await first, await second, proxy.requests('/refresh').length], ['200', '200', 1]);
});
