// Making the example one's own, beside the original.
import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { plugins } from '../support/wordpress.mjs';
import { evaluate, fake, sent, success } from './hooks.mjs';
import { connect, liveGrants, page, proxy, publicUrl, shop, storedRows } from './shop.mjs';

/** Copies a folder of the example, with another namespace and prefix and no other change. */
function copy(from, to, name) {
  cpSync(`${plugins}/${from}`, `${plugins}/${to}`, { recursive: true });
  for (const file of readdirSync(`${plugins}/${to}`, { recursive: true }).filter((file) => file.endsWith('.php'))) {
    const code = readFileSync(`${plugins}/${to}/${file}`, 'utf8');
    const renamed = code.replace(/^(namespace|use) Acme\b/gm, `$1 ${name}`).replace(/(prefix|PAGE) = 'acme/g, `$1 = '${name.toLowerCase()}`);
    writeFileSync(`${plugins}/${to}/${file}`, renamed);
  }
}

const manage = (code) => evaluate(`require_once ABSPATH . 'wp-admin/includes/plugin.php'; return ${code};`);

function activate(t, plugin) {
  assert.equal(manage(`activate_plugin('${plugin}')`), null);
  t.after(() => {
    manage(`deactivate_plugins('${plugin}')`);
    rmSync(`${plugins}/${plugin.split('/')[0]}`, { recursive: true });
  });
}

async function authorize() {
  await follow(page, '#continue');
  await follow(page, 'input[value=Authorize]');
}

test('a copy with its own namespace and prefix shares nothing with the original', async (t) => {
  const plugin = 'beta-connect/acme-connect.php';
  copy('acme-connect', 'beta-connect', 'Beta');
  shop.configure({ BETA_PROXY_URL: publicUrl, BETA_APP: 'sealed' });
  activate(t, plugin);
  await connect();
  const original = storedRows();

  await page.goto(`${shop.url}/wp-admin/admin.php?page=beta-connect`);
  assert.equal(await page.textContent('#beta-status'), 'Not connected');
  await follow(page, 'button[value=connect]');
  await authorize();
  assert.deepEqual([await page.textContent('#beta-outcome p'), await page.locator('[id^=acme-]').count()], ['Connected.', 0]);
  await follow(page, 'button[value=fetch]');
  assert.match(await page.textContent('#beta-outcome'), /answered 200/);
  assert.deepEqual([proxy.requests('/api/{path}').length, await liveGrants()], [1, 2]);

  manage(`[deactivate_plugins('${plugin}'), uninstall_plugin('${plugin}')]`);
  assert.deepEqual([storedRows(), await liveGrants(), await shop.orders()], [original, 1, '200']);
});

test("with no constants, the example addresses the sandbox's proxy", () => {
  shop.configure({ ACME_PROXY_URL: undefined, ACME_APP: undefined, ACME_API_URL: undefined });
  fake('/installs', success({ install_context: 'context' }));
  assert.match(evaluate('return Acme\\client()->begin();'), /^http:\/\/127.0.0.1:8080\/connect\?.*return_prefix=acme_/);
  assert.equal(JSON.parse(sent('/installs')[0].body).app, 'stora');
});

