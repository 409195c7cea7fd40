// Who is given the token, and where it is sent.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { scratch } from '../support/lab.mjs';
import { BINARY, KEY } from '../support/servers.mjs';
import { amend, evaluate, fake, refusal, sent, success } from './hooks.mjs';
import { connect, connectAndExpire, deploy, liveGrants, NEW_KEY, page, press, problem, provider, proxy, publicUrl, settingsUrl, shop } from './shop.mjs';

const ask = (code) => evaluate(`$client = Acme\\client(); $answer = ${code}; return is_wp_error($answer) ? $answer->get_error_code() : $answer;`);
const liveToken = async () => (await provider.control()).live[0][0];

test('accessToken() gives a token that is good now, after one refresh for all who ask', async () => {
  assert.equal(ask('$client->accessToken()'), 'reconnect_required');
  await connectAndExpire();
  const token = async () => (await fetch(`http://127.0.0.1:${new URL(shop.url).port}/wp-admin/admin-ajax.php?action=token`)).text();
  assert.deepEqual(await Promise.all(Array.from({ length: 4 }, token)), Array(4).fill(await liveToken()));
  assert.equal(proxy.requests('/refresh').length, 1);
  amend({ refreshAt: 1, expiresAt: 1 });
  fake('/refresh', success({ access_token: 'collected late', expires_in: 0 }));
  assert.notEqual(await token(), 'collected late');
  assert.equal(sent('/refresh').length, 3);
  amend({ tokens: { refresh_token: null }, expiresAt: 1 });
  assert.equal(await token(), 'reconnect_required');
});

test('a reported 401 leads to one refresh, and no more if that does not cure it', async () => {
  await connect();
  const first = ask('$client->accessToken()');
  const report = (token) => ask(`$client->reportUnauthorized('${token}')`);
  const second = report(first);
  assert.deepEqual([second, report(first)], Array(2).fill(await liveToken()));
  assert.notEqual(second, first);
  assert.equal(report(second), 'unauthorized');
  amend({ refreshedAt: 1 });
  assert.deepEqual([report(second), proxy.requests('/refresh').length, await problem()], ['unauthorized', 1, '']);
});

test('the token goes only below the bases, in both custodies', async () => {
  await connect();
  const locate = (targets, apiUrl) => evaluate(`$settings = Acme\\settings(); $settings->prefix = 'acme_';
    [$settings->apiUrl, $settings->apiUrlField, $settings->apiHosts] = ['${apiUrl}', 'instance_url', ['*.my.crm.test']];
    $settings->apiUrls = ['365' => 'https://days.test', 'files' => 'https://api.test/v1/files/', 'own' => 'https://{account}.shops.test'];
    $client = new Acme\\Vestibule\\Client($settings);
    return array_map(fn ($target) => is_wp_error($url = $client->apiUrl($target)) ? null : $url, ${JSON.stringify(targets)});`);
  const cases = [
    ['orders?page=2', 'https://api.test/v1/orders?page=2', '/orders?page=2'],
    ['//evil.test/', 'https://api.test/v1/evil.test/', '/evil.test/'],
    ['/~own/a', 'https://acme.shops.test/a', '/~own/a'],
    ['HTTPS://API.test/v1/orders?next=../a', 'https://api.test/v1/orders?next=../a', '/orders?next=../a'],
    ['https://api.test/v1/files/7', 'https://api.test/v1/files/7', '/~files/7'],
    [`${publicUrl}/via/site/~own/a`, 'https://acme.shops.test/a', '/~own/a'],
    ...['http://api.test/v1/a', 'https://api.test/v10', 'https://api.test/v1/%2E./admin', 'https://api.test/v1/a/..', 'https://other.shops.test/a',
      'https://acme.shops.test.evil.test/', 'https://acme.shops.test@evil.test/', 'https://acme.shops.test:8/'].map((url) => [url, null, null]),
  ];
  const targets = cases.map(([target]) => target);
  amend({ tokens: { account: 'acme' } });
  assert.deepEqual(locate(targets, 'https://api.test/v1'), cases.map(([, direct]) => direct));

  for (const [instance_url, isAllowed] of [['https://a.my.crm.test', true], ['http://a.my.crm.test'], ['https://evil.test/.my.crm.test'], ['https://a.my.crm.test@evil.test']]) {
    amend({ tokens: { extra: { instance_url } } });
    assert.deepEqual(locate(['/a'], ''), [isAllowed ? `${instance_url}/a` : null]);
  }
  amend({ tokens: { custody: 'proxy' } });
  assert.deepEqual(locate(targets, 'https://api.test/v1'), cases.map(([, , path]) => path && `${publicUrl}/via/site${path}`));
  assert.deepEqual([ask("$client->request('GET', 'http://evil.localhost/stolen')"), sent('/stolen')], ['unknown_api', []]);
});

test("another app's connection is kept and not used, and a proxy that moves costs nothing", async () => {
  await connectAndExpire();
  shop.configure({ ACME_APP: 'sealed' });
  assert.deepEqual([await shop.orders(), ask('$client->accessToken()'), ask('$client->details()')], ['reconnect_required', 'reconnect_required', []]);
  assert.match(await problem(), /connected to another service/);
  assert.deepEqual([sent('/2025-09/orders'), sent('/refresh')], [[], []]);

  const ACME_PROXY_URL = `http://moved.localhost:${proxy.port}`;
  await deploy({ publicUrl: ACME_PROXY_URL });
  shop.configure({ ACME_PROXY_URL });
  assert.deepEqual([await shop.orders(), await problem(), proxy.requests('/refresh').length], ['200', '', 1]);
});

test("begin() passes its options on, but not in the place of the flow's own", () => {
  fake('/installs', success({ install_context: 'ours' }));
  for (const ACME_FLOW of ['handoff', 'context']) {
    shop.configure({ ACME_FLOW });
    const url = new URL(ask("$client->begin(['scope' => ['a', 'b'], 'account' => ' acme ', 'login_hint' => 'a&b', 'state' => 'x', 'prompt' => ''])"));
    assert.deepEqual(['scope', 'account', 'login_hint', 'prompt'].map((name) => url.searchParams.get(name)), ['a b', 'acme', 'a&b', null]);
    assert.match(url.searchParams.get('state'), /^\d+_/);
  }
});

test('a shared revoke is made only when the site owner chooses it', async () => {
  await deploy({ app: 'shared_revoke = true' });
  await connect();
  await press('disconnect');
  assert.match(await page.textContent('#acme-outcome'), /still in your provider account/);
  await connect();
  evaluate('Acme\\client()->uninstall();');
  assert.deepEqual([sent('/revoke'), await liveGrants()], [[], 2]);

  await connect();
  await page.getByLabel('disconnects every other site').check();
  await follow(page, 'button[value=disconnect]');
  assert.deepEqual([await page.textContent('#acme-outcome p'), await liveGrants()], ['Disconnected.', 2]);
});

test('the setting covers tokens from before shared_revoke, and a reconnect ends a revoke that was still due', async () => {
  await connect();
  evaluate("$settings = Acme\\settings(); $settings->prefix = 'acme_'; $settings->sharedRevoke = true; (new Acme\\Vestibule\\Client($settings))->uninstall();");
  assert.deepEqual(sent('/revoke'), []);

  await deploy({ app: 'shared_revoke = true' });
  await connect();
  fake('/revoke', refusal(502, 'provider_unavailable', 'retry'));
  ask('$client->disconnect(true)');
  await connect();
  evaluate('Acme\\client()->uninstall();');
  assert.equal(sent('/revoke').length, 1);
});

test('an issued install connects at a closed app, also after its key is gone', async () => {
  const edit = (toml) => toml.replaceAll('enrollment = "open"', '').replaceAll('handoff = true', '');
  await deploy({ edit });
  const issue = ['install', 'issue', '--app', 'site', '--callback', settingsUrl(), '--config', `${scratch}/vestibule-${proxy.port}.toml`];
  shop.configure({ ACME_INSTALL: 'ins_1' });
  await press('connect');
  assert.match(await page.textContent('#acme-outcome'), /not the JSON/);
  shop.configure({ ACME_INSTALL: execFileSync(BINARY, issue).toString() });
  assert.equal(await connect(), 'Connected.');

  await deploy({ edit, keys: [NEW_KEY, KEY] });
  await provider.control({ expire_all: true });
  assert.equal(await shop.orders(), '200');
  await deploy({ edit, keys: [NEW_KEY] });
  assert.deepEqual([await connect(), sent('/installs')], ['Connected.', []]);
});
