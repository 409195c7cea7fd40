// Connecting, and who may.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { connect, deploy, liveGrants, logIn, NEW_KEY, page, press, provider, proxy, publicUrl, shop, storedRows } from './shop.mjs';

for (const ACME_FLOW of ['context', 'handoff']) {
  for (const ACME_APP of ['site', 'sealed']) {
    test(`${ACME_FLOW}, app ${ACME_APP}: deny, connect, call, refresh and disconnect`, async () => {
      shop.configure({ ACME_FLOW, ACME_APP });
      assert.match(await connect('Deny'), /not granted/);
      assert.equal(await page.getAttribute('#acme-outcome', 'class'), 'notice notice-info');
      assert.equal(await connect(), 'Connected.');
      assert.equal(proxy.requests('/installs').length, ACME_FLOW === 'context' ? 1 : 0);
      const [[accessToken]] = (await provider.control({ expire_all: true })).live;
      assert.doesNotMatch(storedRows(), new RegExp(`${accessToken}|eyJhbGci|localhost`));

      await press('fetch');
      assert.match(await page.textContent('#acme-outcome'), /answered 200.*ord_1/);
      assert.equal(proxy.requests('/api/{path}').length, ACME_APP === 'sealed' ? 2 : 0);
      await press('disconnect');
      assert.deepEqual([await page.textContent('#acme-status'), await liveGrants()], ['Not connected', 0]);
    });
  }
}

test('a return works once, and only for the user who began', async () => {
  await press('connect');
  await follow(page, '#continue');
  const [cookie] = await page.context().cookies(publicUrl);
  assert.deepEqual([cookie.name.slice(0, 7), cookie.secure, cookie.httpOnly, cookie.sameSite], ['__Host-', true, true, 'Lax']);
  // Logged out, the return stops at the login screen, and can be replayed from there.
  const session = await page.context().cookies();
  await page.context().clearCookies({ domain: 'shop.localhost' });
  await follow(page, 'input[value=Authorize]');
  const returnUrl = new URL(page.url()).searchParams.get('redirect_to');
  await page.context().addCookies(session);

  const colleague = await logIn(shop, 'second');
  await colleague.goto(returnUrl);
  assert.match(await colleague.textContent('#acme-outcome'), /is not yours/);
  await page.evaluate((url) => Promise.all([1, 2, 3, 4].map(() => fetch(url, { cache: 'no-store' }))), returnUrl);
  await page.goto(returnUrl);
  assert.equal(await page.textContent('#acme-outcome p'), 'Connected.');
  assert.deepEqual([proxy.requests('/token').length, await shop.orders()], [1, '200']);
});

test('an action needs the capability and a nonce', async () => {
  await connect();
  const post = (tab, nonce) =>
    tab.evaluate(async (_wpnonce) => {
      const body = new URLSearchParams({ action: 'acme_vestibule', task: 'disconnect', _wpnonce });
      const reply = await fetch('/wp-admin/admin-post.php', { method: 'POST', body });
      return [reply.status, (await reply.text()).includes('You may not manage')];
    }, nonce);
  assert.deepEqual(await post(page, 'wrong'), [403, false]);
  assert.deepEqual(await post(await logIn(shop, 'reader'), 'any'), [403, true]);
  assert.equal(await liveGrants(), 1);
});

test('a site whose id is blocked can connect anew', async () => {
  await connect();
  const [blocked] = (await page.textContent('#acme-details')).match(/ins_\w+/);
  await deploy({ root: `blocked = ["${blocked}"]` });
  assert.equal(await connect(), 'Connected.');
  assert.doesNotMatch(await page.textContent('#acme-details'), new RegExp(blocked));
});

test('it reconnects after its key was removed, and keeps the old tokens until then', async () => {
  await connect();
  await deploy({ keys: [NEW_KEY] });
  await connect('Deny');
  assert.equal(await shop.orders(), '200');
  await connect();
  await provider.control({ expire_all: true });
  assert.equal(await shop.orders(), '200');
});
