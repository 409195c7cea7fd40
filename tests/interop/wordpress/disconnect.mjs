// A disconnect that cannot reach the provider at first.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { freePort, write } from '../support/lab.mjs';
import { amend, evaluate, fake, isScheduled, readRow, refusal, runEvent, sent, unfake, writeRows } from './hooks.mjs';
import { connect, deploy, liveGrants, page, press, provider, proxy, shop, storedRows } from './shop.mjs';

const HOOK = 'acme_vestibule_revoke';
const outage = refusal(502, 'provider_unavailable', 'retry');

async function disconnectInAnOutage() {
  await connect();
  fake('/revoke', outage);
  await press('disconnect');
  unfake();
}

function retryNow(changes = {}) {
  amend({ retryAt: 1, ...changes }, 'revocation');
  runEvent(HOOK);
}

const isPending = () => readRow('acme_vestibule_revocation') !== '';

test('a disconnect during an outage is finished by cron', async () => {
  await connect();
  const nowhere = `http://127.0.0.1:${await freePort()}`;
  await deploy({ edit: (toml) => toml.replaceAll(`${provider.url}/oauth2/revoke`, nowhere) });
  await press('disconnect');
  assert.match(await page.textContent('#acme-outcome'), /keep trying/);
  assert.deepEqual([await page.textContent('#acme-status'), await shop.orders()], ['Not connected', 'reconnect_required']);
  assert.doesNotMatch(storedRows(), /eyJhbGci/);

  retryNow();
  assert.deepEqual([proxy.requests('/revoke').length, await liveGrants()], [2, 1]);
  await deploy();
  retryNow();
  assert.deepEqual([await liveGrants(), isPending(), isScheduled(HOOK)], [0, false, false]);
});

test('a pending revoke never ends a newer connection', async () => {
  await disconnectInAnOutage();
  amend({ retryAt: 1 }, 'revocation');
  await press('connect');
  runEvent(HOOK);
  assert.deepEqual([proxy.requests('/revoke').length, isPending()], [0, true]);
  const rows = { acme_vestibule_revocation: readRow('acme_vestibule_revocation') };
  await connect();
  assert.equal(isPending(), false);
  // An older client leaves the row for cron to find.
  writeRows(rows);
  retryNow();
  assert.deepEqual([proxy.requests('/revoke').length, isPending(), await shop.orders()], [0, false, '200']);
});

test('cron gives up on a final refusal, and after about a week', async () => {
  await disconnectInAnOutage();
  const rows = { acme_vestibule_revocation: readRow('acme_vestibule_revocation') };
  fake('/revoke', outage);
  retryNow({ failures: 175 });
  assert.deepEqual([isPending(), isScheduled(HOOK)], [false, false]);

  writeRows(rows);
  evaluate(`wp_schedule_single_event(time(), '${HOOK}');`);
  fake('/revoke', refusal(401, 'unknown_key', 'enroll'));
  retryNow();
  assert.deepEqual([isPending(), isScheduled(HOOK)], [false, false]);
});

test('a copy of the site leaves a pending revoke alone, and uninstalling makes a last attempt', async () => {
  await disconnectInAnOutage();
  amend({ retryAt: 1 }, 'revocation');
  shop.configure({ WP_SITEURL: 'http://staging.localhost' });
  evaluate(`do_action('${HOOK}');`);
  assert.equal(sent('/revoke').length, 1);
  shop.configure();
  evaluate('Acme\\client()->uninstall();');
  assert.deepEqual([await liveGrants(), storedRows(), isScheduled(HOOK)], [0, '', false]);
});

test('a disconnect that can be neither done nor saved leaves the site connected', async () => {
  write('fail-save', '');
  await disconnectInAnOutage();
  assert.deepEqual([await page.textContent('#acme-status'), await shop.orders()], ['Connected', '200']);
});

test('the daily event takes up a revoke whose own event was lost', async () => {
  await disconnectInAnOutage();
  evaluate(`wp_clear_scheduled_hook('${HOOK}');`);
  amend({ retryAt: 1 }, 'revocation');
  runEvent('acme_vestibule_daily');
  assert.equal(await liveGrants(), 0);
});
