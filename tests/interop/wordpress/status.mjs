// What `status()` says, and what it costs.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { withClock } from '../support/clock.mjs';
import { amend, evaluate, fake, refusal, success } from './hooks.mjs';
import { connect, connectAndExpire, press, provider, shop, storedRows } from './shop.mjs';

const status = () => evaluate('return Acme\\client()->status();');

test('a healthy connection has a status, and its calls write nothing', async () => {
  const empty = { detail: '', failing_since: null, refreshed_at: null, missing_scopes: [] };
  assert.deepEqual(status(), { ...empty, state: 'disconnected', message: 'This site is not connected.' });
  await connect();
  const { refreshed_at, ...rest } = status();
  assert.deepEqual({ ...rest, refreshed_at: null }, { ...empty, state: 'connected', message: 'Connected.' });
  assert.ok(Math.abs(refreshed_at - Date.now() / 1000) < 60);
  const writes = evaluate(`$writes = []; add_filter('query', function ($sql) use (&$writes) { str_starts_with($sql, 'SELECT') || $writes[] = $sql; return $sql; });
    Acme\\client()->request('GET', '/2025-09/orders'); Acme\\client()->status(); return $writes;`);
  assert.deepEqual(writes, []);
});

test('an error during back-off keeps its detail and its request id', async () => {
  await connectAndExpire();
  fake('/refresh', refusal(502, 'provider_unavailable', 'retry'));
  const attempt = () => evaluate('$error = Acme\\client()->accessToken(); return [$error->get_error_code(), $error->get_error_message(), $error->get_error_data()["detail"]];');
  const said = ['The connection could not be renewed. This site will try again by itself.', 'Words for a developer. (Request req_1)'];
  assert.deepEqual([attempt(), attempt()], [['provider_unavailable', ...said], ['backing_off', ...said]]);
  assert.equal(status().state, 'connected');
});

test("an SDK's reports do not count, a refresh does not clear the API's 401s, and a disconnect does", async () => {
  await connect();
  await provider.control({ api_status: 401 });
  const run = withClock(shop);
  const after = (each) => run(`pass(70, 10, function () { $client = Acme\\client(); ${each}; }); return Acme\\client()->status()['state'];`);
  assert.equal(after('$client->reportUnauthorized($client->accessToken())'), 'connected');
  assert.equal(after("$client->request('GET', '/2025-09/orders'); do_action('acme_vestibule_rescue')"), 'failing');
  await press('disconnect');
  assert.doesNotMatch(storedRows(), /failing/);
});

test('an owner who unticked a scope is told so, but a renamed scope is not missing', async () => {
  const granted = { access_token: 'a', custody: 'site', scope: 'https://api.example/auth/userinfo.email Mail.Read' };
  fake('/token', success({ ...granted, default_scope: 'email https://api.example/mail.read offline_access calendar' }));
  assert.match(await connect(), /^Connected, but not every permission was granted/);
  assert.deepEqual([status().state, status().missing_scopes, evaluate('return Acme\\client()->problem();')], ['connected', ['calendar'], null]);
  amend({ tokens: { scope: '' } });
  assert.deepEqual(status().missing_scopes, []);
});
