// Other plugins, object caches and networks.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { startRedis } from '../support/servers.mjs';
import { copyDatabase, sql, startSite } from '../support/wordpress.mjs';
import { amend } from './hooks.mjs';
import { connect, connectAndExpire, constants, liveGrants, logIn, page, press, problem, provider, proxy, shop } from './shop.mjs';

for (const [TEST_OVERWRITE, ACME_APP] of [['Authorization', 'site'], ['all headers', 'sealed']]) {
  test(`a plugin that overwrites ${TEST_OVERWRITE} on every request does no harm`, async () => {
    shop.configure({ TEST_OVERWRITE, ACME_APP });
    assert.equal(await connect(), 'Connected.');
    await provider.control({ expire_all: true });
    assert.equal(await shop.orders(), '200');
    await press('disconnect');
    assert.deepEqual([await page.textContent('#acme-outcome p'), await liveGrants()], ['Disconnected.', 0]);
  });
}

test('one that overwrites it inside cURL is named, and costs no connection', async () => {
  await connectAndExpire();
  shop.configure({ TEST_OVERWRITE_IN_CURL: true });
  assert.equal(await shop.orders(), 'missing_credentials');
  assert.match(await problem(), /changes the Authorization header/);
  shop.configure();
  amend({ retryAt: 0 });
  assert.deepEqual([await shop.orders(), await problem()], ['200', '']);
});

test('with an object cache in Redis there is one refresh, and a copy that shares the cache makes none', async () => {
  const TEST_REDIS_PORT = Number(new URL(await startRedis()).port);
  const cached = { TEST_REDIS_PORT, WP_SITEURL: undefined, WP_HOME: undefined };
  shop.configure(cached);
  await connectAndExpire();
  assert.ok(execFileSync('redis-cli', ['-p', String(TEST_REDIS_PORT), 'get', 'alloptions']).includes(shop.url));

  copyDatabase('shop', 'twin');
  sql("UPDATE twin.wp_options SET option_value = 'http://twin.localhost' WHERE option_name IN ('siteurl', 'home')");
  const twin = await startSite('twin', { ...constants, ...cached });
  assert.equal(twin.php("require 'wp-load.php'; echo get_option('siteurl');").toString(), shop.url);
  assert.deepEqual([await twin.orders(), proxy.requests('/refresh').length], ['reconnect_required', 0]);

  assert.deepEqual(await Promise.all(Array.from({ length: 4 }, shop.orders)), Array(4).fill('200'));
  assert.equal(proxy.requests('/refresh').length, 1);
});

test('each site of a network has its own connection, and nothing outlives the site or the plugin', async () => {
  copyDatabase('shop', 'network');
  const network = await startSite('network', constants);
  const domain = new URL(network.url).host;
  const run = (code) => network.php(`$_SERVER['HTTP_HOST'] = '${domain}'; $_SERVER['REQUEST_URI'] = '/'; require 'wp-load.php';
    require_once 'wp-admin/includes/admin.php'; require_once 'wp-admin/includes/upgrade.php'; ${code};`);
  sql(`UPDATE network.wp_options SET option_value = '${network.url}' WHERE option_name IN ('siteurl', 'home')`);
  run(`foreach ($wpdb->tables('ms_global') as $table => $name) { $wpdb->$table = $name; }
    install_network(); populate_network(1, '${domain}', 'admin@example.com', 'Network', '/', false);
    deactivate_plugins('acme-connect/acme-connect.php')`);
  const ofANetwork = { MULTISITE: true, SUBDOMAIN_INSTALL: true, DOMAIN_CURRENT_SITE: domain, PATH_CURRENT_SITE: '/', COOKIE_DOMAIN: '' };
  network.configure({ ...ofANetwork, WP_SITEURL: undefined, WP_HOME: undefined });
  // WordPress 6.1 takes the colon out of a domain with a port.
  run(`activate_plugin('acme-connect/acme-connect.php', '', true); remove_all_filters('wp_normalize_site_data');
    foreach (['one', 'two'] as $name) { wp_insert_site(['domain' => "$name.${domain}", 'path' => '/', 'user_id' => 1]); }`);

  const sites = [network, ...['one', 'two'].map((name) => ({ url: `http://${name}.${domain}` }))];
  for (const [index, site] of sites.entries()) {
    const tab = await logIn(site);
    await tab.goto(`${site.url}/wp-admin/admin.php?page=acme-connect`);
    assert.equal(await tab.textContent('#acme-status'), 'Not connected');
    assert.deepEqual([await connect('Authorize', tab, site), await liveGrants()], ['Connected.', index + 1]);
    await follow(tab, 'button[value=fetch]');
    assert.match(await tab.textContent('#acme-outcome'), /answered 200/);
    await tab.close();
  }
  const count = (condition) => ['', '2_'].map((site) => Number(sql(`SELECT COUNT(*) FROM network.wp_${site}options WHERE ${condition}`)));
  const events = () => count("option_name = 'cron' AND option_value LIKE '%acme_vestibule%'");
  assert.deepEqual(events(), [1, 1]);

  run('wp_delete_site(3)');
  assert.equal(await liveGrants(), 2);
  run("deactivate_plugins('acme-connect/acme-connect.php', false, true)");
  assert.deepEqual([events(), await liveGrants()], [[0, 0], 2]);
  run("uninstall_plugin('acme-connect/acme-connect.php')");
  assert.deepEqual([count("option_name LIKE 'acme%'"), await liveGrants()], [[0, 0], 0]);
});
