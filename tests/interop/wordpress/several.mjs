// More than one connection in a plugin.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { evaluate, fake, refusal, unfake } from './hooks.mjs';
import { connect, liveGrants, page, proxy, shop, storedRows } from './shop.mjs';

async function connectAs(query) {
  await page.goto(`${shop.url}/wp-admin/admin-ajax.php?${new URLSearchParams({ action: 'begin', ...query })}`);
  await follow(page, '#continue');
  await follow(page, 'input[value=Authorize]');
  assert.equal(await page.textContent('#acme-outcome p'), 'Connected.');
}

const NAMES = ['Zoë@example.com', 'zoë@example.com'];
const tokens = () => evaluate(`return array_map(fn ($name) => Acme\\client()->named($name)->accessToken(), ${JSON.stringify(['', ...NAMES])});`);
const eventsOf = (job) => evaluate(`return array_column(array_merge(...array_column(_get_cron_array(), 'acme_vestibule_${job}')), 'args');`);

test('named connections are kept alive, rescued and ended each by itself', async () => {
  await connect();
  for (const name of NAMES) await connectAs({ name });
  assert.deepEqual([evaluate('return Acme\\client()->names();'), proxy.requests('/installs').length], [NAMES, 1]);
  const before = tokens();
  evaluate("do_action('acme_vestibule_daily');");
  const after = tokens();
  assert.equal(new Set([...before, ...after]).size, 6);

  fake('/revoke', refusal(502, 'provider_unavailable', 'retry'));
  evaluate(`Acme\\client()->named('${NAMES[0]}')->disconnect();`);
  unfake();
  assert.deepEqual([eventsOf('revoke'), evaluate('return Acme\\client()->names();')], [[[NAMES[0]]], [NAMES[1]]]);
  assert.deepEqual([tokens()[0], tokens()[2]], [after[0], after[2]]);

  evaluate('Acme\\client()->uninstall();');
  assert.deepEqual([storedRows(), await liveGrants(), eventsOf('revoke')], ['', 0, []]);
});

test('the daily event can go on from any connection', async () => {
  await connect();
  for (const name of NAMES) await connectAs({ name });
  const before = tokens();
  evaluate(`do_action('acme_vestibule_daily', '${NAMES[1]}');`);
  assert.deepEqual(tokens().map((token, index) => token === before[index]), [true, true, false]);
});

test("a user's own connection ends with the user", async () => {
  const user = evaluate("return wp_insert_user(['user_login' => 'leaver', 'user_pass' => 'password']);");
  await connectAs({ user });
  const connected = () => evaluate(`$client = Acme\\client(); return [$client->hasConnection(), $client->forUser(${user})->hasConnection()];`);
  assert.deepEqual(connected(), [false, true]);
  evaluate(`require_once ABSPATH . 'wp-admin/includes/user.php'; wp_delete_user(${user});`);
  assert.deepEqual([connected(), await liveGrants()], [[false, false], 0]);

  // As if the user had been deleted where the plugin was not loaded.
  await connectAs({ user });
  evaluate("do_action('acme_vestibule_daily');");
  assert.deepEqual([connected(), await liveGrants()], [[false, false], 0]);
});
