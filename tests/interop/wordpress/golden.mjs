// Rows that released clients wrote, in a real WordPress. Every later client must open them.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { REPO } from '../support/lab.mjs';
import { amend, evaluate, fake, readRow, sent, success, writeRows } from './hooks.mjs';
import { shop } from './shop.mjs';

const [golden, later] = ['v1', 'v1-33eeba6'].map((name) => JSON.parse(readFileSync(`${REPO}/tests/golden/${name}/wordpress.json`, 'utf8')));

function restore(name, changes = {}, release = golden) {
  const sample = release.samples[name];
  writeRows(sample.rows);
  shop.configure({ ...release.constants, ...sample.constants, ...changes });
  for (const base of ['', '/api']) fake(`${base}/2025-09/orders`, success({}));
  return sample;
}

const presented = (route) => sent(route).map(({ headers, body }) => [headers.Authorization, body && JSON.parse(body)]);

/** Everything that was stored is either shown to the plugin or sent on its behalf. */
async function assertOpensWhole({ connection, install }) {
  const { access_token, refresh_token, ...details } = connection.tokens;
  const { install_id, install_secret } = connection.install;
  const seen = evaluate('return [Acme\\client()->problem(), Acme\\client()->details()];');
  assert.deepEqual(seen, [null, { ...details, install_id }]);
  assert.equal(await shop.orders(), '200');
  assert.deepEqual(presented(`${details.custody === 'proxy' ? '/api' : ''}/2025-09/orders`), [[`Bearer ${access_token}`, null]]);

  fake('/refresh', success({ access_token: 'next' }));
  evaluate("do_action('acme_vestibule_rescue');");
  assert.deepEqual(presented('/refresh'), [[`Bearer ${install_secret}`, { refresh_token }]]);

  if (!install) return;
  fake('/installs/renew', success(install));
  evaluate('Acme\\client()->begin();');
  assert.deepEqual(presented('/installs/renew'), [[`Bearer ${install.install_secret}`, { install_context: install.install_context }]]);
}

test('golden: the connection and the install open whole', () => assertOpensWhole(restore('connected')));

test("golden: they open whole where a language's domain was stored", () => assertOpensWhole(restore('language_domain')));

function assertFlowFinishes(release) {
  const { rows, install, flow_state: begun } = restore('connected', {}, release);
  // A row's name holds its state, which holds its time. So the row moves to the name that it would have today.
  const nameOf = (state) => `acme_vestibule_flow_${parseInt(state)}_${evaluate(`return hash('sha256', '1:${state}');`)}`;
  const state = begun.replace(/^\d+/, Math.floor(Date.now() / 1000));
  writeRows({ [nameOf(state)]: rows[nameOf(begun)] });
  fake('/token', success({ access_token: 'next' }));
  const finish = `wp_set_current_user(1); $_GET = ['acme_state' => '${state}', 'acme_code' => 'c']; return Acme\\client()->finish();`;
  assert.equal(evaluate(finish), null);
  const callback_url = `${release.constants.WP_SITEURL}/wp-admin/admin.php?page=acme-connect`;
  assert.deepEqual(presented('/token'), [[`Bearer ${install.install_secret}`, { code: 'c', code_context: '', callback_url }]]);
}

test('golden: a flow that was begun before the update can be finished', () => assertFlowFinishes(golden));

test('golden 33eeba6: a flow that was begun before the update can be finished', () => assertFlowFinishes(later));

for (const name of ['connected', 'own_key_and_proxy_custody', 'handoff']) {
  test(`golden 33eeba6: ${name} opens whole`, () => assertOpensWhole(restore(name, {}, later)));
}

test('golden 33eeba6: a disconnect that was yet to reach the provider still does', () => {
  const { revocation } = restore('still_revoking', {}, later);
  amend({ retryAt: 0 }, 'revocation');
  fake('/revoke', success({}));
  evaluate("do_action('acme_vestibule_revoke');");
  assert.deepEqual(presented('/revoke'), [[`Bearer ${revocation.install.install_secret}`, { token: revocation.tokens.refresh_token }]]);
});

test('golden 33eeba6: a stored problem keeps its words and its detail', () => {
  for (const [name, words] of [['blocked', /contact the plugin’s maker/], ['revoked', /revoked at the provider/]]) {
    const { connection } = restore(name, {}, later);
    const [problem, detail] = evaluate('return [Acme\\client()->problem(), Acme\\client()->problemDetail()];');
    assert.match(problem, words);
    assert.equal(detail, connection.detail);
  }
});

test('golden: a connection that one 401 had stopped works again', () => assertOpensWhole(restore('stopped_by_a_401')));

test('golden: a revoked connection stays ended', async () => {
  restore('revoked');
  assert.equal(await shop.orders(), 'reconnect_required');
  assert.match(evaluate('return Acme\\client()->problem();'), /revoked at the provider/);
});

test("golden: after one request on the stored language's domain, every domain works", async () => {
  restore('language_domain');
  evaluate('Acme\\client()->problem();');
  shop.configure(golden.constants);
  assert.equal(await shop.orders(), '200');
});

test('golden: a copy of the site cannot use the rows', async () => {
  for (const name of ['connected', 'language_domain']) {
    restore(name, { WP_SITEURL: 'http://staging.localhost', TEST_LANGUAGE_URL: undefined });
    assert.equal(await shop.orders(), 'reconnect_required');
  }
});

const stable = { ACME_ENCRYPTION_KEY: 'a stable key' };

test('golden: the rows open whole after a key is added', () => assertOpensWhole(restore('connected', stable)));

test('golden: one request moves the connection to an added key, but not during a refresh', async () => {
  const { rows } = restore('connected', stable);
  writeRows({ acme_vestibule_lock: '4000000000:another request' });
  assert.deepEqual([await shop.orders(), readRow('acme_vestibule_connection')], ['200', rows.acme_vestibule_connection]);
  writeRows({ acme_vestibule_lock: '1:a request that died' });
  assert.equal(await shop.orders(), '200');
  shop.configure({ ...golden.constants, ...stable, AUTH_SALT: 'another salt' });
  assert.equal(await shop.orders(), '200');
});
