// The panel in each state, and the connection's other places in wp-admin. SCREENSHOTS names a folder for pictures.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import axe from 'axe-core';
import { follow } from '../support/browser.mjs';
import { withClock } from '../support/clock.mjs';
import { amend, evaluate, fake, success } from './hooks.mjs';
import { connect, logIn, page, problem, provider, settingsUrl, shop } from './shop.mjs';

const idToken = `a.${Buffer.from('{"email":"<i>owner</i>@example.com"}').toString('base64url')}.c`;
const STATES = {
  disconnected: { reach: () => {}, label: 'Not connected', action: 'Connect to Stora', health: 'recommended', says: /allows Acme Connect to use your Stora account.*public.order:read/s },
  connected: {
    reach: () => connect().then(() => amend({ tokens: { extra: { id_token: idToken } } })),
    label: 'Connected',
    health: 'good',
    says: /Account<i>owner<\/i>@example.comLast confirmed working\d+ \w+ ago/,
  },
  'missing scopes': {
    reach: () => (fake('/token', success({ access_token: 'SECRET', custody: 'site', scope: 'mail', default_scope: 'mail calendar', shared_revoke: true })), connect()),
    label: 'Connected',
    action: 'Reconnect',
    health: 'recommended',
    says: /not granted:calendar.*every other site/s,
  },
  failing: {
    async reach() {
      await connect();
      await provider.control({ refusal: '400 admin_policy_enforced' });
      withClock(shop)("do_action('acme_vestibule_rescue'); pass(80, 20);");
    },
    label: 'Not working',
    action: 'Contact support',
    health: 'critical',
    says: /keeps trying.*Last worked.*First failed.*Detail: .*admin_policy_enforced/s,
  },
  'needs reconnect': {
    reach: () => connect().then(() => provider.control({ revoke_all: true })).then(shop.orders),
    label: 'Needs reconnecting',
    action: 'Reconnect',
    health: 'critical',
    says: /has been revoked.*Install: ins_/s,
  },
  copy: { reach: () => connect().then(() => amend({ site: 'live.example' })), label: 'Paused', action: 'Reconnect', health: 'recommended', says: /made at live.example/ },
};

for (const [state, { reach, label, action, health, says }] of Object.entries(STATES)) {
  test(`${state}: the panel says so, has at most one main action, fits a phone and passes axe`, async (t) => {
    await reach();
    shop.configure({ WP_DEBUG: false });
    t.after(() => page.setViewportSize({ width: 1280, height: 720 }));
    for (const width of [1280, 320]) {
      await page.setViewportSize({ width, height: 720 });
      await page.goto(settingsUrl());
      if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/panel-${state}-${width}.png`, fullPage: true });
      await page.click('#acme-panel summary');
      await page.evaluate(axe.source);
      assert.deepEqual((await page.evaluate("axe.run('#acme-panel')")).violations.map(({ id }) => id), []);
      assert.ok(await page.evaluate('document.documentElement.scrollWidth <= innerWidth'));
    }
    const text = await page.textContent('#acme-panel');
    assert.deepEqual([await page.textContent('#acme-status'), await page.locator('#acme-panel .button-primary').allTextContents()], [label, action ? [action] : []]);
    assert.match(text, says);
    assert.match(text, /goes through connect.localhost, a service of Acme Ltd.*Get help/);
    assert.equal(await page.locator('#acme-problem, [name=path]').count(), 0);
    await page.click('#acme-details');
    assert.equal((await page.evaluate('getSelection().toString()')).trim(), await page.textContent('#acme-details'));

    const [result, section] = evaluate(`$tests = apply_filters('site_status_tests', []);
      return [$tests['direct']['acme-health']['test'](), apply_filters('debug_information', [])['acme-connection']];`);
    assert.deepEqual([result.status, result.label], [health, `Acme Connect and Stora: ${label}`]);
    const secrets = [...(await provider.control()).live.flat(), 'SECRET', 'eyJhbGci'];
    assert.doesNotMatch((await page.content()) + JSON.stringify(section), new RegExp(secrets.join('|')));
  });
}

test('Site Health and the Plugins screen lead to the panel', async () => {
  await STATES['needs reconnect'].reach();
  assert.match(await problem(), /^Acme Connect: Access has been revoked/);
  await page.goto(`${shop.url}/wp-admin/site-health.php?tab=debug`);
  assert.match(await page.textContent('#health-check-accordion-block-acme-connection'), /State\s*needs_reconnect/);
  await page.goto(`${shop.url}/wp-admin/site-health.php`);
  assert.equal(await page.getAttribute('#health-check-issues-critical #health-check-accordion-block-acme-health a', 'href'), settingsUrl());
  await page.goto(`${shop.url}/wp-admin/plugins.php`);
  await follow(page, '[data-plugin^=acme-connect] .connection a');
  assert.equal(page.url(), settingsUrl());
});

test('it works with no JavaScript', async () => {
  const context = await page.context().browser().newContext({ javaScriptEnabled: false, ignoreHTTPSErrors: true, storageState: await page.context().storageState() });
  const tab = await context.newPage();
  assert.equal(await connect('Authorize', tab), 'Connected.');
  await follow(tab, 'button[value=disconnect]');
  assert.equal(await tab.textContent('#acme-status'), 'Not connected');
  await context.close();
});

test('the API cannot be called from the panel without WP_DEBUG', async () => {
  await connect();
  shop.configure({ WP_DEBUG: false });
  await follow(page, 'button[value=fetch]');
  assert.match(await page.textContent('body'), /You may not/);
});

test("a plugin's own parameter of the same name is left alone", async () => {
  await page.goto(`${shop.url}/wp-admin/tools.php?acme_state=CA`);
  assert.match(page.url(), /tools.php/);
});

test('a user without the capability sees no notice, and cannot finish a flow', async () => {
  await STATES['needs reconnect'].reach();
  const tab = await logIn(shop, 'reader');
  await tab.goto(`${shop.url}/wp-admin/profile.php?acme_state=1_${'a'.repeat(32)}&acme_code=b`);
  assert.deepEqual([await tab.locator('[id^=acme-]').count(), tab.url().includes('profile.php')], [0, true]);
  assert.equal(evaluate('ob_start(); Acme\\client()->panel()->show(); return ob_get_clean();'), '');
  await tab.close();
});
