// The site that the tests share, with its proxy and provider. The three have different host names and
// the proxy is behind TLS, so the browser applies its real cookie rules.
import assert from 'node:assert/strict';
import { beforeEach } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { follow, launch } from '../support/browser.mjs';
import { freePort } from '../support/lab.mjs';
import { settings, startDoorkeeper, startNginx, startProxy } from '../support/servers.mjs';
import { prepareWordPress, sql, startSite } from '../support/wordpress.mjs';

export const NEW_KEY = 'other-key-0123456789abcdefghijklmnopqrstuvwxyz';
const [tlsPort, proxyPort] = [await freePort(), await freePort()];
// Only this file may await at its top. A part that did would run after the plugin has been deleted.
export const closedPort = await freePort();
export const publicUrl = `https://connect.localhost:${tlsPort}`;
export const provider = await startDoorkeeper(publicUrl);
const providerUrl = `http://provider.localhost:${provider.port}`;

export let proxy;
export async function deploy({ edit = (toml) => toml, env, ...options } = {}) {
  await proxy?.stop();
  const app = 'callback_paths = ["**/wp-admin/admin.php"]';
  proxy = await startProxy(edit(settings({ publicUrl, provider, authorizeAt: providerUrl, app, ...options })), proxyPort, undefined, env);
}
const { ca } = await startNginx('connect.localhost', tlsPort, [proxyPort]);

await prepareWordPress();
sql('CREATE DATABASE shop');
export const constants = { ACME_PROXY_URL: publicUrl, ACME_APP: 'site', ACME_API_URL: providerUrl, TEST_CA: ca };
export const shop = await startSite('shop', constants);
shop.php(`define('WP_INSTALLING', true); require 'wp-load.php'; require 'wp-admin/includes/upgrade.php';
  wp_install('Shop', 'admin', 'admin@example.com', false, '', 'password');
  foreach (['second' => 'administrator', 'reader' => 'subscriber'] as $name => $role) {
    wp_insert_user(['user_login' => $name, 'user_pass' => 'password', 'role' => $role]);
  }`);
const browser = await launch();

export async function logIn(site, user = 'admin') {
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  await page.goto(`${site.url}/wp-login.php`);
  // The form's own script moves the focus shortly after loading, which would disturb typing.
  await page.evaluate((name) => {
    document.getElementById('user_login').value = name;
    document.getElementById('user_pass').value = 'password';
  }, user);
  await follow(page, '#wp-submit');
  return page;
}

export const page = await logIn(shop);
export const settingsUrl = (site = shop) => `${site.url}/wp-admin/admin.php?page=acme-connect`;
await page.goto(`${shop.url}/wp-admin/plugins.php`);
await follow(page, '#activate-acme-connect');

export async function press(task, tab = page, site = shop) {
  await tab.goto(settingsUrl(site));
  await follow(tab, `button[value=${task}]`);
}

export async function connect(answer = 'Authorize', tab = page, site = shop) {
  await press('connect', tab, site);
  assert.equal(await tab.textContent('.box strong'), new URL(site.url).host);
  await follow(tab, '#continue');
  await follow(tab, `input[value=${answer}]`);
  assert.equal(tab.url(), settingsUrl(site));
  return tab.textContent('#acme-outcome p');
}

export async function problem(tab = page, site = shop) {
  await tab.goto(`${site.url}/wp-admin/tools.php`);
  return (await tab.locator('#acme-problem').allTextContents()).join();
}

/** Connects with an access token that has expired by the time this returns. */
export async function connectAndExpire() {
  await provider.control({ lifetime: 1 });
  await connect();
  await provider.control({ lifetime: 7200, expire_all: true });
  await sleep(2100);
}

export const storedRows = () => sql("SELECT option_name, option_value FROM shop.wp_options WHERE option_name LIKE 'acme%'");
export const liveGrants = async () => (await provider.control()).live.length;

beforeEach(async () => {
  sql("DELETE FROM shop.wp_options WHERE option_name LIKE 'acme%' OR option_name = 'cron'");
  shop.configure();
  await Promise.all([deploy(), provider.control({ revoke_all: true, lifetime: 7200, delay: 0, api_status: 200, refusal: '' })]);
});
