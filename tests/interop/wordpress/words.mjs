// What the site owner reads.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { freePort } from '../support/lab.mjs';
import { evaluate } from './hooks.mjs';
import { connect, constants, deploy, page, press, provider, publicUrl, settingsUrl, shop } from './shop.mjs';

async function outcome() {
  const [words, detail] = await page.locator('#acme-outcome p').allTextContents();
  return { type: (await page.getAttribute('#acme-outcome', 'class')).split('-').pop(), words, detail };
}

test('a site on http is told so in plain words, with the detail beneath', async () => {
  await deploy({ edit: (toml) => toml.replaceAll('allow_dev_callbacks = true', '') });
  await press('connect');
  const { type, words, detail } = await outcome();
  assert.deepEqual([type, words], ['error', 'This site needs a secure (https) address before it can connect.']);
  assert.match(detail, /callback_urls.* must start with https:.*\(Request /);
});

test('a license is blamed only where it is the cause', async () => {
  await deploy({ edit: (toml) => toml.replaceAll('**/wp-admin/admin.php', '/elsewhere') });
  shop.configure({ ACME_LICENSE: 'valid' });
  await press('connect');
  assert.equal((await outcome()).words, 'This site is not allowed to do that. Please contact the plugin’s maker.');

  const licensed = `enrollment = "license"\nlicense_secret = "${'s'.repeat(32)}"\nlicense_url = "${provider.url}"`;
  await deploy({ edit: (toml) => toml.replaceAll('enrollment = "open"', licensed).replaceAll('handoff = true', '') });
  shop.configure();
  await press('connect');
  assert.match((await outcome()).words, /check your license/);
});

test("a wrong address for the proxy is not blamed on the site's own", async () => {
  for (const ACME_PROXY_URL of [`${publicUrl}/callback`, `${publicUrl}/v1`, constants.ACME_API_URL]) {
    shop.configure({ ACME_PROXY_URL });
    await press('connect');
    assert.match((await outcome()).words, /is not where this plugin expects it/, ACME_PROXY_URL);
  }
});

test("a provider's error is shown as a failure, and as text", async () => {
  await press('connect');
  const acme_state = new URL(page.url()).searchParams.get('state');
  await page.goto(`${settingsUrl()}&${new URLSearchParams({ acme_state, acme_error: '<b>server_error</b>' })}`);
  assert.deepEqual(await outcome(), {
    type: 'error',
    words: 'The provider did not give access. Please try again.',
    detail: 'Details for support: <b>server_error</b>',
  });
});

test('a login that took too long is not blamed on the provider', async () => {
  await press('connect');
  const acme_state = new URL(page.url()).searchParams.get('state');
  await page.goto(`${settingsUrl()}&${new URLSearchParams({ acme_state, acme_error: 'flow_expired' })}`);
  assert.equal((await outcome()).words, 'The connection could not be completed. Please connect again.');
});

test("an API's refusal, and cURL's words, are only the detail", async () => {
  await connect();
  await provider.control({ api_status: 401 });
  for (const [ACME_API_URL, expected] of [[constants.ACME_API_URL, /HTTP 401/], [`http://closed.localhost:${await freePort()}`, /cURL/]]) {
    shop.configure({ ACME_API_URL });
    await press('fetch');
    const { words, detail } = await outcome();
    assert.match(words, /^The API could not be called/);
    assert.match(detail, expected);
  }
});

test("a problem that another request stored is read in the user's language", async (t) => {
  await connect();
  await provider.control({ revoke_all: true });
  assert.equal(await shop.orders(), 'reconnect_required');
  const german = { 'Access has been revoked at the provider. Please reconnect.': 'Der Zugriff wurde widerrufen.', Reconnect: 'Neu verbinden' };
  evaluate(`$catalogue = new MO();
    foreach (json_decode('${JSON.stringify(german)}', true) as $singular => $translation) {
      $catalogue->add_entry(['singular' => $singular, 'translations' => [$translation]]);
    }
    wp_mkdir_p(WP_LANG_DIR . '/plugins');
    $catalogue->export_to_file(WP_LANG_DIR . '/plugins/acme-connect-de_DE.mo');
    update_user_meta(1, 'locale', 'de_DE');`);
  t.after(() => evaluate("delete_user_meta(1, 'locale');"));
  await page.goto(settingsUrl());
  assert.deepEqual(
    [await page.textContent('#acme-message'), await page.textContent('button[value=connect]')],
    ['Der Zugriff wurde widerrufen.', 'Neu verbinden'],
  );
});
