// A week of each way in which a connection can fail, on a clock that is moved forward.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { withClock } from '../support/clock.mjs';
import { BINARY } from '../support/servers.mjs';
import { closedPort, connect, deploy, NEW_KEY, provider, proxy, shop } from './shop.mjs';

const CALL = "$response = Acme\\client()->request('GET', '/2025-09/orders');";
const WEEK = 7 * 24 * 60;

// Only the site's clock moves, so the proxy must not take a week's refreshes for a burst.
const unpaced = (toml) => toml.replace('limits = {', 'limits = { refresh_interval = 0,');
const redeploy = ({ edit = (toml) => toml, ...options } = {}) => deploy({ edit: (toml) => edit(unpaced(toml)), ...options });
const refusing = (refusal) => () => provider.control({ refusal });
const editing = (from, to) => () => redeploy({ edit: (toml) => toml.replaceAll(from, to) });

/** For each: how it breaks, the owner's state, what the detail says, and the report's cause and code. */
const WAYS = {
  "an admin's policy": [refusing('400 admin_policy_enforced'), 'failing', /admin_policy_enforced.*Request/, 'unlisted_error admin_policy_enforced'],
  "the provider's outage": [refusing('503 server_error'), 'failing', /status 503/, 'provider_failed server_error'],
  "the provider's throttle": [refusing('429 slow_down'), 'failing', /slow_down/, 'provider_throttled slow_down'],
  'a token host that is gone': [editing(`${provider.url}/oauth2/token`, `http://127.0.0.1:${closedPort}`), 'failing', /not be reached/, 'provider_unreachable'],
  'a wrong secret': [editing('"secret"', '"mistyped"'), 'failing', /invalid_client/, 'client_refused invalid_client'],
  'another client_id': [editing('"client"', '"picky"'), 'failing', /another client_id/, 'client_changed'],
  'a block': [() => redeploy({ root: 'blocked = ["shop.localhost"]' }), 'failing', /blocked/, 'blocked'],
  'a lost key': [() => redeploy({ keys: [NEW_KEY] }), 'needs_reconnect', /key/, 'unknown_key'],
  'a replaced Authorization': [() => shop.configure({ TEST_OVERWRITE_IN_CURL: true }), 'failing', /Authorization/, 'no_credentials'],
  "the site's firewall": [() => shop.configure({ WP_ACCESSIBLE_HOSTS: 'provider.localhost' }), 'failing', /did not answer/, null],
  'an API that answers 401': [() => provider.control({ api_status: 401 }), 'failing', /status 401.*Request/, 'api_refuses_token', 'sealed'],
};

/** The causes under which the report lists the shop. */
function reported(log = proxy.log()) {
  const { apps, unidentified } = JSON.parse(execFileSync(BINARY, ['report', '--json'], { input: log }));
  const groups = [...Object.values(apps).flatMap((app) => [...app.groups, ...app.api_refusals]), ...unidentified];
  const ours = groups.filter((group) => group.sites.some(({ site }) => site === 'shop.localhost'));
  return ours.map((group) => `${group.cause} ${group.provider_error ?? ''}`.trim());
}

/** Connects, and waits until the token is due. The site then makes a call every 5 minutes, unless it is quiet. */
async function begin(ACME_APP = 'site') {
  await redeploy();
  shop.configure({ ACME_APP });
  await connect();
  const run = withClock(shop);
  run('pass(120, 120);');
  return run;
}

const untilTold = (call) => `$told = null; ${CALL}
  pass(120, 5, function ($minutes) use (&$told) { ${call} $told ??= Acme\\client()->problem() === null ? null : $minutes; });
  return $told;`;

for (const [way, [fail, state, detail, cause, app]] of Object.entries(WAYS)) {
  test(`a week of ${way} is seen by the owner and the vendor, and mends with no click`, async () => {
    const run = await begin(app);
    const logs = [proxy.log];
    await fail();
    logs.push(proxy.log);
    // Only calls can show that the API refuses. For all else, WP-Cron's own attempts are enough.
    const told = run(untilTold(app ? CALL : ''));
    assert.ok(told !== null && told <= 120, `told after ${told} minutes`);

    const [status, days, error] = run(`pass(${WEEK}, 720, function () { ${CALL} }); ${CALL} $status = Acme\\client()->status();
      return [$status, intdiv(time() - $status['failing_since'], 86400), is_wp_error($response) ? $response->get_error_message() : ''];`);
    assert.deepEqual([status.state, days], [state, 7]);
    assert.match(status.detail, detail);
    assert.doesNotMatch(error, /few minutes/);
    const log = () => [...new Set(logs)].map((read) => read()).join('');
    assert.deepEqual(reported(log()), cause ? [cause] : []);

    shop.configure({ ACME_APP: app ?? 'site' });
    await Promise.all([redeploy(), provider.control({ refusal: '', api_status: 200 })]);
    logs.push(proxy.log);
    const mended = run(`pass(15); ${app ? CALL : ''} $status = Acme\\client()->status(); ${CALL}
      return [$status['state'], $status['failing_since'], Acme\\client()->problem(), wp_remote_retrieve_response_code($response)];`);
    assert.deepEqual([mended, reported(log())], [['connected', null, null, 200], []]);
  });
}

test('a dead grant is told at once, and stays in the report', async () => {
  const run = await begin();
  await provider.control({ revoke_all: true });
  assert.equal(run(untilTold('')), 5);
  assert.equal(run(`pass(${WEEK}, 720); return Acme\\client()->status()['state'];`), 'needs_reconnect');
  assert.deepEqual([reported(), proxy.requests('/refresh').length], [['grant_dead invalid_grant'], 1]);
});

test('outages of 20 minutes raise no notice, however many there are', async () => {
  const run = await begin();
  const problems = (minutes) => run(`$seen = []; pass(${minutes}, 5, function () use (&$seen) { ${CALL} $seen[] = Acme\\client()->problem(); }); return array_filter($seen);`);
  for (let outage = 0; outage < 2; outage++) {
    await provider.control({ refusal: '503 server_error', api_status: 401 });
    assert.deepEqual(problems(20), []);
    await provider.control({ refusal: '', api_status: 200 });
    assert.deepEqual(problems(120), []);
  }
  assert.ok(proxy.requests('/refresh').filter(({ status }) => status === 502).length >= 4);
});
