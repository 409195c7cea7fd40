// A rehearsal of docs/build/switching.md, with that page's own code. Doorkeeper rotates with no grace, and knows one redirect URI.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, readFileSync } from 'node:fs';
import { beforeEach, test } from 'node:test';
import { withClock } from './support/clock.mjs';
import { freePort, REPO, scratch, start, write } from './support/lab.mjs';
import { runClient } from './support/program.mjs';
import { BINARY, settings, startDoorkeeper, startNginx, startProxy } from './support/servers.mjs';
import { CALLBACK, Site } from './support/site.mjs';
import { copyDatabase, plugins, prepareWordPress, siteWithoutServer, sql } from './support/wordpress.mjs';

const page = readFileSync(`${REPO}/docs/build/switching.md`, 'utf8');
const [routine, forward, vendorsTest] = [...page.matchAll(/```php\n(.*?)```/gs)].map(([, code]) => code);
const [relayPort, tlsPort, proxyPort] = [await freePort(), await freePort(), await freePort()];
const [relayUrl, publicUrl] = [`http://127.0.0.1:${relayPort}`, `https://127.0.0.1:${tlsPort}`];
const provider = await startDoorkeeper(relayUrl);
const { ca } = await startNginx('connect.localhost', tlsPort, [proxyPort]);
const FORWARD = write('forward.php', `<?php ${forward.replace('https://connect.example.com', publicUrl)}`);
const relayEnv = { PROVIDER: provider.url, STATES: scratch, FORWARD };
await start('php', ['-S', `127.0.0.1:${relayPort}`, `${REPO}/tests/interop/switching/relay.php`], { port: relayPort, env: relayEnv });

const app = `accept_raw_refresh_tokens = true\nredirect_uri = "${relayUrl}/callback"\nstandard_oauth = true`;
const good = settings({ publicUrl, provider, app }).replaceAll('allow_dev_callbacks = true', '');
let proxy, logs;
async function deploy(toml = good) {
  await proxy?.stop();
  proxy = await startProxy(toml, proxyPort);
  logs?.push(proxy.log);
}
beforeEach(() => {
  logs = [];
  write('fakes', '{}');
  return Promise.all([deploy(), provider.control({ revoke_all: true, refresh_calls: 0 })]);
});
const report = () => execFileSync(BINARY, ['report'], { input: logs.map((log) => log()).join(''), encoding: 'utf8' });
const liveGrants = async () => (await provider.control()).live.length;
const owner = await Site.at(publicUrl);

await Promise.all([prepareWordPress(), deploy()]);
cpSync(`${REPO}/tests/interop/switching/old-plugin.php`, `${plugins}/old/bolt-bookings.php`);
for (const name of ['site', 'sealed']) {
  execFileSync(BINARY, ['wordpress', name, '--name', 'Bolt Bookings', '--output', `${plugins}/${name}`, '--config', `${scratch}/vestibule-${proxyPort}.toml`]);
  appendFileSync(`${plugins}/${name}/bolt-bookings.php`, routine);
}
const constants = { BOLT_RELAY: relayUrl, BOLT_API: provider.url, BOLT_STORES_SITE: true, TEST_CA: ca, WP_ACCESSIBLE_HOSTS: '127.0.0.1' };
sql('CREATE DATABASE blank');
siteWithoutServer('blank', 'https://blank.example', constants).php(`define('WP_INSTALLING', true); require 'wp-load.php';
  require 'wp-admin/includes/upgrade.php'; wp_install('Blank', 'admin', 'admin@example.com', false, '', 'password');`);

let serial = 0;
/** A site with a database and a clock of its own, on which the old plugin is active. */
function newSite(url, more = {}, from = 'blank') {
  const name = `site${serial++}`;
  copyDatabase(from, name);
  const site = siteWithoutServer(name, url, { ...constants, ...more });
  const run = withClock(site, `${name}-clock`);
  const use = (version) => run(`update_option('active_plugins', ['${version}/bolt-bookings.php']);`);
  if (from === 'blank') use('old');
  const client = (code) => run(`$client = BoltBookings\\client(); ${code}`);
  const orders = () => client(`$response = $client->request('GET', '/2025-09/orders');
    return is_wp_error($response) ? $response->get_error_code() : wp_remote_retrieve_response_code($response);`);
  return { ...site, name, run, use, client, orders, state: () => client("return $client->status()['state'];") };
}

const queryOf = (url) => `parse_str('${new URL(url).search.slice(1)}', $_GET); $_GET = wp_slash($_GET);`;
const redirectOf = async (url) => (await owner.http.get(url)).headers().location;
const throughTheRelay = async (url) => redirectOf(await owner.consentAtProvider(await redirectOf(url)));

async function connectedSite(url, more) {
  const site = newSite(url, more);
  site.run(`${queryOf(await throughTheRelay(site.run('return bolt_connect_url();')))} bolt_store($_GET);`);
  assert.equal(site.run('return bolt_orders();'), 200);
  return site;
}

for (const version of ['site', 'sealed']) {
  const custody = version === 'site' ? 'site' : 'proxy';
  const custodyOf = (site) => site.client("return $client->details()['custody'];");

  test(`${custody} custody: sites move when they update, with a lost reply and on plain http, and the report shows it`, async () => {
    const [busy, plain, late] = [await connectedSite('https://busy.example'), await connectedSite('http://plain.example'), await connectedSite('https://late.example')];
    for (const site of [busy, plain]) site.use(version);
    assert.deepEqual([busy.state(), plain.state(), proxy.requests('/installs').length], ['connected', 'connected', 0]);

    write('lose-reply', '');
    busy.run('pass(150, 150);');
    assert.deepEqual([busy.orders(), custodyOf(busy), (await provider.control()).refresh_calls], [200, custody, 1]);
    assert.deepEqual(proxy.requests('/refresh').map(({ raw_token, status }) => [raw_token, status]), [[true, 200], [true, 200]]);
    // Nobody visits this one, so WP-Cron moves it.
    plain.run('pass(1500, 750);');
    assert.deepEqual([plain.client("return $client->status()['refreshed_at'] !== null;"), plain.orders(), custodyOf(plain)], [true, 200, custody]);

    assert.equal(late.run('pass(20000, 20000); return bolt_orders();'), 200);
    late.use(version);
    late.run('pass(150, 150);');
    for (const site of [late, busy, plain]) assert.deepEqual([site.orders(), site.state()], [200, 'connected']);
    assert.match(report(), /3 installs. 3 well.*0 moved to a sealed one, 3 not yet/s);

    await deploy(good.replaceAll('accept_raw_refresh_tokens = true', ''));
    for (const site of [late, busy, plain]) site.run('pass(150, 150);');
    assert.deepEqual([late.orders(), busy.orders(), plain.orders(), await liveGrants()], [200, 200, 200, 3]);
    assert.match(report(), /3 installs. 3 well.*3 moved to a sealed one, 0 not yet/s);
  });

  test(`${custody} custody: a staging copy that updates first spends nothing, and can be pushed to the live site`, async () => {
    for (const [BOLT_STORES_SITE, staged] of [[true, {}], [false, { WP_ENVIRONMENT_TYPE: 'development' }], [true, { WP_ENVIRONMENT_TYPE: 'staging' }]]) {
      const live = await connectedSite('https://live.example', { BOLT_STORES_SITE, WP_SITEURL: 'https://live.example/wp' });
      const staging = newSite('https://staging.example', staged, live.name);
      // As a cloning tool's search and replace does.
      if (staged.WP_ENVIRONMENT_TYPE === 'staging') staging.run("update_option('bolt_tokens', ['site' => home_url()] + get_option('bolt_tokens'));");
      staging.use(version);
      const before = proxy.log();
      staging.run('pass(3000, 750);');
      assert.deepEqual([staging.state(), staging.orders()], ['copy', 'reconnect_required']);
      copyDatabase(staging.name, live.name);
      assert.equal(staging.client('return $client->disconnect()->get_error_code();'), 'not_revoked');
      assert.equal(proxy.log(), before);
      live.run('pass(150, 150);');
      assert.deepEqual([live.state(), live.orders(), custodyOf(live)], ['connected', 200, custody]);
    }
    assert.equal(await liveGrants(), 3);
  });

  test(`${custody} custody: a day with the wrong client_id ends no grant, and recovery needs no click`, async () => {
    const site = await connectedSite('https://shop.example');
    await deploy(good.replaceAll('client_id = "client"', 'client_id = "other"'));
    site.use(version);
    site.run('pass(150, 150);');
    assert.deepEqual([site.orders(), site.state()], ['reconnect_required', 'needs_reconnect']);
    assert.match(site.client('return $client->problem();'), /^The earlier connection was not accepted/);
    site.client("pass(1380, 60, fn () => $client->request('GET', '/2025-09/orders'));");
    assert.equal(proxy.requests('/refresh').length, 1);
    assert.match(report(), /grant_dead.*shop.example.*0 moved to a sealed one, 1 not yet/s);

    await deploy();
    site.run('pass(120, 60);');
    assert.deepEqual([site.state(), site.orders(), await liveGrants()], ['connected', 200, 1]);
  });

  test(`${custody} custody: the routine runs on every request, but a disconnect revokes and lasts`, async () => {
    const site = await connectedSite('https://shop.example');
    site.use(version);
    assert.equal(site.client('return $client->disconnect();'), null);
    assert.deepEqual([site.state(), site.state(), await liveGrants()], ['disconnected', 'disconnected', 0]);
  });

  test(`${custody} custody: an old plugin and a new one both connect afresh`, async () => {
    const fresh = newSite('https://fresh.example');
    fresh.use(version);
    const atTheRelay = await owner.consent(fresh.client('wp_set_current_user(1); return $client->begin();'));
    assert.ok(atTheRelay.startsWith(`${relayUrl}/callback?`));
    const old = await connectedSite('https://old.example');
    const returned = await redirectOf(await redirectOf(atTheRelay));
    assert.equal(fresh.client(`wp_set_current_user(1); ${queryOf(returned)} return $client->finish();`), null);
    // An old option that turns up later does not replace the connection.
    fresh.run("update_option('bolt_tokens', ['refresh_token' => 'spent']); pass(150, 150);");
    assert.deepEqual([fresh.orders(), old.run('return bolt_orders();'), await liveGrants()], [200, 200, 2]);
  });
}

test('a site that is refused, by the setting or at enrollment, keeps its token and recovers by itself', async () => {
  for (const [setting, mistake, words] of [['accept_raw_refresh_tokens = true', '', /was not accepted/], ['enrollment = "open"', 'enrollment = "closed"', /not allowed/]]) {
    const site = await connectedSite('https://shop.example');
    await deploy(good.replaceAll(setting, mistake));
    site.use('site');
    site.run('pass(150, 150);');
    assert.notEqual(site.orders(), 200);
    assert.match(site.client('return $client->problem();'), words);
    await deploy();
    site.run('pass(15);');
    assert.deepEqual([site.state(), site.orders()], ['connected', 200]);
  }
});

test('the token is not traded until the install is saved', async () => {
  const site = await connectedSite('https://shop.example');
  site.use('site');
  site.run('pass(150, 150);');
  write('fail-save', '');
  assert.deepEqual([site.orders(), proxy.requests('/refresh').length], ['not_saved', 0]);
  assert.equal(site.run('pass(5);') ?? site.orders(), 200);
});

test('a token with no refresh is used at the provider under either custody, and is revoked', async () => {
  for (const version of ['site', 'sealed']) {
    const site = await connectedSite('https://shop.example');
    site.run("update_option('bolt_tokens', ['access_token' => get_option('bolt_tokens')['access_token'], 'expires_at' => 0]);");
    site.use(version);
    const direct = `$settings = BoltBookings\\settings(); $settings->apiUrl = '${provider.url}'; $client = new BoltBookings\\Vestibule\\Client($settings);`;
    assert.equal(site.run(`pass(3000, 750); ${direct} return $client->request('GET', '/2025-09/orders')['response']['code'];`), 200);
    assert.deepEqual([site.client('return $client->disconnect();'), await liveGrants()], [null, 0]);
  }
  assert.deepEqual([proxy.requests('/refresh').length, proxy.requests('/api/{path}').length], [0, 0]);
});

test('import takes values as options really hold them, and names a mistake without recording it', () => {
  const site = newSite('https://shop.example');
  site.use('site');
  const imported = (fields) => site.client(`$client = $client->named('${serial++}'); $error = $client->import(json_decode('${JSON.stringify(fields)}', true));
    return $error ? [$error->get_error_data()['detail'], $client->import(['access_token' => 'a']) ?? $client->hasConnection()] : $client->status()['state'];`);
  for (const expires_at of [1e9, '1000000000', 1e12, '2001-09-09 01:46:40', '2001-09-09T01:46:40Z']) {
    assert.equal(imported({ access_token: ' a\n', expires_at, scope: ['a', 'b'], site: 'HTTP://Shop.example/', token_type: 'Bearer' }), 'needs_reconnect');
  }
  for (const expires_at of [4e12, '0000-00-00 00:00:00']) assert.equal(imported({ access_token: 'a', refresh_token: false, expires_at, extra: { id: 1 } }), 'connected');
  for (const [fields, words] of [[{ refresh_token: '' }, /refresh_token or/], [{ access_token: 'a\nb' }, /one line/], [{ access_token: ['a'] }, /one line/],
    [{ access_token: 'a', expires_at: 'soonish' }, /expires_at/], [{ access_token: 'a', scope: [[]] }, /scope/], [{ access_token: 'a', extra: 'b' }, /extra/]]) {
    const [detail, canBeRepeated] = imported(fields);
    assert.ok(words.test(detail) && canBeRepeated, detail);
  }
});

test('a refresh token is left out where the app never refreshes', async () => {
  await deploy(good.replace('name = "Acme Connect"', 'name = "Acme Connect"\nrefresh = false'));
  execFileSync(BINARY, ['wordpress', 'site', '--name', 'Bolt Bookings', '--output', `${plugins}/lasting`, '--config', `${scratch}/vestibule-${proxyPort}.toml`]);
  const site = newSite('https://shop.example');
  site.use('lasting');
  const token = site.client("$client->import(['access_token' => 'a', 'refresh_token' => 'r']); pass(3000, 750); return $client->accessToken();");
  assert.deepEqual([token, site.state(), proxy.requests('/installs')], ['a', 'connected', []]);
});

test("the page's lines test a plugin with no provider", () => {
  const site = newSite('https://shop.example', { WP_ENVIRONMENT_TYPE: 'local' });
  site.use('site');
  assert.deepEqual([site.run(`${vendorsTest} return $response['body'];`), proxy.requests('/installs')], ['{"orders": []}', []]);
});

test("the page's routine moves a stock library, and can run twice", async () => {
  const refresh_token = new URL(await throughTheRelay(`${relayUrl}/connect?return=https://app.example/`)).searchParams.get('refresh_token');
  const program = `${page.match(/```js\n(.*?)```/s)[1].replace('https://connect.example.com/oauth/stora', `${publicUrl}/oauth/site`)}
    let saved = JSON.stringify({ callback: '${CALLBACK}', tokens: { refresh_token: '${refresh_token}' } });
    for (const round of [1, 2]) await switchOver(JSON.parse(saved), (kept) => (saved = JSON.stringify(kept)));
    console.log(JSON.parse(saved).tokens.access_token);`;
  const output = await runClient('node', ['--input-type=module', '-e', program], { env: { NODE_EXTRA_CA_CERTS: ca }, exits: 0 });
  assert.deepEqual((await provider.control()).live.map(([accessToken]) => accessToken), [output.trim()]);
  assert.match(report(), /1 install. 1 well.*1 moved/s);
});
